"""The source power, all that adds to it, and the lab's limit on it."""

from collections.abc import Callable
from typing import Any

from thzsounder.simulators.analyzers.pna.state import Source
from thzsounder.simulators.analyzers.pna.tree import Call, Reply, command, setting
from thzsounder.simulators.scpi.syntax import ScpiError

_POWER_LIMITS = (9, 0)
_PREFERENCES = (9, 22)


def _port(call: Call) -> int:
    if call.numbers[0] not in call.pna.state.power_dbm:
        raise ScpiError(-114)
    return call.numbers[0]


def _source(call: Call) -> Source:
    return call.pna.state.sources[_port(call)]


def _if_writable(read: Callable[[Call], Any]) -> Callable[[Call], Any]:
    def checked(call: Call) -> Any:
        if call.pna.model.fixed_limit:
            raise ScpiError(-221)
        return read(call)

    return checked


def _of_limit(spec: str, name: str, read: Callable[[Call], Any]) -> None:
    setting(
        spec,
        name,
        _if_writable(read),
        of=lambda call: call.pna.limits[_port(call)],
        stimulus=False,
        since=_POWER_LIMITS,
    )


setting("OUTPut[:STATe]", "rf_on", Call.flag, stimulus=False)
setting("SOURce#:POWer:COUPle", "ports_coupled", Call.flag, stimulus=False)
setting("SOURce#:POWer[:LEVel]:SLOPe", "slope_db_per_ghz", lambda call: call.number(-2, 2))
setting("SOURce#:POWer[:LEVel]:SLOPe:STATe", "sloped", Call.flag)
setting(
    "SOURce#:POWer#:MODE", "mode", lambda call: call.choice("AUTO", "ON", "OFF"), of=_source, stimulus=False
)
setting("SOURce#:POWer#:CORRection:OFFSet", "offset_db", lambda call: call.number(-200, 200), of=_source)
setting("SOURce#:POWer#:ATTenuation", "attenuator_db", lambda call: call.number(0, 60), of=_source)
setting("SOURce#:POWer#:CORRection[:STATe]", "calibrated", Call.flag, of=_source)
setting(
    "SYSTem:PREFerences:ITEM:PRESet:POWer[:STATe]",
    "preset_power",
    lambda call: call.choice("ON", "AUTO"),
    of=lambda call: call.pna,
    stimulus=False,
    since=_PREFERENCES,
)
_of_limit("SYSTem:POWer#:LIMit", "level_dbm", lambda call: call.number(-200, 100))
_of_limit("SYSTem:POWer#:LIMit:STATe", "on", Call.flag)


@command("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]!", any_channel=True)
def _power(call: Call) -> Reply:
    state, port, bounds = call.pna.channel(call.channel), _port(call), call.pna.model.power_range_dbm
    if call.query:
        return call.number(*bounds) if call.arguments else state.power_dbm[port]
    state.power_dbm |= dict.fromkeys(state.power_dbm if state.ports_coupled else [port], call.number(*bounds))
    call.pna.changed()
    return None
