"""The isotropic values, their intervals, the paths and the warnings, against scenes whose rays are known.

python benchmarks/accuracy.py                     # every part; about 40 minutes
python benchmarks/accuracy.py scenes [SEEDS [PLOT.png]]
python benchmarks/accuracy.py intervals | faults | ray_traced [FOLDER ...]
python benchmarks/accuracy.py chamber [SEEDS] | fits [CAMPAIGNS]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import _fit_trials
import _trials

import thzsounder
from tests.scenes import realistic
from tests.scenes.scoring import GAIN, TRUTH, recording_of, score
from thzsounder.report.style import COLORS, styled

FIRST_SEED = 100
DELAY = "delay_spread_isotropic_ns"
SPREADS = [name for name in TRUTH if "spread" in name]
# Every second seed takes the next of these settings, so that no scene is seen only on its own bench.
OTHER = ({"step_deg": 8}, {"snr_db": 52}, {"start_hz": 290e9}, {"step_deg": 12}, {"snr_db": 72})
JUDGED = {
    "Sparse": ["sparse", "sparse_e_plane", "sparse_nlos", "mid"],
    "Diffuse": ["diffuse_10", "diffuse_30", "diffuse_50"],
    "Edge noise": ["edge_noise"],
    "Arm, 5 to 15 cm": ["mid_arm", "wide_arm", "wide_arm_e_plane", "wide_long_arm"],
    "Crosstalk, spurs, lost lock": ["leakage", "leakage_single", "spurs", "glitches"],
    "Flat CDL": ["cdl_c_flat", "cdl_d_flat"],
}
WITH_PATHS = {*JUDGED["Diffuse"], *JUDGED["Arm, 5 to 15 cm"], "sparse", "sparse_e_plane"}


def scores(name, seeds):
    for number in range(seeds):
        changes = dict(OTHER[number // 2 % len(OTHER)]) if number % 2 else {}
        bench = realistic.SCENARIOS[name]
        if "snr_db" in changes:
            changes["snr_db"] += bench.snr_db - 60
        if bench.step_deg == 360:
            changes.pop("step_deg", None)
        case = realistic.make(name, FIRST_SEED + number, **changes)
        yield score(case, max_paths=100 if name in WITH_PATHS else 0)


def errors(found, names, kind="errors"):
    return np.array([getattr(each, kind)[name] for each in found for name in names if name in each.errors])


def print_group(title, found):
    gain, spreads = errors(found, [GAIN]), errors(found, SPREADS)
    quiet = [each for each in found if not each.codes]
    held = f"{np.mean(errors(quiet, TRUTH, 'outside') == 0):.1%}" if quiet else "-"
    line = (
        f"{title}: {len(found)} links, {len(found) - len(quiet)} warned. "
        f"Gain {gain.mean():+.2f} dB, worst {abs(gain).max():.2f}; "
        f"spreads {spreads.mean():+.1f} %, worst {abs(spreads).max():.1f}. Intervals hold {held}, "
        f"widest ±{errors(found, [GAIN], 'half_widths').max():.2f} dB and "
        f"±{errors(found, SPREADS, 'half_widths').max():.1f} %."
    )
    if paths := [each.paths for each in found if each.paths]:
        share = sum(each["found"] for each in paths) / sum(each["detectable"] for each in paths)
        line += f" Paths: {share:.1%} found, at most {max(each['false'] for each in paths)} false."
    codes = Counter(code for each in found for code in each.codes)
    print(
        line, dict(codes) or "", f"SILENTLY WRONG: {n}" if (n := sum(e.silently_wrong for e in found)) else ""
    )
    sys.stdout.flush()


def frequency_exponent():
    cases = [realistic.make("free_space_wide", FIRST_SEED + d, distance_m=d) for d in (1, 2, 3, 5, 8)]
    results = thzsounder.analyze([recording_of(each) for each in cases], fading=False, workers=1)
    return results.summary["campaign"]["groups"][0]["path_loss"]["isotropic"]["abg"]["frequency_exponent"]


def plot(groups, path):
    from matplotlib.figure import Figure

    with styled():
        figure = Figure(figsize=(7.2, 3), layout="constrained")
        panels = (GAIN, "Error of the path gain (dB)"), (DELAY, "Error of the delay spread (%)")
        for axes, (name, label) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
            for shift, kind, legend, color in (
                (-0.17, "published_errors", "Omni, as published", COLORS[1]),
                (0.17, "errors", "Isotropic", COLORS[0]),
            ):
                for row, found in enumerate(groups.values()):
                    values = errors(found, [name], kind).clip(-50, 50)
                    style = {"color": color, "alpha": 0.5, "label": None if row else legend}
                    axes.plot(values, np.full(len(values), row + shift), "o", **style)
            axes.axvline(0, color="black", linewidth=0.6)
            axes.set(
                xlabel=label, yticks=range(len(groups)), yticklabels=groups, ylim=(len(groups) - 0.5, -0.5)
            )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
        figure.savefig(path, dpi=130)


def scenes(seeds=10, picture=None):
    found = {}
    for name in realistic.SCENARIOS:
        found[name] = list(scores(name, int(seeds)))
        print_group(f"  {name}", found[name])
    groups = {title: [each for name in names for each in found[name]] for title, names in JUDGED.items()}
    for title, members in (groups | {"All scenes": [e for each in found.values() for e in each]}).items():
        print_group(title, members)
    stated = [
        score(realistic.make(name, FIRST_SEED + seed), patterns=False, max_paths=0)
        for name in ("sparse", "sparse_e_plane")
        for seed in range(int(seeds))
    ]
    print_group("Sparse, given only a beamwidth", stated)
    print(f"Frequency exponent of free space at 240-300 GHz: {frequency_exponent():.3f}")
    if picture:
        plot(groups, picture)


if __name__ == "__main__":
    with threadpool_limits(1):
        parts = {
            e.__name__: e
            for e in (
                scenes,
                _trials.intervals,
                _trials.faults,
                _trials.chamber,
                _fit_trials.fits,
                _trials.ray_traced,
            )
        }
        for name in sys.argv[1:2] or parts:
            parts[name](*sys.argv[2:])
