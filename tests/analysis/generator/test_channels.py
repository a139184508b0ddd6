import json
from dataclasses import replace

import numpy as np
import pytest

from tests.analysis.generator.sounder import ALL_ROUND, record
from thzsounder import analyze, generate
from thzsounder.analysis.generator.channels import draw_channels
from thzsounder.analysis.generator.fitted import fitted_model
from thzsounder.analysis.generator.published import PUBLISHED
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")


def measure(recording):
    return analyze(recording, fading=False, max_paths=0, workers=1)


def test_published_models_match_the_papers_tables(shared):
    text = (shared / "papers" / "gomez-ponce-2022-directional.txt").read_text(encoding="utf-8")
    for name, model in PUBLISHED.items():
        rows = [
            line.split("\t")[1:]
            for line in text.lower().splitlines()
            if line.startswith(name.replace("-", " ") + "\t")
        ]
        loss, delay, angle = rows[0], rows[1], [float(cell) for cell in rows[4] if cell != "n.a."]
        assert [*model.maxdir, *model.omni, model.shadowing_db] == [float(loss[n]) for n in (0, 1, 3, 4, 7)]
        assert model.distance_range_m == tuple(map(float, loss[8].strip("[]").split("-")))
        assert [*model.maxdir_delay_spread_dbs, *model.delay_spread_dbs] == list(map(float, delay))
        assert [*model.tx.log_spread, *model.rx.log_spread] == angle[:2] + angle[-2:]


@pytest.mark.parametrize("name", PUBLISHED)
def test_drawn_links_follow_their_model(name):
    model = PUBLISHED[name]
    channels = generate(name, links=150, seed=1)
    links, paths = channels.links, channels.paths
    laws = {
        (model.omni[0], model.shadowing_db): -links.path_gain_omni_db
        - 10 * model.omni[1] * np.log10(links.distance_m),
        model.delay_spread_dbs: 10 * np.log10(links.delay_spread_omni_ns) - 90,
        model.tx.log_spread: np.log10(links.angular_spread_tx),
        model.rx.log_spread: np.log10(links.angular_spread_rx),
    }
    for (mean, sigma), values in laws.items():
        assert (values.mean(), values.std()) == pytest.approx((mean, sigma), abs=sigma / 4)
    excess_ns = paths.delay_ns - paths.distance_m / SPEED_OF_LIGHT_M_S * 1e9
    assert -1e-9 < excess_ns.min() < excess_ns.max() < model.delay_range_s * 1e9
    assert (excess_ns.groupby(paths.link_id).min() < 1e-9).all() == model.line_of_sight


@pytest.mark.parametrize("name", ["d2d-nlos", "indoor-los", "microcell-nlos"])
def test_analysis_reports_what_was_drawn_link_by_link(name):
    model = PUBLISHED[name]
    channels, points = generate(name, links=3), round(model.delay_range_s * 1e9) + 1
    found = measure(
        record(channels, tx_deg=np.array(model.tx.azimuths_deg), points=points, noise_db=-150)
    ).links
    # Path gain uses no window, so the skirts of paths a few bins apart overlap. The generator ignores that.
    for column in ("path_gain_omni_db", "path_gain_maxdir_db"):
        assert list(found[column]) == pytest.approx(list(channels.links[column]), abs=0.4)
    for column in (
        "delay_spread_omni_ns",
        "delay_spread_maxdir_ns",
        "angular_spread_tx",
        "angular_spread_rx",
    ):
        assert list(found[column]) == pytest.approx(list(channels.links[column]), rel=0.03)


def test_the_loop_closes_on_the_published_d2d_model():
    """The small form of benchmarks/closed_loop.py. So few links are held to their own statistics."""
    channels = generate("d2d-los", links=8)
    results, drawn = measure(record(channels, tx_deg=ALL_ROUND)), channels.links
    (group,) = results.summary["campaign"]["groups"]
    laws, exponent = (
        group["distributions"],
        np.polyfit(np.log10(drawn.distance_m), -drawn.path_gain_omni_db, 1)[0] / 10,
    )
    assert group["path_loss"]["omni"]["floating_intercept"]["exponent"] == pytest.approx(exponent, abs=0.05)
    spread_dbs = 10 * np.log10(drawn.delay_spread_omni_ns).mean() - 90
    assert laws["delay_spread_omni_dbs"]["mean"] == pytest.approx(spread_dbs, abs=0.5)
    for name in ("angular_spread_tx", "angular_spread_rx"):
        assert laws[f"log10_{name}"]["mean"] == pytest.approx(np.log10(drawn[name]).mean(), abs=0.05)

    refitted = fitted_model(json.loads(json.dumps(results.summary)), None, "the loop")
    assert (refitted.tx.beamwidth_deg, refitted.rx.sector_deg, refitted.delay_range_s) == (13, None, 1e-6)
    assert refitted.delay_spread_dbs[0] == laws["delay_spread_omni_dbs"]["mean"]


def test_correlations_are_realised_even_if_they_disagree_slightly():
    target = np.array([[1, 0.7, 0, 0], [0.7, 1, 0.72, 0], [0, 0.72, 1, -0.1], [0, 0, -0.1, 1]])
    assert np.linalg.eigvalsh(target).min() < 0
    model = replace(PUBLISHED["d2d-los"], correlation=target)
    links = draw_channels(model, 400, (10, 10), 0).links
    spreads = np.log10(links[["delay_spread_omni_ns", "angular_spread_tx", "angular_spread_rx"]])
    assert np.corrcoef([-links.path_gain_omni_db, *spreads.to_numpy().T]) == pytest.approx(target, abs=0.12)


def test_a_seed_fixes_each_link_whatever_the_count():
    few, more, other = (
        generate("d2d-los", links=links, seed=seed).paths for links, seed in ((2, 5), (3, 5), (2, 6))
    )
    assert few.equals(more[more.link_id <= 2])
    assert few.delay_ns[0] != other.delay_ns[0]
