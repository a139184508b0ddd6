"""Frequencies, sweep, averaging and triggering."""

from functools import partial

from thzsounder.simulators.analyzers.pna.tree import Call, Reply, command, setting


def _if_bandwidth(call: Call) -> float:
    choices = call.pna.model.if_bandwidths_hz
    asked = call.number(choices[0], choices[-1])
    return float(next(choice for choice in choices if choice >= asked))


setting("SENSe#:BWIDth[:RESolution]", "if_bandwidth_hz", _if_bandwidth)
setting("SENSe#:BANDwidth[:RESolution]", "if_bandwidth_hz", _if_bandwidth)
setting("SENSe#:SWEep:POINts", "points", lambda call: call.integer(*call.pna.model.points))
setting("SENSe#:SWEep:TYPE", "sweep_type", lambda call: call.choice("LINear", "CW", "SEGMent"))
setting("SENSe#:FREQuency:CW", "cw_hz", lambda call: call.number(*call.pna.frequency_range_hz))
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


@command("SENSe#:SWEep:MODE!", any_channel=True)
def _sweep_mode(call: Call) -> Reply:
    channel = call.pna.channel(call.channel)
    if call.query:
        return channel.sweep_mode
    mode = call.choice("HOLD", "CONTinuous", "SINGle", "GROups")
    if call.channel == 1:
        call.pna.set_mode(mode)
    else:
        channel.sweep_mode = mode
    return None


@command("SYSTem:CHANnels:HOLD", since=(7, 0))
def _hold_all(call: Call) -> None:
    call.pna.set_mode("HOLD")
    for channel in call.pna.other_channels.values():
        channel.sweep_mode = "HOLD"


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
