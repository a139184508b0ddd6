"""One small move of an axis, which a person measures. Only that can show a wrong direction or scale."""

import math
from collections.abc import Callable

from thzsounder._jobs.bench._bench import Session
from thzsounder._jobs.bench._console import Terminal
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.config.axes import AxisSettings
from thzsounder.config.campaign import Config
from thzsounder.core.errors import InstrumentError

_WAY = {"m": 0.01, "deg": 10.0}
_BY_EYE = 0.15
"""The share by which a ruler or a protractor may be off over that way."""
_POSITIVE = {
    "distance": "away from the other end",
    "azimuth": "anticlockwise, seen from above",
    "elevation": "upwards",
    "x": "towards the other end",
    "y": "to the left, seen from behind the antenna",
    "z": "upwards",
}


def try_move(session: Session, config: Config, name: str, passed: Callable[[str], None]) -> None:
    """Home an axis and move it, behind the guards of a run. Raises if it went another way than asked."""
    axis, key = config.axes.by_name[name], config.axes.key(name)
    low, high = axis.limits
    start = min(max(axis.offset, low), high)
    way = min(_WAY[axis.unit], (high - low) / 2)
    way *= 1 if start + way <= high else -1
    with session.briefly():
        bench = GuardedBench(config, session, only=[name], sweeping=False)
        session.operator.do(f"The {key} axis will now home, and go to {axis.show(start)}")
        bench.go_to({name: start})
        session.operator.do(f"Mark where it stands. It will move by {axis.show(way)}")
        before = getattr(session.simulator.pose, name) if session.simulator else math.nan
        bench.go_to({name: start + way})
    if session.simulator:
        gone = getattr(session.simulator.pose, name) - before
    elif isinstance(session.operator, Terminal):
        positive = _POSITIVE.get(key.rpartition("_")[2], "the direction in which it is to count up")
        gone = session.operator.measure(f"Type how far {key} went (positive is {positive})", axis.unit)
    else:
        return passed("moved as in the trace")
    if wrong := _what_is_wrong(axis, gone / way):
        raise InstrumentError(f"It was to move by {axis.show(way)}, and went {axis.show(gone)}. {wrong}")
    return passed("moves in the right direction, and by the right amount")


def _what_is_wrong(axis: AxisSettings, ratio: float) -> str:
    if abs(ratio) < 0.02:
        return "The controller counts, but this stage stands still. Check 'channel', and the motor's cable."
    advice = [f"Its direction is wrong: set reverse = {str(not axis.reverse).lower()}."] * (ratio < 0)
    if abs(abs(ratio) - 1) > _BY_EYE:
        fix = (
            f"'step' should be about {axis.show(axis.step * abs(ratio))}"
            if axis.step
            else "check the controller's own scale"
        )
        advice.append(f"Its scale is off by a factor of {abs(ratio):.3g}: {fix}.")
    return " ".join(advice)
