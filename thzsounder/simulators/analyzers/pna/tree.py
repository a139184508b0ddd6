"""The tree of SCPI commands, and how a plain setting goes into it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from thzsounder.simulators.analyzers.pna import syntax
from thzsounder.simulators.analyzers.pna.instrument import Pna
from thzsounder.simulators.analyzers.pna.syntax import ScpiError, Unit

Reply = bytes | str | float | None
Version = tuple[int, int]


@dataclass(frozen=True)
class Call:
    """A command as its handler gets it. `numbers` holds the header's suffixes after the channel's."""

    pna: Pna
    query: bool
    numbers: tuple[int, ...]
    arguments: tuple[str, ...]

    def word(self, index: int = 0) -> str:
        if index >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[index]

    def text(self, index: int = 0) -> str:
        return syntax.read_text(self.word(index))

    def flag(self, index: int = 0) -> bool:
        return syntax.read_flag(self.word(index))

    def choice(self, *choices: str) -> str:
        return syntax.read_choice(self.word(), *choices)

    def number(self, low: float, high: float) -> float:
        """Out of range, one model ignores the command and another clips the value."""
        value = syntax.read_number(self.word(), low, high)
        if not low <= value <= high:
            if not self.pna.model.clips:
                raise ScpiError(-222)
            self.pna.status.queue(-222)
        return float(min(max(value, low), high))

    def integer(self, low: int, high: int) -> int:
        return round(self.number(low, high))


Handler = Callable[[Call], Reply]
_Handler = TypeVar("_Handler", bound=Handler)
_TREE: list[tuple[re.Pattern[str], bool, bool, Version, Handler]] = []
_PER_CHANNEL = ("SENSe#", "CALCulate#", "SOURce#", "INITiate#", "ROUTe#")


def command(*specs: str, since: Version = (0, 0)) -> Callable[[_Handler], _Handler]:
    """Register a handler. A spec that ends in `?` is a query, and one that ends in `!` is both kinds."""

    def register(handler: _Handler) -> _Handler:
        for spec in specs:
            pattern, per_channel = syntax.header_pattern(spec.rstrip("?!")), spec.startswith(_PER_CHANNEL)
            for query in {"?": [True], "!": [True, False]}.get(spec[-1], [False]):
                _TREE.append((pattern, query, per_channel, since, handler))
        return handler

    return register


def setting(
    spec: str,
    name: str,
    read: Callable[[Call], Any],
    *,
    of: Callable[[Call], object] = lambda call: call.pna.state,
    stimulus: bool = True,
    since: Version = (0, 0),
) -> None:
    """Register an attribute that is set, and queried for its value or for its MIN or MAX."""

    @command(f"{spec}!", since=since)
    def handle(call: Call) -> Reply:
        if call.query:
            return read(call) if call.arguments else getattr(of(call), name)
        setattr(of(call), name, read(call))
        if stimulus:
            call.pna.changed()
        return None


@lru_cache(maxsize=1024)
def _find(header: str, query: bool, version: Version) -> tuple[Handler, tuple[int, ...]]:
    for pattern, is_query, per_channel, since, handler in _TREE:
        if is_query == query and since <= version and (match := pattern.fullmatch(header)):
            numbers = tuple(int(suffix or 1) for suffix in match.groups())
            if per_channel and numbers[0] != 1:
                raise ScpiError(-114)
            return handler, numbers[per_channel:]
    raise ScpiError(-113)


def execute(pna: Pna, unit: Unit) -> bytes | None:
    handler, numbers = _find(unit.header, unit.query, pna.model.version)
    reply = handler(Call(pna, unit.query, numbers, unit.arguments))
    return (
        reply
        if reply is None or isinstance(reply, bytes)
        else syntax.show(reply).encode("latin-1", "replace")
    )
