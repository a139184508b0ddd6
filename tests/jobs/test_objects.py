"""What the public calls return is of the public classes, and behaves as a value."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import thzsounder
from tests.report.looks import NAME, two_links

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

SAMPLES = np.random.default_rng(0).rayleigh(size=300)
LOSSES = pd.DataFrame({"distance_m": [1, 2, 4, 8], "path_loss_db": [76, 82.5, 88, 94]})
CALLS = {
    "from_arrays": ("Recording", two_links),
    "import_sweeps": ("Recording", lambda: thzsounder.import_sweeps(two_links())),
    "analyze": ("Results", lambda: thzsounder.analyze(two_links(), fading=False)),
    "fit_pathloss": ("PathLossFits", lambda: thzsounder.fit_pathloss(LOSSES)),
    "fit_fading": ("FadingFit", lambda: thzsounder.fit_fading(SAMPLES)["rice"]),
    "fit_mixture": ("FadingFit", lambda: thzsounder.fit_mixture(SAMPLES, family="gamma", components=2)),
    "generate": ("Channels", lambda: thzsounder.generate("d2d-los", links=2)),
    "multiuser": ("MultiuserStudy", lambda: thzsounder.multiuser(two_links(), ["hall", NAME], trials=2)),
}


def check(value, kind):
    for each in (value, dataclasses.replace(value), pickle.loads(pickle.dumps(value))):
        assert type(each) is kind
        assert each._repr_html_() == value._repr_html_()


@pytest.mark.parametrize("call", CALLS)
def test_a_result_stays_public_when_it_is_copied_or_pickled(call):
    name, make = CALLS[call]
    check(make(), getattr(thzsounder, name))


def test_so_does_a_recording_on_disk(config, out, tmp_path):
    check(thzsounder.run(config(), out, simulate=True), thzsounder.Recording)
    check(thzsounder.open(out), thzsounder.Recording)
    check(thzsounder.recalibrate(out, tmp_path / "again.h5"), thzsounder.Recording)


def test_opening_a_recording_does_not_load_matplotlib(out):
    thzsounder.import_sweeps(two_links(), out)
    script = "import sys, thzsounder; thzsounder.open(sys.argv[1]).s21; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script, out], text=True).strip() == "False"
