"""Measurements, windows and data, by name in the old tree and by number in the new one."""

import re

import numpy as np

from thzsounder.core.units import to_db
from thzsounder.simulators.analyzers.pna.instrument import Pna
from thzsounder.simulators.analyzers.pna.state import RANGE_NAMES, Measurement
from thzsounder.simulators.analyzers.pna.tree import Call, Reply, command, quoted, setting
from thzsounder.simulators.scpi.common_commands import encode
from thzsounder.simulators.scpi.syntax import ScpiError

_NUMBERS = (8, 33)
_NEW_TREE = (12, 70)
_PARAMETER = re.compile(r"S[1-4][1-4]|(?:[A-D]|R[1-4]?|[ab][1-4])/(?:[A-D]|R[1-4]?|[ab][1-4]),[1-4]")
_DISPLAY_FORMATS = ("MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar", "SMITh")


def _measurement(call: Call) -> Measurement:
    """The one that the header numbers, or else the selected one."""
    state = call.pna.state
    if call.numbers:
        return state.measurements[_name_of(call.pna, call.numbers[0])]
    if state.selected not in state.measurements:
        raise ScpiError(103)
    return state.measurements[state.selected]


def _name_of(pna: Pna, number: int) -> str:
    for name, measurement in pna.state.measurements.items():
        if measurement.number == number:
            return name
    raise ScpiError(106)


def _known_name(call: Call) -> str:
    if call.text() not in call.pna.state.measurements:
        raise ScpiError(106)
    return call.text()


def _parameter(pna: Pna, text: str) -> str:
    if not _PARAMETER.fullmatch(text) or max(map(int, re.findall(r"\d", text))) > pna.model.ports:
        raise ScpiError(-224)
    return text


def _first_free(numbers: list[int]) -> int:
    return min(set(range(1, len(numbers) + 2)) - set(numbers))


def _add(pna: Pna, name: str, parameter: str, number: int | None = None) -> None:
    taken = [each.number for each in pna.state.measurements.values()]
    if name in pna.state.measurements or number in taken:
        raise ScpiError(104)
    pna.state.measurements[name] = Measurement(number or _first_free(taken), _parameter(pna, parameter))


def _feed(pna: Pna, window: int, trace: int | None, name: str) -> None:
    if window not in pna.state.windows:
        raise ScpiError(101)
    traces = pna.state.windows[window]
    if trace in traces:
        raise ScpiError(110)
    traces[trace or _first_free(list(traces))] = name


@command("CALCulate#:PARameter:DEFine", "CALCulate#:PARameter[:DEFine]:EXTended", any_channel=True)
def _define(call: Call) -> None:
    """A measurement in another channel starts that channel. It radiates, but gives no data."""
    if call.channel == 1:
        _add(call.pna, call.text(), call.text(1))
    else:
        call.pna.other_channels.setdefault(call.channel, call.pna.lab_state())


command("CALCulate#:MEASure#:DEFine", since=_NEW_TREE)(
    lambda call: _add(call.pna, f"CH1_{call.text()}_{call.numbers[0]}", call.text(), call.numbers[0])
)
command("CALCulate#:MEASure#:PARameter?", since=_NEW_TREE)(lambda call: quoted(_measurement(call).parameter))
command("CALCulate#:MEASure#:X:AXIS:UNIT?", since=_NEW_TREE)(lambda call: "FREQ")
command("SYSTem:ACTive:MEASurement?")(lambda call: quoted(call.pna.state.selected))
command("SYSTem:MEASurement:CATalog?", since=_NUMBERS)(
    lambda call: quoted(",".join(str(each.number) for each in call.pna.state.measurements.values()))
)
command("DISPlay:WINDow#:TRACe#:FEED")(
    lambda call: _feed(call.pna, call.numbers[0], call.numbers[1], _known_name(call))
)
command("DISPlay:MEASure#:FEED", since=_NEW_TREE)(
    lambda call: _feed(call.pna, call.integer(1, 500), None, _name_of(call.pna, call.numbers[0]))
)
for _root, _since in (("CALCulate#", (0, 0)), ("CALCulate#:MEASure#", _NEW_TREE)):
    setting(
        f"{_root}:FORMat",
        "display_format",
        lambda call: call.choice(*_DISPLAY_FORMATS),
        of=_measurement,
        stimulus=False,
        since=_since,
    )


@command("CALCulate#:PARameter:CATalog[:EXTended]?")
def _catalogue(call: Call) -> str:
    pairs = (f"{name},{each.parameter}" for name, each in call.pna.state.measurements.items())
    return quoted(",".join(pairs) or "NO CATALOG")


@command("CALCulate#:PARameter:SELect!")
def _select(call: Call) -> Reply:
    if call.query:
        return quoted(call.pna.state.selected)
    call.pna.state.selected = _known_name(call)
    return None


@command("CALCulate#:PARameter:MNUMber[:SELect]!", since=_NUMBERS)
def _select_by_number(call: Call) -> Reply:
    if call.query:
        return _measurement(call).number
    call.pna.state.selected = _name_of(call.pna, call.integer(1, 2000))
    return None


@command("CALCulate#:PARameter:MODify[:EXTended]")
def _modify(call: Call) -> None:
    _measurement(call).parameter = _parameter(call.pna, call.text())


def _delete(pna: Pna, names: list[str]) -> None:
    state = pna.state
    state.measurements = {name: each for name, each in state.measurements.items() if name not in names}
    state.selected = "" if state.selected in names else state.selected
    for number, traces in state.windows.items():
        state.windows[number] = {trace: name for trace, name in traces.items() if name not in names}


command("CALCulate#:PARameter:DELete[:NAME]")(lambda call: _delete(call.pna, [_known_name(call)]))
command("CALCulate#:PARameter:DELete:ALL")(lambda call: _delete(call.pna, list(call.pna.state.measurements)))


@command("DISPlay:WINDow#[:STATe]!")
def _window(call: Call) -> Reply:
    windows, number = call.pna.state.windows, call.numbers[0]
    if call.query:
        return number in windows
    if call.flag():
        windows.setdefault(number, {})
    else:
        windows.pop(number, None)
    return None


@command("DISPlay:WINDow#:CATalog?")
def _traces(call: Call) -> str:
    if call.numbers[0] not in call.pna.state.windows:
        raise ScpiError(101)
    return quoted(",".join(map(str, sorted(call.pna.state.windows[call.numbers[0]]))) or "EMPTY")


@command("FORMat[:DATA]?")
def _data_format(call: Call) -> str:
    return call.pna.data_format if call.pna.version >= _NEW_TREE else call.pna.data_format.replace(",", ",+")


@command("SENSe#:X[:VALues]?")
@command("CALCulate#:X[:VALues]?", since=(9, 0))
@command("CALCulate#:MEASure#:X[:VALues]?", since=_NEW_TREE)
def _axis(call: Call) -> Reply:
    state = call.pna.state
    shown = state.ranges.get(RANGE_NAMES.index(state.x_axis) + 1) if state.frequency_offset else None
    at = shown.at if shown else float
    axes = [np.linspace(at(each.start_hz), at(each.stop_hz), each.points) for each in state.parts]
    return encode(call.pna, np.concatenate(axes))


def _data(call: Call, kind: str) -> Reply:
    measurement = _measurement(call)
    trace = call.pna.trace(measurement.parameter)
    if kind == "SDATA" or measurement.display_format in ("POL", "SMIT"):
        return encode(call.pna, trace.view(np.float32))
    shown = {
        "MLOG": np.maximum(2 * to_db(np.abs(trace)), -200),
        "MLIN": np.abs(trace),
        "PHAS": np.angle(trace, deg=True),
        "REAL": trace.real,
        "IMAG": trace.imag,
    }
    return encode(call.pna, shown[measurement.display_format])


command("CALCulate#:DATA?")(lambda call: _data(call, call.choice("SDATA", "FDATA")))
command("CALCulate#:MEASure#:DATA:SDATA?", since=_NEW_TREE)(lambda call: _data(call, "SDATA"))
command("CALCulate#:MEASure#:DATA:FDATA?", since=_NEW_TREE)(lambda call: _data(call, "FDATA"))
