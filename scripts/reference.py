"""Writes the manual's tables of columns and of warning codes from what the code declares."""

import importlib
import itertools
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path

import thzsounder
from thzsounder.analysis.link.columns import TABLES
from thzsounder.core.findings import CODES, Code, Severity

DOCS = Path(__file__).parents[1] / "docs"
# A package's warnings are listed under the first heading that names it.
_AREAS = {
    "Analysing a link": ("analysis.link", "analysis.results", "_jobs.analyze"),
    "Antennas and materials": (
        "analysis.antenna",
        "analysis.material",
        "analysis.bench",
        "core.antenna_range",
    ),
    "Fits and models": ("analysis", "_jobs.fit", "_jobs.generate", "_jobs.multiuser", "_jobs.compare"),
    "Measuring": ("acquisition", "drivers", "config", "_jobs.bench"),
    "Files": ("",),
}


def columns() -> Iterator[str]:
    for name, table in TABLES.items():
        yield f"### {'' if name in ('links', 'sweeps', 'paths') else 'tables/'}{name}.csv\n"
        yield "| Column | Unit | Meaning |\n|---|---|---|"
        for (unit, meaning), alike in itertools.groupby(table.values(), lambda c: (c.unit, c.meaning)):
            yield f"| {', '.join(f'`{each.name}`' for each in alike)} | {unit} | {meaning} |"
        yield ""


def declared_codes() -> dict[str, Code]:
    """Every warning code of the package, by name."""
    for module in pkgutil.walk_packages(thzsounder.__path__, "thzsounder."):
        if "__main__" not in module.name:
            importlib.import_module(module.name)
    return {name: code for name, code in sorted(CODES.items()) if code.module.startswith("thzsounder.")}


def codes() -> Iterator[str]:
    left = declared_codes()
    for heading, packages in _AREAS.items():
        yield f"## {heading}\n\n| Code | Cause | Cure |\n|---|---|---|"
        starts = tuple(f"thzsounder.{each}" for each in packages)
        for name in [name for name, code in left.items() if code.module.startswith(starts)]:
            code = left.pop(name)
            yield f"| `{name}`{' (a note)' * (code.severity is Severity.NOTE)} | {code.cause} | {code.cure} |"
        yield ""


BLOCKS = {"analysis.md": columns, "warnings.md": codes}


def filled(page: Path) -> str:
    """The page, with what lies between its two comments written anew."""
    block = "\n".join(BLOCKS[page.name]())
    text = page.read_text(encoding="utf-8")
    return re.sub(r"(<!-- \w+ -->\n).*(<!-- end -->)", lambda m: m[1] + block + m[2], text, flags=re.DOTALL)


if __name__ == "__main__":
    for name in BLOCKS:
        (DOCS / name).write_text(filled(DOCS / name), encoding="utf-8", newline="\n")
