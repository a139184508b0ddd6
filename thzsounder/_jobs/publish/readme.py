"""The README of a published folder."""

import csv
import re
from collections.abc import Iterator, Sequence
from importlib import resources
from itertools import groupby
from pathlib import Path

import jinja2

from thzsounder._jobs.publish import columns
from thzsounder._jobs.publish.citing import Citation
from thzsounder.analysis.results import Results
from thzsounder.core.coordinates import BASIC
from thzsounder.core.recording import Recording
from thzsounder.core.version import VERSION
from thzsounder.report.methods import methods


def readme(
    citation: Citation, results: Results, recordings: Sequence[Recording], folder: Path, command: str
) -> str:
    """`folder` holds the results, and `command` makes them again."""
    further = {
        name: meaning
        for each in recordings
        for names, meaning in (
            ([c.name for c in each.coordinates[len(BASIC) :]], "A further coordinate of the pose"),
            (each.sensors, "A sensor's reading"),
        )
        for name in names
    }
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["text"] = _as_text
    template = environment.from_string(
        resources.files(__package__).joinpath("README.md.txt").read_text("utf-8")
    )
    return template.render(
        citation=citation,
        summary=results.summary,
        all_simulated=results.links["simulated"].all(),
        recordings=recordings,
        methods=methods(results),
        further=further,
        tables=_tables(folder, further),
        command=command,
        version=VERSION,
    )


def _as_text(value: object) -> str:
    """A user's text on one line, with nothing in it that Markdown would act on."""
    return re.sub(r"([\\`*\[\]<>|]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(str(value).split()))


def _tables(
    folder: Path, further: dict[str, str]
) -> Iterator[tuple[str, str, list[tuple[list[str], str, str]]]]:
    """Each table's file, what a row stands for, and its columns. Those that mean the same share a line."""
    for path in (*sorted(folder.glob("*.csv")), *sorted(folder.glob("tables/*.csv"))):
        with path.open(encoding="utf-8", newline="") as stream:
            described = columns.described(path.stem, next(csv.reader(stream), []), further)
        lines = [
            ([each[0] for each in alike], unit, meaning)
            for (unit, meaning), alike in groupby(described, lambda each: each[1:])
        ]
        yield path.relative_to(folder).as_posix(), columns.ROWS.get(path.stem, ""), lines
