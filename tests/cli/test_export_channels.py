"""Paths for other simulators, read back by quadriga-lib."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import quadriga_lib

import thzsounder
from tests.codes import warns
from tests.report.looks import FREQUENCY_HZ, NAME, channel, two_links
from thzsounder.analysis.campaign.tr38901 import tr38901_table
from thzsounder.analysis.generator.published import PUBLISHED

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return thzsounder.analyze(two_links(), tmp_path_factory.mktemp("results"), fading=False, drawn_links=0)


def read(path, slot):
    (found,), about = quadriga_lib.channel.hdf5_read_channel(str(path), slot)
    return found, about


def through_arrays(found, frequency_hz, antenna):
    """The coefficients that the library works out from angles, gains, lengths and matrices."""
    antenna, matrices = quadriga_lib.arrayant.generate(antenna), found["path_polarization"][0]
    real, imaginary, *_ = quadriga_lib.arrayant.get_channels_planar(
        *(antenna, antenna, *found["path_angles"][0].T, found["path_gain"][0], found["path_length"][0]),
        np.ascontiguousarray(matrices.T).view(float).T,
        *(np.ravel(found[f"{end}_{key}"]) for end in ("tx", "rx") for key in ("position", "orientation")),
        frequency_hz,
    )
    return real + 1j * imaginary


def test_quadriga_rebuilds_the_sweep(results, cli, tmp_path):
    printed = cli("export", results.report.parent, "--format", "quadriga", "--out", tmp_path / "q.h5").err
    assert "tx_elevation_deg, rx_elevation_deg" in printed and "[export-of-doubted-links]" in printed
    assert "[export-angles-assumed]" in printed
    found, about = read(tmp_path / "q.h5", 1)
    assert found["name"] == f"{NAME} at 6 m" and np.ravel(about["angles_known"]).tolist() == [1, 0, 1, 0]
    grid = np.linspace(-0.5, 0.5, 101)
    sweep = quadriga_lib.channel.baseband_freq_response(found["coeff"], found["delay"], 1e9, pilot_grid=grid)
    assert np.ravel(sweep) == pytest.approx(channel(FREQUENCY_HZ), rel=0.01)
    assert np.degrees(found["path_angles"][0][1]) == pytest.approx([10, 0, -150, 0], abs=0.1)
    assert through_arrays(found, about["frequency_hz"], "omni") == pytest.approx(found["coeff"][0], rel=1e-3)


def test_quadriga_gets_the_matrices_of_generated_links(tmp_path, monkeypatch, cli):
    monkeypatch.setitem(PUBLISHED, "d2d-nlos", replace(PUBLISHED["d2d-nlos"], xpr_db=(9.0, 3.0)))
    arrays = thzsounder.generate("d2d-nlos", tmp_path / "new.npz", links=2).arrays
    cli("export", tmp_path / "new.npz", "--format", "quadriga", "--out", tmp_path / "q.h5")
    found, about = read(tmp_path / "q.h5", 1)
    expected = (arrays["coefficients"][1, :, None, None] * arrays["polarization"][1])[
        : arrays["path_count"][1]
    ]
    rebuilt = np.moveaxis(through_arrays(found, about["frequency_hz"], "xpol"), 2, 0)
    assert rebuilt == pytest.approx(expected, rel=1e-3) and about["simulated"] == 1


def test_measured_matrices_are_exported(tmp_path):
    matrix, rolls = np.array([[1, 0.2j], [-0.1, -0.8]]), np.array([(0, 0), (90, 0), (0, 90), (90, 90)])
    s21 = np.outer(matrix, channel(FREQUENCY_HZ)) + np.random.default_rng(0).normal(0, 1e-8, (4, 202)).view(
        complex
    )
    recording = thzsounder.Recording.from_arrays(
        FREQUENCY_HZ, s21, tx_polarization_deg=rolls[:, 0], rx_polarization_deg=rolls[:, 1]
    )
    with warns("export-incomplete", "The gains include the antennas"):
        out = thzsounder.export(
            thzsounder.analyze(recording, fading=False), tmp_path / "s.npz", format="sionna"
        )
    assert np.load(out)["polarization"][0, :2] == pytest.approx(np.array([matrix] * 2), abs=0.01)


def test_sionnas_arrays_give_the_sweep(results, tmp_path):
    arrays = np.load(thzsounder.export(results, tmp_path / "s.npz", format="sionna"))
    a, tau = arrays["a"], arrays["tau"]
    assert a.shape == (2, 1, 1, 1, 1, tau.shape[-1], 1) and tau.shape[:3] == (2, 1, 1)
    offsets_hz = FREQUENCY_HZ - arrays["frequency_hz"][0]
    sweep = np.exp(-2j * np.pi * np.outer(offsets_hz, tau[0])) @ a[0].ravel()
    assert sweep == pytest.approx(channel(FREQUENCY_HZ), rel=0.01) and np.isnan(arrays["theta_r"]).all()
    channels = thzsounder.generate("indoor-nlos", links=3)
    drawn = np.load(thzsounder.export(channels, tmp_path / "g.npz", format="sionna"))
    assert np.array_equal(drawn["a"].squeeze(), channels.arrays["coefficients"])


def test_the_table_gives_back_the_parameters_of_its_links(results):
    rng, count = np.random.default_rng(5), 150
    scores = rng.multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], count)
    distance_m = np.geomspace(2, 50, count)
    links = results.links.loc[[0] * count].assign(
        link_id=range(count),
        distance_m=distance_m,
        delay_spread_isotropic_ns=10 ** (1.3 + 0.2 * scores[:, 0]),
        path_gain_isotropic_db=-76 - 20 * np.log10(distance_m) + 3 * scores[:, 1],
        angular_spread_rx_isotropic_deg=10 ** rng.normal(1.6, 0.1, count),
        angular_spread_tx_isotropic_deg=np.nan,
        k_factor_db=rng.normal(7, 4, count),
    )
    # Five clusters of two paths, of which the last is too weak to count.
    paths = results.paths.loc[[0] * 10].assign(
        link_id=0,
        cluster=np.repeat([1, 2, 3, 4, 5], 2),
        delay_ns=np.repeat([20, 30, 40, 50, 60], 2) + np.tile([-1, 1], 5),
        path_gain_db=np.repeat([-89, -96, -101, -104, -130], 2),
        rx_azimuth_deg=np.tile([177, -177], 5),
        rx_elevation_deg=np.tile([-10, 10], 5),
    )
    table = tr38901_table(links.reset_index(drop=True), paths).set_index("parameter")
    truth = {
        "mu_lgDS": -7.7,
        "sigma_lgDS": 0.2,
        "mu_lgASA": 1.6,
        "sigma_SF": 3,
        "mu_K": 7,
        "corr_DS_SF": -0.6,
    }
    for name, value in truth.items():
        assert abs(table.value[name] - value) < 0.8 * (table.high[name] - table.low[name]) < 0.3 * abs(value)
    r_tau = np.std([20, 30, 40, 50], ddof=1) / links.delay_spread_isotropic_ns.iloc[0]
    exact = {"N": 4, "c_DS": 1, "c_ASA": 3, "mu_lgZSA": 1, "zeta": 2**0.5, "r_tau": r_tau}
    assert table.value[list(exact)].tolist() == pytest.approx(list(exact.values()), rel=0.005)
    assert (
        table.value[["mu_lgASD", "mu_lgZSD", "sigma_lgZSA", "mu_XPR", "M", "corr_distance_DS"]].isna().all()
    )


def test_the_table_is_written_as_csv_and_latex(results, cli, tmp_path):
    cli("export", results.report.parent, "--format", "tr38901", "--out", tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv").set_index("parameter")
    assert table.value["mu_lgDS"] == pytest.approx(np.log10(12e-9), abs=0.01) and np.isnan(
        table.value["sigma_lgDS"]
    )
    named = replace(results, links=results.links.assign(environment="R&D_1"))
    text = thzsounder.export(named, tmp_path / "t.tex", format="tr38901").read_text(encoding="utf-8")
    assert r"R\&D\_1" in text and r"$\mu$ lgDS (lg s) & $-7.92$" in text and "M & --" in text
    assert "sector-scan" in text and "Links & $2$" in text


def test_mistakes_are_named(results, cli, tmp_path):
    folder, out = results.report.parent, tmp_path / "a.npz"
    assert "--format quadriga, sionna" in cli("export", folder, "--out", out, fails=True).err
    assert "must end in .h5" in cli("export", folder, "--out", out, "--format", "quadriga", fails=True).err
    assert (
        "that 'thzsounder analyze'"
        in cli("export", folder / "padp.h5", "--out", out, "--format", "sionna", fails=True).err
    )
    with pytest.raises(thzsounder.InputError, match="No link has a path"):
        thzsounder.export(replace(results, paths=results.paths[:0]), out, format="sionna")
    out.write_text("mine")
    assert "never overwritten" in cli("export", folder, "--out", out, "--format", "sionna", fails=True).err
    assert (
        "is damaged" in cli("export", out, "--out", tmp_path / "b.npz", "--format", "sionna", fails=True).err
    )
