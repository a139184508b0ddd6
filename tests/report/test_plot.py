"""Quick looks, and what a notebook shows."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import thzsounder
from tests.report.looks import FREQUENCY_HZ, NAME, channel, two_links
from thzsounder import InputError

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thzsounder.import_sweeps(two_links(), tmp_path / "a.h5")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_an_overview_shows_the_link_and_pose_asked_for():
    figure = thzsounder.plot("a.h5", "look.png", link=NAME, pose={"rx_azimuth": "390 deg"})
    titles = [each.get_title() for each in figure.axes]
    assert "Tx azimuth 10°, Rx azimuth 30°" in titles[2] and "delay spread 12 ns" in titles[-1]
    delay_ns, level_db = figure.axes[2].lines[0].get_data()
    assert (delay_ns[level_db.argmax()], level_db.max()) == pytest.approx((50, -96), abs=0.1)
    assert Image.open("look.png").width > 1000 and "<img" in figure.get_suptitle()


@pytest.mark.parametrize(("kind", "name"), [("padp", "a.png"), ("map", "a.pdf"), ("sweep", "a.svg")])
def test_it_replaces_its_own_pictures_and_no_others(cli, tmp_path, kind, name):
    for _ in range(2):
        cli("plot", "a.h5", "--out", name, "--kind", kind, "--link", "hall@600cm")
    (tmp_path / name).write_text("mine")
    assert "never overwritten" in cli("plot", "a.h5", "--out", name, fails=True).err


def test_it_reads_other_files_with_the_options_of_import(cli, mocker):
    np.savez("b", h=abs(np.outer([1, 2, 3], channel(FREQUENCY_HZ))), turn=[0, 5, 10])
    options = ["b.npz", "--out", "b.png", "--frequency", "145GHz:146GHz", "--values", "magnitude"]
    drawn = mocker.spy(Figure, "savefig")
    cli("plot", *options, "--pose", "rx_azimuth_deg=turn", "--pose", "rx_azimuth=5")
    assert [each.get_title() for each in drawn.call_args.args[0].axes] == ["", "Sweep 1: Rx azimuth 5°"]
    assert "magnitudes only" in cli("plot", *options, "--kind", "pdp", fails=True).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--link", "hal"], "1: hall at 6 m"),
        (["--pose", "rx_azimuth=12"], "The nearest is at Rx azimuth 10°"),
        (["--pose", "rx_azimut=10"], "Did you mean 'rx_azimuth'"),
        (["--kind", "polar"], "Choose from: overview"),
        (["--kind", "omni", "--gate", "1ns"], "stands out of the noise"),
        (["--knd", "map"], "--knd"),
        (["--out", "a.jpg"], "must end in"),
    ],
)
def test_a_mistake_is_named(cli, words, message):
    assert message in cli("plot", "a.h5", "--out", "a.png", *words, fails=True).err


@pytest.mark.parametrize("kind", ["sweep", "pdp", "map", "omni", "padp"])
def test_a_recording_draws_on_the_axes_given(ax, kind):
    assert getattr(two_links(), f"plot_{kind}")(2, ax=ax) is ax and ax.has_data() and ax.get_xlabel()


def test_results_draw_themselves_and_names_stay_text(ax):
    recording = two_links()
    results = thzsounder.analyze(recording, fading=False)
    stems = results.plot_paths(NAME, ax=ax).containers[0].markerline
    assert stems.get_xydata()[:2] == pytest.approx(np.array([(20, -90), (50, -96)]), abs=0.1)
    ax.figure.draw_without_rendering()
    assert results.plot_cdf(ax=Figure().add_subplot()).lines[0].get_xdata() == pytest.approx(12, abs=0.1)
    assert results.plot_path_loss(ax=Figure().add_subplot()).lines[0].get_ydata() == pytest.approx(
        89, abs=0.3
    )
    for shown in (recording._repr_html_(), results._repr_html_()):
        assert "&lt;img" in shown and "<img" not in shown
    assert "Warning:" in results._repr_html_()
    channels = thzsounder.generate("d2d-los", links=2)
    assert "d2d-los-2" in channels._repr_html_()
    assert channels.plot_paths(2, ax=Figure().add_subplot()).get_title().startswith("d2d-los-2")


def test_fits_draw_themselves(ax):
    distance_m = np.geomspace(1, 30, 9)
    table = pd.DataFrame(
        {"distance_m": distance_m, "path_loss_db": 76 + 25 * np.log10(distance_m) + np.cos(distance_m)}
    )
    fits = thzsounder.fit_pathloss(table, frequency_hz=145e9)
    for line in fits.plot_models(ax=ax).lines[1:]:
        assert line.get_ydata()[[0, -1]] == pytest.approx([76, 113], abs=1.5)
    assert len(ax.lines) == 4 and " to " in fits._repr_html_()
    samples = np.random.default_rng(0).rayleigh(size=300)
    for fit in (
        thzsounder.fit_fading(samples)["rayleigh"],
        thzsounder.fit_mixture(samples, family="gamma", components=2),
    ):
        x, density = fit.plot_pdf(samples, ax=Figure().add_subplot()).lines[0].get_data()
        assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01) and fit.family in fit._repr_html_()
        assert len(fit.plot_cdf(samples, ax=Figure().add_subplot()).lines) == 2


def test_calls_take_objects(config, out):
    tables = tomllib.loads(config().read_text(encoding="utf-8")) | {"links": [{"name": NAME}]}
    tables["scan"]["rx_azimuth"] = np.array([0, 4])
    assert thzsounder.check(tables).sweeps == 4
    recording = thzsounder.run(tables, out, simulate=True)
    again = thzsounder.recalibrate(thzsounder.run(tables, "b.h5", replay=recording), "c.h5")
    assert again.s21 == pytest.approx(recording.s21) and "In memory" in thzsounder.info(two_links())
    s21, frequency_hz = recording.s21[0], recording.frequency_hz
    network = recording.to_network(0)
    network.name = "turn_30"
    for source in (
        [network],
        {"s21": s21, "frequency_hz": frequency_hz},
        pd.DataFrame({"frequency_hz": frequency_hz, "s21_real": s21.real, "s21_imag": s21.imag}),
        recording.to_xarray(),
        recording,
    ):
        assert thzsounder.import_sweeps(source).s21[0] == pytest.approx(s21)
    turned = thzsounder.import_sweeps(network, pattern="turn_{rx_azimuth_deg}.s2p", thru=network)
    assert turned.rx_azimuth_deg == [30] and turned.s21 == pytest.approx(1)
    with pytest.raises(InputError, match="cannot be read from a int"):
        thzsounder.import_sweeps(3)
