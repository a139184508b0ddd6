"""Whole two-ports, and what else a recording of format 3 holds, through import and export."""

import numpy as np
import pytest
import skrf

import thzsounder
from thzsounder import InputError, Link, Recording, import_sweeps

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
FREQUENCY_HZ = np.linspace(140e9, 141e9, 21)
RNG = np.random.default_rng(5)
TRACES = {
    name: (size * np.exp(-2j * np.pi * FREQUENCY_HZ * RNG.uniform(1e-9, 9e-9, (2, 1)))).astype(np.complex64)
    for name, size in (("s11", 0.2), ("s12", 2e-3), ("s21", 1e-3), ("s22", 0.1))
}
TRACES["s22"][:] = 0.1  # A flat trace must not be taken for a setting.


def network(scale=1.0, **changes):
    traces = {name: scale * values[0] for name, values in TRACES.items()} | changes
    matrix = np.moveaxis([[traces["s11"], traces["s12"]], [traces["s21"], traces["s22"]]], -1, 0)
    return skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY_HZ, unit="Hz"), s=matrix, name="a")


@pytest.mark.parametrize("name", ["folder", "a.csv", "a.mat", "a.nc", None])
@pytest.mark.parametrize("held", [("s11", "s12", "s22"), ("s11",), ()])
def test_an_export_comes_back_whole(tmp_path, name, held):
    recording = Recording.from_arrays(
        FREQUENCY_HZ,
        TRACES["s21"],
        distance_m=2,
        rx_azimuth_deg=[0, 10],
        links=[Link("link", 2.0, rx_site_m=(0, 2, 0))],
        kind="material",
        metadata={"material": {"thickness_m": 0.003, "wet": False}},
        sensors={"height_m": [1, np.nan], "temperature_c": [20, 21]},
        **{each: TRACES[each] for each in held},
    )
    back = import_sweeps(thzsounder.export(recording, tmp_path / name) if name else recording)
    assert back.parameters == recording.parameters and back.coordinates == recording.coordinates
    for parameter in back.parameters:
        assert np.array_equal(back.read_parameter(parameter), TRACES[parameter.lower()])
    assert back.links[0].rx_site_m == (0, 2, 0) and not back.warnings
    assert back.kind == "material" and back.metadata["material"] == recording.metadata["material"]
    np.testing.assert_equal(dict(back.sensors), {} if name in ("folder", "a.csv") else recording.sensors)


def test_scikit_rf_gives_and_reads_the_same_two_port(tmp_path):
    recording = import_sweeps(network())
    assert recording.to_network().s == pytest.approx(network().s, rel=1e-6)
    written = skrf.io.touchstone.Touchstone(thzsounder.export(recording, tmp_path / "a.s2p"))
    assert written.s == pytest.approx(network().s, rel=1e-6)
    assert recording.to_xarray()["s12"].values[0] == pytest.approx(TRACES["s12"][0], rel=1e-6)
    assert import_sweeps(recording, parameter="S11").s21[0] == pytest.approx(TRACES["s11"][0], rel=1e-6)


def test_an_analyzers_table_with_falling_frequencies_is_a_two_port(tmp_path):
    columns = {"Freq(Hz)": FREQUENCY_HZ}
    for name in ("s11", "s21"):
        columns[f"{name.upper()}(DB)"] = 20 * np.log10(abs(TRACES[name][0]))
        columns[f"{name.upper()}(DEG)"] = np.angle(TRACES[name][0], deg=True)
    columns["S22(DB)"] = np.linspace(-20, -21, 21)
    rows = np.transpose(list(columns.values()))[::-1]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=",".join(columns), comments="")
    recording = import_sweeps(tmp_path / "a.csv")
    assert recording.parameters == ("S11", "S21"), "S22 has no phase"
    assert recording.read_parameter("S11")[0] == pytest.approx(TRACES["s11"][0], rel=1e-5)


def test_what_was_not_measured_or_is_not_in_every_file_is_left_out():
    nothing = np.zeros(21)
    one, other = network(s12=nothing + 1e-10), network(s22=nothing)
    assert import_sweeps(one).parameters == ("S11", "S21", "S22")
    both = import_sweeps([one, other])
    assert both.parameters == ("S11", "S21") and {"S12", "S22"} <= both.metadata["import"]["left_out"].keys()


def test_each_parameter_is_corrected_by_its_own_reference():
    recording = import_sweeps(
        network(), background=network(0.5), thru=network(s21=np.ones(21), s12=np.full(21, 0.25))
    )
    for name, factor in (("s11", 0.5), ("s21", 0.5), ("s12", 2)):
        assert recording.read_parameter(name)[0] == pytest.approx(factor * TRACES[name][0], rel=1e-5)
    one_way = network(s21=np.ones(21), s12=np.zeros(21))
    assert import_sweeps(network(), thru=one_way).parameters == ("S11", "S21", "S22")


def test_two_kinds_are_not_joined():
    kinds = [Recording.from_arrays(FREQUENCY_HZ, TRACES["s21"], kind=each) for each in ("channel", "antenna")]
    with pytest.raises(InputError, match="each kind on its own"):
        import_sweeps(kinds)
