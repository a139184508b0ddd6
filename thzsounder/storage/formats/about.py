"""What our exports say about themselves, as JSON, so that importing them again loses no mark."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording

COMMENT_MARK = "! thzsounder "


@dataclass
class About:
    simulated: bool = False
    magnitude_only: bool = False
    tx_antenna: Antenna = field(default_factory=Antenna)
    rx_antenna: Antenna = field(default_factory=Antenna)
    warnings: tuple[str, ...] = ()
    power_dbm: float | None = None
    sweep: dict[str, str | float] = field(default_factory=dict)
    """The link and pose of one sweep, in formats that have no other place for them."""

    @classmethod
    def of(cls, recording: Recording) -> "About":
        warnings = recording.warnings
        if recording.partial:
            warnings += (
                f"The source is partial: {recording.done.sum()} of {len(recording)} sweeps were measured.",
            )
        power = recording.metadata.get("power_dbm")
        return cls(
            recording.simulated,
            recording.magnitude_only,
            recording.tx_antenna,
            recording.rx_antenna,
            warnings,
            float(power) if isinstance(power, int | float) else None,
        )

    def to_json(self) -> str:
        """One line of ASCII, without the entries that say nothing."""
        return json.dumps(_stated(asdict(self)), allow_nan=False)


_ADAPTER = TypeAdapter(About)


def parse_about(text: str, path: Path) -> About:
    try:
        return _ADAPTER.validate_json(text)
    except ValueError as error:
        raise InputError(
            f"{path} has a damaged description of itself, which begins {text[:40]!r}. Export it again."
        ) from error


def _stated(entries: dict[str, Any]) -> dict[str, Any]:
    nested = {name: _stated(each) if isinstance(each, dict) else each for name, each in entries.items()}
    return {
        name: each
        for name, each in nested.items()
        if each or isinstance(each, float)
        if not (isinstance(each, float) and math.isnan(each))
    }
