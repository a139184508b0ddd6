"""Links drawn from the published D2D LoS model, measured by a model of the paper's sounder, and analysed.

The sounder is the one in tests/analysis/generator/sounder.py: two 13° horns turned in 10° steps, 1001
points over 145-146 GHz, noise at -120 dB, and a random phase on every orientation. The recordings take
about 2 GB in the temporary folder.
"""

import sys
import tempfile
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.analysis.generator.sounder import record
from thzsounder._jobs.analyze.analyze import analyze
from thzsounder._jobs.generate import generate
from thzsounder.core.errors import SounderWarning
from thzsounder.storage.hdf5.writer import write_recording

LINKS, LINKS_A_FILE = 200, 10


def main() -> int:
    warnings.simplefilter("ignore", SounderWarning)
    channels = generate("d2d-los", links=LINKS)
    with tempfile.TemporaryDirectory() as folder:
        files = {start: Path(folder) / f"{start}.h5" for start in range(0, LINKS, LINKS_A_FILE)}
        for start, file in files.items():
            write_recording(file, record(channels, slice(start, start + LINKS_A_FILE)))
        results = analyze(list(files.values()), fading=False, max_paths=0, workers=1)
    (group,) = results.summary["campaign"]["groups"]
    omni, maxdir = (group["path_loss"][kind]["floating_intercept"] for kind in ("omni", "maxdir"))
    laws = group["distributions"]
    rows = [
        ("Omni path-loss exponent", omni["exponent"], 1.77, 0.1),
        ("Mean omni delay spread, dBs", laws["delay_spread_omni_dbs"]["mean"], -76.8, 1.0),
        ("Mean log10 angular spread, Tx", laws["log10_angular_spread_tx"]["mean"], -0.49, 0.1),
        ("Mean log10 angular spread, Rx", laws["log10_angular_spread_rx"]["mean"], -0.49, 0.1),
        ("Omni loss at 1 m, dB", omni["intercept_db"], 76.86, None),
        ("Omni shadowing, dB", omni["sigma_db"], 1.28, None),
        ("Max-dir path-loss exponent", maxdir["exponent"], 1.84, None),
        ("Mean max-dir delay spread, dBs", laws["delay_spread_maxdir_dbs"]["mean"], -84.7, None),
    ]
    print(f"{LINKS} links{'found':>31}{'published':>11}{'error':>8}  target")
    for name, found, published, limit in rows:
        verdict = (
            "" if limit is None else f"±{limit:g} {'met' if abs(found - published) <= limit else 'MISSED'}"
        )
        print(f"{name:<32}{found:8.3f}{published:11.2f}{found - published:+8.3f}  {verdict}")
    return any(limit and abs(found - published) > limit for _, found, published, limit in rows)


if __name__ == "__main__":
    sys.exit(main())
