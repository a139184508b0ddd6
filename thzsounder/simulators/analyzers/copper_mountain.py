"""A Copper Mountain analyzer behind the socket server of its PC program."""

from thzsounder.config.campaign import Config
from thzsounder.simulators.analyzers.one_channel import Call, Vna, add_shared_commands, block, level
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi import tree
from thzsounder.simulators.scpi.port import ScpiPort

_BANDWIDTHS_HZ = [step * 10.0**power for power in range(6) for step in (1, 1.5, 2, 3, 5, 7)][:-2]
TREE = tree.Tree(tree.Call, lambda number: f"{number:.12G}", {})
command, setting = TREE.command, TREE.setting


def _bandwidth(call: Call) -> float:
    asked = call.number(_BANDWIDTHS_HZ[0], _BANDWIDTHS_HZ[-1])
    return min(_BANDWIDTHS_HZ, key=lambda each: abs(each - asked))


command("*IDN?")(lambda call: f"CMT, {call.instrument.model}, SIMULATED, 21.3.1/2")
command("SOURce#:POWer[:LEVel]!")(level("power_dbm"))
command("CALCulate#[:SELected]:DATA:SDATa?")(
    lambda call: block(call.instrument.trace.view(float), call.instrument)
)
command("CALCulate#:PARameter#:DEFine?")(
    lambda call: f"{call.instrument.state.parameter}({call.instrument.state.parameter[-1]})"
)
command("INITiate#:CONTinuous!")(lambda call: True if call.query else None)
setting("OUTPut[:STATe]", "rf_on", tree.Call.flag, stimulus=False)
setting("DISPlay:SPLit", "channels", lambda call: call.integer(1, 16))
setting("SENSe#:SWEep:TYPE", "sweep_type", lambda call: call.choice("LINear", "LOGarithmic", "SEGMent"))
setting("SENSe#:BWIDth", "if_bandwidth_hz", _bandwidth)
setting("TRIGger[:SEQuence]:AVERage", "all_at_once", tree.Call.flag)
setting("CALCulate#:CORRection:EDELay:TIME", "delay_s", lambda call: call.number(-10, 10))


@command("TRIGger[:SEQuence]:SOURce!")
def _trigger_source(call: Call) -> tree.Reply:
    if call.query:
        return "INT" if call.instrument.state.free_running else "BUS"
    call.instrument.state.free_running = call.choice("INTernal", "BUS") == "INT"
    return None


add_shared_commands(TREE, length_digits=6)


def simulate(config: Config, scene: Scene, clock: Clock, faults: Faults) -> ScpiPort:
    return ScpiPort(Vna("C4220", config, scene, clock, faults), TREE)
