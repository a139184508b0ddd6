"""How well the paths of ray-traced links are placed on the site, and match their own rays.

python benchmarks/sites.py [--tilts] FILE.npz ...    # from ../shared/raytraced, or from trace_links.py
"""

import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.scenes import traced
from thzsounder import compare


def main(files: list[str], scan: str) -> None:
    errors_m, more, mistaken = [], 0, 0
    counts, errors_db = np.zeros(4, int), []
    for file in files:
        case = traced.raytraced().record(traced.raytraced().load(file), scan)
        own_m, own_more, own_mistaken = traced.placing_errors(case)
        errors_m, more, mistaken = [*errors_m, *own_m], more + own_more, mistaken + own_mistaken
        link = compare(traced.on_site(case), traced.table_of(case)).links.iloc[0]
        counts += (own := link[["matched", "shifted", "only_measured", "only_other"]].to_numpy(int))
        errors_db.append(link.path_gain_isotropic_db_error)
        print(Path(file).stem, own_m.round(2), f"{own_mistaken} of {own_more} mistaken", own, flush=True)
    print(f"One bounce: {np.sum(np.less(errors_m, 0.2))} of {len(errors_m)} within 20 cm.")
    print(f"More bounces: {mistaken} of {more} taken for one.")
    print(f"Matched, shifted, only measured, only traced: {counts}")
    print(f"Largest error of gain: {np.nanmax(np.abs(errors_db)):.2f} dB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(
        [each for each in sys.argv[1:] if each != "--tilts"], "tilts" if "--tilts" in sys.argv else "azimuth"
    )
