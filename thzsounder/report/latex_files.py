"""The tables and the methods paragraphs that `--latex` writes."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.results import Results
from thzsounder.analysis.scanned import scanned_part
from thzsounder.report import paper_tables
from thzsounder.report.cells import EMPTY, Number, Row, Table
from thzsounder.report.methods import methods
from thzsounder.storage.text.latex import escape, latex_text

_MOST_ROWS = 500  # some ten pages. A longer table is data, and stays in its CSV file
_OF_LINKS = (
    *("link", "distance_m", "environment", "condition", "path_gain_omni_db", "path_gain_maxdir_db"),
    *("peak_delay_ns", "delay_spread_omni_ns", "angular_spread_tx", "angular_spread_rx", "snr_db"),
    *("path_count", "path_gain_isotropic_db", "delay_spread_isotropic_ns"),
    *("elevation_spread_tx_isotropic_deg", "elevation_spread_rx_isotropic_deg"),
)


def latex_files(
    results: Results, tables: Mapping[str, pd.DataFrame], campaigns: Sequence[Sequence[GroupFits]]
) -> Iterator[tuple[str, str]]:
    """Each file's stem and text. `campaigns` are the groups that share a section of the report."""
    links = results.links
    shown = [name for name in links if name.removesuffix("_low").removesuffix("_high") in _OF_LINKS]
    titles = {name: TABLES["links"][name].title for name in _OF_LINKS}
    overview = links[[*_OF_LINKS, *(name for name in shown if name not in _OF_LINKS)]]
    yield "links", latex_text(overview, _caption("Links", links, isotropic=True), titles)
    for name, table in tables.items():
        if len(table) <= _MOST_ROWS:
            words = " ".join([*table.columns, *table.select_dtypes(exclude="number").astype(str).stack()])
            isotropic = "isotropic" in words or name == "uncertainty"
            yield name, latex_text(table, _caption(name.replace("_", " ").capitalize(), links, isotropic))
    laid_out: dict[str, list[str]] = {"distance_against_tilt": [], "los_beside_nlos": []}
    for groups in campaigns:
        own = pd.concat([each.group.links for each in groups])
        laid_out["distance_against_tilt"] += [
            _text(each, own) for each in paper_tables.distance_against_tilt(groups)
        ]
        for each in paper_tables.los_beside_nlos(groups):
            isotropic = any("isotropic" in str(row["Values"]) for row in each.rows)
            laid_out["los_beside_nlos"].append(_text(each, own, isotropic))
    yield from ((name, "\n".join(texts)) for name, texts in laid_out.items() if texts)
    stated = methods(results)
    setup = Table("The measurement", stated.measurement), Table("The analysis", stated.analysis)
    yield "setup", "\n".join(_text(each, links) for each in setup)
    yield "methods", "\n\n".join(map(escape, stated.paragraphs)) + "\n"


def _caption(title: str, links: pd.DataFrame, isotropic: bool) -> str:
    simulated = links["simulated"]
    origin = " (simulated)" if simulated.all() else " (partly simulated)" if simulated.any() else ""
    return f"{title}{origin}. {scanned_part(links) * isotropic}".strip()


def _text(table: Table, links: pd.DataFrame, isotropic: bool = False) -> str:
    def plain(row: Row) -> dict[str, object]:
        return {title: _plain(cell) if isinstance(cell, Number) else cell for title, cell in row.items()}

    caption = _caption(table.caption, links, isotropic)
    if any(isinstance(cell, Number) and cell.interval for row in table.rows for cell in row.values()):
        caption += " Brackets hold 95 % intervals."
    return latex_text(pd.DataFrame([*map(plain, table.rows)]), caption)


def _plain(cell: Number) -> str | None:
    if cell.text == EMPTY:
        return None
    return f"{cell.text} [{cell.interval.replace(' to ', ', ')}]" if cell.interval else cell.text
