"""Each of our analyzer drivers, under the contract that a lab's own is held to."""

import pytest

from thzsounder import InputError
from thzsounder.drivers.registry import ANALYZERS
from thzsounder.testing import AnalyzerContract

pytestmark = pytest.mark.filterwarnings("ignore:The analyzer's hardware status")
FRONT_PANEL = ("copper-mountain", "anritsu")


class TestOurs(AnalyzerContract):
    @pytest.fixture(autouse=True, params=[*ANALYZERS.built_in, "rohde-schwarz ZVA24", "anritsu MS46522B"])
    def each_driver(self, request):
        """The driver's default model, or one that differs."""
        self.driver, _, model = request.param.partition(" ")
        self.analyzer = {"model": model}
        if self.driver in FRONT_PANEL:
            self.analyzer["options"], self.flags_its_source = {"panel_checked": True}, False
        if self.driver == "anritsu":
            self.raise_power, self.turn_rf_off = "SOUR1:POW:PORT1 18", "SYST:HOLD:RF OFF"


@pytest.mark.parametrize("driver", ANALYZERS.built_in)
def test_another_model_or_an_address_that_is_no_resource_is_named(lab, driver):
    own = {
        "analyzer.driver": driver,
        "analyzer.model": None,
        "analyzer.options": {"panel_checked": True} if driver in FRONT_PANEL else {},
        "analyzer.frequency_range": ["10 MHz", "24 GHz"],
    }
    with pytest.raises(InputError, match="model is OTHER"):
        lab(own).connect(model="OTHER")
    with pytest.raises(InputError, match="not a VISA resource"):
        lab(own).connect(address="127.0.0.1:5025")
