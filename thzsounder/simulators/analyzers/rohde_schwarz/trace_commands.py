"""Traces, their data, and all that is done to it."""

import re
from functools import partial

import numpy as np

from thzsounder.core.units import to_db
from thzsounder.simulators.analyzers.rohde_schwarz.state import Trace
from thzsounder.simulators.analyzers.rohde_schwarz.tree import Call, Reply, command, flags, quoted, setting
from thzsounder.simulators.scpi.common_commands import encode
from thzsounder.simulators.scpi.syntax import ScpiError, read_number

_NETWORKS = "CALCulate#:TRANsform:VNETworks"


def _parameter(call: Call) -> str:
    text = call.text(1).upper().removesuffix("SAM")
    known = re.fullmatch(r"S\d\d|[AB]\dD(\d)/[AB]\dD\1", text)
    if not known or not all(int(digit) in call.vna.state.ports for digit in re.findall(r"\d", text)):
        raise ScpiError(-151)
    return text + "SAM" * ("/" in text)


def _named(call: Call) -> Trace:
    if call.text() not in call.vna.state.traces:
        raise ScpiError(-151)
    return call.vna.state.traces[call.text()]


@command("CALCulate#:PARameter:SDEFine", any_channel=True)
def _define(call: Call) -> None:
    """A trace in another channel starts that channel. It radiates, but gives no data."""
    parameter = _parameter(call)
    channel = call.vna.channels.setdefault(call.channel, call.vna.new_channel())
    channel.traces[call.text()], channel.selected = Trace(parameter), call.text()


@command("CALCulate#:PARameter:SELect!")
def _select(call: Call) -> Reply:
    if call.query:
        return quoted(call.vna.state.selected)
    _named(call)
    call.vna.state.selected = call.text()
    return None


@command("CALCulate#:PARameter:MEASure!")
def _measure(call: Call) -> Reply:
    if call.query:
        return quoted(_named(call).parameter)
    _named(call).parameter = _parameter(call)
    return None


@command("CALCulate#:PARameter:DELete")
def _delete(call: Call) -> None:
    state = call.vna.state
    _named(call)
    del state.traces[call.text()]
    state.selected *= state.selected in state.traces


@command("CALCulate#:PARameter:DELete:ALL", "CALCulate#:PARameter:DELete:CALL")
def _delete_all(call: Call) -> None:
    call.vna.state.traces, call.vna.state.selected = {}, ""


@command("DISPlay[:WINDow#]:TRACe#:EFEed")
def _show(call: Call) -> None:
    _named(call)


@command("DISPlay[:WINDow#]:STATe", "SYSTem:DISPlay:UPDate")
def _screen(call: Call) -> None:
    """There is no screen."""
    call.choice("ON", "OFF", "1", "0", "ONCE")


command("CALCulate#:PARameter:CATalog?")(
    lambda call: quoted(",".join(f"{name},{each.parameter}" for name, each in call.vna.state.traces.items()))
)
command("CALCulate#:DATA:STIMulus?")(lambda call: encode(call.vna, call.vna.frequency_hz))
command("CALCulate#:DATA:NSWeep:COUNt?")(lambda call: len(call.vna.history))


@command("CALCulate#:DATA?")
def _data(call: Call) -> Reply:
    values = call.vna.data(call.trace())
    if call.choice("SDATa", "FDATa") == "SDAT":
        return encode(call.vna, values.view(float))
    return encode(call.vna, np.maximum(2 * to_db(np.abs(values)), -200))


@command("CALCulate#:DATA:NSWeep:FIRSt?")
def _earlier_sweep(call: Call) -> Reply:
    call.choice("SDATa")
    held = len(call.vna.history)
    if not 1 <= (number := round(read_number(call.word(1), 1, held))) <= held:
        raise ScpiError(-222)
    return encode(call.vna, call.vna.data(call.trace(), number - 1).view(float))


def _network(name: str, call: Call) -> Reply:
    networks = call.vna.state.networks
    if call.query:
        return name in networks
    (networks.add if call.flag() else networks.discard)(name)
    return None


for _kind in ("GLOop:DEEMbedding", "GLOop:EMBedding", "PPAir:DEEMbedding#", "PPAir:EMBedding#"):
    command(f"{_NETWORKS}:{_kind}[:STATe]!")(partial(_network, _kind))
for _spec, _name in (("EDELay#:ELENgth", "length_m"), ("LOSS#", "loss_db"), ("LOSS#:OFFSet", "dc_loss_db")):
    setting(
        f"[SENSe#:]CORRection:{_spec}",
        _name,
        lambda call: call.number(-200, 200),
        of=Call.port,
        stimulus=False,
    )
flags(
    Call.port,
    deembedded=f"{_NETWORKS}:SENDed:DEEMbedding#[:STATe]",
    embedded=f"{_NETWORKS}:SENDed:EMBedding#[:STATe]",
    receiver_calibrated="[SENSe#:]CORRection:POWer#[:STATe]",
)
flags(
    Call.trace,
    gated="CALCulate#:FILTer[:GATE]:TIME:STATe",
    transformed="CALCulate#:TRANsform:TIME:STATe",
    math="CALCulate#:MATH:STATe",
    smoothed="CALCulate#:SMOothing[:STATe]",
)
