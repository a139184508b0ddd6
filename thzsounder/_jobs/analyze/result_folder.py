"""The folder that `analyze` fills."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from thzsounder._jobs.analyze.collected_links import CollectedLinks
from thzsounder._jobs.analyze.link_work import LinkOutput
from thzsounder._objects.results import Results
from thzsounder.analysis.campaign.fits import CampaignFits
from thzsounder.analysis.results import CAPACITY_SWEEPS
from thzsounder.report.figure_files import render_all
from thzsounder.report.figures.by_campaign import by_campaign
from thzsounder.report.latex_files import latex_files
from thzsounder.report.page import CampaignSection, write_report
from thzsounder.storage.cache import Cache
from thzsounder.storage.hdf5 import padp
from thzsounder.storage.own_files import OwnFiles
from thzsounder.storage.text.csv_out import stream_csv

_FIXED = ("report.html", "summary.json", "links.csv", "sweeps.csv", "paths.csv", "padp.h5")


def check_folder(path: Path) -> OwnFiles:
    """Refuse a folder that holds someone else's file under one of the fixed names."""
    return OwnFiles(path, "analyze", _FIXED, _listed_in_summary)


def _listed_in_summary(folder: Path) -> list[str]:
    summary = json.loads((folder / "summary.json").read_bytes())
    return [*_FIXED, *summary["files"]] if "thzsounder" in summary["versions"] else []


class ResultFolder:
    """Writes the files, and removes those that an earlier analysis left and this one does not replace."""

    def __init__(self, path: Path, formats: tuple[str, ...], latex: bool) -> None:
        self.path, self.formats, self._latex = path, formats, latex
        self._files = check_folder(path)
        self.cache = Cache.in_folder(path / ".thzsounder-cache")

    @contextmanager
    def adding_links(self, settings: Mapping[str, Any]) -> Iterator[Callable[[LinkOutput], None]]:
        """Gives a function that writes all that is large of a link: its sweeps, profiles and figures."""
        with ExitStack() as stack:
            draft = stack.enter_context(self._files.new("padp.h5"))
            file = stack.enter_context(padp.padp_file(draft, settings))
            streams: dict[str, TextIO] = {}

            def add(output: LinkOutput) -> None:
                padp.add_link(file, output.result.row, output.arrays)
                file.check()
                self._add_figures(output.files)
                tables = {"sweeps.csv": output.result.sweeps}
                if CAPACITY_SWEEPS in output.fading_tables:
                    tables[f"tables/{CAPACITY_SWEEPS}.csv"] = output.fading_tables[CAPACITY_SWEEPS]
                for name, rows in tables.items():
                    if first := name not in streams:
                        streams[name] = stack.enter_context(self._new_table(name))
                    stream_csv(streams[name], rows, header=first)

            yield add
            # If its last writes fail, no table may take the place of an earlier one.
            file.close()
            file.check()

    @contextmanager
    def _new_table(self, name: str) -> Iterator[TextIO]:
        with self._files.new(name) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
            yield stream

    def _add_figures(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            self._files.write(f"figures/{name}", content)

    def finish(self, results: Results, fits: CampaignFits, collected: CollectedLinks) -> Results:
        """Write the tables, the campaign's figures, the summary and last the report."""
        tables = {name: table for name, table in results.tables.items() if name != CAPACITY_SWEEPS}
        further = {f"tables/{name}": table for name, table in tables.items()}
        for name, table in {"links": results.links, "paths": results.paths, **further}.items():
            with self._new_table(f"{name}.csv") as stream:
                stream_csv(stream, table)
        campaigns = []
        for own, plots in by_campaign(results, fits, collected.responses, collected.envelopes):
            drawn, files = render_all(plots, self.formats, simulated=own.groups[0].group.simulated)
            self._add_figures(files)
            campaigns.append(CampaignSection(own.groups, drawn))
        if self._latex:
            for name, text in latex_files(results, tables, [each.groups for each in campaigns]):
                self._files.write(f"tables/{name}.tex", text.encode())
        listed = [name for name in self._files.written if name not in _FIXED]
        summary = results.summary | {"files": listed}
        results = replace(results, summary=summary, report=self.path / "report.html")
        self._files.write("summary.json", (json.dumps(summary, indent=1, allow_nan=False) + "\n").encode())
        with self._files.new("report.html") as draft:
            write_report(draft, results, campaigns, collected.sections)
        self._files.finish()
        return results
