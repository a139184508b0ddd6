"""The settings of a channel: what a preset resets, and a state file holds."""

from dataclasses import dataclass, field


@dataclass
class Measurement:
    number: int
    parameter: str
    display_format: str = "MLOG"


@dataclass
class OffsetRange:
    """In frequency-offset mode, a source or the receivers follow the primary range like this."""

    coupled: bool = True
    multiplier: float = 1.0
    divisor: float = 1.0
    offset_hz: float = 0.0

    def at(self, primary_hz: float) -> float:
        return primary_hz * self.multiplier / self.divisor + self.offset_hz


@dataclass
class Source:
    """What shapes one port's output, besides its level."""

    mode: str = "AUTO"
    offset_db: float = 0.0
    calibrated: bool = False
    attenuator_db: float = 0.0


RANGE_NAMES = ("Primary", "Source", "Receivers", "Source2")


@dataclass
class State:
    start_hz: float
    stop_hz: float
    if_bandwidth_hz: float
    power_dbm: dict[int, float]
    points: int = 201
    sweep_type: str = "LIN"
    generation: str = "ANAL"
    dwell_s: float = 0.0
    automatic_time: bool = True
    time_s: float = 0.0
    averaging: bool = False
    averages: int = 1
    averaging_mode: str = "SWE"
    sweep_mode: str = "CONT"
    group_count: int = 1
    trigger_source: str = "IMM"
    rf_on: bool = True
    ports_coupled: bool = True
    sources: dict[int, Source] = field(default_factory=lambda: {port: Source() for port in range(1, 5)})
    sloped: bool = False
    slope_db_per_ghz: float = 0.0
    fixturing: bool = False
    port_extensions: bool = False
    correction: bool = False
    interpolation: bool = True
    cal_set: str = ""
    frequency_offset: bool = False
    ranges: dict[int, OffsetRange] = field(default_factory=lambda: {n: OffsetRange() for n in (2, 3, 4)})
    x_axis: str = "Receivers"
    reference_path: str = "INT"
    measurements: dict[str, Measurement] = field(default_factory=lambda: {"CH1_S11_1": Measurement(1, "S11")})
    selected: str = "CH1_S11_1"
    windows: dict[int, dict[int, str]] = field(default_factory=lambda: {1: {1: "CH1_S11_1"}})
