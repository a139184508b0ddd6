"""The report's figures, through `Results.figure`."""

import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import thzsounder
from tests.jobs.campaigns import FEW_POSES, campaign
from tests.report.looks import two_links
from tests.scenes import pinned
from thzsounder import InputError, Link

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning"),
]

NAMES, DISTANCES = [r"_$\bad{$", "b", "c", "d", "lost"], [2, 4, 8, 16, 24]


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    """Results in memory, and the same from their folder. The last link is below the noise floor."""
    links = [Link(name, distance_m, r"_$\bad{$") for name, distance_m in zip(NAMES, DISTANCES, strict=True)]
    recording = campaign(NAMES, DISTANCES, noise_db=[-160] * 4 + [-70], links=links, simulated=True)
    folder = tmp_path_factory.mktemp("results")
    results = thzsounder.analyze(recording, folder, drawn_links=1, fitted_sweeps=1, workers=1)
    return results, thzsounder.open_results(folder, recordings=recording, keep_sweeps=False)


def panels(figure):
    return [each for axes in figure.axes for each in (axes, *axes.child_axes)]


def curves(figure):
    return [line.get_xydata() for axes in panels(figure) for line in axes.lines if len(line.get_xdata())]


def legend(figure):
    (found,) = [*figure.legends, *filter(None, (each.get_legend() for each in panels(figure)))]
    return [each.get_text() for each in found.get_texts()]


@pytest.mark.trial
def test_every_figure_of_the_report_is_the_same_from_memory_and_from_the_folder_on_any_axes(hall):
    results, opened = hall
    names = [each for each in results.summary["files"] if each.startswith("figures/")]
    for kind in ("0001-padp", "0001-polar", "0001-fading-tail", "cdf-", "impulse-responses", "capacity-tilt"):
        assert any(kind in name for name in names), kind
    for name in names:
        own, (ax, beside) = results.figure(name), Figure().subplots(1, 2)
        assert opened.figure(name, ax=ax) is ax.figure and not ax.figure.legends and not beside.has_data()
        assert own.get_suptitle() == ax.texts[-1].get_text() == "SIMULATED"
        assert any(each.has_data() for each in panels(ax.figure)), name
        for drawn, again in zip(curves(own), curves(ax.figure), strict=True):
            np.testing.assert_allclose(again, drawn, rtol=1e-3, atol=1e-6, err_msg=name)


def test_path_loss_shows_the_links_and_the_bound_and_is_fitted_again_to_those_picked(hall):
    results, _ = hall
    seen, bound = results.figure("path-loss-omni").axes[0].lines[:2]
    assert seen.get_ydata() == pytest.approx(-results.links["path_gain_omni_db"][:4])
    assert (bound.get_marker(), *bound.get_ydata()) == ("^", -results.links["detection_limit_db"][4])
    figure = results.figure("path-loss-omni", links=[1, "c", "d@16m"])
    assert figure.axes[0].lines[0].get_xdata().tolist() == [2, 8, 16] and "n = 2.00" in legend(figure)[0]
    figure.savefig(io.BytesIO(), format="pdf")


def test_the_fading_figures_show_the_fits_of_the_tables(hall):
    results, _ = hall
    (tail,) = results.figure("fading-tail", "b").axes
    assert tail.get_yscale() == "log" and tail.lines[0].get_ydata()[0] == 1 / 100_000
    assert len(tail.lines) == 1 + 6 + 1
    mixtures = results.link("b").tables["gaussian_mixtures"]
    drawn = results.figure("fading-components", "b").axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx(10 * np.log10(mixtures["kl"]))
    capacity = results.tables["capacity_links"].dropna(subset="capacity_gbit_s")
    np.testing.assert_allclose(
        curves(results.figure("capacity-distance"))[0], capacity[["distance_m", "capacity_gbit_s"]]
    )
    tilts = results.figure("capacity-tilt", "b").axes[0].collections[0].get_offsets()[:, 0]
    assert {0, 10, 90} <= {*tilts} and tilts.max() <= 180


@pytest.mark.parametrize("name", ["pdp", "response", "polar"])
def test_links_overlay_in_one_call_or_in_two(hall, name):
    results, _ = hall
    at_once, ax = results.figure(name, links=["b", "d"]), Figure().add_subplot()
    assert [each[:8] for each in legend(at_once)[:2]] == ["b at 4 m", "d at 16 "]
    for link in "bd":
        results.figure(name, link, ax)
    assert any(each.startswith("d at 16 m") for each in legend(ax.figure))
    for figure in (at_once, ax.figure):
        (axes,) = (each for each in panels(figure) if each.lines)
        peaks = [
            line.get_xydata()[line.get_ydata().argmax()] for line in axes.lines if " m" in line.get_label()
        ]
        limits = np.array([axes.get_xlim(), axes.get_ylim()])
        assert ((limits[:, 0] <= peaks) & (peaks <= limits[:, 1])).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["path-los"], "no figure 'path-los'. Choose from: path-loss-omni, .*, pdp"),
        (["padp", [1, 2]], "shows one link, and 2 were picked"),
        (["pdp", "lost"], "'lost at 24 m' has no figure 'pdp', which needs a delay profile"),
        (["joint-spectrum"], "No link has the figure 'joint-spectrum'"),
        (["link-0001-pdp", 2], "names its link already"),
        (["pdp", []], "list of links is empty"),
        (["pdp", 1, "left"], "one matplotlib Axes"),
    ],
)
def test_a_mistake_is_named(hall, arguments, message):
    with pytest.raises(InputError, match=message):
        hall[0].figure(*arguments)


@pytest.mark.parametrize(
    ("make", "name", "count"),
    [
        (two_links, "padp", 2),
        (two_links, "joint-spectrum", 1),
        (lambda: pinned.array()[0], "directions", 1),
        (lambda: pinned.polarized()[0], "polarization", 2),
    ],
)
def test_figures_of_other_scans_stay_within_the_axes_given(make, name, count):
    left, right = Figure(layout="constrained").subplots(1, 2)
    figure = thzsounder.analyze(make(), fading=False, max_paths=3, links=1).figure(name, ax=left)
    figure.draw_without_rendering()
    drawn = [each for each in (left, *left.child_axes) if each.has_data()]
    assert len(drawn) == count and all(each.bbox.x1 < right.bbox.x0 for each in drawn)


def test_a_chamber_has_its_own_figures(tmp_path):
    results = thzsounder.analyze(pinned.chamber()[0], tmp_path, fading=False, drawn_links=0, workers=1)
    assert [each[8:-4] for each in results.summary["files"] if each.endswith(".png")][:5] == [
        "path-loss-omni",
        "exponent-per-frequency",
        "loss-against-tilt",
        "power-against-distance-and-tilt",
        "peak-decay",
    ]
    exponent = thzsounder.open_results(tmp_path).figure("exponent-per-frequency").axes[0].lines[0].get_ydata()
    assert exponent == pytest.approx(2, abs=0.03)
    assert legend(results.figure("loss-against-tilt")) == ["Gaussian beam, 12.0° wide"]


def test_measured_and_simulated_links_get_separate_figures():
    links = [Link("a", 2 * number, humidity_percent=25 * number) for number in (1, 2, 3)]
    measured = campaign(["a"] * 3, [2, 4, 6], poses=FEW_POSES, links=links)
    results = thzsounder.analyze([measured, replace(measured, simulated=True)], fading=False, workers=1)
    for name in ("path-loss-omni", "humidity"):
        assert results.figure(name).get_suptitle() == ""
        assert results.figure(f"simulated-{name}").get_suptitle() == "SIMULATED"
    with pytest.raises(InputError, match="needs the fading fits"):
        results.figure("snr-density")


def test_links_with_no_distance_have_no_path_loss_figure():
    hall = campaign([*"abc"], [2, 4, 8], poses=FEW_POSES)
    unplaced = thzsounder.Recording.from_arrays(hall.frequency_hz, hall.s21[1::6], link=[*"abc"])
    with pytest.raises(InputError, match="no figure 'path-loss-omni'"):
        thzsounder.analyze(unplaced, fading=False).figure("path-loss-omni")
