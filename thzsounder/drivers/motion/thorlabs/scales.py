"""What a count is worth. That depends on the stage and on the controller, and few units name their stage."""

import math
import re
from dataclasses import dataclass

from thzsounder.config.axes import AxisSettings
from thzsounder.core.errors import InputError, suggest

OTHER = "OTHER"
_SAME, _NEAR = 2e-5, 0.02
"""A `step` is a stage's if it is within the first share of it, and a slip if only within the second."""


@dataclass(frozen=True)
class Family:
    name: str
    models: str
    stepper: bool
    speed_unit: float
    """The value for one count a second."""
    acceleration_unit: float
    per_mm: dict[str, float]
    per_degree: dict[str, float]

    def steps(self, rotary: bool) -> dict[str, float]:
        """Each stage's travel for one count, in metres or degrees."""
        table, unit = (self.per_degree, 1.0) if rotary else (self.per_mm, 1e-3)
        return {stage: unit / counts for stage, counts in table.items()}


def _servo(name: str, models: str, cycle_s: float, *scales: dict[str, float]) -> Family:
    return Family(name, models, False, cycle_s * 65536, cycle_s**2 * 65536, *scales)


FAMILIES = (
    _servo(
        "servo",
        "[KT]DC[01]01",
        2048 / 6e6,
        # Some programs have 34,304, which takes the gear for 67:1 and is 0.7 % short.
        dict.fromkeys(("Z8", "MTS25-Z8", "MTS50-Z8"), 34_554.96),
        {"PRM1-Z8": 1919.64186},
    ),
    _servo(
        "brushless",
        "KBD101|BBD[12]0[1-3]",
        102.4e-6,
        dict.fromkeys(("DDS220", "DDS300"), 20_000),
        {"DDR100": 3_276_800 / 360},
    ),
    Family(
        "stepper",
        "KST[12]01|BSC20[1-3]|K10CR[12]|LTS(150|300|450)C?",
        True,
        53.68,
        0.0110,
        dict.fromkeys(("LTS", "NRT"), 409_600),
        {
            **dict.fromkeys(("K10CR1", "K10CR2"), 409_600 / 3),
            **dict.fromkeys(("HDR50", "NR360"), 409_600 * 66 / 360),
        },
    ),
    Family(
        "older stepper",
        "TST001|BSC[01]0[1-3]",
        True,
        1.0,
        1.0,
        dict.fromkeys(("LTS", "NRT"), 25_600),
        {"NR360": 25_600 * 66 / 360},
    ),
)


def name_on_label(model: str) -> str:
    """
    >>> name_on_label("SCC201")
    'BSC201'
    """
    return re.sub("^S[CS]C(?=20)", "BSC", model.upper())


def family_of(model: str) -> Family | None:
    return next((each for each in FAMILIES if re.fullmatch(each.models, model)), None)


def stage_of(axis: AxisSettings) -> str:
    return str(axis.options.get("stage", "")).upper()


def check_stage(axis: AxisSettings) -> None:
    """Refuse a stage that no controller drives as this kind of axis."""
    stage = stage_of(axis)
    fitting, others = (
        [name for family in FAMILIES for name in family.steps(rotary)]
        for rotary in (axis.rotary, not axis.rotary)
    )
    if stage in ("", OTHER):
        if axis.step is None:
            raise InputError("Name the stage, as options = { stage = \"PRM1-Z8\" }, or give its 'step'.")
    elif stage in others:
        raise InputError(
            f"The stage {stage} {'slides' if axis.rotary else 'turns'}, but this axis is "
            f"{'an angle' if axis.rotary else 'a length'}. Correct options.stage."
        )
    elif stage not in fitting:
        raise InputError(
            f"options.stage: '{stage}' is not known. {suggest(stage, fitting)} For any other, give 'step' "
            'and stage = "other".'
        )


def find_step(axis: AxisSettings, model: str, family: Family) -> tuple[float, bool]:
    """The travel for one count, and whether anything vouches for it. Raises for one that is surely wrong."""
    stage, steps = stage_of(axis), family.steps(axis.rotary)
    if stage not in ("", OTHER):
        if stage not in steps:
            raise InputError(
                f"its controller is a {model}, which does not drive the stage {stage}. Correct 'port' or "
                "options.stage."
            )
        if axis.step and not math.isclose(axis.step, steps[stage], rel_tol=_SAME):
            raise InputError(
                f"the stage {stage} on a {model} has a step of {steps[stage]:.7g} {axis.unit}, not "
                f"{axis.step:.7g} {axis.unit}. Remove 'step', or correct options.stage."
            )
        return steps[stage], True
    assert axis.step
    if stage == OTHER or any(math.isclose(axis.step, each, rel_tol=_SAME) for each in steps.values()):
        return axis.step, True
    for owner in sorted(FAMILIES, key=lambda each: each is not family):
        for name, step in owner.steps(axis.rotary).items():
            if math.isclose(axis.step, step, rel_tol=_NEAR):
                slip = (
                    f"{abs(axis.step / step - 1):.2%} off that of the stage {name}"
                    if owner is family
                    else f"that of the stage {name} on a {owner.name} controller, but this is a {model}"
                )
                raise InputError(
                    f"its 'step' is {slip}. Name the stage in options.stage and remove 'step', or set "
                    'stage = "other" if it is right.'
                )
    return axis.step, False
