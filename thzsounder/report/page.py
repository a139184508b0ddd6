"""The HTML report: one file that needs no network and no script."""

import base64
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.link.settings import COHERENCE_PERCENT, Q_LEVELS_DB
from thzsounder.analysis.results import Results, link_labels
from thzsounder.core.findings import Finding
from thzsounder.report.figure_files import Picture

_MOST_ROWS = 300
_MOST_LINKS = 1000
_OPEN_LINKS = 3

OVERVIEW = {
    name: TABLES["links"][name].title
    for name in (
        *("link", "distance_m", "environment", "condition", "path_gain_omni_db", "path_gain_maxdir_db"),
        *("peak_delay_ns", "delay_spread_omni_ns", "angular_spread_tx", "angular_spread_rx", "snr_db"),
        *("path_count", "path_gain_isotropic_db", "delay_spread_isotropic_ns"),
    )
}
_TITLES = {
    "path_loss": "Path-loss models",
    "normal_fits": "Normal fits over links",
    "gamma_fits": "Gamma fits over links",
    "trends": "Trends with distance",
    "correlations": "Correlations",
    "beamwidths": "Beamwidths from loss against tilt",
    "humidity": "Excess loss against humidity",
    "other_fits": "Other fits",
    "capacity_links": "Capacity of each link at its best pose",
    "not_fitted": "Not fitted, and why",
}
_BY_KIND = {
    "Path gain (dB)": "path_gain_{}_db",
    "Delay spread (ns)": "delay_spread_{}_ns",
    "Delay spread (dBs)": "delay_spread_{}_dbs",
    **{f"Q-window, {q} dB (ns)": f"q_window_{{}}_{q}db_ns" for q in Q_LEVELS_DB},
    **{f"Q-taps, {q} dB": f"q_taps_{{}}_{q}db" for q in Q_LEVELS_DB},
    **{f"Coherence bandwidth, {p} % (MHz)": f"coherence_bandwidth_{{}}_{p}_mhz" for p in COHERENCE_PERCENT},
}
_BY_END = {
    "Fleury spread": "angular_spread_{}",
    "3GPP spread (°)": "angular_spread_{}_3gpp_deg",
    "Max-dir azimuth (°)": "maxdir_{}_azimuth_deg",
    "Beamwidth (°)": "{}_beamwidth_deg",
}
_ISOTROPIC = {
    name: column.title for name, column in TABLES["links"].items() if f"{name}_low" in TABLES["links"]
}


@dataclass(frozen=True)
class LinkSection:
    """What the report shows of a link besides its row."""

    pictures: list[Picture]
    notes: Sequence[str]
    warnings: Sequence[Finding]


def write_report(
    path: Path, results: Results, pictures: Sequence[Picture], sections: Mapping[int, LinkSection]
) -> None:
    """Write the report. The pictures' files must be in `figures/` beside it; they are copied into it."""

    def image(picture: Picture) -> str:
        return base64.b64encode((path.parent / "figures" / f"{picture.stem}.png").read_bytes()).decode()

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"cell": _cell, "image": image}
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    links = results.links.head(_MOST_LINKS)
    stream = template.stream(
        summary=results.summary,
        all_simulated=results.links["simulated"].all(),
        counts={
            "links": len(results.links),
            "sweeps": results.links["sweeps"].sum(),
            "paths": len(results.paths),
        },
        pictures=pictures,
        tables=[
            (name, title, results.tables[name]) for name, title in _TITLES.items() if name in results.tables
        ],
        most_rows=_MOST_ROWS,
        overview={name: title for name, title in OVERVIEW.items() if (links[name].dropna() != "").any()},
        links=links.to_dict("records"),
        labels=link_labels(results.links),
        sections=sections,
        opened=len(links) <= _OPEN_LINKS,
        by_kind=_BY_KIND,
        by_end=_BY_END,
        isotropic=_ISOTROPIC,
        settings={name: json.dumps(value) for name, value in results.summary["settings"].items()},
    )
    stream.dump(str(path), encoding="utf-8", errors="replace")


def _cell(value: Any) -> str:
    """A table value for reading; the CSV files keep the full precision."""
    if pd.isna(value):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isfinite(value) and value == round(value) and abs(value) < 1e6:
        return f"{value:.0f}".replace("-", "−")
    return (f"{value:.2f}" if 10 <= abs(value) < 1e6 else f"{value:#.4g}").replace("-", "−")
