import numpy as np
import pytest

from tests.analysis.fading.links import fitted, joined, two_ray
from tests.report.figures import drawing
from thzsounder.report.figures.fading import campaign_plots, link_plots

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def links():
    return [fitted(two_ray([top, top - 5, top - 15]), [0, -6, -9], realizations=20_000) for top in (-50, -60)]


def drawn(make, source):
    return drawing.drawn(make(source))


def test_a_link_shows_every_model_over_its_samples_down_to_the_deepest_fade(links):
    plots = drawn(link_plots, links[0])
    assert list(plots) == ["fading-density", "fading-tail", "fading-components", "snr-density"]
    tail = plots["fading-tail"].figure.axes[0]
    assert tail.get_yscale() == "log"
    assert tail.lines[0].get_ydata()[0] == 1 / 20_000
    assert len(tail.lines) == 1 + 6 + 1
    for curve in plots["fading-density"].figure.axes[0].lines:
        assert np.trapezoid(curve.get_ydata(), curve.get_xdata()) == pytest.approx(1, abs=0.15)
    assert "0 dBm" in plots["snr-density"].caption


def test_a_campaign_shows_the_ranking_and_capacity_against_distance_and_tilt(links):
    tables = joined(links, [1.0, 3.0])
    plots = drawn(campaign_plots, tables)
    assert list(plots) == ["fading-ranking", "capacity-distance", "capacity-tilt"]
    by_distance = plots["capacity-distance"].figure.axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(by_distance, tables["capacity_links"][["distance_m", "capacity_gbit_s"]])
    by_tilt = plots["capacity-tilt"].figure.axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(by_tilt, tables["capacity_sweeps"][["rx_azimuth_deg", "capacity_gbit_s"]])
    assert "noise figure of 10 dB" in plots["capacity-tilt"].caption


def test_tilt_joins_both_horns_and_wraps_around():
    link = fitted(two_ray([-60, -70]), tx_azimuth_deg=348.0)
    plot = drawn(campaign_plots, joined([link], [np.nan]))["capacity-tilt"]
    assert list(plot.figure.axes[0].collections[0].get_offsets()[:, 0]) == [12, 13]


def test_there_are_no_empty_figures():
    silent = fitted(two_ray([-300]), below=True)
    assert [*link_plots(silent)] == []
    assert [*campaign_plots(joined([silent], [1.0]))] == [*campaign_plots({})] == []
