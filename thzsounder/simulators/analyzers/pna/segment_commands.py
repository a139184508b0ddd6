"""The table of a segment sweep."""

from thzsounder.simulators.analyzers.pna.state import Segment
from thzsounder.simulators.analyzers.pna.tree import Call, command, setting
from thzsounder.simulators.scpi.syntax import ScpiError

_ROOT = "SENSe#:SEGMent"


def _segment(call: Call) -> Segment:
    if not 1 <= call.numbers[0] <= len(call.pna.state.segments):
        raise ScpiError(-114)
    return call.pna.state.segments[call.numbers[0] - 1]


def _frequency(call: Call) -> float:
    return call.number(*call.pna.frequency_range_hz)


@command(f"{_ROOT}#:ADD")
def _add(call: Call) -> None:
    state = call.pna.state
    if not state.segments_may_overlap and state.segments:
        raise ScpiError(-221)  # A real one would move the segments before it instead.
    state.segments.insert(call.numbers[0] - 1, Segment(*call.pna.frequency_range_hz))


@command(f"{_ROOT}:DELete:ALL")
def _delete_all(call: Call) -> None:
    state = call.pna.state
    state.segments, state.sweep_type = [], "LIN" if state.sweep_type == "SEGM" else state.sweep_type


command(f"{_ROOT}:COUNt?")(lambda call: len(call.pna.state.segments))
setting(f"{_ROOT}:ARBitrary", "segments_may_overlap", Call.flag)
setting(f"{_ROOT}:POWer:CONTrol", "power_by_segment", Call.flag)
setting(f"{_ROOT}:BWIDth:CONTrol", "bandwidth_by_segment", Call.flag)
setting(f"{_ROOT}:SWEep:TIME:CONTrol", "time_by_segment", Call.flag)
setting(f"{_ROOT}#:FREQuency:STARt", "start_hz", _frequency, of=_segment)
setting(f"{_ROOT}#:FREQuency:STOP", "stop_hz", _frequency, of=_segment)
setting(
    f"{_ROOT}#:SWEep:POINts", "points", lambda call: call.integer(1, call.pna.model.points[1]), of=_segment
)
setting(f"{_ROOT}#[:STATe]", "on", Call.flag, of=_segment)
