"""A tree of SCPI commands, and how a plain setting goes into it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar

from thzsounder.simulators.scpi import syntax
from thzsounder.simulators.scpi.instrument import Instrument
from thzsounder.simulators.scpi.syntax import ScpiError, Unit

Reply = bytes | str | float | list[float] | None
Version = tuple[int, int]
_Instrument = TypeVar("_Instrument", bound=Instrument)
_PER_CHANNEL = ("SENSe#", "[SENSe#", "CALCulate#", "SOURce#", "INITiate#", "ROUTe#")


@dataclass
class Call(Generic[_Instrument]):
    """A command as its handler gets it. `numbers` holds the header's suffixes after the channel's."""

    instrument: _Instrument
    query: bool
    channel: int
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
            if not self.instrument.clips:
                raise ScpiError(-222)
            self.instrument.status.queue(-222)
        return float(min(max(value, low), high))

    def integer(self, low: int, high: int) -> int:
        return round(self.number(low, high))


_Call = TypeVar("_Call", bound=Call[Any])


class Tree(Generic[_Call]):
    """The commands of one family of analyzers. `show` writes a number as they do."""

    def __init__(
        self, call: type[_Call], show: Callable[[float], str], error_texts: Mapping[int, str]
    ) -> None:
        self._call, self.show, self.error_texts = call, show, {**syntax.ERROR_TEXTS, **error_texts}
        self._entries: list[tuple[re.Pattern[str], bool, bool, bool, Version, Callable[[_Call], Reply]]] = []
        self._found = lru_cache(maxsize=1024)(self._find)
        self._known_number = lru_cache(maxsize=256, typed=True)(self._number)

    def _number(self, value: float) -> str:
        """Adding 0 takes the sign off a zero, which the cache could not tell from the other."""
        return str(int(value)) if isinstance(value, bool) else self.show(value + 0)

    def command(
        self, *specs: str, since: Version = (0, 0), any_channel: bool = False
    ) -> Callable[[Callable[[_Call], Reply]], Callable[[_Call], Reply]]:
        """Register a handler. A spec that ends in `?` is a query, and one that ends in `!` is both kinds.

        Unless it takes `any_channel`, it refuses all but the first.
        """

        def register(handler: Callable[[_Call], Reply]) -> Callable[[_Call], Reply]:
            for spec in specs:
                pattern, per_channel = syntax.header_pattern(spec.rstrip("?!")), spec.startswith(_PER_CHANNEL)
                for query in {"?": [True], "!": [True, False]}.get(spec[-1], [False]):
                    self._entries.append((pattern, query, per_channel, any_channel, since, handler))
            return handler

        return register

    def setting(
        self,
        spec: str,
        name: str,
        read: Callable[[_Call], Any],
        *,
        of: Callable[[_Call], object] = lambda call: call.instrument.state,
        stimulus: bool = True,
        since: Version = (0, 0),
    ) -> None:
        """Register an attribute that is set, and queried for its value or for its MIN or MAX."""

        @self.command(f"{spec}!", since=since)
        def handle(call: _Call) -> Reply:
            if call.query:
                return read(call) if call.arguments else getattr(of(call), name)
            setattr(of(call), name, read(call))
            if stimulus:
                call.instrument.changed()
            return None

    def _find(
        self, header: str, query: bool, version: Version
    ) -> tuple[Callable[[_Call], Reply], int, tuple[int, ...]]:
        for pattern, is_query, per_channel, any_channel, since, handler in self._entries:
            if is_query == query and since <= version and (match := pattern.fullmatch(header)):
                numbers = tuple(int(suffix or 1) for suffix in match.groups())
                if per_channel and numbers[0] != 1 and not any_channel:
                    raise ScpiError(-114)
                return (handler, numbers[0], numbers[1:]) if per_channel else (handler, 1, numbers)
        raise ScpiError(-113)

    def execute(self, instrument: Instrument, unit: Unit) -> bytes | None:
        handler, channel, numbers = self._found(unit.header, unit.query, instrument.version)
        reply = handler(self._call(instrument, unit.query, channel, numbers, unit.arguments))
        if reply is None or isinstance(reply, bytes):
            return reply
        if isinstance(reply, list):
            reply = ",".join(map(self._number, reply))
        elif not isinstance(reply, str):
            reply = self._known_number(reply)
        return reply.encode("latin-1", "replace")
