"""The `[analyzer]`, `[extenders]` and `[sweep]` tables, and whether they fit one another."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from thzsounder.config.fields import Count, Driver, Flag, Frequency, Options, Power, Settings, Time
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.limits import check_size
from thzsounder.core.units import format_frequency

TWO_PORT = ("S11", "S12", "S21", "S22")


def _plain_text(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise ValueError(f"{text!r} cannot be sent to the analyzer. Use printable ASCII characters only.")
    return text


def _rising(band: tuple[float, float] | None) -> tuple[float, float] | None:
    if band and not 0 < band[0] < band[1]:
        raise ValueError('Give the lowest frequency and then the highest, as ["220 GHz", "325 GHz"].')
    return band


class AnalyzerSettings(Settings):
    """How to reach the analyzer, and what it measures."""

    driver: Driver = "pna"
    address: str = Field(min_length=1)
    max_power_dbm: Power
    """The source power ceiling, for every port."""
    model: str = ""
    """If given, the analyzer must identify as this. It also chooses the simulated model."""
    parameter: str = "S21"
    frequency_range_hz: tuple[Frequency, Frequency] | None = None
    """The analyzer's own range, without extenders."""
    preset: Flag = False
    state_file: str = ""
    cal_set: str = ""
    visa_library: str = ""
    timeout_s: Time = Field(default=10.0, gt=0, le=3600)
    options: Options = Field(default_factory=dict)

    _sendable = field_validator("state_file", "cal_set")(_plain_text)
    _ordered = field_validator("frequency_range_hz")(_rising)

    @field_validator("model")
    @classmethod
    def _upper_case(cls, model: str) -> str:
        return _plain_text(model.strip().upper())

    @field_validator("parameter")
    @classmethod
    def _as_analyzers_spell_it(cls, text: str) -> str:
        spelt = _plain_text(text).replace(" ", "")
        return spelt.upper() if spelt[:1] == "s" else spelt


class ExtenderSettings(Settings):
    """The frequency extenders, and how the analyzer is told of them."""

    setup: Literal["front-panel", "configuration", "frequency-offset"]
    band_hz: tuple[Frequency, Frequency]
    rf_multiplier: Count
    lo_multiplier: Count
    configuration: str = ""
    """The name of a millimetre-wave configuration on the analyzer."""
    if_frequency_hz: Frequency | None = Field(default=None, gt=0)
    lo_side: Literal["above", "below"] = "above"
    lo_power_dbm: Power | None = None
    sensitive_receiver: Flag = False
    """A thru connection would damage the receiver."""
    heads: tuple[Literal["Tx", "TxRx"], Literal["Rx", "TxRx"]] = ("Tx", "Rx")
    """What the head on each port does. One that is "TxRx" both sends and receives, through a coupler."""

    _sendable = field_validator("configuration")(_plain_text)
    _ordered = field_validator("band_hz")(_rising)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.setup == "configuration" and not self.configuration:
            raise ValueError("setup = \"configuration\" needs the configuration's name in 'configuration'.")
        if self.setup == "frequency-offset" and None in (self.if_frequency_hz, self.lo_power_dbm):
            raise ValueError("setup = \"frequency-offset\" needs 'if_frequency' and 'lo_power'.")
        if self.setup != "frequency-offset" and self.lo_power_dbm is not None:
            raise ValueError("'lo_power' is set only with setup = \"frequency-offset\". Remove it.")
        return self

    @property
    def lo_offset_hz(self) -> float:
        """What is added to the LO drive after dividing by the multiplier."""
        return (self.if_frequency_hz or 0.0) * (1 if self.lo_side == "above" else -1) / self.lo_multiplier


class SweepSettings(Settings):
    """One sweep, in frequencies at the antennas. Give `points` or `step`."""

    start_hz: Frequency = Field(gt=0)
    stop_hz: Frequency
    points: Count | None = None
    step_hz: Frequency | None = Field(default=None, gt=0)
    if_bandwidth_hz: Frequency = Field(gt=0)
    power_dbm: Power
    """The level at the analyzer's source port. With extenders, that is their RF drive."""
    averages: Count = Field(default=1, le=65536)
    dwell_s: Time | None = Field(default=None, ge=0)
    """The wait before each point. By default, the longest delay that the grid can tell apart."""
    parameters: tuple[str, ...] = ("S21",)
    """The S-parameters to measure, in order. S21 is always among them."""

    @field_validator("parameters", mode="before")
    @classmethod
    def _of_a_two_port(cls, names: Any) -> tuple[str, ...]:
        asked = {str(name).upper() for name in (names if isinstance(names, list | tuple) else [names])}
        if not asked <= set(TWO_PORT):
            raise ValueError('Give a list of any of "S11", "S12", "S21" and "S22".')
        return tuple(sorted({*asked, "S21"}))

    @model_validator(mode="after")
    def _has_grid(self) -> Self:
        if (self.points is None) == (self.step_hz is None):
            raise ValueError("Give either 'points' or 'step'.")
        check_size(1, self.grid.points, "The sweep")
        if self.step_hz and abs(self.grid.step_hz / self.step_hz - 1) > 1e-9:
            raise ValueError(
                f"The band is not a whole number of steps of {format_frequency(self.step_hz)}. "
                "Change 'stop' or 'step', or give 'points'."
            )
        return self

    @property
    def grid(self) -> FrequencyGrid:
        steps = abs(self.stop_hz - self.start_hz) / (self.step_hz or 1)
        return FrequencyGrid(self.start_hz, self.stop_hz, self.points or max(round(min(steps, 1e15)), 1) + 1)

    @property
    def other_parameters(self) -> tuple[str, ...]:
        """Those besides S21."""
        return tuple(name for name in self.parameters if name != "S21")

    @property
    def reverses(self) -> bool:
        """Whether port 2 is driven too, which takes a second sweep."""
        return any(name.endswith("2") for name in self.parameters)

    @property
    def point_dwell_s(self) -> float:
        return self.grid.delay_range_s if self.dwell_s is None else self.dwell_s

    @property
    def point_time_s(self) -> float:
        return 1 / self.if_bandwidth_hz + self.point_dwell_s + 50e-6

    @property
    def estimated_time_s(self) -> float:
        """Roughly how long one pose takes to measure, with all of its averages."""
        return self.averages * (1 + self.reverses) * (self.grid.points * self.point_time_s + 0.02)


class BurstSettings(SweepSettings):
    """Sweeps that follow each other on one trigger, timed by the analyzer. No config has this table."""

    burst_s: float
    """About how long they take together. An analyzer may hold fewer."""
    cw_hz: float | None = None
    """If given, each "sweep" is one point at this frequency."""

    def count(self, each_s: float, most: int) -> int:
        return max(min(round(self.burst_s / each_s), most), 2)


def check_power(analyzer: AnalyzerSettings, extenders: ExtenderSettings | None, sweep: SweepSettings) -> None:
    """Refuse a level above the ceiling."""
    levels = {"sweep.power": sweep.power_dbm, "extenders.lo_power": extenders and extenders.lo_power_dbm}
    for key, level in levels.items():
        if isinstance(level, float) and level > analyzer.max_power_dbm:
            raise SafetyError(
                f"{key} is {level:g} dBm, above the ceiling of {analyzer.max_power_dbm:g} dBm in "
                "analyzer.max_power. Lower it."
            )


def check_parameters(
    analyzer: AnalyzerSettings, extenders: ExtenderSettings | None, sweep: SweepSettings
) -> None:
    """Refuse an S-parameter that the heads cannot measure. The analyzer would give noise for it."""
    for name in sweep.other_parameters:
        if analyzer.parameter != "S21":
            raise InputError(f'sweep.parameters: {name} goes only with analyzer.parameter = "S21".')
        lacking = [
            port for port in sorted(set(name[1:])) if extenders and extenders.heads[int(port) - 1] != "TxRx"
        ]
        if lacking:
            raise InputError(
                f"sweep.parameters: {name} needs a head on port {' and '.join(lacking)} that both sends and "
                'receives. If you have that, say so, as in extenders.heads = ["TxRx", "TxRx"].'
            )


def check_sweep(
    analyzer: AnalyzerSettings,
    extenders: ExtenderSettings | None,
    sweep: SweepSettings,
    range_hz: tuple[float, float] | None,
) -> None:
    """Refuse too much power, or frequencies out of reach. `range_hz` is the analyzer's own, if known."""
    check_power(analyzer, extenders, sweep)
    if extenders and extenders.setup == "front-panel" and not range_hz:
        raise InputError(
            "An analyzer that is set up for extenders on its front panel does not report its own range. "
            'Give it, as analyzer.frequency_range = ["10 MHz", "26.5 GHz"].'
        )
    if extenders:
        _check_inside("The sweep", (sweep.start_hz, sweep.stop_hz), "the extenders' band", extenders.band_hz)
    if range_hz:
        check_drive(extenders, sweep, range_hz)


def check_drive(
    extenders: ExtenderSettings | None, sweep: SweepSettings, range_hz: tuple[float, float]
) -> None:
    """Refuse a sweep that needs a source or receiver outside the analyzer's own range."""
    start, stop = sweep.start_hz, sweep.stop_hz
    if extenders is None:
        _check_inside("With no [extenders], the sweep", (start, stop), "the analyzer's range", range_hz)
        return
    rf, lo, offset = extenders.rf_multiplier, extenders.lo_multiplier, extenders.lo_offset_hz
    needs = {
        f"With rf_multiplier = {rf}, the RF drive": (start / rf, stop / rf),
        f"With lo_multiplier = {lo}, the LO drive": (start / lo + offset, stop / lo + offset),
    }
    if extenders.setup == "frequency-offset" and extenders.if_frequency_hz:
        needs["The IF"] = (extenders.if_frequency_hz, extenders.if_frequency_hz)
    for what, span in needs.items():
        _check_inside(what, span, "the analyzer's range", range_hz)


def _check_inside(what: str, span: tuple[float, float], where: str, bounds: tuple[float, float]) -> None:
    if span[0] < bounds[0] or span[1] > bounds[1]:
        wanted, allowed = (" to ".join(map(format_frequency, dict.fromkeys(each))) for each in (span, bounds))
        raise InputError(f"{what} ({wanted}) is outside {where} ({allowed}). Check [sweep] and [extenders].")
