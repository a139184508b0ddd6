import numpy as np

from tests.analysis.campaign.tables import (
    NO_PATHS,
    NO_SWEEPS,
    chamber,
    decaying_paths,
    joined,
    links_table,
    street,
)
from tests.report.figures import drawing
from thzsounder.analysis.campaign.fits import fit_campaign
from thzsounder.report.figures.campaign import campaign_plots


def drawn(links, sweeps=NO_SWEEPS, paths=NO_PATHS, responses=None):
    return drawing.drawn(campaign_plots(fit_campaign(links, sweeps, paths, responses or {}).groups, False))


def test_chamber_figures():
    assert list(drawn(*chamber())) == [
        "path-loss-omni",
        "exponent-per-frequency",
        "loss-against-tilt",
        "power-against-distance-and-tilt",
        "peak-decay",
    ]


def test_street_figures_show_censored_links_and_keep_names_as_text():
    links = joined(street(5, "LoS", 2), street(6, "NLoS", 3)).assign(environment=r"_$\bad{$", sweeps=1296)
    links.loc[10, ["below_noise_floor", "detection_limit_db"]] = True, -134.0
    plots = drawn(links, paths=decaying_paths(links, 40))
    assert {
        "path-loss-maxdir",
        "path-decay",
        "cdf-delay-spread",
        "cdf-q-taps",
        "spreads-against-distance",
    } <= set(plots)
    (axes,) = plots["path-loss-omni"].figure.axes
    assert [134.0] in [list(line.get_ydata()) for line in axes.lines if line.get_marker() == "^"]
    assert len(axes.get_legend().get_texts()) == 3


def test_links_without_distances_give_no_path_loss_figure():
    assert not drawn(links_table([np.nan] * 3, [80, 81, 82]))
