"""Identity, status, presets, recall and correction."""

from thzsounder.simulators.analyzers.pna.tree import Call, Reply, command, quoted, setting
from thzsounder.simulators.scpi.syntax import ScpiError

_CHANNEL_LISTS = (8, 33)
_PRESET_S, _RECALL_S = 5.0, 20.0

command("*IDN?")(lambda call: call.pna.model.identity)
command("*OPT?")(lambda call: quoted(call.pna.model.options))
command("*TST?")(lambda call: call.pna.status.hardware // 2)
command("SYSTem:ERRor:COUNt?")(lambda call: len(call.pna.status.errors))
command("SYSTem:ACTive:CHANnel?")(lambda call: 1)
command("SYSTem:CHANnels:CATalog?", since=_CHANNEL_LISTS)(
    lambda call: quoted(",".join(map(str, [1, *call.pna.other_channels])))
)
command("SYSTem:CAPability:HARDware:PORTs:COUNt?", since=(10, 40))(lambda call: call.pna.model.ports)
command("STATus:QUEStionable:INTegrity:MEASurement#:CONDition?")(lambda call: int(call.pna.stale))
command("STATus:OPERation:AVERaging#:CONDition?")(
    lambda call: 2 * (call.pna.averaged >= call.pna.state.averages)
)
command("SENSe#:CORRection:CSET:CATalog?")(lambda call: quoted(call.pna.stored.cal_set))
setting(
    "SYSTem:ERRor:REPort:SUNLeveled",
    "report_unleveled",
    Call.flag,
    of=lambda call: call.pna,
    stimulus=False,
)
setting("SENSe#:CORRection:INTerpolate[:STATe]", "interpolation", Call.flag)
setting("SENSe#:CORRection:EXTension[:STATe]", "port_extensions", Call.flag, stimulus=False)
setting("CALCulate#:FSIMulator:STATe", "fixturing", Call.flag, stimulus=False)


@command("SYSTem:PRESet")
def preset(call: Call) -> None:
    call.pna.preset()
    call.pna.take_time(_PRESET_S)


@command("*RST")
def _reset(call: Call) -> None:
    call.pna.preset()
    call.pna.data_format, call.pna.status.completion_wanted = "ASC,0", False


@command("SYSTem:FPReset")
def _preset_and_clear(call: Call) -> None:
    call.pna.preset()
    state = call.pna.state
    state.measurements, state.windows, state.selected = {}, {}, ""


@command("MMEMory:LOAD[:FILE]")
def _recall(call: Call) -> None:
    pna, name = call.pna, call.text()
    if not name or name != pna.stored.state_file:
        raise ScpiError(115)
    was_on, pna.state = pna.state.rf_on, pna.lab_state()
    pna.state.rf_on = was_on
    if pna.loud_recall_dbm is not None:
        pna.state.rf_on, pna.state.power_dbm = True, dict.fromkeys(pna.limits, pna.loud_recall_dbm)
    pna.take_time(_RECALL_S)
    pna.take_cal_grid()
    if name.lower().endswith((".csa", ".cst")):
        pna.state.cal_set, pna.state.correction = pna.stored.cal_set or name, True
    pna.changed()


@command("SENSe#:CORRection[:STATe]!")
def _correction(call: Call) -> Reply:
    pna = call.pna
    if call.query:
        return pna.state.correction
    if call.flag() and not (pna.state.cal_set and (pna.on_cal_grid or pna.state.interpolation)):
        raise ScpiError(168)
    pna.state.correction = call.flag()
    return None


@command("SENSe#:CORRection:CSET:ACTivate!")
def _cal_set(call: Call) -> Reply:
    pna = call.pna
    if call.query:
        return quoted(pna.state.cal_set or "No Calset Selected")
    if not call.text() or call.text() != pna.stored.cal_set:
        raise ScpiError(163)
    if call.flag(1):
        pna.take_cal_grid()
    pna.state.cal_set, pna.state.correction = call.text(), True
    pna.changed()
    return None


@command("CALCulate#:CORRection[:STATe]:INDicator?", since=(9, 22))
def _correction_kind(call: Call) -> str:
    return ("MAST" if call.pna.on_cal_grid else "INT") if call.pna.state.correction else "NONE"
