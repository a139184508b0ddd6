"""`material` on sweeps that are made apart from the product, and on a measured line."""

import warnings

import numpy as np
import pandas as pd
import pytest
import tmm

import thzsounder
from tests.codes import warns
from tests.scenes.slabs import BAND_HZ, WAVELENGTH_M, C, Holder, Slab, truths
from thzsounder import InputError, material
from thzsounder.analysis.material.slab import slab
from thzsounder.config.scene import SampleSettings
from thzsounder.simulators.slabs import holder_factor

pytestmark = pytest.mark.filterwarnings("error")
ACRYLIC = Slab(5e-3, 2.6, 0.02, 0.65)
FEW_HZ = BAND_HZ[::2]


def holder(seed=0, **options):
    return Holder(seed, **{"frequency_hz": FEW_HZ} | options)


def through(sample, bench=None, **options):
    recording, empty = (bench or holder()).transmission(sample)
    return material(recording, reference=empty, **{"thickness": sample.thickness_m} | options)


def touchstone(path, s21):
    rows = (f"{f} 0 0 {s.real} {s.imag} 0 0 0 0\n" for f, s in zip(FEW_HZ, s21, strict=True))
    path.write_text("# Hz S RI R 50\n" + "".join(rows))


def check(measured, sample, permittivity=0.03, tangent=0.15):
    table, true = measured.table, truths(measured.table, sample)
    assert table.permittivity.to_numpy() == pytest.approx(true["permittivity"], rel=permittivity)
    assert table.loss_tangent.to_numpy() == pytest.approx(true["loss_tangent"], rel=tangent)
    for name in ("permittivity", "loss_tangent", "conductivity_s_per_m"):
        assert ((table[f"{name}_low"] <= true[name]) & (true[name] <= table[f"{name}_high"])).mean() > 0.9


@pytest.mark.parametrize("polarization", ["TE", "TM"])
@pytest.mark.parametrize(
    ("permittivity", "thickness_m", "angle"), [(2.6 - 0.05j, 0.8e-3, 0), (6.5 - 0.4j, 4e-3, 55)]
)
def test_the_three_slab_models_are_that_of_tmm(permittivity, thickness_m, angle, polarization):
    frequency_hz, kind = BAND_HZ[::100], "s" if polarization == "TE" else "p"
    # tmm has the opposite sign of time.
    layers = [1, np.sqrt(np.conj(permittivity)), 1], [np.inf, thickness_m, np.inf]
    found = [tmm.coh_tmm(kind, *layers, np.radians(angle), C / each) for each in frequency_hz]
    true = np.conj([[each["r"] for each in found], [each["t"] for each in found]])
    real, tangent = permittivity.real, -permittivity.imag / permittivity.real
    ours = slab(permittivity, frequency_hz, thickness_m, angle, kind == "s")
    np.testing.assert_allclose(ours, true, atol=1e-12)
    np.testing.assert_allclose(
        Slab(thickness_m, real, tangent).response(frequency_hz, angle, polarization), true
    )
    sample = SampleSettings.parse(
        {"thickness": f"{thickness_m} m", "permittivity": real, "loss_tangent": tangent}
    )
    back, passed = (
        holder_factor(sample, frequency_hz, f"{e} {polarization}", angle, 0) for e in ("reflection", "sample")
    )
    air = np.exp(-2j * np.pi * frequency_hz / C * thickness_m * np.cos(np.radians(angle)))
    np.testing.assert_allclose([abs(back), passed * air], [abs(true[0]), true[1]], atol=1e-12)


@pytest.mark.parametrize(
    "sample",
    [Slab(0.5 * WAVELENGTH_M, 6.5, 0.03), Slab(3.8e-3, 5.2, 0.08), Slab(20 * WAVELENGTH_M, 2.5, 0.006, 0.6)],
    ids=["half a wavelength", "lossy", "twenty wavelengths"],
)
def test_slabs_from_under_one_wavelength_to_twenty(sample):
    check(measured := through(sample, Holder(7)), sample)
    true_db = truths(measured.table, sample)["penetration_loss_db"]
    assert measured.table.penetration_loss_db.to_numpy() == pytest.approx(true_db, abs=0.15)


def test_the_power_law_is_in_the_form_of_p2040_and_finds_its_published_row():
    measured = through(
        Slab(10e-3, 2.58, 0.0001 * 180**1.6524 / (2 * np.pi * 180e9 * 8.854e-12 * 2.58), 0.6524)
    )
    law = measured.p2040.iloc[0]
    assert (law.from_ghz, law.to_ghz) == (140, 220) and law.d == pytest.approx(1.6524, abs=0.03)
    assert law.a * 180**law.b == pytest.approx(2.58, rel=0.005)
    assert law.c * 180**law.d == pytest.approx(0.0001 * 180**1.6524, rel=0.02)
    assert "clear acrylic" in measured.comparison.material[:2].tolist()


def test_the_table_follows_a_loss_that_is_no_power_law():
    class Resonant(Slab):
        def tangent(self, frequency_hz):
            return 0.02 + 0.004 * np.exp(-(((frequency_hz - 170e9) / 20e9) ** 2))

    sample = Resonant(8e-3, 3.0, 0.0)
    table = through(sample).table
    assert table.loss_tangent.to_numpy() == pytest.approx(truths(table, sample)["loss_tangent"], rel=0.03)


@pytest.mark.trial
def test_the_thickness_is_in_the_interval_and_a_wrong_one_is_said():
    opaque = Slab(3.8e-3, 5.2, 0.1)
    measured = through(opaque, thickness=3.85e-3, thickness_uncertainty="0.05 mm")
    check(measured, opaque)
    tight = through(opaque, thickness_uncertainty="0.005 mm")
    width, least = (
        e.summary["fit"]["permittivity_high"] - e.summary["fit"]["permittivity"] for e in (measured, tight)
    )
    assert width > 1.3 * least and "thickness" in measured.budget.part.tolist()
    with warns("slab-misfit", r"thickness of 5\.0"):
        through(ACRYLIC, thickness="10 mm")


def test_an_oblique_transmission():
    recording, empty = holder().transmission(ACRYLIC, 40, "TM")
    check(material(recording, reference=empty, thickness=5e-3, incidence=40, polarization="tm"), ACRYLIC)


@pytest.mark.parametrize("magnitudes", [False, True])
def test_a_rough_wall_from_its_reflection_against_angle(magnitudes):
    wall = Slab(0.2, 5.2, 0.08, roughness_m=1e-4)
    recording, plate = holder(drift_db=0.1).reflection(wall, magnitudes=magnitudes)
    with warns("loss-unresolved"):
        measured = material(recording, plate=plate)
    fit = measured.summary["fit"]
    assert fit["permittivity_low"] < 5.2 < fit["permittivity_high"] < 5.6
    assert fit["roughness_m_low"] < 1e-4 < fit["roughness_m_high"] < 1.1e-4
    assert len(measured.reflection) == 12 and measured.table.penetration_loss_db.isna().all()
    assert measured.reflection.reflection_db.to_numpy() == pytest.approx(
        measured.reflection.fitted_db, abs=0.6
    )


@pytest.mark.trial
def test_transmission_with_the_s11_of_the_same_sweeps_under_a_horns_mismatch():
    bench, mismatch = holder(), 0.15 * np.exp(-2j * np.pi * FEW_HZ * 0.1e-9)
    recording, empty = bench.transmission(ACRYLIC)
    sample, plate = (
        bench.recording(recording.s21, s11=mismatch + bench.sweep(back))
        for back in (ACRYLIC.response(FEW_HZ)[0], -bench.late(1e-4))
    )
    both = material(sample, reference=empty, plate=plate, thickness=5e-3)
    assert both.summary["method"] == "transmission and reflection"
    check(both, ACRYLIC)
    check(material(sample, plate=plate, thickness=5e-3), ACRYLIC)


@pytest.mark.trial
def test_a_reflection_that_was_measured_apart_adds_the_roughness():
    rough, bench = Slab(3e-3, 4.0, 0.02, roughness_m=6e-5), holder(3)
    recording, plate = bench.reflection(rough)
    check(measured := through(rough, bench, reflection=recording, plate=plate), rough)
    assert measured.summary["fit"]["roughness_m"] == pytest.approx(6e-5, rel=0.05)


def test_an_ambiguous_turn_is_said_and_never_guessed():
    thick = Slab(30e-3, 2.6, 0.012)
    narrow = {"frequency_hz": np.linspace(179.9e9, 180.1e9, 101), "noise_db": -30}
    with warns("ambiguous-turn", "fit as well"):
        measured = through(thick, holder(**narrow))
    assert measured.table.permittivity.isna().all() and measured.p2040.empty
    assert measured.table.penetration_loss_db.notna().all()
    told = through(thick, holder(**narrow), permittivity_near=2.62)
    assert told.summary["fit"]["permittivity"] == pytest.approx(2.6, rel=0.02)


@pytest.mark.trial
def test_a_narrow_band_never_gives_a_wrong_turn():
    warnings.filterwarnings("ignore", "The permittivities")
    for seed, band_hz in enumerate([2e9, 4e9, 4e9, 6e9, 10e9]):
        bench = holder(seed, frequency_hz=180e9 + band_hz * np.linspace(-0.5, 0.5, 401))
        table = through(Slab(19e-3, 2.6, 0.01), bench).table
        assert not (abs(table.permittivity - 2.6) > 0.03).any()
    assert table.permittivity.notna().all()


@pytest.mark.trial
def test_angles_and_polarisations_come_from_the_names_of_files(tmp_path):
    for name, recording in zip(("reflection", "plate"), holder().reflection(ACRYLIC, (20, 50)), strict=True):
        for s21, angle, roll in zip(
            recording.s21, recording.incidence_deg, recording.tx_polarization_deg, strict=True
        ):
            touchstone(tmp_path / f"{name} {'TM' if roll else 'TE'}_{angle:g}.s2p", s21)
    imported = thzsounder.import_sweeps(tmp_path, pattern="{link}_{incidence_deg}.s2p")
    check(measured := material(imported, thickness="5 mm"), ACRYLIC)
    assert measured.reflection.polarization.tolist() == ["TM", "TE"] * 2


def test_wild_points_at_the_edges_and_inside_do_not_spoil_the_rest():
    bench = holder()
    recording, empty = bench.transmission(ACRYLIC)
    s21, rng = recording.s21[0].copy(), np.random.default_rng(0)
    s21[:15], s21[-8:], s21[200] = rng.normal(size=30).view(complex), 0.5, -0.3
    with warns("wild-points", r"cut the band to 14.*1 wild point"):
        check(material(bench.recording(s21), reference=empty, thickness=5e-3), ACRYLIC, 0.01, 0.05)


def test_an_opaque_sample_gives_a_bound():
    with warns("sample-opaque"):
        measured = through(Slab(40e-3, 5.2, 0.08))
    assert measured.table.permittivity.isna().all() and measured.table.penetration_loss_db.isna().mean() > 0.8
    assert measured.table.penetration_loss_db_low.median() > 55


def test_a_loss_under_the_drift_is_a_bound():
    with warns("loss-unresolved"):
        row = through(Slab(1e-3, 2.06, 2e-4), holder(noise_db=-45)).table.iloc[50]
    assert row.loss_tangent_low <= 2e-4 < row.loss_tangent_high


@pytest.mark.trial
def test_swapped_sweeps_and_layers_are_said():
    bench = holder()
    recording, empty = bench.transmission(Slab(3.8e-3, 5.2, 0.08))
    with warns("slab-misfit", "no permittivity is given"):
        assert material(empty, reference=recording, thickness=3.8e-3).table.permittivity.isna().all()
    layers = [1, 2.5 + 0.02j, 1.1, 2.5 + 0.02j, 1], [np.inf, 1e-3, 3e-3, 1e-3, np.inf]
    passed = np.conj([tmm.coh_tmm("s", *layers, 0, C / each)["t"] for each in FEW_HZ])
    with warns("slab-misfit"):
        material(bench.recording(passed), at_faces=True, thickness=5e-3)


def test_the_measured_rexolite_line(shared):
    line = thzsounder.import_sweeps(shared / "measured/rexolite-airline/rexolite_PAL.txt", variable="6,8")
    with warns("wild-points"):
        measured = material(line, at_faces=True, thickness="149.89 mm")
    assert measured.table.permittivity.to_numpy() == pytest.approx(2.474, rel=0.01)
    assert measured.summary["fit"]["loss_tangent_low"] < 8.4e-4 < measured.summary["fit"]["loss_tangent_high"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": None}, "--reference for the empty holder"),
        ({"thickness": None}, "needs the sample's thickness"),
        ({"thickness": "3"}, "has no unit"),
        ({"thickness": 3}, "cannot be 3 m thick"),
        ({"at_faces": True}, "need no reference"),
        ({"incidence": 30}, "--polarization TE"),
        ({"incidence": 120, "polarization": "TE"}, "from the normal"),
        ({"reference": Holder().transmission(ACRYLIC)[1]}, "same sweep"),
        ({"plate": holder().transmission(ACRYLIC)[1]}, "not both have one"),
    ],
)
def test_what_cannot_be_used_is_refused(options, message):
    recording, empty = holder().transmission(ACRYLIC)
    with pytest.raises(InputError, match=message):
        material(recording, **{"reference": empty, "thickness": "5 mm"} | options)


def test_the_command_on_touchstone_files_keeps_a_name_as_text(cli, tmp_path):
    for name, recording in zip(("sample", "air"), holder().transmission(ACRYLIC), strict=True):
        touchstone(tmp_path / f"{name}.s2p", recording.s21[0])
    options = "--reference", tmp_path / "air.s2p", "--thickness", "5mm", "--name", "=<b>$x$"
    assert (
        "Permittivity: 2.6" in cli("material", tmp_path / "sample.s2p", *options, "--out", tmp_path / "m").out
    )
    assert pd.read_csv(tmp_path / "m/material.csv").permittivity.to_numpy() == pytest.approx(2.6, rel=0.01)
    assert pd.read_csv(tmp_path / "m/p2040.csv").material[0] == "'=<b>$x$"
    assert "report: =&lt;b&gt;$x$" in (tmp_path / "m/report.html").read_text(encoding="utf-8")
