"""What our exports say about themselves, as JSON, so that importing them again loses nothing."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import BASIC, Coordinate
from thzsounder.core.errors import InputError
from thzsounder.core.findings import UNCODED, Code, Finding, Severity
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, is_adaptive, is_calibrated_over_the_air, origins_of

PARTIAL_SOURCE = Code(
    "partial-source",
    cause="The recording that was exported or imported lacks some of its planned sweeps.",
    cure="Finish it with run --resume, and export it again.",
)
_KEPT = ("power_dbm", "calibration_method", "adaptive")


@dataclass
class ExportMetadata:
    simulated: bool = False
    magnitude_only: bool = False
    tx_antenna: Antenna = field(default_factory=Antenna)
    rx_antenna: Antenna = field(default_factory=Antenna)
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    severities: tuple[Severity, ...] = ()
    power_dbm: float | None = None
    calibration_method: str = ""
    coordinates: tuple[Coordinate, ...] = ()
    """Those beyond the five that every recording has."""
    sweep: dict[str, str | float] = field(default_factory=dict)
    """The link and pose of one sweep, in formats that have no other place for them."""
    ours: bool = False
    """The file came from a recording, whose poses need no second look."""
    adaptive: bool | None = None
    """The poses that the grid lacks were skipped by an adaptive scan."""
    kind: str = ""
    """Empty for a channel."""
    kind_details: str = ""
    """What the recording's metadata holds under its kind, as JSON."""
    sensors: tuple[str, ...] = ()
    placed_links: tuple[Link, ...] = ()
    """Those whose ends have a position on the site."""
    identity: tuple[str, ...] = ()
    """That of the recording, by which `analyze` knows an export for a copy."""

    @classmethod
    def of(cls, recording: Recording) -> "ExportMetadata":
        findings = (*recording.warnings, *partial_source(recording))
        power = recording.metadata.get("power_dbm")
        return cls(
            recording.simulated,
            recording.magnitude_only,
            recording.tx_antenna,
            recording.rx_antenna,
            tuple(each.text for each in findings),
            tuple(each.code for each in findings),
            tuple(each.severity for each in findings),
            float(power) if isinstance(power, int | float) else None,
            "over-the-air"
            if is_calibrated_over_the_air(recording)
            else _calibration_method(recording.metadata),
            recording.coordinates[len(BASIC) :],
            ours=True,
            adaptive=(is_adaptive(recording) and not recording.partial) or None,
            kind=recording.kind * (recording.kind != "channel"),
            kind_details=json.dumps(details) if (details := recording.metadata.get(recording.kind)) else "",
            sensors=tuple(recording.sensors),
            placed_links=tuple(
                each for each in recording.links if each.name and (each.tx_site_m or each.rx_site_m)
            ),
            identity=origins_of(recording),
        )

    @property
    def findings(self) -> list[Finding]:
        """The exports of the first release have no codes."""
        if not len(self.warnings) == len(self.warning_codes) == len(self.severities):
            return [UNCODED(text) for text in self.warnings]
        return list(map(Finding, self.warnings, self.warning_codes, self.severities))

    @property
    def metadata(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in _KEPT if getattr(self, name) not in (None, "")}
        return kept | ({self.kind or "channel": json.loads(self.kind_details)} if self.kind_details else {})

    def to_json(self) -> str:
        """One line of ASCII, without the entries that say nothing."""
        return json.dumps(_stated(asdict(self)), allow_nan=False)


_ADAPTER = TypeAdapter(ExportMetadata)


def _calibration_method(metadata: Mapping[str, Any]) -> str:
    method = str(metadata.get("calibration_method") or metadata.get("calibration") or "")
    return method * (method != "none")


def partial_source(recording: Recording) -> list[Finding]:
    text = f"The source is partial: {recording.done.sum()} of {len(recording)} sweeps were measured."
    return [PARTIAL_SOURCE(text)] * recording.partial


def parse_about(text: str, path: Path) -> ExportMetadata:
    """An empty one, unless the text is JSON."""
    if not text.startswith("{"):
        return ExportMetadata()
    try:
        about = _ADAPTER.validate_json(text)
        json.loads(about.kind_details or "{}")
    except ValueError as error:
        raise InputError(
            f"{path} has a damaged description of itself, which begins {text[:40]!r}. Export it again."
        ) from error
    about.ours = True
    return about


def _stated(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_stated(each) for each in value]
    if not isinstance(value, dict):
        return value
    nested = {name: _stated(each) for name, each in value.items()}
    return {
        name: each
        for name, each in nested.items()
        if (not math.isnan(each) if type(each) in (float, int) else each)
    }
