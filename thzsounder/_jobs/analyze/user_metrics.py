"""A user's own columns of `links.csv`.

They are worked out in the calling process, on every run, from results that may come from workers or from the
cache. So a function need not be picklable, and no change to it, or to anything that it uses, can go unseen.
"""

import math
import numbers
import traceback
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder._objects.analyzed_link import AnalyzedLink, NotInLink
from thzsounder.analysis.link.columns import TABLES
from thzsounder.analysis.link.metric import Metric, Unavailable, evaluate
from thzsounder.core.coordinates import KNOWN
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, note

METRIC_FAILED = Code(
    "metric-failed",
    cause="A function given to `analyze(metrics=...)` raised an error, or gave no single value, for a link.",
    cure="Call it on `results.link(id)` to see the traceback. To leave a cell empty, return `Unavailable`.",
)
Metrics = Mapping[str, Callable[[AnalyzedLink], Any]] | Iterable[Metric] | Metric | None
_LONGEST_ERROR = 200  # characters of an error's text, which goes into a cell of the table
_EXAMPLE = 'metrics={"peak": lambda link: link.pdp_omni.max()}'


def as_metrics(given: Metrics, coordinates: Collection[str]) -> list[Metric]:
    """The metrics, once it is sure that each can become a column. `coordinates` are the recordings'."""
    if isinstance(given, Mapping):
        metrics = [
            replace(each, name=name) if isinstance(each, Metric) else Metric(name, "", "", each)
            for name, each in given.items()
        ]
    else:
        metrics = [] if given is None else [*given] if isinstance(given, Iterable) else [given]
    taken = dict.fromkeys(TABLES["links"], "a column of links.csv") | dict.fromkeys(
        (*KNOWN, *coordinates), "a coordinate"
    )
    # Spreadsheets and databases do not tell upper from lower case.
    taken = {name.casefold(): what for name, what in taken.items()}
    for each in metrics:
        if not isinstance(each, Metric):
            raise InputError(
                f"A metric needs a name. Give a dictionary, as in {_EXAMPLE}, or Metric objects."
            )
        name = each.name
        if not (isinstance(name, str) and name[:1].isalnum() and name.isprintable()):
            raise InputError(
                f"{name!r} cannot head a column. Start a metric's name with a letter or a digit."
            )
        if (key := name.strip().casefold()) in taken:
            raise InputError(f"The metric '{name}' has the name of {taken[key]}. Give it another.")
        if not callable(each.function):
            raise InputError(f"The metric '{name}' is no function. Give one of the link, as in {_EXAMPLE}.")
        taken[key] = "another metric"
    return metrics


def evaluate_metrics(
    metrics: Iterable[Metric], fresh_link: Callable[[], AnalyzedLink]
) -> tuple[dict[str, Any], list[Finding]]:
    """Each metric's value, and the notes and warnings. Each gets a link of its own, which it may change."""
    values: dict[str, Any] = {}
    findings: list[Finding] = []
    for each in metrics:
        try:
            value, reasons = evaluate([replace(each, function=partial(_one_value, each))], fresh_link())
        except Exception as error:
            value = {each.name: math.nan}
            reasons = [METRIC_FAILED(f"the metric '{each.name}' failed with {_describe(error)}")]
        values |= value
        findings += reasons
    return values, findings


def _one_value(metric: Metric, link: AnalyzedLink) -> Any:
    """What a cell can hold. A link that lacks what the metric asks for is no fault of the metric."""
    try:
        value = metric.function(link)
    except NotInLink as lack:
        value = Unavailable(f"the link has no {lack.what}")
    except Unavailable as missing:
        value = missing
    if isinstance(value, Unavailable):
        return Unavailable(note(f"no {metric.name}, because {value.reason}"))
    if value is None:
        return math.nan
    if not isinstance(value, str) and np.size(value) == 1:
        value = np.asarray(value).item()
    if isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
    raise TypeError(f"it gave a {type(value).__name__}{shape}, and a cell holds one real number or a text")


def _describe(error: Exception) -> str:
    """The error, and the last line outside of installed packages that it came through."""
    text = " ".join(str(error).split())[:_LONGEST_ERROR].rstrip(".")
    ours = Path(__file__).parents[2]
    lines = [
        f" (line {each.lineno} of {path.name})"
        for each in traceback.extract_tb(error.__traceback__)
        if not (path := Path(each.filename)).is_relative_to(ours) and "site-packages" not in path.parts
    ]
    return type(error).__name__ + f": {text}" * bool(text) + "".join(lines[-1:])


def describe_metrics(metrics: Iterable[Metric], links: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Their entry in the summary. `text` lets a reader of `links.csv` tell the text "007" from a number."""
    return [
        {
            "name": each.name,
            "unit": str(each.unit),
            "meaning": str(each.meaning),
            "label": str(each.label),
            "text": any(isinstance(value, str) for value in links[each.name]),
        }
        for each in metrics
    ]
