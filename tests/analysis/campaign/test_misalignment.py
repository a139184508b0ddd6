import numpy as np
import pandas as pd
import pytest

from tests.analysis.campaign.tables import ANGLES
from thzsounder import Antenna
from thzsounder.analysis.campaign.misalignment import beamwidth_deg, beamwidths, tilt_cuts

HORN = Antenna(beamwidth_deg=13, sidelobe_db=-25)


def level_db(angle_deg):
    return 10 * np.log10(HORN.relative_power(angle_deg))


@pytest.mark.parametrize(("tilts", "squint"), [(np.arange(31.0), 0), (np.arange(-40.0, 41, 5), 3.5)])
def test_a_gaussian_beam_gives_its_width(tilts, squint):
    assert beamwidth_deg(tilts, level_db(-squint) - level_db(tilts - squint)) == pytest.approx(13)


def test_no_beamwidth_from_too_few_tilts_or_a_flat_cut():
    assert np.isnan(beamwidth_deg(np.array([0.0, 20, 40]), -level_db([0, 20, 40])))
    assert np.isnan(beamwidth_deg(np.arange(9.0), np.arange(9.0) * 1e-3))


def test_cuts_of_a_full_scan_wrap_and_leave_out_other_paths():
    tx, rx = (grid.ravel() for grid in np.meshgrid(np.arange(0.0, 360, 10), np.arange(0.0, 360, 10)))
    echo = (tx == 0) & (rx == 40)
    sweeps = pd.DataFrame(
        dict.fromkeys(ANGLES, 0.0)
        | {"link_id": 0, "link": "a", "distance_m": 3.0, "tx_azimuth_deg": tx, "rx_azimuth_deg": rx}
        | {"peak_power_db": np.where(echo, -3, level_db(tx) + level_db(rx)), "below_noise_floor": False}
        | {"peak_delay_ns": np.where(echo, 25.0, 10.0)}
    )
    cuts = tilt_cuts(sweeps, 1e9)
    assert list(cuts[cuts.axis == "rx_azimuth"].tilt_deg) == [t for t in range(-90, 91, 10) if t != 40]
    assert list(beamwidths(cuts).beamwidth_deg) == pytest.approx([13, 13])
