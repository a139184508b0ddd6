"""SCPI exchanges that cannot fall out of step."""

from collections.abc import Callable, Container, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache

import numpy as np

from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.transport import Transport, Unrecorded, precaution

_MOST_ERRORS = 500
_MOST_ERROR_LINES = 3
_LINE_FEED_S = 0.5
"""How long to wait, once on each connection, to learn whether a line feed follows a block."""
_SLOW_S = 180.0
"""A preset or a recall may take tens of seconds, during which nothing answers."""


@lru_cache(maxsize=64)
def _message(units: tuple[str, ...]) -> tuple[str, int]:
    """The units as one message, and the number of its queries."""
    text = "".join((";" if unit[0] == "*" else ";:") + unit for unit in units).lstrip(";:")
    return text, sum(unit.split()[0].endswith("?") for unit in units)


class Session:
    """After an exchange fails or is interrupted, its reply may still come. So nothing works until `open`."""

    def __init__(
        self,
        transport: Transport,
        not_refusals: Container[int] = (),
        changes: dict[str, str] | None = None,
        *,
        rf_switch: str = "OUTP",
        parse_error: Callable[[str], tuple[int, str]] = wire.parse_error,
    ) -> None:
        self._rf_switch, self._parse_error = rf_switch, parse_error
        self.put_back: dict[str, tuple[str, ...]] = {}
        """The commands that restore each of the lab's settings that was changed, in the order of changing."""
        self.labs_dbm: dict[str, float] = {}
        """Each source level as it was first found."""
        self._changes = {} if changes is None else changes
        self._transport, self._not_refusals = transport, not_refusals
        self.in_step = False
        self.complaints: set[int] = set()
        """The codes among `not_refusals` that the error queue has held."""
        self.lacks: set[str] = set()
        """The optional queries that this model or firmware refuses."""
        self._ends_blocks: bool | None = None

    def precaution(self) -> AbstractContextManager[None]:
        return precaution(self._transport)

    def note_change(self, name: str, was: str, now: str) -> None:
        self._changes.setdefault(name, f"from {was} to {now}")

    def slowly(self, timeout_s: float) -> AbstractContextManager[None]:
        """A block for a preset or a recall."""
        return self._transport.allowing(max(timeout_s, _SLOW_S))

    def open(self) -> None:
        self.in_step, self._ends_blocks = False, None
        self._transport.open()
        self.in_step = True

    def close(self) -> None:
        self.in_step = False
        self._transport.close()

    @contextmanager
    def _exchange(self, *units: str) -> Iterator[None]:
        if not self.in_step:
            raise PassingFault("The connection to the analyzer must be opened again after its last fault.")
        message = _message(units)[0]
        self.in_step = False
        try:
            self._transport.write(message.encode("ascii") + b"\n")
            yield
        except Unrecorded:
            self.in_step = True
            raise
        except PassingFault as fault:
            shown = message if len(message) < 60 else message[:56] + " ..."
            raise PassingFault(f"{fault} Last sent: {shown}") from fault
        self.in_step = True

    def ask_all(self, *units: str, optional: int = 0) -> list[str]:
        """Send commands and queries as one message. Returns an answer for each query."""
        with self._exchange(*units):
            return wire.parse_reply(self._first_line(), _message(units)[1], optional)

    def _first_line(self) -> bytes:
        line = self._transport.read_until(b"\n")
        if line == b"\n" and self._ends_blocks is False:
            self._ends_blocks, line = True, self._transport.read_until(b"\n")
        return line

    def probe(self, query: str) -> str | None:
        """The answer to a query, or None if this model or firmware refuses it.

        A refused query has no reply, so it follows one that has. Should the analyzer drop both, the wait
        is spent only once.
        """
        if query in self.lacks:
            return None
        silence = PassingFault(f"The analyzer did not answer {query}")
        try:
            if answer := self.ask_all(f"{self._rf_switch}?", query, optional=1)[1:]:
                return answer[0]
        except PassingFault as fault:
            silence = fault
            self.open()
        if not self._refusals():
            raise silence
        self.lacks.add(query)
        return None

    def ask(self, query: str) -> str:
        return self.ask_all(query)[0]

    def number(self, query: str) -> float:
        return wire.parse_number(self.ask(query))

    def block(self, query: str, values: int) -> np.ndarray:
        read = self._transport.read
        with self._exchange(query):
            length = wire.parse_block_length(read(wire.parse_block_start(read(2))), values)
            body, known = read(length), self._ends_blocks is not None
            block = wire.parse_block_body(body + self._block_end())
        if not (known or self._ends_blocks):
            # On a bus, reading with nothing to read queues an error.
            self.errors()
        return block

    def _block_end(self) -> bytes:
        if self._ends_blocks is not None:
            return self._transport.read(1) if self._ends_blocks else b""
        try:
            with self._transport.allowing(_LINE_FEED_S):
                end = self._transport.read(1)
        except PassingFault:
            end = b""
        self._ends_blocks = bool(end)
        return end

    def errors(self) -> list[tuple[int, str]]:
        """Empty the error queue."""
        found: list[tuple[int, str]] = []
        for _ in range(_MOST_ERRORS):
            code, text = self._next_error()
            if code == 0:
                return found
            found.append((code, text))
            if code in self._not_refusals:
                self.complaints.add(code)
        raise FatalFault(f"The analyzer reports errors without end: {found[-1][0]}, {found[-1][1]}.")

    def _next_error(self) -> tuple[int, str]:
        """An entry may quote the offending command, line feed and all."""
        with self._exchange("SYST:ERR?"):
            entry = self._first_line()
            for _ in range(_MOST_ERROR_LINES):
                if entry.count(b'"') % 2:
                    entry += self._transport.read_until(b"\n")
            return self._parse_error(" ".join(entry.decode("latin-1").split()))

    def _refusals(self) -> list[str]:
        return [f"{code:+d}, {text}" for code, text in self.errors() if code not in self._not_refusals]

    def attempt(self, *units: str) -> list[str]:
        """Send commands. Returns the analyzer's refusals."""
        with self._exchange(*units):
            pass
        return self._refusals()

    def command(self, *units: str, advice: str = "") -> None:
        """Send commands, and raise `FatalFault` if the analyzer refuses one."""
        if refusals := self.attempt(*units):
            raise FatalFault(f"The analyzer refused {units[0]} ({'; '.join(refusals)}). {advice}".strip())
