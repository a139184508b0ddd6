"""Frequencies, sweep, averaging, triggering and power."""

from functools import partial

from thzsounder.simulators.analyzers.pna.tree import Call, Reply, command, setting
from thzsounder.simulators.scpi.syntax import ScpiError

_POWER_LIMITS = (9, 0)


def _if_bandwidth(call: Call) -> float:
    choices = call.pna.model.if_bandwidths_hz
    asked = call.number(choices[0], choices[-1])
    return float(next(choice for choice in choices if choice >= asked))


setting("SENSe#:BWIDth[:RESolution]", "if_bandwidth_hz", _if_bandwidth)
setting("SENSe#:BANDwidth[:RESolution]", "if_bandwidth_hz", _if_bandwidth)
setting("SENSe#:SWEep:POINts", "points", lambda call: call.integer(*call.pna.model.points))
setting("SENSe#:SWEep:TYPE", "sweep_type", lambda call: call.choice("LINear"))
setting("SENSe#:SWEep:GENeration", "generation", lambda call: call.choice("STEPped", "ANALog"))
setting("SENSe#:SWEep:DWELl", "dwell_s", lambda call: call.number(0, 20))
setting("SENSe#:SWEep:TIME:AUTO", "automatic_time", Call.flag, stimulus=False)
setting("SENSe#:SWEep:GROups:COUNt", "group_count", lambda call: call.integer(1, 2_000_000), stimulus=False)
setting("SENSe#:AVERage[:STATe]", "averaging", Call.flag, stimulus=False)
setting("SENSe#:AVERage:COUNt", "averages", lambda call: call.integer(1, 65536), stimulus=False)
setting(
    "SENSe#:AVERage:MODE",
    "averaging_mode",
    lambda call: call.choice("SWEep", "POINt"),
    stimulus=False,
    since=(8, 35),
)
setting("SOURce#:POWer:COUPle", "ports_coupled", Call.flag, stimulus=False)
setting("OUTPut[:STATe]", "rf_on", Call.flag, stimulus=False)
command("ABORt")(lambda call: call.pna.abort())
command("INITiate#[:IMMediate]")(lambda call: call.pna.trigger())


def frequency(which: str, call: Call) -> Reply:
    """The start, stop, centre or span. One end drags the other along."""
    state, (low, high) = call.pna.state, call.pna.frequency_range_hz
    start, stop = state.start_hz, state.stop_hz
    now = {"STARt": start, "STOP": stop, "CENTer": (start + stop) / 2, "SPAN": stop - start}
    if call.query and not call.arguments:
        return float(now[which])
    now[which] = value = call.number(0, high - low) if which == "SPAN" else call.number(low, high)
    if call.query:
        return value
    if which in ("STARt", "STOP"):
        start, stop = (value, max(stop, value)) if which == "STARt" else (min(start, value), value)
    else:
        half = min(now["SPAN"] / 2, now["CENTer"] - low, high - now["CENTer"])
        start, stop = now["CENTer"] - half, now["CENTer"] + half
    state.start_hz, state.stop_hz = start, stop
    call.pna.changed()
    return None


for _which in ("STARt", "STOP", "CENTer", "SPAN"):
    command(f"SENSe#:FREQuency:{_which}!")(partial(frequency, _which))


@command("SENSe#:SWEep:TIME!")
def _sweep_time(call: Call) -> Reply:
    if call.query:
        return call.pna.sweep_time_s
    call.pna.state.time_s, call.pna.state.automatic_time = call.number(0, 86400), False
    return None


@command("SENSe#:SWEep:MODE!")
def _sweep_mode(call: Call) -> Reply:
    if call.query:
        return call.pna.state.sweep_mode
    call.pna.set_mode(call.choice("HOLD", "CONTinuous", "SINGle", "GROups"))
    return None


@command("SENSe#:AVERage:CLEar")
def _clear_average(call: Call) -> None:
    call.pna.averaged = 0


@command("TRIGger[:SEQuence]:SOURce!")
def _trigger_source(call: Call) -> Reply:
    if call.query:
        return call.pna.state.trigger_source
    _trigger_from(call, call.choice("IMMediate", "MANual", "EXTernal"))
    return None


@command("INITiate#:CONTinuous!")
def _continuous(call: Call) -> Reply:
    if call.query:
        return call.pna.state.trigger_source == "IMM"
    _trigger_from(call, "IMM" if call.flag() else "MAN")
    return None


def _trigger_from(call: Call, source: str) -> None:
    call.pna.state.trigger_source = source
    if not call.pna.busy:
        call.pna.abort()


def _port(call: Call) -> int:
    if call.numbers[0] not in call.pna.state.power_dbm:
        raise ScpiError(-114)
    return call.numbers[0]


@command("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]!")
def _power(call: Call) -> Reply:
    state, port, bounds = call.pna.state, _port(call), call.pna.model.power_range_dbm
    if call.query:
        return call.number(*bounds) if call.arguments else state.power_dbm[port]
    state.power_dbm |= dict.fromkeys(state.power_dbm if state.ports_coupled else [port], call.number(*bounds))
    call.pna.changed()
    return None


@command("SOURce#:POWer#:MODE!")
def _port_mode(call: Call) -> Reply:
    modes, port = call.pna.state.port_modes, _port(call)
    if call.query:
        return modes.get(port, "AUTO")
    modes[port] = call.choice("AUTO", "ON", "OFF")
    return None


@command("SYSTem:POWer#:LIMit!", since=_POWER_LIMITS)
def _power_limit(call: Call) -> Reply:
    limits, port = call.pna.power_limits_dbm, _port(call)
    if call.query:
        return limits.get(port, 100.0)
    limits[port] = call.number(-200, 100)
    return None


@command("SYSTem:POWer#:LIMit:STATe!", since=_POWER_LIMITS)
def _power_limit_on(call: Call) -> Reply:
    limited, port = call.pna.limited_ports, _port(call)
    if call.query:
        return port in limited
    (limited.add if call.flag() else limited.discard)(port)
    return None
