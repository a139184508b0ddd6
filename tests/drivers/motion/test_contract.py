"""Each of our motion drivers, under the contract that a lab's own is held to."""

import pytest

from thzsounder.drivers.registry import CONTROLLERS
from thzsounder.testing import ControllerContract

pytestmark = pytest.mark.filterwarnings("ignore:.*fits no known Thorlabs stage")


class TestOurs(ControllerContract):
    @pytest.fixture(autouse=True, params=CONTROLLERS.built_in)
    def each_driver(self, request):
        self.driver = request.param
        self.homes_by_hand = self.driver not in ("thorlabs", "zaber")
        self.notices_noise = self.driver != "thorlabs"
        self.keeps_reference = self.driver in ("innco", "maturo", "ets-lindgren")

    def test_it_says_who_it_is(self):
        self._home()
        assert all(self.driver in identity.lower() for identity in self._axes.identities.values())
