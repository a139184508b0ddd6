"""Every `plot_*` method takes matplotlib's keywords, and leaves in view what the axes already show."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import Normalize, same_color
from matplotlib.figure import Figure

import thzsounder
from tests.report.looks import two_links
from tests.scenes.horns import Ray, orientations, scene

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")


def one_ray(name, delay_ns, gain_db):
    poses = orientations(rx=range(-30, 31, 10))
    return scene([Ray(delay_ns, gain_db)], poses, points=201, noise_db=gain_db - 60, link=name, distance_m=3)


NEAR, FAR = one_ray("near", 10, -70), one_ray("far", 120, -125)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def methods():
    results = thzsounder.analyze(NEAR, fading=False)
    fit = thzsounder.fit_fading(np.random.default_rng(0).rayleigh(size=300), families=["rice"])["rice"]
    losses = pd.DataFrame({"distance_m": [1, 2, 4, 8], "path_loss_db": [76, 82.5, 88, 94]})
    return {
        **{kind: getattr(NEAR, f"plot_{kind}") for kind in ("sweep", "pdp", "map", "omni")},
        **{kind: getattr(results, f"plot_{kind}") for kind in ("path_loss", "cdf", "paths")},
        "models": thzsounder.fit_pathloss(losses).plot_models,
        "fading pdf": fit.plot_pdf,
        "fading cdf": partial(fit.plot_cdf, [1, 2]),
        "generated": thzsounder.generate("d2d-los", links=1).plot_paths,
    }


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def in_view(ax, x, y):
    return ax.get_xlim()[0] <= x <= ax.get_xlim()[1] and ax.get_ylim()[0] <= y <= ax.get_ylim()[1]


def test_every_curve_takes_keywords_in_their_short_and_long_forms(methods):
    for name, method in methods.items():
        ax = Figure().add_subplot()
        assert method(ax=ax, label="mine", c="red", lw=3, alpha=0.5, ls="--") is ax
        (line,) = (each for each in ax.lines if each.get_label() == "mine")
        assert same_color(line.get_color(), "red") and (line.get_linewidth(), line.get_alpha()) == (3, 0.5)
        assert "mine" in legend(ax), name
        with pytest.raises(thzsounder.InputError, match="Did you mean 'color'"):
            method(ax=ax, colour="red")


@pytest.mark.parametrize("kind", ["map", "padp"])
def test_a_colour_map_takes_those_of_pcolormesh(ax, kind):
    plot = getattr(two_links(), f"plot_{kind}")
    mesh = plot(ax=ax, cmap="magma", vmin=-150, label="mine").collections[0]
    assert (mesh.get_cmap().name, mesh.get_clim()[0]) == ("magma", -150)
    assert plot(ax=ax, norm=Normalize(-130, -80)).collections[1].get_clim() == (-130, -80)


@pytest.mark.parametrize("kind", ["sweep", "pdp", "map", "omni"])
@pytest.mark.parametrize("order", [(NEAR, FAR), (FAR, NEAR)])
def test_two_links_overlay_in_their_own_colours_and_under_their_names(ax, kind, order):
    for recording in order:
        getattr(recording, f"plot_{kind}")(ax=ax)
    curves = [each for each in ax.lines if " at 3 m" in each.get_label()]
    assert len({each.get_color() for each in curves}) == len(curves) == 2
    assert {each.get_label() for each in curves} <= {*legend(ax)}
    assert all(in_view(ax, *each.get_xydata()[np.nanargmax(each.get_ydata())]) for each in curves)
    assert "gain" not in ax.get_title()


def test_a_panel_that_shares_its_scale_is_not_clipped_either():
    left, right = Figure().subplots(1, 2, sharey=True)
    NEAR.plot_pdp(ax=left)
    FAR.plot_pdp(ax=right)
    assert in_view(left, 10, -70) and in_view(right, 120, -125)


def test_the_paths_of_two_links_overlay(ax):
    results = thzsounder.analyze([NEAR, FAR], fading=False)
    for link in ("near", "far"):
        results.plot_paths(link, ax=ax)
    assert legend(ax) == ["near at 3 m", "far at 3 m"] and ax.get_title() == ""
    assert in_view(ax, 10, -70) and in_view(ax, 120, -125)
    assert len({each.markerline.get_color() for each in ax.containers}) == 2


def test_settings_and_keywords_mix(ax):
    NEAR.plot_pdp(ax=ax, gate_s=50e-9, label="mine")
    assert {"mine", "Past the gate"} <= {*legend(ax)}
    with pytest.raises(thzsounder.InputError, match="one matplotlib Axes, not a list"):
        NEAR.plot_pdp(ax=[ax])
