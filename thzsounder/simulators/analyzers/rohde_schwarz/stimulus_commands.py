"""Frequencies, power, sweep, averaging and triggering."""

from collections.abc import Callable
from functools import partial
from typing import Any

from thzsounder.simulators.analyzers.rohde_schwarz.state import Channel
from thzsounder.simulators.analyzers.rohde_schwarz.tree import (
    Call,
    Reply,
    command,
    flags,
    quoted,
    setting,
    show,
)
from thzsounder.simulators.scpi.instrument import Limit
from thzsounder.simulators.scpi.syntax import ScpiError, read_choice, read_number

_POWER_RANGE_DBM = (-40.0, 20.0)


def _not_on_a_zva(call: Call) -> Channel:
    call.only_on("ZNA", "ZNB")
    return call.vna.state


def _if_bandwidth(call: Call) -> float:
    choices = call.vna.model.if_bandwidths_hz
    asked = call.number(choices[0], choices[-1])
    return next(choice for choice in choices if choice >= asked)


def _points(call: Call) -> int:
    return call.integer(1, 60_001 if call.vna.model.family == "ZVA" else 100_001)


def _choice(*choices: str) -> Callable[[Call], Any]:
    return lambda call: call.choice(*choices)


setting("[SENSe#:]BANDwidth[:RESolution]", "if_bandwidth_hz", _if_bandwidth)
setting("[SENSe#:]BWIDth[:RESolution]", "if_bandwidth_hz", _if_bandwidth)
setting("[SENSe#:]SWEep:POINts", "points", _points)
setting("[SENSe#:]SWEep:TYPE", "sweep_type", _choice("LINear", "CW"))
setting("[SENSe#:]FREQuency:CW", "cw_hz", lambda call: call.number(*call.vna.frequency_range_hz))
setting("[SENSe#:]SWEep:GENeration", "generation", _choice("STEPped", "ANALog"), of=_not_on_a_zva)
setting("[SENSe#:]SWEep:COUNt", "sweep_count", lambda call: call.integer(1, 100_000), stimulus=False)
setting("[SENSe#:]AVERage[:STATe]", "averaging", Call.flag, stimulus=False)
setting("[SENSe#:]AVERage:COUNt", "averages", lambda call: call.integer(1, 1000), stimulus=False)
setting(
    "[SENSe#:]AVERage:MODE",
    "averaging_mode",
    _choice("AUTO", "FLATten", "REDuce", "MOVing"),
    of=_not_on_a_zva,
)
setting("[SENSe#:]FREQuency:CONVersion", "conversion", _choice("FUNDamental", "ARBitrary"))
setting(
    "TRIGger#[:SEQuence]:SOURce", "trigger_source", _choice("IMMediate", "MANual", "EXTernal"), stimulus=False
)
setting(
    "INITiate#[:IMMediate]:SCOPe", "scope", _choice("ALL", "SINGle"), of=lambda call: call.vna, stimulus=False
)
command("[SENSe#:]SWEep:TIME?")(lambda call: call.vna.sweep_time_s)
command("[SENSe#:]AVERage:CLEar")(lambda call: setattr(call.vna, "averaged", 0))
command("INITiate#[:IMMediate]")(lambda call: call.vna.trigger())
command("ABORt")(lambda call: call.vna.abort())


def _frequency(name: str, call: Call) -> Reply:
    """One end drags the other along."""
    state = call.vna.state
    if call.query:
        return call.number(*call.vna.frequency_range_hz) if call.arguments else getattr(state, name)
    value = call.number(*call.vna.frequency_range_hz)
    ends = (value, max(state.stop_hz, value)) if name == "start_hz" else (min(state.start_hz, value), value)
    state.start_hz, state.stop_hz = ends
    call.vna.changed()
    return None


command("[SENSe#:]FREQuency:STARt!")(partial(_frequency, "start_hz"))
command("[SENSe#:]FREQuency:STOP!")(partial(_frequency, "stop_hz"))


@command("[SENSe#:]SWEep:AXIS:FREQuency!")
def _axis(call: Call) -> Reply:
    if call.query:
        return quoted(call.vna.state.axis)
    call.vna.state.axis = call.text()
    return None


@command("SOURce#:FREQuency#:CONVersion:ARBitrary:IFRequency!")
def _port_frequency(call: Call) -> Reply:
    if call.query:
        return call.port().conversion
    call.port().conversion = ",".join(call.word(index) for index in range(4))
    return None


@command("[SENSe#:]SWEep:DWELl!")
def _dwell(call: Call) -> Reply:
    state = call.vna.state
    if call.query:
        return state.dwell_s
    state.dwell_s, state.automatic_time = call.number(0, 2500), False
    return None


@command("[SENSe#:]SWEep:TIME:AUTO!")
def _automatic_time(call: Call) -> Reply:
    state = call.vna.state
    if call.query:
        return state.automatic_time
    state.automatic_time = call.flag()
    state.dwell_s *= not state.automatic_time
    return None


@command("INITiate#:CONTinuous!", any_channel=True)
def _continuous(call: Call) -> Reply:
    vna, channel = call.vna, call.vna.channel(call.channel)
    if call.query:
        return channel.continuous
    vna.set_continuous(list(vna.channels.values()) if vna.model.family == "ZVA" else [channel], call.flag())
    return None


@command("INITiate#:CONTinuous:ALL")
def _all_continuous(call: Call) -> None:
    call.only_on("ZNA", "ZNB")
    call.vna.set_continuous(list(call.vna.channels.values()), call.flag())


def _limit(call: Call) -> Limit:
    if call.numbers[0] not in call.vna.limits:
        raise ScpiError(-114)
    return call.vna.limits[call.numbers[0]]


_LEVEL = "SOURce#:POWer#[:LEVel][:IMMediate]"
flags(lambda call: call.vna, rf_on="OUTPut#[:STATe]")
flags(lambda call: call.vna.state, reduces_power="SOURce#:POWer:REDuce[:STATe]")
flags(_limit, on=f"{_LEVEL}:LLIMit[:STATe]")
flags(
    Call.port,
    on="SOURce#:POWer#:STATe",
    permanent="SOURce#:POWer#:PERManent[:STATe]",
    calibrated="SOURce#:POWer#:CORRection:STATe",
)
setting(f"{_LEVEL}:LLIMit:VALue", "level_dbm", lambda call: call.number(-300, 100), of=_limit, stimulus=False)
setting(f"{_LEVEL}:SLOPe", "slope_db_per_ghz", lambda call: call.number(-40, 40), of=Call.port)
setting("SOURce#:POWer#:ATTenuation", "source_attenuator_db", lambda call: call.number(0, 70), of=Call.port)


@command("[SENSe#:]POWer:ATTenuation!")
def _receiver_attenuator(call: Call) -> Reply:
    """A ZVA names the receiver, and the others its port."""
    if call.vna.model.family == "ZVA":
        number = 1 + "ABCD".index(call.choice(*(f"{letter}RECeiver" for letter in "ABCD"))[0])
    else:
        number = call.integer(1, 4)
    if not (port := call.vna.state.ports.get(number)):
        raise ScpiError(-222)
    if call.query:
        return port.receiver_attenuator_db
    port.receiver_attenuator_db = read_number(call.word(1), 0, 35)
    return None


@command(f"{_LEVEL}[:AMPLitude]!", any_channel=True)
def _power(call: Call) -> Reply:
    """The port's number is ignored."""
    channel = call.vna.channel(call.channel)
    if call.query:
        return channel.power_dbm
    channel.power_dbm = call.number(*_POWER_RANGE_DBM)
    call.vna.changed()
    return None


@command(f"{_LEVEL}:OFFSet!", any_channel=True)
def _port_power(call: Call) -> Reply:
    port = call.port()
    if call.query:
        return f"{show(port.offset_db)},{port.offset_kind}"
    port.offset_db, port.offset_kind = call.number(-300, 300), read_choice(call.word(1), "ONLY", "CPADd")
    return None
