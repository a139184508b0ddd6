"""SCPI exchanges that cannot fall out of step."""

from collections.abc import Container, Iterator
from contextlib import contextmanager

import numpy as np

from thzsounder.drivers.faults import FatalFault, PassingFault
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.transport import Transport

_MOST_ERRORS = 500


class Session:
    """After an exchange fails or is interrupted, its reply may still come. So nothing works until `open`."""

    def __init__(self, transport: Transport, not_refusals: Container[int] = ()) -> None:
        self._transport, self._not_refusals = transport, not_refusals
        self.in_step = False

    def open(self) -> None:
        self.in_step = False
        self._transport.open()
        self.in_step = True

    def close(self) -> None:
        self.in_step = False
        self._transport.close()

    @contextmanager
    def _exchange(self, *units: str) -> Iterator[None]:
        if not self.in_step:
            raise PassingFault("The connection to the analyzer must be opened again after its last fault.")
        message = "".join((";" if unit[0] == "*" else ";:") + unit for unit in units).lstrip(";:")
        self.in_step = False
        try:
            self._transport.write(message.encode("ascii") + b"\n")
            yield
        except PassingFault as fault:
            shown = message if len(message) < 60 else message[:56] + " ..."
            raise PassingFault(f"{fault} Last sent: {shown}") from fault
        self.in_step = True

    def ask_all(self, *units: str) -> list[str]:
        """Send commands and queries as one message. Returns an answer for each query."""
        with self._exchange(*units):
            count = sum(unit.split()[0].endswith("?") for unit in units)
            return wire.parse_reply(self._transport.read_until(b"\n"), count)

    def ask(self, query: str) -> str:
        return self.ask_all(query)[0]

    def number(self, query: str) -> float:
        return wire.parse_number(self.ask(query))

    def block(self, query: str, values: int) -> np.ndarray:
        read = self._transport.read
        with self._exchange(query):
            length = wire.parse_block_length(read(wire.parse_block_start(read(2))), values)
            return wire.parse_block_body(read(length + 1))

    def errors(self) -> list[tuple[int, str]]:
        """Empty the error queue."""
        found: list[tuple[int, str]] = []
        for _ in range(_MOST_ERRORS):
            code, text = wire.parse_error(self.ask("SYST:ERR?"))
            if code == 0:
                return found
            found.append((code, text))
        raise FatalFault(f"The analyzer reports errors without end: {found[-1][0]}, {found[-1][1]}.")

    def command(self, *units: str, advice: str = "") -> None:
        """Send commands, and raise `FatalFault` if the analyzer refuses one."""
        with self._exchange(*units):
            pass
        refusals = [f"{code:+d}, {text}" for code, text in self.errors() if code not in self._not_refusals]
        if refusals:
            raise FatalFault(f"The analyzer refused {units[0]} ({'; '.join(refusals)}). {advice}".strip())
