"""The analyzer's own power limits, which belong to the lab, and presets that stay under the ceiling."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from thzsounder.config.analyzer import AnalyzerSettings
from thzsounder.core.errors import SafetyError
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.panel import Panel
from thzsounder.drivers.scpi.session import Session

PORTS = (1, 2, 3, 4)
LIMITS_SINCE = (9, 0)
FACTORY_POWER_DBM = 0.0
"""A preset turns the RF on at the factory level, which is taken to be no higher than this."""
TEST_SET_POWER_DBM = 11.0
"""The factory level with a millimetre-wave test set."""
_PRESET_POWER = "SYST:PREF:ITEM:PRES:POW"
_ROUNDING_DB = 0.006


class _Limit(NamedTuple):
    level_dbm: float
    on: bool

    def holds(self, level_dbm: float) -> bool:
        return self.on and self.level_dbm <= level_dbm + _ROUNDING_DB


class Limits:
    """A limit also holds against the front panel and a preset. It is lowered to the ceiling, never raised."""

    def __init__(self, session: Session, analyzer: AnalyzerSettings) -> None:
        self._session, self._ceiling_dbm, self._timeout_s = (
            session,
            analyzer.max_power_dbm,
            analyzer.timeout_s,
        )
        self._now: dict[int, _Limit] = {}
        self._labs: dict[int, _Limit] = {}
        """What the lowered ones were."""

    def _read(self, port: int) -> _Limit | None:
        if (level := self._session.probe(f"SYST:POW{port}:LIM?")) is None:
            return None
        return _Limit(wire.parse_number(level), bool(self._session.number(f"SYST:POW{port}:LIM:STAT?")))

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
            f"SYST:POW{port}:LIM {self._ceiling_dbm}", f"SYST:POW{port}:LIM:STAT ON"
        ):
            self._now[port] = _Limit(self._ceiling_dbm, True)

    def watch(self, panel: Panel) -> None:
        for port in self._now:
            panel.guard(f"port{port}_limit_dbm", f"SYST:POW{port}:LIM?", 0.0)
            panel.guard(f"port{port}_limit", f"SYST:POW{port}:LIM:STAT?", True)

    def hand_back(self) -> None:
        """Restore the limits that were lowered, but for one that somebody has changed since."""
        with self._session.precaution():
            for port, labs in self._labs.items():
                now = self._read(port)
                if now and now != labs and now.on and abs(now.level_dbm - self._ceiling_dbm) < _ROUNDING_DB:
                    state = f"SYST:POW{port}:LIM:STAT {'ON' if labs.on else 'OFF'}"
                    self._session.command(state, f"SYST:POW{port}:LIM {labs.level_dbm}")

    @contextmanager
    def presetting(self, factory_dbm: float, fix: str) -> Iterator[None]:
        """A block for a preset, which would turn the RF on at the factory level. Refuses if it must."""
        session, preference = self._session, None
        with session.precaution():
            preference = session.probe(f"{_PRESET_POWER}?")
            limited = self._now and all(each.holds(self._ceiling_dbm) for each in self._now.values())
            if preference is not None:
                session.command(f"{_PRESET_POWER} AUTO")
            elif factory_dbm > self._ceiling_dbm and not limited:
                raise SafetyError(
                    f"A preset may turn the RF on at {factory_dbm:g} dBm, above the ceiling of "
                    f"{self._ceiling_dbm:g} dBm, and this firmware cannot prevent that. {fix}"
                )
        with session.slowly(self._timeout_s):
            yield
        if preference is not None:
            with session.precaution():
                session.command(f"{_PRESET_POWER} {preference}")
