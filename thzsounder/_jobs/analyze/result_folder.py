"""The folder that `analyze` fills."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from thzsounder._jobs.analyze.link_work import LinkOutput
from thzsounder.analysis.campaign.fits import CampaignFits
from thzsounder.analysis.results import FEW_RECORDINGS, Results
from thzsounder.core.errors import InputError
from thzsounder.report.figure_files import Picture, render_all
from thzsounder.report.figures import campaign, fading
from thzsounder.report.figures.responses import LinkCurves, response_plots
from thzsounder.report.page import OVERVIEW, LinkSection, write_report
from thzsounder.report.style import Plot, styled
from thzsounder.storage.atomic import new_file
from thzsounder.storage.hdf5 import padp
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.text.csv_out import csv_in_parts, write_csv
from thzsounder.storage.text.latex import latex_text

_OWN_FILE = re.compile(r"(figures|tables)/[\w-]+\.(png|pdf|svg|csv|tex)")
_LATEX_ROWS = 500
PER_SWEEP = "capacity_sweeps"
"""The one of the `tables` that has a row for each sweep."""


class ResultFolder:
    """Writes the files, and removes those that an earlier analysis left and this one does not replace."""

    def __init__(self, path: Path, formats: tuple[str, ...], latex: bool) -> None:
        self.path, self.formats, self._latex = path, formats, latex
        self._padp = path / "padp.h5"
        self._written: list[str] = []
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. --out takes a folder.")
        if self._padp.exists():
            with open_hdf5(self._padp) as file:
                if file.attrs.get("format") != padp.FORMAT:
                    raise InputError(f"{self._padp} is not a PADP file and is never overwritten. Rename it.")

    @contextmanager
    def adding_links(self, settings: Mapping[str, Any]) -> Iterator[Callable[[LinkOutput], None]]:
        """Gives a function that writes all that is large of a link: its sweeps, profiles and figures."""
        with ExitStack() as stack:
            file = stack.enter_context(padp.padp_file(self._padp, settings))
            adders: dict[str, Callable[[pd.DataFrame], object]] = {}

            def add(output: LinkOutput) -> None:
                padp.add_link(file, output.result.row, output.result.profiles)
                self._add_figures(output.files)
                tables = {"sweeps.csv": output.result.sweeps}
                if PER_SWEEP in output.fading_tables:
                    tables[f"tables/{PER_SWEEP}.csv"] = output.fading_tables[PER_SWEEP]
                for name, rows in tables.items():
                    if name not in adders:
                        adders[name] = stack.enter_context(csv_in_parts(self.path / name))
                    adders[name](rows)

            yield add
        self._written += [name for name in adders if _OWN_FILE.fullmatch(name)]

    def _add_figures(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            self._write(f"figures/{name}", content)

    def finish(self, results: Results, fits: CampaignFits, outputs: Sequence[LinkOutput]) -> Results:
        """Write the tables, the campaign's figures, the summary and last the report."""
        tables = {name: table for name, table in results.tables.items() if name != PER_SWEEP}
        for name in ("links", "paths"):
            write_csv(self.path / f"{name}.csv", getattr(results, name))
        for name, table in tables.items():
            write_csv(self.path / "tables" / f"{name}.csv", table)
            self._written.append(f"tables/{name}.csv")
        if self._latex:
            self._write_latex(
                {"links": results.links[[*OVERVIEW]].rename(columns=OVERVIEW), **tables}, results
            )
        pictures: list[Picture] = []
        with styled():
            for prefix, plots, simulated in _campaign_plots(results, fits, outputs):
                drawn, files = render_all(plots, prefix, self.formats, simulated=simulated)
                self._add_figures(files)
                pictures += drawn
        self._remove_stale()
        results = replace(
            results, summary=results.summary | {"files": self._written}, report=self.path / "report.html"
        )
        with new_file(self.path / "summary.json", replace=True) as draft:
            draft.write_text(json.dumps(results.summary, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        sections = {
            each.result.row["link_id"]: LinkSection(
                each.pictures, [*each.result.notes, *each.fading_notes], each.result.warnings
            )
            for each in outputs
        }
        write_report(self.path / "report.html", results, pictures, sections)
        return results

    def _write(self, name: str, content: bytes) -> None:
        target = self.path / name
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}.") from error
        self._written.append(name)

    def _write_latex(self, tables: Mapping[str, pd.DataFrame], results: Results) -> None:
        simulated = results.links["simulated"]
        origin = " (simulated)" if simulated.all() else " (partly simulated)" if simulated.any() else ""
        for name, table in tables.items():
            if len(table) <= _LATEX_ROWS or name == "links":
                caption = name.replace("_", " ").capitalize() + origin
                self._write(f"tables/{name}.tex", latex_text(table, caption).encode())

    def _remove_stale(self) -> None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            earlier = json.loads((self.path / "summary.json").read_text(encoding="utf-8"))["files"]
            for name in set(earlier) - set(self._written):
                if _OWN_FILE.fullmatch(name):
                    (self.path / name).unlink(missing_ok=True)


def _campaign_plots(
    results: Results, fits: CampaignFits, outputs: Sequence[LinkOutput]
) -> Iterator[tuple[str, Iterable[Plot], bool]]:
    """Sets of figures, each with the start of its file names. None mixes simulated and measured data."""
    origins = sorted(set(results.links["simulated"]))
    prefixes = {simulated: "simulated-" if simulated and len(origins) > 1 else "" for simulated in origins}
    for simulated, prefix in prefixes.items():
        groups = tuple(each for each in fits.groups if each.group.simulated == simulated)
        yield (
            prefix,
            campaign.campaign_plots(results.links, replace(fits, groups=groups)),
            simulated,
        )
    for number, ((title, simulated), names) in enumerate(_side_by_side(results).items(), 1):
        curves = [
            LinkCurves(each.result.row["link"], each.result.row["distance_m"], each.response, each.outline)
            for each in outputs
            if each.response and each.result.row["recording"] in names
        ]
        yield f"recording-{number}-", response_plots(title, curves), simulated
    for simulated, prefix in prefixes.items():
        tables = {name: table[table["simulated"] == simulated] for name, table in results.tables.items()}
        yield prefix, fading.campaign_plots(tables), simulated


def _side_by_side(results: Results) -> dict[tuple[str, bool], set[str]]:
    """The recordings that share a figure, by its title and origin: each alone, or many by their sweep."""
    recordings = results.summary["recordings"]
    groups: dict[tuple[str, bool], set[str]] = {}
    for each in recordings:
        title = each["name"] if len(recordings) <= FEW_RECORDINGS else each["sweep"]
        groups.setdefault((title, each["simulated"]), set()).add(each["name"])
    return groups
