"""Millimetre-wave configurations, and frequency-offset mode."""

from dataclasses import replace
from functools import partial

from thzsounder.config.analyzer import ExtenderSettings
from thzsounder.simulators.analyzers.pna.instrument import STANDARD
from thzsounder.simulators.analyzers.pna.state import RANGE_NAMES, OffsetRange
from thzsounder.simulators.analyzers.pna.stimulus_commands import frequency
from thzsounder.simulators.analyzers.pna.system_commands import preset
from thzsounder.simulators.analyzers.pna.tree import Call, Reply, command, quoted, setting
from thzsounder.simulators.scpi.syntax import ScpiError

_CONFIGURATIONS = (10, 45)
_OFFSET_MODE = (8, 0)
_MWAVE = "SYSTem:CONFigure:MWAVe"
_RANGE = "SENSe#:FOM:RANGe#"


def _stored(call: Call) -> dict[str, ExtenderSettings]:
    heads = call.pna.front_end.extenders
    return {heads.configuration: heads} if heads and heads.setup == "configuration" else {}


def _named(call: Call) -> ExtenderSettings:
    if call.text() not in _stored(call):
        raise ScpiError(-224)
    return _stored(call)[call.text()]


_of_configuration = partial(command, since=_CONFIGURATIONS)
_of_configuration(f"{_MWAVE}:CONF:CATalog?")(lambda call: quoted(",".join([STANDARD, *_stored(call)])))
_of_configuration(f"{_MWAVE}:FREQuency:STARt?")(lambda call: _named(call).band_hz[0])
_of_configuration(f"{_MWAVE}:FREQuency:STOP?")(lambda call: _named(call).band_hz[1])
_of_configuration(f"{_MWAVE}:FREQuency:RF:MULTiplier?")(lambda call: _named(call).rf_multiplier)
_of_configuration(f"{_MWAVE}:FREQuency:LO:MULTiplier?")(lambda call: _named(call).lo_multiplier)


@_of_configuration(f"{_MWAVE}:CONF:ACTive!")
def _activate(call: Call) -> Reply:
    if call.query:
        return quoted(call.pna.configuration)
    call.pna.configuration = STANDARD if call.text() == STANDARD else _named(call).configuration
    preset(call)
    return None


def _range(call: Call) -> OffsetRange:
    if call.numbers[0] not in call.pna.state.ranges:
        raise ScpiError(-114)
    return call.pna.state.ranges[call.numbers[0]]


def _primary_end(which: str, call: Call) -> Reply:
    if call.numbers[0] != 1:
        raise ScpiError(-221)
    return frequency(which, call)


def _range_name(call: Call) -> str:
    names = {name.casefold(): name for name in RANGE_NAMES}
    if call.text().casefold() not in names:
        raise ScpiError(-224)
    return names[call.text().casefold()]


def _range_number(name: str, low: float, high: float, call: Call) -> float:
    """A value that would take a source or the receivers out of their range is refused, mode on or off."""
    pna, value = call.pna, call.number(low, high)
    changed, (lowest_hz, highest_hz) = replace(_range(call), **{name: value}), pna.model.range_hz  # type: ignore[arg-type]
    inside = all(
        lowest_hz <= changed.at(end) <= highest_hz for end in (pna.state.start_hz, pna.state.stop_hz)
    )
    if not (inside or pna.has_test_set or call.query):
        raise ScpiError(-222)
    return value


_of_range = partial(setting, of=_range, since=_OFFSET_MODE)
_of_range(f"{_RANGE}:COUPled", "coupled", Call.flag)
_of_range(f"{_RANGE}:FREQuency:MULTiplier", "multiplier", partial(_range_number, "multiplier", -1000, 1000))
_of_range(f"{_RANGE}:FREQuency:DIVisor", "divisor", partial(_range_number, "divisor", 1, 1000))
_of_range(f"{_RANGE}:FREQuency:OFFSet", "offset_hz", partial(_range_number, "offset_hz", -1e12, 1e12))
setting(
    "SENSe#:OFFSet:OFFSet",
    "offset_hz",
    lambda call: call.number(-1e12, 1e12),
    of=lambda call: call.pna.state.ranges[3],
)
command(f"{_RANGE}:FREQuency:STARt!", since=_OFFSET_MODE)(partial(_primary_end, "STARt"))
command(f"{_RANGE}:FREQuency:STOP!", since=_OFFSET_MODE)(partial(_primary_end, "STOP"))
command("SENSe#:FOM:RNUM?", since=_OFFSET_MODE)(lambda call: RANGE_NAMES.index(_range_name(call)) + 1)
setting("ROUTe#:PATH:LOOP:R1", "reference_path", lambda call: call.choice("INTernal", "EXTernal"))


@command("SENSe#:FOM:DISPlay:SELect!", since=_OFFSET_MODE)
def _x_axis(call: Call) -> Reply:
    if call.query:
        return quoted(call.pna.state.x_axis)
    call.pna.state.x_axis = _range_name(call)
    return None


@command("SENSe#:OFFSet:STATe!")
@command("SENSe#:FOM[:STATe]!", since=_OFFSET_MODE)
def _offset_mode(call: Call) -> Reply:
    pna, state = call.pna, call.pna.state
    if call.query:
        return state.frequency_offset
    state.frequency_offset = call.flag()
    low, high = pna.frequency_range_hz
    state.start_hz, state.stop_hz = (min(max(end, low), high) for end in (state.start_hz, state.stop_hz))
    pna.changed()
    return None
