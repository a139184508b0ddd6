"""A whole analyzer on its socket, and its commands for identity, channels, presets and correction."""

from thzsounder.config.campaign import Config

# Importing these fills the command tree.
from thzsounder.simulators.analyzers.rohde_schwarz import stimulus_commands, trace_commands  # noqa: F401
from thzsounder.simulators.analyzers.rohde_schwarz.instrument import Vna
from thzsounder.simulators.analyzers.rohde_schwarz.tree import (
    TREE,
    Call,
    Reply,
    command,
    flags,
    quoted,
    setting,
)
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi.port import ScpiPort
from thzsounder.simulators.scpi.syntax import ScpiError

_PRESET_S, _RECALL_S = 5.0, 20.0

command("*IDN?")(lambda call: call.vna.model.identity)
command("*OPT?")(lambda call: f"{call.vna.model.family}-K4")
command("INSTrument:PORT:COUNt?")(lambda call: call.vna.model.ports)
command("SYSTem:FREQuency?")(lambda call: call.number(*call.vna.model.range_hz))
command("[SENSe#:]CORRection:SSTate?")(lambda call: quoted(call.vna.correction_label))
command("CONFigure:CHANnel#:CATalog?")(
    lambda call: quoted(",".join(f"{number},Ch{number}" for number in call.vna.channels))
)
command("@LOC", "@REM")(lambda call: None)
flags(lambda call: call.vna, user_preset="SYSTem:PRESet:USER[:STATe]")
setting("*SRE", "service_mask", lambda call: call.integer(0, 255), of=lambda call: call.vna, stimulus=False)


@command("SYSTem:LANGuage!")
def _language(call: Call) -> Reply:
    if call.query:
        return quoted(call.vna.language)
    call.vna.language = call.text()
    return None


@command("INSTrument:NSELect!")
def _active_channel(call: Call) -> Reply:
    if call.query:
        return call.vna.active
    call.vna.channel(number := call.integer(1, 1000))
    call.vna.active = number
    return None


@command("CONFigure:CHANnel#[:STATe]")
def _channel(call: Call) -> None:
    """The first cannot be deleted."""
    vna, (number,) = call.vna, call.numbers
    if call.flag():
        vna.channels.setdefault(number, vna.new_channel())
    elif number == 1:
        raise ScpiError(-221)
    else:
        vna.channels.pop(number, None)
    vna.active = number if call.flag() else 1


@command("[SENSe#:]FREQuency:CONVersion:DEVice:NAME!")
def _converter_type(call: Call) -> Reply:
    call.only_on("ZVA")
    if call.query:
        return quoted("SIMULATED" if call.vna.converters else "NONE")
    call.vna.converters = call.text() != "NONE"
    call.vna.preset()
    return None


@command("[SENSe#:]CONVerter#:STATe!")
def _converter_state(call: Call) -> Reply:
    call.only_on("ZNA")
    if call.query:
        return call.vna.converters
    call.vna.converters = call.flag()
    call.vna.channels[1] = call.vna.new_channel()
    call.vna.changed()
    return None


def _come_up(vna: Vna, seconds: float, *, from_file: bool) -> None:
    """With the RF on."""
    vna.preset()
    if from_file and vna.loud_recall_dbm is not None:
        vna.state.power_dbm = vna.loud_recall_dbm
    vna.take_time(seconds)


command("*RST", "SYSTem:PRESet")(lambda call: _come_up(call.vna, _PRESET_S, from_file=call.vna.user_preset))


@command("MMEMory:LOAD:STATe")
def _recall(call: Call) -> None:
    vna, name = call.vna, call.text(1)
    if not name or name != vna.stored.state_file:
        raise ScpiError(-256)
    _come_up(vna, _RECALL_S, from_file=True)
    vna.apply_calibration(vna.stored.cal_set or name)


@command("MMEMory:LOAD:CORRection!")
def _calibration(call: Call) -> Reply:
    if call.query:
        return quoted(call.vna.state.cal_set)
    if not call.text(1) or call.text(1) != call.vna.stored.cal_set:
        raise ScpiError(-256)
    call.vna.apply_calibration(call.text(1))
    return None


flags(lambda call: call.vna.state, correction="[SENSe#:]CORRection[:STATe]")


def simulate(config: Config, scene: Scene, clock: Clock, faults: Faults) -> ScpiPort:
    return ScpiPort(Vna(config, scene, clock, faults), TREE)
