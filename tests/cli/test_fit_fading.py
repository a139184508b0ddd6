import json

import numpy as np
import pytest

AMPLITUDES = 1e-6 * np.random.default_rng(0).weibull(3, 5000)
PATHS = (
    "link_id,link,distance_m,delay_ns,path_gain_db\n"
    "0,hall,5,17,-90\n0,hall,5,30,-96\n0,hall,5,41,-99\n1,hall,9,30,-95\n2,yard,9,30,-95\n2,yard,9,35,-97\n"
)


@pytest.fixture
def saved(tmp_path):
    def save(content, header=""):
        text = content if isinstance(content, str) else "\n".join([header, *map(str, content)]).lstrip()
        (tmp_path / "samples.csv").write_text(text, encoding="utf-8")
        return tmp_path / "samples.csv"

    return save


@pytest.fixture
def fit(cli):
    return lambda *arguments: json.loads(cli("fit", *arguments, "--json").out, parse_constant=pytest.fail)


@pytest.mark.parametrize("method", ["ml", "pdf"])
def test_fading_json_has_every_family_with_its_parameters_and_metrics(fit, saved, method):
    result = fit("fading", saved(AMPLITUDES), "--method", method)
    names = {
        "alpha_mu": {"alpha", "mu", "beta"},
        "rice": {"k", "omega"},
        "nakagami": {"m", "omega"},
        "lognormal": {"mu", "sigma"},
        "rayleigh": {"sigma"},
        "weibull": {"shape", "scale"},
    }
    assert {family: set(each["intervals"]) for family, each in result.items()} == names
    for family, each in result.items():
        assert set(each) >= names[family] | {
            "ks_distance",
            "kl",
            "rmse",
            "aic",
            "bic",
            "paper_kl",
            "converged",
        }
        assert each["method"] == method
    assert (result["weibull"]["shape"], result["weibull"]["scale"]) == pytest.approx((3, 1e-6), rel=0.03)


def test_the_text_ranks_the_families_and_gives_the_caveat(cli, saved):
    out = cli("fit", "fading", saved(AMPLITUDES, "amplitude")).out
    assert out.index("weibull") < out.index("rice") < out.index("rayleigh")
    assert "95 % interval" in out
    assert "allowing for the fitted parameters" in out and "correlated" not in out


def test_decibels_become_amplitudes_or_powers_and_the_result_says_so(fit, saved):
    path = saved(20 * np.log10(AMPLITUDES), "S21 (dB)")
    weibull, gamma = (
        fit("fading", path)["weibull"],
        fit("mixture", path, "--family", "gamma", "--components", 1),
    )
    assert weibull["scale"] == pytest.approx(1e-6, rel=0.02)
    assert "10^(dB/20)" in weibull["notes"][0]
    assert gamma["shapes"][0] / gamma["rates"][0] == pytest.approx(np.mean(AMPLITUDES**2), abs=0, rel=1e-6)
    assert "fitted in decibels" in fit("mixture", path, "--family", "gaussian")["notes"][0]


def test_a_column_named_as_power_is_questioned(cli, saved):
    assert "named like a power" in cli("fit", "fading", saved(AMPLITUDES, "power")).err


def test_a_column_is_picked_by_name_or_number(fit, saved):
    path = saved([f"{value},{2 * value}" for value in AMPLITUDES], "near,far")
    near, far = (fit("fading", path, "--column", column)["rayleigh"]["sigma"] for column in ("near", 2))
    assert far / near == pytest.approx(2)


def test_a_path_list_is_turned_into_random_phase_samples(fit, saved):
    path = saved(PATHS)
    first = fit("fading", path, "--link", 0)
    assert first == fit("fading", path, "--link", 0) != fit("fading", path, "--link", 0, "--seed", 1)
    assert first["nakagami"]["omega"] == pytest.approx(3, rel=0.01)
    unit = fit("fading", path, "--link", "yard", "--unit-power", "--realizations", 30_000)["nakagami"]
    assert (unit["omega"], unit["samples"]) == (pytest.approx(1, rel=0.02), 30_000)


@pytest.mark.parametrize(
    ("family", "components", "keys"),
    [
        ("gaussian", "2", "means sigmas"),
        ("gaussian", "auto", "means sigmas"),
        ("gamma", "dp", "shapes rates"),
    ],
)
def test_mixture_json_and_text(cli, fit, saved, family, components, keys):
    rng = np.random.default_rng(0)
    path = saved(rng.gamma(400, size=2000) * rng.choice([1, 2], 2000, p=[0.3, 0.7]))
    options = (path, "--family", family, "--components", components)
    result = fit("mixture", *options)
    assert list(result)[:3] == ["weights", *keys.split()]
    assert result["weights"] == pytest.approx([0.3, 0.7], abs=0.03)
    assert result["ks_passed"]
    assert "Components: 2" in cli("fit", "mixture", *options).out


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        ("1\n2\n3\n", [], "at least 20"),
        ("2.5\n" * 50, [], "constant"),
        (-AMPLITUDES, [], "not decibels"),
        (np.append(AMPLITUDES, 0), [], "5001"),
        (PATHS, [], "0: hall at 5 m; 1: hall at 9 m"),
        (PATHS, ["--link", "hall"], "several links"),
        (PATHS, ["--link", "roof"], "no link 'roof'"),
        (PATHS, ["--link", "1"], "One path alone"),
        (AMPLITUDES, ["--method", "best"], "Use ml"),
    ],
)
def test_unusable_input_ends_with_its_reason(cli, saved, content, options, reason):
    outcome = cli("fit", "fading", saved(content), *options, fails=True)
    assert reason in outcome.err
    assert outcome.out == ""


def test_paths_from_a_simulation_are_named_as_such(cli, tmp_path):
    path = tmp_path / "paths.csv"
    path.write_text("path_gain_db,simulated\n-80,True\n-83,True\n-90,True\n", encoding="utf-8")
    assert "3 simulated paths" in cli("fit", "fading", path, "--realizations", 1000).out
