"""The parts of accuracy.py that try the intervals' level, the diagnoses, the chamber and ray-traced links."""

import tempfile
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import thzsounder
from tests.scenes import realistic, simulated, traced
from tests.scenes.horns import analysed
from tests.scenes.scoring import TRUTH, score, score_values

FIRST_SEED = 1000
LINKS = 210
# Their rays lie in the scanned plane, so that the truth of all rays is that of the scan.
IN_PLANE = (
    *("sparse", "sparse_e_plane", "sparse_nlos", "diffuse_10", "diffuse_50", "close_pairs", "cdl_c_flat"),
    *("cdl_d_flat", "edge_noise", "mid_arm", "wide_arm", "leakage", "spurs", "glitches"),
)


def _print_coverage(title, found):
    held = {name: [each.outside[name] == 0 for each in found if name in each.outside] for name in TRUTH}
    every = np.mean(np.concatenate([*held.values()]))
    each = ", ".join(
        f"{name.partition('_isotropic')[0]} {np.mean(own):.1%}" for name, own in held.items() if own
    )
    print(
        f"{title}: {len(found)} links, {every:.1%} ({'met' if 0.9 <= every <= 0.99 else 'MISSED'}); {each}",
        flush=True,
    )


def intervals():
    """How often the 95 % intervals hold the truth. The target is 90 to 99 %."""
    found = []
    for number in range(LINKS):
        rng, name = np.random.default_rng(seed := FIRST_SEED + number), IN_PLANE[number % len(IN_PLANE)]
        snr_db = realistic.SCENARIOS[name].snr_db + rng.uniform(-8, 12)
        case = realistic.make(name, seed, step_deg=rng.choice([8, 10, 12]), snr_db=snr_db)
        found.append(score(case, patterns=rng.random() < 0.5, rng=rng, max_paths=0))
    _print_coverage("Scenes of realistic.py", found)
    links = (simulated.measure(FIRST_SEED + number, wrong_sheet=True) for number in range(LINKS))
    _print_coverage(
        "Simulated bench, drift and wrong data sheets", [score_values(r.row, truth) for r, truth in links]
    )


def faults(seeds=20, clean=100):
    """Each fault should raise its code in 90 % of seeds, and clean links any of them in 5 % at most."""
    for name, (code, _) in simulated.FAULTS.items():
        raised = Counter(
            c for seed in range(seeds) for c in simulated.measure(FIRST_SEED + seed, name)[0].codes
        )
        others = {each: count for each, count in raised.items() if each not in (code, "one-elevation")}
        print(f"{name}: {code} in {raised[code]} of {seeds}", others or "", flush=True)
    codes = {code for code, _ in simulated.FAULTS.values()}
    raised = [simulated.measure(FIRST_SEED + seed)[0].codes & codes for seed in range(clean)]
    print(f"Clean links: {sum(map(bool, raised))} of {clean} raise one of these", set().union(*raised) or "")


def _chamber(folder, name, **scene):
    config = thzsounder.init("chamber-300ghz", Path(folder, f"{name}.toml"))
    text = config.read_text(encoding="utf-8").replace("points = 4096", "points = 1024")
    keys = "\n".join(f"{key} = {value}" for key, value in scene.items())
    config.write_text(text.replace('drift_amplitude = "0.1 dB"', keys), encoding="utf-8")
    return thzsounder.run(config, config.with_suffix(".h5"), simulate=True)


def chamber(seeds=20):
    """The preset with a wrong beamwidth stated, and with drift. Its sweeps have 1024 points here."""

    def exponents(recording):
        results = thzsounder.analyze(recording, fading=False, max_paths=0, workers=1)
        rows = results.tables["path_loss"].query("model == 'floating_intercept' and parameter == 'exponent'")
        return rows.set_index("kind")

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", thzsounder.SounderWarning)
        steady = _chamber(folder, "steady")
        for share in (0.7, 0.85, 1, 1.15, 1.3):
            horn = replace(steady.rx_antenna, beamwidth_deg=12.6 * share)
            links = thzsounder.analyze(replace(steady, rx_antenna=horn), fading=False, workers=1).links
            print(
                f"Stated beam {share:.0%} of the true: paths {set(links.path_count)}, diffuse "
                f"{links.diffuse_share.max():.0%}"
            )
        true, held, lengths = exponents(steady).value, 0, []
        for seed in range(seeds := int(seeds)):
            rng = np.random.default_rng(FIRST_SEED + seed)
            drift = {"drift_amplitude": rng.uniform(-0.3, 0.3), "drift_period": f'"{rng.uniform(0.3, 8)} h"'}
            found = exponents(_chamber(folder, seed, seed=seed, **drift))
            held += true.between(found.ci95_low, found.ci95_high).astype(int)
            lengths.append(found.ci95_high - found.ci95_low)
        for kind, length in zip(true.index, np.median(lengths, axis=0), strict=True):
            print(
                f"With drift of up to 0.3 dB, the {kind} exponent's interval holds {true[kind]:.4f} in "
                f"{held[kind]} of {seeds}. Its median length is {length:.3f}"
            )


def ray_traced(*folders):
    """The links of ../shared/raytraced, and those in `folders`, which trace_links.py fills."""
    if not traced.FOLDER.is_dir():
        print("Ray-traced links: not run. They need the horn of ../shared/raytraced.")
        return
    rays, counts = traced.raytraced(), Counter()
    for path in (each for folder in (traced.FOLDER, *folders) for each in sorted(Path(folder).glob("*.npz"))):
        for scan in ("azimuth", "tilts"):
            case = rays.record(rays.load(path), scan)
            result, every, inside = (
                analysed(traced.recording_of(case)),
                rays.truth(case),
                rays.truth(case, case.in_scan),
            )
            row = result.row
            missed = [n for n, true in every.items() if true < row[f"{n}_low"] or true > row[f"{n}_high"]]
            counts[f"{scan}: links"] += 1
            counts[f"{scan}: a value outside its interval, and no warning"] += bool(
                missed and not result.codes
            )
            line = f"  {path.stem}, {scan}: " + ", ".join(
                f"{row[n]:.1f} ({every[n]:.1f})" for n in list(every)[:2]
            )
            if scan == "tilts":
                spreads = [(row[name], true) for name, true in inside.items() if "elevation" in name]
                paths = rays.score_paths(case, result.paths[["delay_ns", *rays.ANGLES, "path_gain_db"]])
                wrong = [round(float(db)) for db in (*paths["false_db"], *paths["misplaced_db"]) if db > -30]
                counts["tilts: elevation spreads within 15 % or 1°"] += all(
                    abs(a - b) <= max(1, 0.15 * b) for a, b in spreads
                )
                counts["tilts: no false or misplaced path within 30 dB"] += not wrong
                counts.update({"tilts: paths due": paths["due"], "tilts: paths found": paths["found"]})
                line += (
                    "; elevation "
                    + ", ".join(f"{a:.1f} ({b:.1f})" for a, b in spreads)
                    + f"; wrong paths {wrong}"
                )
            print(line, *sorted(result.codes), flush=True)
    print(*(f"{name}: {count}" for name, count in sorted(counts.items())), sep="\n")
