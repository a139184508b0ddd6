"""Each sweep's time and its sensors' readings, in the results."""

import json
import urllib.request

import numpy as np
import pandas as pd
import pytest

import thzsounder
from thzsounder import InputError, Link, Recording
from thzsounder.analysis.link.columns import TABLES
from thzsounder.core.sensors import check_sensor_name

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
FREQUENCY_HZ = np.linspace(180e9, 186e9, 201)  # on a line of water vapour
HORNS = dict.fromkeys(("tx_antenna", "rx_antenna"), thzsounder.Antenna(5, 60))
S21 = np.tile(1e-4 * np.exp(-2j * np.pi * FREQUENCY_HZ * 10e-9), (3, 1))


def recording(stated=(np.nan, np.nan), **details):
    link = Link("link", 3.0, condition="LoS", temperature_c=stated[0], humidity_percent=stated[1])
    return Recording.from_arrays(FREQUENCY_HZ, S21, distance_m=3, links=[link], **HORNS, **details)


def test_recordings_with_different_columns_share_one_table(tmp_path):
    times = 1.8e9 + np.array([0.25, 1.5, 2.75])
    first = recording(coordinates={"holder_deg": 5})
    second = recording(time_s=times, sensors={"head_c": [30, np.nan, 32.5], "dead": np.nan})
    results = thzsounder.analyze([first, second], tmp_path, fading=False, drawn_links=0)
    sweeps = pd.read_csv(tmp_path / "sweeps.csv")
    assert list(sweeps)[-4:] == ["time_s", "holder_deg", "head_c", "dead"] == list(results.sweeps)[-4:]
    np.testing.assert_array_equal(sweeps["time_s"], [*[np.nan] * 3, *times])
    np.testing.assert_array_equal(sweeps["head_c"], [*[np.nan] * 3, 30, np.nan, 32.5])
    np.testing.assert_array_equal(sweeps["holder_deg"], [5] * 3 + [np.nan] * 3)
    summary = thzsounder.open_results(tmp_path).tables["sensors"].set_index("sensor")
    assert summary.loc["head_c", ["mean", "lowest", "highest", "missing"]].tolist() == [31.25, 30, 32.5, 1]
    section = results.report.read_text(encoding="utf-8").partition('<h2 id="sensors">')[2].partition("<h2")[0]
    assert "head_c" in section and "31.25" in section and "nan" not in section


def test_the_measured_air_takes_the_place_of_the_stated_one():
    air = {"temperature_c": [29, 31, np.nan], "humidity_percent": [80, 80, 80]}
    sensed, stated, other = (
        thzsounder.analyze([each, recording((20, 10))], fading=False)
        for each in (recording((5, 5), sensors=air), recording((30, 80)), recording((5, 5)))
    )
    assert sensed.links.loc[0, ["temperature_c", "humidity_percent"]].tolist() == [30, 80]
    gas_db = [each.tables["humidity"]["predicted_gas_loss_db"][0] for each in (sensed, stated, other)]
    assert gas_db[0] == gas_db[1] > 10 * gas_db[2]


@pytest.mark.parametrize("name", TABLES["sweeps"])
def test_no_sensor_can_have_the_name_of_a_column(name):
    with pytest.raises(InputError, match="already names"):
        check_sensor_name(name)


def test_the_viewer_follows_a_script(config, out):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def state():
        found = json.load(opener.open(f"{viewer.url}state"))
        return found["growing"], len(found["links"])

    with thzsounder.connect(config(), simulate=True, out=out) as bench:
        bench.sweep(surface_state=1)
        with thzsounder.view(out) as viewer:
            assert state() == (True, 1)
            bench.sweep(surface_state=2)
            assert state() == (True, 2)
            bench.close()
            assert state() == (False, 2)
