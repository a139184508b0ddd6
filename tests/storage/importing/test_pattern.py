import pytest
from hypothesis import given
from hypothesis import strategies as st

from thzsounder import InputError
from thzsounder.storage.importing.pattern import Pattern

POSE = {"distance_m": 0.2, "rx_azimuth_deg": 5}


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        ("{distance}_{rx_azimuth}.s2p", "20cm_5deg.s2p", POSE),
        ("{distance_m}_{rx_azimuth_deg}.s2p", "200MM_5°.S2P", POSE),
        ("{distance_m}cm_{rx_azimuth_deg}deg.s2p", "20cm_5deg.s2p", POSE),
        ("{distance_cm}_{rx_azimuth_deg}", "020_+05.csv", POSE),
        ("d{distance_m}\\az{rx_azimuth_deg}*", "d0p2/az5_run2.csv", POSE),
        ("*{distance}{rx_azimuth_deg}d*", "x_0,2m5d.csv", POSE),
        ("*{distance_cm}cm{rx_azimuth_deg}d*", "20cm.mat/S21_20cm5d.csv", POSE),
        ("rx_{rx_azimuth_deg}/*.csv", "rx_-12.5/trace.csv", {"rx_azimuth_deg": -12.5}),
        ("rx_{rx_azimuth_deg}/**/*.csv", "rx_m10/a/b/trace.csv", {"rx_azimuth_deg": -10}),
        ("*{rx_azimuth_deg}deg.csv", "tilt_-15.5deg.csv", {"rx_azimuth_deg": -15.5}),
        ("{tx_azimuth_deg}-{rx_azimuth_deg}", "10--20.csv", {"tx_azimuth_deg": 10, "rx_azimuth_deg": -20}),
        ("{link}_{condition}/*", "Hall_1_NLOS/a.csv", {"link": "Hall_1", "condition": "NLOS"}),
        ("{link}", "desk (2).s2p", {"link": "desk (2)"}),
        ("rx_{rx_azimuth_deg}.csv", "old_rx_5.csv", None),
    ],
)
def test_fields_come_out_in_our_units(pattern, name, expected):
    assert Pattern(pattern).match(f"/data/{name}") == expected


@pytest.mark.parametrize(
    ("pattern", "name", "message"),
    [
        ("{distance}.s2p", "20.s2p", "no unit"),
        ("{distance_yd}.s2p", "20.s2p", "not a field"),
        ("{rx_azimut}.s2p", "20.s2p", "Did you mean 'rx_azimuth_deg'"),
        ("*.s2p", "20.s2p", "needs fields"),
        ("*{rx_azimuth_deg}.s2p", "run-5.s2p", "ambiguous"),
        ("*_{rx_azimuth_deg}_*", "a_1_2_b.s2p", "ambiguous"),
        ("{distance}/{distance}", "1m/2m.s2p", "twice"),
    ],
)
def test_causes_are_named(pattern, name, message):
    with pytest.raises(InputError, match=message):
        Pattern(pattern).match(name)


@given(st.integers(1, 10**5), st.integers(-3600, 3600), st.text("abc XYZ(+.$", min_size=1))
def test_a_name_built_from_a_pose_gives_it_back(millimetres, tenths, link):
    found = Pattern("{link}/{distance}_{rx_azimuth}.s2p").match(
        f"/d/{link}/{millimetres}mm_{tenths / 10}deg.s2p"
    )
    assert found == {"link": link, "distance_m": millimetres / 1000, "rx_azimuth_deg": tenths / 10}
