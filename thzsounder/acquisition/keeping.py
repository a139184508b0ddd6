"""From what the analyzer sent to a stored sweep: calibrated, judged, written and logged."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from thzsounder.acquisition.campaign import Setup
from thzsounder.acquisition.guarded import GuardedBench, Reading
from thzsounder.core.calibration import has_signal, peak_power_db
from thzsounder.core.coordinates import ROLLS, Coordinate, Role, mismatch_deg
from thzsounder.core.findings import Code, Finding, warn
from thzsounder.core.pose import Link, Pose, link_key
from thzsounder.core.recording import Quality, describe_flags
from thzsounder.storage.hdf5.calibration_file import Calibration
from thzsounder.storage.hdf5.layout import SENSORS, SWEEPS

SILENT_BORESIGHT = Code(
    "silent-boresight",
    cause="A sweep holds only noise, although the horns face each other and the link is not marked NLoS.",
    cure="Check the extenders, the cables, the aim and the path.",
)
FAULTY_SWEEP = Code(
    "faulty-sweep-stored",
    cause="The source stayed unleveled or unlocked, or a receiver was overloaded. The sweep has a flag.",
    cure="Check the power, the cables and the extenders, and measure the flagged sweeps again.",
)
LOST_STEPS = Code(
    "steps-lost",
    cause="Homing showed that a motor with no encoder had lost steps. "
    "The sweeps since it last homed have a flag.",
    cure="Lower the axis's speed, and measure the flagged sweeps again.",
)
FAULTY = Quality.UNLEVELED | Quality.UNLOCKED | Quality.OVERLOAD
_CO_POLAR_DEG = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """One sweep, just as it was measured. Get one from `Bench`, or in the `after_sweep` of `run`.

    Example:
        >>> with thzsounder.connect("chamber-300ghz", simulate=True) as bench:
        ...     bench.calibrate()
        ...     sweep = bench.sweep()
        >>> sweep.s21.shape, sweep.pose.distance_m, round(sweep.peak_power_db)
        ((4096,), 0.2, -23)
    """

    frequency_hz: np.ndarray
    """The frequencies at the antennas."""
    s21: np.ndarray
    """Calibrated, if the bench is. The antenna gains are in it."""
    link: Link
    """The link that was set up."""
    pose: Pose
    """Where the axes were sent, with any coordinates of your own."""
    time_s: float
    """Unix time at its end."""
    flags: Quality
    """What was amiss, if anything."""
    number: int | None = None
    """Its number in the recording, or `None` if it is not stored."""
    sensors: Mapping[str, float] = field(default_factory=dict)
    """What each sensor read meanwhile; NaN if it failed."""
    s11: np.ndarray | None = None
    """If it was asked for. Only the analyzer's own cal set corrects a reflection."""
    s12: np.ndarray | None = None
    """If it was asked for. It is calibrated as S21 is."""
    s22: np.ndarray | None = None
    """As `s11`."""

    @property
    def peak_power_db(self) -> float:
        """The power of the strongest path, with the antenna gains in it."""
        return peak_power_db(self.s21)

    def __repr__(self) -> str:
        number = "" if self.number is None else f" {self.number}"
        flags = f", {describe_flags(self.flags)}" * bool(self.flags)
        return f"<Sweep{number} of link '{self.link.name}': peak {self.peak_power_db:.2f} dB{flags}>"


class Writer(Protocol):
    def write(self, table: str, row: int | np.ndarray, /, **values: Any) -> None: ...


class SweepKeeper:
    """What a run and a user's loop both do with a sweep."""

    def __init__(self, setup: Setup, log: Callable[..., None]) -> None:
        self._setup, self._log = setup, log
        self._since_homing: dict[int, int] = {}
        """The flags of the stored sweeps whose poses no homing has yet confirmed."""
        self._warned: set[tuple[object, ...]] = set()

    def judge(
        self,
        reading: Reading,
        calibration: Calibration | None,
        link: Link,
        pose: Mapping[Coordinate, float],
        **fields: Any,
    ) -> Sweep:
        """The sweep, calibrated and flagged. `fields` are its `frequency_hz` and `number`."""
        s21 = calibration.apply(reading.raw) if calibration else reading.raw
        others: Mapping[str, Any] = (
            calibration.apply_to_others(reading.others) if calibration else reading.others
        )
        flags = Quality(reading.flags)
        if link.condition != "NLoS" and self._at_boresight(pose) and not has_signal(s21):
            flags |= Quality.LOW_SIGNAL
        named = Pose(**{each.name: value for each, value in pose.items()})
        fields |= {"time_s": reading.time_s, "sensors": reading.sensors, **others}
        return Sweep(s21=s21, link=link, pose=named, flags=flags, **fields)

    def _at_boresight(self, pose: Mapping[Coordinate, float]) -> bool:
        """Whether the direct path must show. A turned horn, crossed rolls or a sample may hide it."""
        named = {each.name: value for each, value in pose.items()}
        if mismatch_deg(*(named.get(name, 0.0) for name in ROLLS)) > _CO_POLAR_DEG:
            return False
        for each, value in pose.items():
            omni = each.role is Role.POINTING and getattr(self._setup, f"{each.end}_antenna").omni
            hides = each.role not in (Role.LINK, Role.APERTURE, Role.POLARIZATION) and not omni
            if hides and (value - each.default) % (each.period or math.inf):
                return False
        return True

    def store(
        self, writer: Writer, sweep: Sweep, reading: Reading, columns: Mapping[str, Any], count: int = 1
    ) -> None:
        """Write the sweep into the row of its number, with these further columns.

        For a burst of `count`, it is the last one, and `columns` has the traces and times of all.
        """
        assert sweep.number is not None
        rows = np.arange(sweep.number + 1 - count, sweep.number + 1)
        values = {
            "s21": sweep.s21,
            "s21_raw": reading.raw,
            "time_s": sweep.time_s,
            "flags": int(sweep.flags),
            **{name: getattr(sweep, name) for name in reading.others},
            **({"s12_raw": reading.others["s12"]} if "s12" in reading.others else {}),
            **{f"readback_{name}": position for name, position in reading.positions.items()},
            **{f"{SENSORS}/{name}": value for name, value in reading.sensors.items()},
        }
        writer.write(SWEEPS, rows if count > 1 else sweep.number, **{**values, **columns})
        self._since_homing |= dict.fromkeys(rows.tolist(), int(sweep.flags))
        self._log("sweep", sweep=sweep.number, flags=int(sweep.flags))

    def warn_of_flags(self, sweep: Sweep) -> None:
        """Once for each link and kind of fault."""
        link, key = sweep.link, link_key(sweep.link.name, sweep.link.distance_m)
        which = "A sweep" if sweep.number is None else f"Sweep {sweep.number}"
        where = f"{which} (link '{link.name}'{f', {link.distance_m:g} m' * (link.distance_m > 0)})"
        if sweep.flags & Quality.LOW_SIGNAL:
            advice = "Check the extenders, the cables, the aim and the path."
            message = f"{where} is at the noise floor, at boresight. {advice}"
            self.warn_once(("low", key), SILENT_BORESIGHT(message))
        if faults := sweep.flags & FAULTY:
            message = f"{where} has the flag {describe_flags(faults)}. So may later ones."
            self.warn_once((faults, key), FAULTY_SWEEP(message))

    def warn_once(self, about: Iterable[object], finding: Finding) -> None:
        if (key := tuple(about)) not in self._warned:
            self._warned.add(key)
            warn(finding)

    @property
    def has_unconfirmed_poses(self) -> bool:
        return bool(self._since_homing)

    def home_and_flag(self, bench: GuardedBench, writer: Writer) -> None:
        """Home again. That is the only way to find out whether a motor with no encoder has lost steps."""
        lost, axes = bench.home(), bench.config.axes
        sweeps, self._since_homing = dict(sorted(self._since_homing.items())), {}
        if lost and sweeps:
            flags = np.array(list(sweeps.values())) | int(Quality.LOST_STEPS)
            writer.write(SWEEPS, np.array(list(sweeps)), flags=flags)
            errors = (f"{axes.key(name)} by {axes.by_name[name].show(lost[name])}" for name in lost)
            warn(
                LOST_STEPS(
                    f"Homing shows lost steps: {', '.join(errors)}. "
                    f"Sweeps {min(sweeps)} to {max(sweeps)} are "
                    "flagged, as their poses may be off by that much. Lower the speed and measure them again."
                )
            )
