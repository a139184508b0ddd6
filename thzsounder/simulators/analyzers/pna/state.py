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
class Segment:
    start_hz: float
    stop_hz: float
    points: int = 21
    on: bool = False


@dataclass
class State:
    start_hz: float
    stop_hz: float
    if_bandwidth_hz: float
    power_dbm: dict[int, float]
    points: int = 201
    sweep_type: str = "LIN"
    cw_hz: float = 1e9
    segments: list[Segment] = field(default_factory=list)
    segments_may_overlap: bool = False
    power_by_segment: bool = False
    bandwidth_by_segment: bool = False
    time_by_segment: bool = False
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

    @property
    def parts(self) -> list[Segment]:
        """What one trigger sweeps, in order."""
        if self.sweep_type == "SEGM":
            return [each for each in self.segments if each.on]
        ends = (self.cw_hz, self.cw_hz) if self.sweep_type == "CW" else (self.start_hz, self.stop_hz)
        return [Segment(*ends, self.points)]

    @property
    def all_points(self) -> int:
        return sum(each.points for each in self.parts)
