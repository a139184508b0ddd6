import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.codes import warns
from thzsounder import InputError, fit_pathloss
from thzsounder.analysis.campaign import pathloss as models
from thzsounder.analysis.campaign.pathloss import Losses
from thzsounder.core.physics import free_space_loss_db

CHAMBER = Path(__file__).parents[2] / "data" / "chamber-peak-power.csv"


def coverage(draw_fit, truth, trials=1500):
    """The share of seeded trials whose interval holds the truth, by parameter.

    The trials call the models themselves, since reading a table for each would take minutes.
    """
    rng = np.random.default_rng(1)
    fits = [draw_fit(rng) for _ in range(trials)]
    return {
        name: np.mean([fit.intervals[name][0] <= value <= fit.intervals[name][1] for fit in fits])
        for name, value in truth.items()
    }


def assert_covers(shares):
    assert all(0.93 <= share <= 0.97 for share in shares.values()), shares


def street(rng, links, limit_db=np.inf, **options):
    distance = rng.uniform(2, 100, links)
    loss = 80 + 30 * np.log10(distance) + rng.normal(0, 6, links)
    return Losses(distance, np.minimum(loss, limit_db), loss > limit_db, **options)


def fitted(distance_m, loss_db, columns=(), **options):
    table = pd.DataFrame({"distance_m": distance_m, "path_loss_db": loss_db, **dict(columns)})
    return fit_pathloss(table, **options)


def test_published_chamber_powers_give_the_known_exponent():
    aligned = pd.read_csv(CHAMBER).query("tilt_deg == 0")
    fit = fit_pathloss(aligned, gain_column="peak_power_db").floating_intercept
    assert fit["exponent"] == pytest.approx(1.827, abs=5e-4)
    assert (fit["intercept_db"], fit["sigma_db"]) == pytest.approx((35.84, 0.43), abs=5e-3)


def test_floating_intercept_agrees_with_scipy():
    losses = street(np.random.default_rng(0), 12)
    fit = fitted(losses.distance_m, losses.loss_db).floating_intercept
    line = stats.linregress(10 * np.log10(losses.distance_m), losses.loss_db)
    assert fit.intervals["exponent"] == pytest.approx(stats.t.interval(0.95, 10, line.slope, line.stderr))
    assert fit.intervals["intercept_db"] == pytest.approx(
        stats.t.interval(0.95, 10, line.intercept, line.intercept_stderr)
    )


@pytest.mark.parametrize("reference_m", [0.1, 1.0])
def test_free_space_gives_exponent_two_in_every_model(reference_m):
    distance, frequency = np.tile(np.geomspace(0.2, 30, 10), 2), np.repeat([145e9, 300e9], 10)
    loss = free_space_loss_db(frequency, distance)
    with warns("rows-pooled", "differ in frequency"):
        both = fitted(distance, loss, {"frequency_hz": frequency}, reference_distance_m=reference_m)
    assert [both.models[name]["exponent"] for name in ("close_in", "abg", "cif")] == pytest.approx([2] * 3)
    assert (both.abg["frequency_exponent"], both.abg["intercept_db"]) == pytest.approx((2, 32.448), abs=1e-3)
    assert both.cif["b"] == pytest.approx(0, abs=1e-9)
    one = fitted(distance[:10], loss[:10])
    assert one.floating_intercept["intercept_db"] == pytest.approx(75.68, abs=5e-3)
    assert one.two_slope["bic_gain"] < 0
    json.dumps([one.summary, both.summary], allow_nan=False)


def test_two_slope_finds_an_exact_breakpoint():
    distance = np.geomspace(1, 200, 25)
    loss = 70 + 20 * np.log10(distance) + 20 * np.log10(np.maximum(distance / 23, 1))
    fit = fitted(distance, loss).two_slope
    found = [fit[name] for name in ("exponent_near", "exponent_far", "intercept_db", "breakpoint_m")]
    assert found == pytest.approx([2, 4, 70, 23], rel=1e-3)
    assert fit["bic_gain"] > 10


def test_censored_fit_maximises_the_likelihood_and_keeps_the_slope():
    losses = street(np.random.default_rng(3), 2000, 132)

    def misfit(point):
        law = stats.norm(point[0] * losses.distance_db + point[1], point[2])
        return -np.where(losses.censored, law.logsf(losses.loss_db), law.logpdf(losses.loss_db)).sum()

    fit = models.floating_intercept(losses)
    direct = optimize.minimize(misfit, [3, 80, 6], method="Nelder-Mead").x
    assert list(fit.values.values()) == pytest.approx(direct, rel=1e-4)
    dropped = models.floating_intercept(
        Losses(losses.distance_m[losses.uncensored], losses.loss_db[losses.uncensored])
    )
    assert dropped["exponent"] < 2.5
    assert fit["exponent"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(("limit_db", "exponent_rises"), [(100, False), (130, True)])
def test_a_bound_moves_an_exact_fit_only_if_it_contradicts_it(limit_db, exponent_rises):
    loss = [70, 70 + 20 * np.log10(3), 90, limit_db]
    fit = fitted([1, 3, 10, 100], loss, max_loss_db=limit_db).floating_intercept
    assert (fit["exponent"] > 2.001) == exponent_rises


def test_even_weights_undo_a_crowd_of_links_at_one_distance():
    distance = np.array([1, 10] + [100] * 7, dtype=float)
    loss = np.array([70, 95] + [110] * 7, dtype=float)
    assert fitted(distance, loss).floating_intercept["exponent"] < 1.95
    assert fitted(distance, loss, even_weights=True).floating_intercept["exponent"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("links", "limit_db", "even"),
    [(5, np.inf, False), (30, np.inf, False), (30, np.inf, True), (30, 135, False), (60, 135, True)],
)
def test_floating_intercept_intervals_cover_the_truth(links, limit_db, even):
    def draw(rng):
        return models.floating_intercept(street(rng, links, limit_db, even_weights=even))

    assert_covers(coverage(draw, {"exponent": 3, "intercept_db": 80, "sigma_db": 6}))


@pytest.mark.parametrize(
    ("fitter", "truth"),
    [
        (models.close_in, {"exponent": 3, "sigma_db": 4}),
        (models.abg, {"exponent": 3, "frequency_exponent": 2, "intercept_db": 32.448}),
        (models.cif, {"exponent": 3, "b": 0}),
    ],
)
@pytest.mark.parametrize("shared", [False, True])
def test_frequency_model_intervals_cover_the_truth(fitter, truth, shared):
    locations, frequency = np.tile(np.arange(16), 2), np.repeat([140e9, 280e9], 16)
    distance = np.geomspace(2, 100, 16)[locations]
    mean = free_space_loss_db(frequency, 1) + 30 * np.log10(distance)

    def draw(rng):
        noise = rng.normal(0, 4, 16)[locations] + rng.normal(0, 1, 32) if shared else rng.normal(0, 4, 32)
        return fitter(
            Losses(distance, mean + noise, None, frequency, locations=locations if shared else None)
        )

    checked = {name: value for name, value in truth.items() if not (shared and name == "sigma_db")}
    assert_covers(coverage(draw, checked, 500 if shared else 1500))


def test_two_slope_intervals_cover_the_truth():
    distance = np.geomspace(1, 300, 40)
    mean = 70 + 20 * np.log10(distance) + 20 * np.log10(np.maximum(distance / 20, 1))
    truth = {"exponent_near": 2, "exponent_far": 4, "intercept_db": 70, "breakpoint_m": 20}
    assert_covers(coverage(lambda rng: models.two_slope(Losses(distance, rng.normal(mean, 2))), truth, 400))


@pytest.mark.parametrize(
    ("distance", "reason"),
    [([1], "has 1"), ([1, 2], "3 or more links"), ([5, 5, 5.01], "different distances")],
)
def test_too_little_data_is_said_not_fitted(distance, reason):
    with pytest.raises(InputError, match=reason):
        fitted(distance, 80.0 + np.arange(len(distance)))
