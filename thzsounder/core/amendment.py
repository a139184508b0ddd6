"""One entry of a recording's history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from thzsounder.core.findings import Code

EXCLUDED = Code(
    "excluded-sweeps",
    cause="An amendment has excluded every sweep of some poses of a link. Those poses count as having no "
    "power.",
    cure="Measure them again with `run --retake`, or check that they carry little power.",
)


@dataclass(frozen=True)
class Amendment:
    """A correction to a recording, or another change made to it after it was measured.

    Example:
        >>> _ = thzsounder.import_sweeps(thzsounder.Recording.from_arrays([1e9, 2e9], [0.5, 0.25]), "desk.h5")
        >>> (first,) = thzsounder.amend("desk.h5", condition="NLoS", reason="The door was shut").amendments
        >>> first.number, first.description
        (1, "Link 'link': condition was not stated and is now 'NLoS'")
    """

    number: int
    """Its place in the history, from 1. `amend(undo=number)` takes it back."""
    time_s: float
    """When it was made, as Unix time."""
    description: str
    """What changed, in words."""
    reason: str = ""
    """Why, in the words of whoever made it."""
    changes: tuple[Mapping[str, Any], ...] = field(default=(), repr=False)
    """The same with the old and the new values, as docs/file-formats.md describes them. An entry with none,
    such as that of a merge, cannot be undone."""

    def __str__(self) -> str:
        when = f"{datetime.fromtimestamp(self.time_s, UTC):%Y-%m-%d %H:%M} UTC"
        return f"{self.number}. {when}. {self.description}." + f" Reason: {self.reason}" * bool(self.reason)
