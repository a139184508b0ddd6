"""What the user should know about a result, with a code that a script can act on.

A `Code` stands beside the check that raises it. docs/warnings.md is written from them.
"""

import enum
import importlib
import inspect
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Self

from thzsounder.core.errors import SounderWarning


class Severity(enum.StrEnum):
    NOTE = "note"
    """Explains a value, or says what was done about a fault."""
    WARNING = "warning"
    """Puts a value in doubt."""


class Finding(str):
    """A warning or a note. It is its own text, so it goes wherever a string does.

    Args:
        text: The message. Its wording may change, so no logic should read it.
        code: What kind of finding it is. That is the same in every release.
        severity: "warning" if it puts a value in doubt, or "note" if it only explains one.

    Example:
        >>> finding = thzsounder.Finding("The door was open.", "door-open")
        >>> print(f"[{finding.code}] {finding.severity}: {finding}")
        [door-open] warning: The door was open.
    """

    code: str
    severity: Severity

    def __new__(cls, text: str, code: str, severity: str = Severity.WARNING) -> Self:
        finding = super().__new__(cls, text)
        finding.code, finding.severity = code, Severity(severity)
        return finding

    def __reduce__(self) -> tuple[type, tuple[str, str, str]]:
        return Finding, (self.text, self.code, self.severity)

    @property
    def text(self) -> str:
        """The message as a plain string."""
        return str.__str__(self)


CODES: dict[str, "Code"] = {}
"""The codes of the modules that have been imported."""


def _declaring_module() -> str:
    """The name of the module that is making a `Code`: the caller of its `__init__`."""
    frame = inspect.currentframe()
    assert frame and frame.f_back and frame.f_back.f_back
    return frame.f_back.f_back.f_globals["__name__"]


@dataclass(frozen=True)
class Code:
    """One kind of finding, with what the manual says of it. Call it with a text to get a `Finding`."""

    name: str
    cause: str
    cure: str
    severity: Severity = Severity.WARNING
    module: str = field(default_factory=_declaring_module, compare=False)
    """Where it is declared, which places it in the manual."""

    def __post_init__(self) -> None:
        if CODES.setdefault(self.name, self) != self:
            raise ValueError(f"The code '{self.name}' is declared twice.")

    def __call__(self, text: str) -> Finding:
        return Finding(text, self.name, self.severity)


@cache
def find_code(name: str) -> Code | None:
    """The cause and the cure that go with a code. `None` for one that is not ours.

    A file brings warnings from modules that this process has not imported. Importing them all takes seconds,
    so only the one whose source declares the code is.
    """
    root = Path(__file__).parents[1]
    declared = re.compile(rf'Code\(\s*"{re.escape(name)}"')
    for path in () if name in CODES else sorted(root.rglob("*.py")):
        if declared.search(path.read_text(encoding="utf-8")):
            importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
            break
    return CODES.get(name)


UNCODED = Code(
    "uncoded",
    cause="The warning came with a file of format 1, or as plain text from a program of yours.",
    cure="Read its text.",
)


def note(text: str) -> Finding:
    """A remark that only explains a value. No script need act on one, so they share a code."""
    return Finding(text, "note", Severity.NOTE)


def as_finding(text: str) -> Finding:
    return text if isinstance(text, Finding) else UNCODED(text)


def reworded(finding: Finding, text: str) -> Finding:
    """The same finding in other words, such as with the name of its link."""
    return Finding(text, finding.code, finding.severity)


def only(severity: Severity, findings: Iterable[Finding]) -> list[Finding]:
    return [each for each in findings if each.severity is severity]


def warning_codes(findings: Iterable[Finding]) -> list[str]:
    """The distinct codes of the warnings, in order."""
    return list(dict.fromkeys(each.code for each in only(Severity.WARNING, findings)))


def warn(finding: Finding) -> None:
    """Issue a finding as a `SounderWarning`."""
    warnings.warn(SounderWarning(as_finding(finding)), stacklevel=2)


@contextmanager
def also_told(listener: Callable[[Finding], object]) -> Iterator[None]:
    """Pass each of our warnings that is shown in this block to `listener` too."""
    show = warnings.showwarning

    def showwarning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if isinstance(message, SounderWarning):
            listener(Finding(str(message), message.code))
        show(message, category, *where, **more)

    warnings.showwarning = showwarning
    try:
        yield
    finally:
        warnings.showwarning = show
