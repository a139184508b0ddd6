"""Settings that are sent, read back, and then watched for change."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.session import Session

Value = str | float | int | bool


@dataclass(frozen=True)
class _Setting:
    query: str
    asked: Value
    tolerance: float
    advice: str

    def read(self, reply: str) -> Value:
        if isinstance(self.asked, str):
            return wire.unquote(reply).replace(",+", ",")
        number = wire.parse_number(reply)
        return type(self.asked)(number)

    def accepts(self, value: Value) -> bool:
        if math.isinf(self.tolerance):
            return True
        if isinstance(value, str) or isinstance(self.asked, str):
            return str(value).casefold() == str(self.asked).casefold()
        return math.isclose(value, self.asked, rel_tol=1e-10, abs_tol=self.tolerance)


class Panel:
    """A value may be clipped or ignored, and one setting may move another. So all are read last."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._settings: dict[str, _Setting] = {}
        self.verified: dict[str, Value] = {}
        """What `read_back` found."""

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
        text = ("ON" if value else "OFF") if isinstance(value, bool) else str(value)
        self.session.command(f"{header} {wire.quote(text) if quoted else text}", advice=advice)
        self.watch(name, f"{header}?", value, tolerance=tolerance, advice=advice)

    def watch(self, name: str, query: str, value: Value, *, tolerance: float = 0, advice: str = "") -> None:
        self._settings[name] = _Setting(query, value, tolerance, advice)

    @property
    def queries(self) -> list[str]:
        return [setting.query for setting in self._settings.values()]

    def values(self, replies: list[str]) -> dict[str, Value]:
        """The answers to `queries`, by name."""
        return {
            name: each.read(reply)
            for (name, each), reply in zip(self._settings.items(), replies, strict=True)
        }

    def read_back(self) -> dict[str, Value]:
        """Every setting as the analyzer has it. Raises `FatalFault` for one that it did not take."""
        values = self.values(self.session.ask_all(*self.queries))
        for name, setting in self._settings.items():
            if not setting.accepts(values[name]):
                raise FatalFault(
                    f"The analyzer was asked for {name} = {setting.asked}, but has {values[name]}. "
                    f"{setting.advice}".strip()
                )
        self.verified = values
        return values


def changes(before: Mapping[str, Value], after: Mapping[str, Value]) -> str:
    """What differs, in words; empty if nothing does."""
    return ", ".join(
        f"{name} went from {before.get(name)} to {after.get(name)}"
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    )
