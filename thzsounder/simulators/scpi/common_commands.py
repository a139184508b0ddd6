"""The commands that are the same on every analyzer: completion, status, errors and the data format."""

from typing import Any

import numpy as np

from thzsounder.simulators.scpi.instrument import Instrument
from thzsounder.simulators.scpi.syntax import ScpiError, read_text
from thzsounder.simulators.scpi.tree import Call, Tree


def add_common_commands(tree: Tree[Any]) -> None:
    # The connection holds these two back until the sweep has ended.
    tree.command("*OPC?")(lambda call: 1)
    tree.command("*WAI")(lambda call: None)
    tree.command("*OPC")(_want_completion)
    tree.command("*CLS")(_clear)
    tree.command("*ESR?")(lambda call: _take(call, "events"))
    tree.command("*STB?")(_status_byte)
    tree.command("STATus:QUEStionable:INTegrity:HARDware[:EVENt]?")(
        lambda call: _take(call, "hardware_latched")
    )
    tree.command("STATus:QUEStionable:INTegrity:HARDware:CONDition?")(
        lambda call: call.instrument.status.hardware
    )
    tree.command("FORMat[:DATA]")(_data_format)
    tree.setting(
        "*ESE",
        "event_mask",
        lambda call: call.integer(0, 255),
        of=lambda call: call.instrument.status,
        stimulus=False,
    )
    tree.setting(
        "FORMat:BORDer",
        "byte_order",
        lambda call: call.choice("NORMal", "SWAPped"),
        of=lambda call: call.instrument,
        stimulus=False,
    )

    @tree.command("SYSTem:ERRor[:NEXT]?")
    def next_error(call: Call[Instrument]) -> str:
        errors = call.instrument.status.errors
        code = errors.popleft()[0] if errors else 0
        return f'{tree.show(code)},"{tree.error_texts[code]}"'


def _take(call: Call[Instrument], register: str) -> int:
    value = getattr(call.instrument.status, register)
    setattr(call.instrument.status, register, 0)
    return value


def _clear(call: Call[Instrument]) -> None:
    status = call.instrument.status
    status.errors.clear()
    status.events, status.hardware_latched, status.completion_wanted = 0, 0, False


def _want_completion(call: Call[Instrument]) -> None:
    call.instrument.status.completion_wanted = True
    call.instrument.advance()


def _status_byte(call: Call[Instrument]) -> int:
    status = call.instrument.status
    return 4 * bool(status.errors) + 32 * bool(status.events & status.event_mask)


def _data_format(call: Call[Instrument]) -> None:
    wanted = f"{call.choice('ASCii', 'REAL')},{''.join(map(read_text, call.arguments[1:])).lstrip('+') or 0}"
    if wanted not in ("ASC,0", "REAL,32", "REAL,64"):
        raise ScpiError(-224)
    call.instrument.data_format = wanted


def encode(instrument: Instrument, values: np.ndarray) -> bytes | list[float]:
    """Values as a reply in the data format that is set."""
    if instrument.data_format == "ASC,0":
        return values.tolist()
    order = "<" if instrument.byte_order == "SWAP" else ">"
    body = values.astype(f"{order}f{int(instrument.data_format[-2:]) // 8}").tobytes()
    return b"#%d%d%s" % (len(str(len(body))), len(body), body)
