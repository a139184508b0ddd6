"""Settings that are sent, read back, and then watched for change."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from thzsounder.core.findings import Code, Finding, Severity
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.session import Session

LEFT_BEHIND = Code(
    "left-behind",
    cause="The analyzer had a setting that changes its power or its data, such as fixturing or a power "
    "slope. It was put back to neutral before the RF came on.",
    cure="None is needed. It is restored when the run ends, though not after a kill.",
    severity=Severity.NOTE,
)
_NEUTRAL = 1e-15
"""How near a setting must be to its neutral value. Some are delays in seconds."""
Value = str | float | int | bool


@dataclass(frozen=True)
class _Setting:
    query: str
    asked: Value
    tolerance: float
    advice: str

    def read(self, reply: str) -> Value:
        return _value(reply, self.asked)

    def accepts(self, value: Value) -> bool:
        if math.isinf(self.tolerance):
            return True
        if isinstance(value, str) or isinstance(self.asked, str):
            return str(value).casefold() == str(self.asked).casefold()
        return math.isclose(value, self.asked, rel_tol=1e-10, abs_tol=self.tolerance)


class Panel:
    """A value may be clipped or ignored, and one setting may move another. So all are read last."""

    def __init__(self, session: Session, *, surveying: bool = False) -> None:
        self.session, self._surveying = session, surveying
        self._found: dict[str, Value] = {}
        """What settings were before they were first sent, in a survey."""
        self._settings: dict[str, _Setting] = {}
        self._guards: dict[str, _Setting] = {}
        """The settings that are asked for as a precaution, in a message of their own."""
        self._left_behind: list[str] = []
        self.findings: list[Finding] = []
        self._verified: dict[str, Value] = {}

    def put(
        self,
        name: str,
        header: str,
        value: Value,
        *,
        quoted: bool = False,
        tolerance: float = 0,
        advice: str = "",
    ) -> None:
        """Send a setting. An infinite `tolerance` accepts whatever the analyzer makes of it."""
        self.note_before(name, f"{header}?", value)
        self.session.command(_command(header, value, quoted), advice=advice)
        self.watch(name, f"{header}?", value, tolerance=tolerance, advice=advice)

    def borrow(self, name: str, header: str, value: Value) -> None:
        """Send a setting that the next user would not expect, so that it is restored at the end."""
        if (found := _value(self.session.ask(f"{header}?"), value)) != value:
            self.session.put_back.setdefault(name, (_command(header, found, False),))
        self.put(name, header, value)

    def note_level(self, name: str, header: str) -> None:
        with self.session.precaution():
            self.session.labs_dbm.setdefault(name, self.session.number(f"{header}?"))

    def put_power(self, name: str, header: str, level_dbm: float) -> None:
        """Send a level. A lower one of the lab's is restored, since its offsets and slopes come back too."""
        self.note_level(name, header)
        if (labs_dbm := self.session.labs_dbm.get(name, level_dbm)) < level_dbm:
            self.session.put_back.setdefault(name, (f"{header} {labs_dbm}",))
        self.put(
            name, header, level_dbm, tolerance=0.05, advice="Choose a power that the analyzer can deliver."
        )

    def note_before(self, name: str, query: str, like: Value) -> None:
        if self._surveying and name not in self._found and (reply := self.session.probe(query)):
            self._found[name] = _Setting(query, like, 0, "").read(reply)

    def note_ends(self) -> None:
        """Before either is set, since one drags the other along."""
        self.note_before("start_hz", "SENS1:FREQ:STAR?", 0.0)
        self.note_before("stop_hz", "SENS1:FREQ:STOP?", 0.0)

    def watch(self, name: str, query: str, value: Value, *, tolerance: float = 0, advice: str = "") -> None:
        self._settings[name] = _Setting(query, value, tolerance, advice)

    def neutralise(self, name: str, header: str, neutral: Value, *, quoted: bool = False) -> None:
        """Undo a setting that the last user may have left on, and watch it, if the analyzer has it."""
        advice = "Turn that off at the analyzer's front panel, or preset it."
        setting = _Setting(f"{header}?", neutral, _NEUTRAL, advice)
        with self.session.precaution():
            if (reply := self.session.probe(setting.query)) is None:
                return
            if not setting.accepts(found := setting.read(reply)):
                self.session.put_back.setdefault(name, (_command(header, found, quoted),))
                self.session.command(_command(header, neutral, quoted), advice=advice)
                self.session.note_change(name, _shown(found), _shown(neutral))
                self._left_behind.append(f"{name} = {_spelt(found)}")
            self._guards[name] = setting

    def release(self, *names: str) -> None:
        """Let these take any value, as in another type of sweep. They must still stay as they then are."""
        for name in names:
            self._settings[name] = replace(self._settings[name], tolerance=math.inf)

    def guard(self, name: str, query: str, like: Value) -> None:
        """Watch, as a precaution, a value of the type of `like` that need only stay as it is."""
        self._guards[name] = _Setting(query, like, math.inf, "")

    def guard_if_there(self, name: str, query: str) -> str | None:
        """The same, for a setting that not every model has. Returns its text."""
        with self.session.precaution():
            if (reply := self.session.probe(query)) is not None:
                self.guard(name, query, "")
                return str(self._guards[name].read(reply))
        return None

    @property
    def notes(self) -> list[Finding]:
        found = ", ".join(self._left_behind)
        undone = [LEFT_BEHIND(f"The analyzer was left with {found}. That was undone.")] if found else []
        return [*undone, *self.findings]

    def _read(self, *first: str) -> tuple[list[str], dict[str, Value]]:
        """The answers to the queries `first`, and every setting."""
        replies = self.session.ask_all(*first, *(each.query for each in self._settings.values()))
        values = _by_name(self._settings, replies[len(first) :])
        return replies[: len(first)], values

    def _read_guards(self) -> dict[str, Value]:
        with self.session.precaution():
            if queries := [each.query for each in self._guards.values()]:
                return _by_name(self._guards, self.session.ask_all(*queries))
        return {name: value for name, value in self._verified.items() if name in self._guards}

    def read_back(self) -> dict[str, Value]:
        """Every setting as the analyzer has it. Raises `FatalFault` for one that it did not take."""
        values, settings = self._read()[1] | self._read_guards(), self._settings | self._guards
        for name, value in values.items():
            if not settings[name].accepts(value):
                raise FatalFault(
                    f"The analyzer was asked for {name} = {settings[name].asked}, but has {value}. "
                    f"{settings[name].advice}".strip()
                )
        for name, was in self._found.items():
            if was != values[name]:
                self.session.note_change(name, _shown(was), _shown(values[name]))
        self._verified = values
        return values

    def compare(self, *first: str, heed: Callable[..., None]) -> str:
        """What has changed since `read_back`, in words. The answers to `first` go to `heed` before that."""
        replies, values = self._read(*first)
        heed(*replies)
        before = {name: self._verified[name] for name in values}
        return changes(before, values) or changes(self._verified, values | self._read_guards())


@lru_cache(maxsize=256, typed=True)
def _value(reply: str, like: Value) -> Value:
    """Every setting is read twice for each sweep, and nearly always has the same reply."""
    if isinstance(like, str):
        return wire.unquote(reply) if reply[0] in "\"'" else ",".join(map(_plain, reply.split(",")))
    return type(like)(wire.parse_number(reply))


def _plain(item: str) -> str:
    """One item of a reply such as `REAL, +64` or `0.000,CPAD`."""
    return f"{float(item):.12g}" if re.fullmatch(r" *[+-]?\d+(\.\d*)?(E[+-]?\d+)?", item) else item.strip()


def _spelt(value: Value) -> str:
    return ("ON" if value else "OFF") if isinstance(value, bool) else str(value)


def _command(header: str, value: Value, quoted: bool) -> str:
    return f"{header} {wire.quote(_spelt(value)) if quoted else _spelt(value)}"


def _shown(value: Value) -> str:
    return f"{value:.6g}" if isinstance(value, float) else _spelt(value)


def _by_name(settings: Mapping[str, _Setting], replies: list[str]) -> dict[str, Value]:
    return {name: each.read(reply) for (name, each), reply in zip(settings.items(), replies, strict=True)}


def changes(before: Mapping[str, Value], after: Mapping[str, Value]) -> str:
    """What differs, in words; empty if nothing does."""
    return ", ".join(
        f"{name} went from {before.get(name)} to {after.get(name)}"
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    )
