"""The `[scene]` table: the radio channel and the flaws of a simulated bench."""

from typing import Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from thzsounder.config.fields import Angle, Flag, Frequency, Length, Number, Ratio, Settings, Time
from thzsounder.config.moving import BlockerSettings, MoverSettings
from thzsounder.core.antenna import Antenna
from thzsounder.core.materials import p2040_permittivity

AnalyzerFault = Literal[
    "dropped-connection", "late-reply", "truncated-block", "analyzer-restart", "unleveled", "unlocked",
    "panel-change", "overload",
]  # fmt: skip
MotionFault = Literal[
    "serial-noise", "unplugged-port", "controller-reset", "stall", "limit-hit", "lost-steps",
    "stop-button", "open-door", "emergency-stop",
]  # fmt: skip
Fault = Literal[AnalyzerFault, MotionFault]
FAULTS: tuple[Fault, ...] = get_args(Fault)
PASSING_FAULTS: tuple[Fault, ...] = (
    "dropped-connection", "late-reply", "truncated-block", "analyzer-restart", "unleveled", "unlocked",
    "serial-noise", "unplugged-port", "controller-reset",
)  # fmt: skip
"""What `[scene.faults]` draws from by default."""


class PathSettings(Settings):
    """One path, the same at every frequency. Its gain has the antenna gains removed."""

    delay_s: Time = Field(ge=0)
    gain_db: Ratio
    phase_deg: Angle = 0.0
    tx_azimuth_deg: Angle = 0.0
    tx_elevation_deg: Angle = 0.0
    rx_azimuth_deg: Angle = 0.0
    rx_elevation_deg: Angle = 0.0
    xpr_db: Ratio | None = Field(default=None, ge=-200)
    """How far both cross-polar entries lie under the gain. With none, the path keeps its polarisation."""
    gain_vh_db: Ratio | None = None
    gain_hv_db: Ratio | None = None
    gain_hh_db: Ratio | None = None
    phase_vh_deg: Angle | None = None
    phase_hv_deg: Angle | None = None
    phase_hh_deg: Angle | None = None
    """The other entries of its matrix, named Tx first. `gain_db` and `phase_deg` are those of VV."""
    tx_source_distance_m: Length | None = Field(default=None, gt=0)
    rx_source_distance_m: Length | None = Field(default=None, gt=0)
    """The radius of its wavefront at each end. By default its whole length, as after a flat mirror."""


class HornSettings(Settings):
    """A pyramidal horn. Its size settles its gain and its pattern at every frequency."""

    width_m: Length = Field(gt=0, lt=1)
    """Of the aperture, in the H-plane."""
    height_m: Length = Field(gt=0, lt=1)
    length_m: Length = Field(gt=0, lt=10)
    """From the apex of the flare to the aperture."""
    e_plane: Literal["elevation", "azimuth"] = "elevation"
    back_lobe_db: Ratio = Field(default=-35.0, lt=0)


class SpurSettings(Settings):
    """A tone of the sounder's own. Its level is against a thru."""

    frequency_hz: Frequency = Field(gt=0)
    level_db: Ratio = Field(le=100)


class LineOfSight(Settings):
    """How links with a direct path are drawn. The defaults are free space."""

    exponent: Number = Field(default=2.0, ge=0, le=10)
    excess_loss_db: Ratio = 0.0
    """Loss beyond free space at 1 m."""
    shadowing_db: Ratio = Field(default=0.0, ge=0)
    reflections: int = Field(default=0, ge=0, le=1000, strict=True)
    reflection_level_db: Ratio = -12.0
    """All reflections together, against the level that the path-loss law gives."""
    excess_delay_s: Time = Field(default=30e-9, gt=0)
    """Reflections arrive up to 4 times this late, and their power falls by 1/e in this time."""
    tx_spread_deg: Angle = Field(default=40.0, ge=0)
    rx_spread_deg: Angle = Field(default=90.0, ge=0)
    elevation_spread_deg: Angle = Field(default=0.0, ge=0)
    diffuse_level_db: Ratio | None = Field(default=None, le=100)
    """All diffuse power, against the level that the path-loss law gives."""
    diffuse_decay_s: Time = Field(default=20e-9, gt=0, le=1e-3)
    xpr_db: Ratio | None = Field(default=None, ge=-100)
    xpr_spread_db: Ratio = Field(default=0.0, ge=0, le=100)
    """The mean and the standard deviation over the reflections and the diffuse rays."""


class NoLineOfSight(LineOfSight):
    """How links with no direct path are drawn."""

    excess_loss_db: Ratio = 15.0
    reflections: int = Field(default=8, ge=0, le=1000, strict=True)
    reflection_level_db: Ratio = 0.0


class LinkScene(Settings):
    """What is fixed for one named link."""

    direct: Flag | None = None
    """Whether there is a direct path. By default there is, unless the link is NLoS."""
    direct_elevation_deg: Angle = Field(default=0.0, ge=-90, le=90)
    """How far above the horizon the Tx sees the Rx, which sees the Tx as far below it."""
    paths: tuple[PathSettings, ...] | None = None
    """These take the place of the random reflections."""
    traced: str = ""
    """A file with all the paths of the link, the direct one included."""
    tx_horn: HornSettings | None = None
    rx_horn: HornSettings | None = None
    """On a range, the horns that are mounted for this link."""


class EchoSettings(Settings):
    """An echo of a range, from a wall or a mount."""

    extra_path_m: Length = Field(gt=0)
    level_db: Ratio = Field(le=0)
    """Against the direct path, for an Rx horn that faces the echo."""
    azimuth_deg: Angle = 0.0
    elevation_deg: Angle = 0.0


class SampleSettings(Settings):
    """The slab and the metal plate that the links named "sample", "reflection" and "plate" hold."""

    thickness_m: Length = Field(gt=0, le=1)
    permittivity: Number = Field(ge=1, le=1000)
    loss_tangent: Number = Field(default=0.0, ge=0, le=10)
    roughness_m: Length = Field(default=0.0, ge=0, le=0.01)
    plate_offset_m: Length = Field(default=0.0, ge=-0.01, le=0.01)
    """How far the plate lies behind the place of the slab's face."""


class RangeSettings(Settings):
    """Two horns that face each other. It takes the place of the links' own paths."""

    bounce_db: Ratio | None = Field(default=None, lt=0)
    """The wave that has gone back and forth between the horns once, against the direct one."""
    echoes: tuple[EchoSettings, ...] = ()
    sample: SampleSettings | None = None


class MaterialSettings(Settings):
    permittivity: Number = Field(ge=1, le=1e9)
    loss_tangent: Number = Field(default=0.0, ge=0, le=1e9)


class RoomSettings(Settings):
    """An empty box from the origin of the site. It takes the place of the links' random reflections."""

    size_m: tuple[Length, Length, Length]
    walls: str | MaterialSettings = "plasterboard"
    floor: str | MaterialSettings = "concrete"
    ceiling: str | MaterialSettings = "ceiling board"
    bounces: int = Field(default=2, ge=0, le=8, strict=True)

    def permittivities(self, frequency_hz: float) -> list[complex]:
        """Of the walls, the floor and the ceiling."""
        return [
            p2040_permittivity(each, frequency_hz)
            if isinstance(each, str)
            else each.permittivity * complex(1, -each.loss_tangent)
            for each in (self.walls, self.floor, self.ceiling)
        ]


class FaultSettings(Settings):
    """Faults at random: `rate` is the chance of one in each sweep and in each move."""

    rate: Number = Field(default=0.0, ge=0, le=1)
    kinds: tuple[Fault, ...] = Field(default=PASSING_FAULTS, min_length=1)
    seed: int = Field(default=0, ge=0, strict=True)


class SceneSettings(Settings):
    """The defaults are free space, seen through uneven extenders with a little noise."""

    seed: int = Field(default=0, ge=0, strict=True)
    los: LineOfSight = Field(default_factory=LineOfSight)
    nlos: NoLineOfSight = Field(default_factory=NoLineOfSight)
    links: dict[str, LinkScene] = Field(default_factory=dict)
    range: RangeSettings | None = None
    room: RoomSettings | None = None
    gas: Flag = False
    temperature_c: Number = Field(default=20.0, ge=-40, le=50)
    humidity_percent: Number = Field(default=40.0, ge=0, le=100)
    """With the temperature, for links that state none."""
    noise: Flag = True
    dynamic_range_db: Ratio = 120.0
    """A thru over the noise of one point, at an IF bandwidth of 10 Hz with no averaging."""
    ripple_db: Ratio = Field(default=3.0, ge=0, le=30)
    drift_amplitude_db: Ratio = 0.0
    drift_phase_deg: Angle = 0.0
    drift_period_s: Time = Field(default=8 * 3600.0, gt=0)
    """Drift is a sine of this period and these peak values, from the moment that the bench starts."""
    warm_up_amplitude_db: Ratio = 0.0
    warm_up_phase_deg: Angle = 0.0
    warm_up_time_s: Time = Field(default=600.0, gt=0)
    """The extenders start so far from their final response, and that falls by 1/e in this time."""
    blockers: tuple[BlockerSettings, ...] = ()
    movers: tuple[MoverSettings, ...] = ()
    reference_echo_db: Ratio | None = Field(default=None, lt=0)
    reference_echo_delay_s: Time = Field(default=12e-9, gt=0)
    tx_boresight_deg: tuple[Angle, Angle] = (0.0, 0.0)
    rx_boresight_deg: tuple[Angle, Angle] = (0.0, 0.0)
    """The azimuth and elevation at which the horn really faces the other end."""
    tx_pattern: tuple[tuple[Angle, Ratio], ...] = ()
    rx_pattern: tuple[tuple[Angle, Ratio], ...] = ()
    """The true cut, as [angle, level] pairs, where it differs from what the config says of the antenna."""
    tx_horn: HornSettings | None = None
    rx_horn: HornSettings | None = None
    """The true antenna, in place of the gain and pattern that the config states."""
    tx_arm_m: Length | None = Field(default=None, gt=-10, lt=10)
    rx_arm_m: Length | None = Field(default=None, gt=-10, lt=10)
    """The true rotation arm, where it differs from what the config says of the antenna."""
    crosstalk_db: Ratio | None = Field(default=None, lt=0)
    """What leaks past the antennas in every pose, against a thru."""
    crosstalk_delay_s: Time = Field(default=1e-9, ge=0)
    edge_noise_db: Ratio = Field(default=0.0, ge=0, le=100)
    """How far the noise at the two ends of the sweep lies over that in its middle."""
    spurs: tuple[SpurSettings, ...] = ()
    lost_lock: Number = Field(default=0.0, ge=0, le=1)
    """The chance that a point has a wrong level and phase."""
    phase_noise_deg: Angle = Field(default=0.0, ge=0)
    phase_noise_points: Number = Field(default=0.0, ge=0)
    """The RMS error of phase, and the points in which its correlation falls by 1/e."""
    phase_locked: Flag = True
    firmware: str = ""
    """The simulated analyzer's, which decides what commands it has."""
    faults: FaultSettings = Field(default_factory=FaultSettings)

    @field_validator("tx_pattern", "rx_pattern")
    @classmethod
    def _is_a_cut(cls, pairs: Any) -> Any:
        Antenna(pattern_deg=tuple(pair[0] for pair in pairs), pattern_db=tuple(pair[1] for pair in pairs))
        return pairs

    @model_validator(mode="after")
    def _one_true_antenna(self) -> Self:
        for end, horn, cut in (("tx", self.tx_horn, self.tx_pattern), ("rx", self.rx_horn, self.rx_pattern)):
            if horn and cut:
                raise ValueError(f"'{end}_horn' has a pattern of its own. Remove it or '{end}_pattern'.")
        if self.range and self.room:
            raise ValueError("A scene is a range or a room. Remove one of the two tables.")
        for name in (name for name, link in self.links.items() if link.traced and link.paths is not None):
            raise ValueError(f"Link '{name}' has both 'traced' and 'paths'. Remove one.")
        if not self.range and any(link.tx_horn or link.rx_horn for link in self.links.values()):
            raise ValueError("A link has horns of its own only on a range. Add the table [scene.range].")
        return self
