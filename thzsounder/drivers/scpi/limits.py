"""The analyzer's own power limits, which belong to the lab."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from thzsounder.config.analyzer import AnalyzerSettings
from thzsounder.core.errors import SafetyError, SounderError
from thzsounder.core.findings import Code, Severity, warn
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.panel import Panel
from thzsounder.drivers.scpi.session import Session

LIMIT_LEFT_LOW = Code(
    "power-limit-left-low",
    cause="The analyzer's own power limit was lowered to analyzer.max_power, and could not be restored.",
    cure="Set it back at the analyzer.",
    severity=Severity.NOTE,
)
PORTS = (1, 2, 3, 4)
_ROUNDING_DB = 0.006


class _Limit(NamedTuple):
    level_dbm: float
    on: bool

    def holds(self, level_dbm: float) -> bool:
        return self.on and self.level_dbm <= level_dbm + _ROUNDING_DB


class PortLimits:
    """A limit also holds against the front panel and a preset. It is lowered to the ceiling, never raised."""

    level: ClassVar[str]
    switch: ClassVar[str]
    """The headers of a limit's level and of its switch, with {} for the port."""

    def __init__(self, session: Session, analyzer: AnalyzerSettings) -> None:
        self._session, self._ceiling_dbm = session, analyzer.max_power_dbm
        self._timeout_s = analyzer.timeout_s
        self._now: dict[int, _Limit] = {}
        self._labs: dict[int, _Limit] = {}
        """What the lowered ones were."""

    def _read(self, port: int) -> _Limit | None:
        if (level := self._session.probe(f"{self.level.format(port)}?")) is None:
            return None
        return _Limit(wire.parse_number(level), bool(self._session.number(f"{self.switch.format(port)}?")))

    def take_over(self, driven_dbm: Mapping[int, float]) -> None:
        """Refuse levels that the lab's limits forbid, and then lower the limit of every port."""
        self._now = {}
        with self._session.precaution():
            self._now = {port: limit for port in PORTS if (limit := self._read(port))}
            for port, limit in self._now.items():
                if limit.on and driven_dbm.get(port, limit.level_dbm) > limit.level_dbm + _ROUNDING_DB:
                    raise SafetyError(
                        f"The analyzer's own power limit for port {port} is {limit.level_dbm:g} dBm, and the "
                        f"config asks for {driven_dbm[port]:g} dBm. That limit is the lab's, and is never "
                        "raised. Lower the power, or have the limit changed at the analyzer."
                    )
            for port, limit in self._now.items():
                if not limit.holds(self._ceiling_dbm):
                    self._lower(port, limit)

    def _lower(self, port: int, limit: _Limit) -> None:
        # Noted first, in case the reply is lost. On some models the limit can only be read.
        self._labs[port] = limit
        if not self._session.attempt(
            f"{self.level.format(port)} {self._ceiling_dbm}", f"{self.switch.format(port)} ON"
        ):
            self._now[port] = _Limit(self._ceiling_dbm, True)
            was = f"{limit.level_dbm:g} dBm" if limit.on else "off"
            self._session.note_change(f"port{port}_limit", was, f"{self._ceiling_dbm:g} dBm, until the end")

    @property
    def all_hold(self) -> bool:
        """Whether the analyzer has limits, and none lets a port above the ceiling."""
        return bool(self._now) and all(each.holds(self._ceiling_dbm) for each in self._now.values())

    def watch(self, panel: Panel) -> None:
        for port in self._now:
            panel.guard(f"port{port}_limit_dbm", f"{self.level.format(port)}?", 0.0)
            panel.guard(f"port{port}_limit", f"{self.switch.format(port)}?", True)

    def hand_back(self) -> None:
        """Restore the limits that were lowered, but for one that somebody has changed since."""
        try:
            self._restore()
        except SounderError as error:
            warn(LIMIT_LEFT_LOW(f"The analyzer's power limit may still be at the config's ceiling. {error}"))

    def _restore(self) -> None:
        with self._session.precaution():
            for port, labs in self._labs.items():
                now = self._read(port)
                if now and now != labs and now.on and abs(now.level_dbm - self._ceiling_dbm) < _ROUNDING_DB:
                    state = f"{self.switch.format(port)} {'ON' if labs.on else 'OFF'}"
                    self._session.command(state, f"{self.level.format(port)} {labs.level_dbm}")
