"""The analyzer's socket: messages in, replies out, and what goes wrong in between."""

import math
import re
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from thzsounder.simulators.scpi.instrument import Instrument
from thzsounder.simulators.scpi.syntax import ScpiError, Unit, parse_message
from thzsounder.simulators.scpi.tree import Tree
from thzsounder.simulators.server import Line

_INPUT_QUEUE_BYTES = 31_000
_WAITING = (Unit("*OPC", True, ()), Unit("*WAI", False, ()))


@dataclass
class _Client:
    typed: bytes = b""
    units: deque[Unit | None] = field(default_factory=deque)
    """None marks the end of a message."""
    answers: list[bytes] = field(default_factory=list)
    overdue: bytes = b""


class ScpiPort:
    byte_time_s = 8 / 100e6
    spaced = False
    """A space follows each `;` and `,` of a reply."""
    bare_blocks = False
    """No line feed follows a binary block."""

    def __init__(self, instrument: Instrument, tree: Tree[Any]) -> None:
        self.instrument, self._tree = instrument, tree
        self._clients: dict[Line, _Client] = {}

    def connected(self, line: Line) -> None:
        self._clients = {each: client for each, client in self._clients.items() if not each.dropped}
        self._clients[line] = _Client()

    def received(self, line: Line, data: bytes) -> None:
        client = self._clients.setdefault(line, _Client())
        if client.overdue:
            line.send(client.overdue)
        *messages, rest = (client.typed + data).split(b"\n")
        client.typed, client.overdue = rest[:_INPUT_QUEUE_BYTES], b""
        for message in messages:
            client.units += [*parse_message(message[:_INPUT_QUEUE_BYTES].decode("latin-1")), None]

    def advance(self) -> float:
        self.instrument.advance()
        for line, client in self._clients.items():
            while client.units and not self._waits(client.units[0]):
                self._take(line, client, client.units.popleft())
        if self.instrument.line_fault == "dropped-connection":
            self.instrument.line_fault = None
            for line in self._clients:
                line.dropped = True
        return self.instrument.advance()

    def _waits(self, unit: Unit | None) -> bool:
        return self.instrument.unresponsive or (self.instrument.busy and unit in _WAITING)

    def press(self, message: str) -> None:
        """Do at the front panel what these commands do."""
        for unit in parse_message(message):
            self._tree.execute(self.instrument, unit)

    def _take(self, line: Line, client: _Client, unit: Unit | None) -> None:
        instrument = self.instrument
        if unit is None:
            if client.answers:
                self._reply(line, client)
            return
        before_dbm = -math.inf if unit.query else instrument.power_dbm
        instrument.status.executing = unit.text
        try:
            if (answer := self._tree.execute(instrument, unit)) is not None:
                client.answers.append(answer)
        except ScpiError as error:
            instrument.status.queue(error.args[0])
        if not unit.query and instrument.power_dbm > before_dbm:
            instrument.peak_power_dbm = max(instrument.peak_power_dbm, instrument.power_dbm)
            instrument.restarts_after_stop += instrument.tripped

    def _reply(self, line: Line, client: _Client) -> None:
        reply, client.answers = b";".join(client.answers) + b"\n", []
        if reply.startswith(b"#"):
            reply = reply[:-1] if self.bare_blocks else reply
        elif self.spaced:
            reply = re.sub(rb"""("[^"]*"|'[^']*')|([;,])""", lambda part: part[1] or part[2] + b" ", reply)
        fault = self.instrument.line_fault if reply.startswith(b"#") else None
        if fault in ("late-reply", "truncated-block"):
            self.instrument.line_fault = None
        if fault == "late-reply":
            client.overdue = reply
        else:
            line.send(reply[: len(reply) // 2] if fault == "truncated-block" else reply)
