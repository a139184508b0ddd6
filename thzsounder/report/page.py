"""The HTML report: one file that needs no network and no script."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from thzsounder.analysis.campaign.digest import drift_advice
from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.link.settings import COHERENCE_PERCENT, Q_LEVELS_DB
from thzsounder.analysis.results import Results, link_labels, power_in_paths, without_metrics
from thzsounder.analysis.scanned import scanned_part
from thzsounder.core.coverage import ONE_ELEVATION
from thzsounder.core.findings import Finding
from thzsounder.report import budgets, cells, paper_tables, tables
from thzsounder.report.figure_files import Picture
from thzsounder.report.frame import page_template
from thzsounder.report.methods import methods

# These keep the page quick to open. The CSV files always have everything.
_MOST_ROWS = 300  # of a table of fits
_MOST_LINKS = 1000  # in the table of links
_MOST_SECTIONS = 200  # links with a section of their own
_OPEN_LINKS = 3  # up to this many sections start unfolded
_ROWS_AT_ONCE = 50  # a row takes far more memory as a dictionary than in its table
_PICTURE_BYTES = 6_000_000  # a third more in the page, which then stays under 10 MB

_TITLES = {
    "adaptive_trial": "What an adaptive scan would have found",
    "path_loss": "Path-loss models",
    "fit_uncertainty": "Uncertainty budgets of the fits",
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
# A figure goes under the first heading that has a word of its name.
_TOPICS = {
    "Capacity": ("capacity",),
    "Fading": ("fading",),
    "Angle": ("angular", "tilt"),
    "Delay": ("delay", "decay", "impulse", "q-window", "q-taps", "spreads"),
    "Path loss": ("",),
}
_BY_KIND = {
    "Path gain (dB)": "path_gain_{}_db",
    "Delay spread": "delay_spread_{}_ns",
    **{f"Q-window, {q} dB": f"q_window_{{}}_{q}db_ns" for q in Q_LEVELS_DB},
    **{f"Q-taps, {q} dB": f"q_taps_{{}}_{q}db" for q in Q_LEVELS_DB},
    **{f"Coherence bandwidth, {p} % (MHz)": f"coherence_bandwidth_{{}}_{p}_mhz" for p in COHERENCE_PERCENT},
}
_BY_END = {
    "Isotropic azimuth spread": "angular_spread_{}_isotropic_deg",
    "Isotropic elevation spread": "elevation_spread_{}_isotropic_deg",
    "3GPP spread through the horn": "angular_spread_{}_3gpp_deg",
    "Fleury's spread": "angular_spread_{}",
    "Max-dir azimuth": "maxdir_{}_azimuth_deg",
    "Beamwidth": "{}_beamwidth_deg",
}
_FIRST_SHOWN = ("-pdp", "-padp")


@dataclass(frozen=True)
class LinkSection:
    """What the report shows of a link besides its row."""

    pictures: list[Picture]
    notes: Sequence[str]
    warnings: Sequence[Finding]

    @property
    def own_warnings(self) -> list[Finding]:
        """`one-elevation` is told once for the campaign."""
        return [each for each in self.warnings if each.code != ONE_ELEVATION.name]


@dataclass(frozen=True)
class Topic:
    """What stands under one heading of a campaign's section."""

    title: str
    rows: list[cells.Row]
    pictures: list[Picture]
    budgets: list[cells.Table]
    advice: list[str]
    laid_out: list[cells.Table]
    """Tables as the papers print them."""


@dataclass(frozen=True)
class CampaignSection:
    """Groups of links that share their band and origin, and so their figures."""

    groups: Sequence[GroupFits]
    pictures: list[Picture]

    @property
    def title(self) -> str:
        first = self.groups[0].group
        places = list(dict.fromkeys(each.group.environment for each in self.groups if each.group.environment))
        words = ", ".join([*places[:3], *["others"] * (len(places) > 3), first.band])
        return words[0].upper() + words[1:] + ", with the antennas' gains" * (not first.antenna_gains_removed)

    @property
    def scanned(self) -> str:
        return scanned_part(pd.concat([each.group.links for each in self.groups]))

    def topics(self, results: Results) -> list[Topic]:
        """Each heading that has a table or a figure."""
        of = [
            next(t for t, words in _TOPICS.items() if any(w in p.stem for w in words)) for p in self.pictures
        ]
        of_fits, tilts = budgets.fit_budgets(self.groups), [*paper_tables.distance_against_tilt(self.groups)]
        advice = [f"{each.group.label}: {text}" for each in self.groups for text in drift_advice(each)]
        found = [
            Topic(
                title,
                rows,
                [picture for picture, own in zip(self.pictures, of, strict=True) if own == title],
                of_fits.get(title, []),
                advice if title == "Path loss" else [],
                tilts if title == "Angle" else [],
            )
            for title, rows in tables.topic_rows(self.groups, results.tables).items()
        ]
        found.append(Topic("LoS beside NLoS", [], [], [], [], [*paper_tables.los_beside_nlos(self.groups)]))
        return [each for each in found if each.rows or each.pictures or each.laid_out]


def write_report(
    path: Path, results: Results, campaigns: Sequence[CampaignSection], sections: Mapping[int, LinkSection]
) -> None:
    """Write the report. The pictures' files must be in `figures/` beside it; they are copied into it."""

    def image(picture: Picture) -> bytes:
        return (path.parent / "figures" / f"{picture.stem}.png").read_bytes()

    template = page_template("page.html", image)
    ours = without_metrics(results.links, results.summary)
    links, labels = ours.head(_MOST_LINKS), link_labels(ours)
    rows = [
        row
        for start in range(0, len(links), _ROWS_AT_ONCE)
        for row in _overview(links[start : start + _ROWS_AT_ONCE], labels)
    ]
    drawn = links.link_id.isin([number for number, each in sections.items() if each.pictures])
    detailed = links[drawn | ((~drawn).cumsum() <= _MOST_SECTIONS - drawn.sum())]
    of_links = results.tables.get("uncertainty")

    def budget(link: Mapping[str, Any]) -> cells.Table | None:
        if of_links is None:
            return None
        own = of_links[of_links["link_id"] == link["link_id"]]
        return budgets.link_budget(own, isotropic=pd.notna(link["path_gain_isotropic_db"]))

    stream = template.stream(
        title="Channel report",
        summary=results.summary,
        all_simulated=results.links["simulated"].all(),
        counts={
            "links": len(results.links),
            "sweeps": results.links["sweeps"].sum(),
            "paths": len(results.paths),
        },
        groups=tables.summary_rows([group for each in campaigns for group in each.groups]),
        campaigns=[(each, topics) for each in campaigns if (topics := each.topics(results))],
        tables=(
            (
                name,
                title,
                cells.whole_table(results.tables[name].head(_MOST_ROWS)),
                len(results.tables[name]),
            )
            for name, title in _TITLES.items()
            if len(results.tables.get(name, ()))
        ),
        overview=cells.without_empty(rows),
        scanned=scanned_part(ours),
        methods=methods(results),
        metrics=_metric_rows(results, labels),
        sensors=_sensor_rows(results, labels),
        anchors={labels[number]: number for number in detailed.link_id},
        links=(
            row
            for start in range(0, len(detailed), _ROWS_AT_ONCE)
            for row in detailed[start : start + _ROWS_AT_ONCE].to_dict("records")
        ),
        labels=labels,
        sections=sections,
        embedded=_embedded(path.parent / "figures", campaigns, sections),
        opened=len(links) <= _OPEN_LINKS,
        details=_details,
        about=_about,
        budget=budget,
        has_budgets=of_links is not None,
        most_rows=_MOST_ROWS,
        settings={name: json.dumps(value) for name, value in results.summary["settings"].items()},
    )
    stream.dump(str(path), encoding="utf-8", errors="replace")


def _about(link: Mapping[str, Any]) -> str:
    """The sentences at the head of a link's section."""
    row = pd.DataFrame([link])
    paths = f"Paths: {link['path_count']:.0f}. {power_in_paths(row)}" if link["path_count"] >= 0 else ""
    return " ".join(filter(None, [f"Sweeps: {link['sweeps']}.", paths, scanned_part(row)]))


def _overview(links: Any, labels: Mapping[int, str]) -> list[cells.Row]:
    return [
        {"Link": labels[each["link_id"]], "Sweeps": cells.number(each["sweeps"]), **tables.link_row(each)}
        for each in links.to_dict("records")
    ]


def _metric_rows(results: Results, labels: Mapping[int, str]) -> list[cells.Row]:
    """The user's own columns, under their names and units."""
    titles = {
        each["name"]: (each["label"] or each["name"]) + f" ({each['unit']})" * bool(each["unit"])
        for each in results.summary["metrics"]
    }
    return [
        {"Link": labels[row["link_id"]], **{title: cells.any_cell(row[n]) for n, title in titles.items()}}
        for row in (results.links.head(_MOST_ROWS).to_dict("records") if titles else ())
    ]


def _sensor_rows(results: Results, labels: Mapping[int, str]) -> list[cells.Row]:
    """With five digits, since what matters of a temperature or a voltage is a small change."""

    def reading(value: float) -> cells.Number:
        return cells.Number(cells.EMPTY if pd.isna(value) else cells.typeset(f"{value:.5g}"))

    return [
        {
            "Link": labels[row["link_id"]],
            "Sensor": row["sensor"],
            **{name.title(): reading(row[name]) for name in ("mean", "lowest", "highest")},
            "Sweeps with no reading": cells.Number(str(row["missing"])),
        }
        for row in results.tables.get("sensors", pd.DataFrame()).head(_MOST_ROWS).to_dict("records")
    ]


def _details(link: Mapping[str, Any]) -> list[list[cells.Row]]:
    """The tables of one link's section."""
    parts = (
        (_BY_KIND, {"isotropic": "Isotropic", "omni": "Omni", "maxdir": "Max-dir"}),
        (_BY_END, {"tx": "Tx", "rx": "Rx"}),
    )

    def cell(name: str) -> cells.Number:
        return cells.of_column(link, name) if name in link else cells.Number(cells.EMPTY)

    return [
        cells.without_empty(
            [
                {"": title, **{head: cell(form.format(key)) for key, head in heads.items()}}
                for title, form in rows.items()
            ]
        )
        for rows, heads in parts
    ]


def _embedded(
    folder: Path, campaigns: Sequence[CampaignSection], sections: Mapping[int, LinkSection]
) -> set[str]:
    """The pictures that fit into the page: the campaigns', each link's profiles, and then the rest."""
    of_links = [picture.stem for each in sections.values() for picture in each.pictures]
    of_links.sort(key=lambda stem: next((n for n, end in enumerate(_FIRST_SHOWN) if stem.endswith(end)), 9))
    stems = {picture.stem for each in campaigns for picture in each.pictures}
    room = _PICTURE_BYTES - sum((folder / f"{stem}.png").stat().st_size for stem in stems)
    for stem in of_links:
        if (room := room - (folder / f"{stem}.png").stat().st_size) >= 0:
            stems.add(stem)
    return stems
