"""An Anritsu VectorStar, or a ShockLine. A trigger holds up all commands, and errors have no numbers."""

import numpy as np

from thzsounder.config.campaign import Config
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.simulators.analyzers.one_channel import Call, Vna, add_shared_commands, block, level
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi import tree
from thzsounder.simulators.scpi.port import ScpiPort
from thzsounder.simulators.scpi.syntax import ScpiError

_LENGTH_DIGITS = 9
TREE = tree.Tree(tree.Call, lambda n: str(n) if isinstance(n, int) else f"{n:.11E}", {})
command, setting = TREE.command, TREE.setting


class Anritsu(Vna):
    @property
    def radiates(self) -> bool:
        """`rf_on` is only for the time in hold."""
        return self.state.rf_on or self.state.free_running or self.busy

    def trigger(self) -> None:
        super().trigger()
        self.unresponsive_until_s = self._running.end_s if self._running else 0.0


def _only(call: Call, *, vectorstar: bool) -> None:
    if call.instrument.model.startswith("MS464") != vectorstar:
        raise ScpiError(-113)


command("*IDN?")(lambda call: f"ANRITSU,{call.instrument.model},SIMULATED,V2022.3.1")
command("LANG")(lambda call: _only(call, vectorstar=True))
command("RTL")(lambda call: None)
command("SOURce#:POWer:PORT#!")(level("power_dbm"))
setting("SYSTem:HOLD:RF[:STATe]", "rf_on", tree.Call.flag, stimulus=False)
setting("DISPlay:COUNt", "channels", lambda call: call.integer(1, 16))
setting("SENSe#:SWEep:TYPe", "sweep_type", lambda call: call.choice("LINear", "LOGarithmic"))
setting(
    "CALCulate#:PARameter#:FORMat",
    "trace_format",
    lambda call: call.choice("REIMaginary", "SMITh", "MLOGarithmic"),
)
setting("CALCulate#:SMOothing:STATe", "smoothing", tree.Call.flag)
for _word in ("BWIDth", "BANDwidth"):
    setting(f"SENSe#:{_word}", "if_bandwidth_hz", lambda call: call.number(1, 1e6))


@command("SOURce#:MODBB:POWer:PORT#!")
def _module_power(call: Call) -> tree.Reply:
    if not call.instrument.has_modules:
        raise ScpiError(-113)
    return level("module_power_dbm")(call)


@command("SYSTem:ERRor?")
def _next_error(call: Call) -> str:
    errors = call.instrument.status.errors
    return TREE.error_texts[errors.popleft()[0]] if errors else "No Error"


@command("SENSe:HOLD:FUNCtion!")
def _hold(call: Call) -> tree.Reply:
    if call.query:
        return "CONT" if call.instrument.state.free_running else "HOLD"
    call.instrument.state.free_running = call.choice("HOLD", "CONTinuous") == "CONT"
    return None


@command("SENSe#:AVERage:TYPe!")
def _averaging_type(call: Call) -> tree.Reply:
    if call.query:
        return "POIN" if call.instrument.state.all_at_once else "SWE"
    call.instrument.state.all_at_once = call.choice("POINtbypoint", "SWEepbysweep") == "POIN"
    return None


@command("CALCulate#:PARameter#:REFerence:EXTension:DISTance!")
def _reference_plane(call: Call) -> tree.Reply:
    if call.query:
        return call.instrument.state.delay_s * SPEED_OF_LIGHT_M_S
    call.instrument.state.delay_s = call.number(-100, 100) / SPEED_OF_LIGHT_M_S
    return None


@command("CALCulate#:DATA:FDATa?")
def _formatted_data(call: Call) -> tree.Reply:
    vna, trace = call.instrument, call.instrument.trace
    if vna.state.smoothing:
        trace = np.convolve(trace, np.ones(5) / 5, "same")
    shown = trace.view(float) if vna.state.trace_format == "REIM" else abs(trace)
    return block(shown, vna, _LENGTH_DIGITS)


@command("CALCulate#:PARameter#:DATA:SDATa?")
def _complex_data(call: Call) -> tree.Reply:
    _only(call, vectorstar=False)
    return block(call.instrument.trace.view(float), call.instrument, _LENGTH_DIGITS)


add_shared_commands(TREE, length_digits=_LENGTH_DIGITS)


def simulate(config: Config, scene: Scene, clock: Clock, faults: Faults) -> ScpiPort:
    return ScpiPort(Anritsu("MS4647B", config, scene, clock, faults), TREE)
