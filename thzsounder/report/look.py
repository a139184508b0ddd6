"""One link of a recording, to be looked at sweep by sweep. Its numbers come from the analysis's code."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from thzsounder.analysis.link.delay_axis import unroll_delays
from thzsounder.analysis.link.link_sweeps import link_parts, split_links
from thzsounder.analysis.link.pipeline import analyze_link
from thzsounder.analysis.link.responses import impulse_responses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.sweeps import usable_sweeps
from thzsounder.analysis.link.tables import LinkResult
from thzsounder.analysis.link_choice import LinkChoice, link_table, pick_link
from thzsounder.config.coordinates import read_value
from thzsounder.core.coordinates import Coordinate
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform, cell_s
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.recording import Recording
from thzsounder.core.units import to_db
from thzsounder.report.pose_map import PoseMap, describe_pose, pose_map, varying

PoseChoice = Mapping[str, float | str] | None
_SAME_VALUE = 1e-6  # of a coordinate's unit: far under any stage's step, and over any rounding
_MANY_POINTS = 4096  # from here on, a profile has more bins than a screen has pixels without padding


@dataclass(frozen=True, eq=False)
class SweepLook:
    """One sweep. Its delay profile is scaled so that a lone path peaks at its gain."""

    number: int
    pose: dict[Coordinate, float]
    """The coordinates that vary within the link."""
    s21_db: np.ndarray
    delay_ns: np.ndarray
    """Empty if the sweep has no usable phase."""
    pdp_db: np.ndarray
    noise_db: float

    @property
    def title(self) -> str:
        return ": ".join(filter(None, (f"Sweep {self.number}", describe_pose(self.pose))))


class LinkLook:
    def __init__(self, recording: Recording, link: LinkChoice = None) -> None:
        links = link_table(recording)
        self.link_id = pick_link(links, link)
        self.recording, self.label = recording, str(links.label[self.link_id - 1])
        self.planned = next(islice(link_parts(recording), self.link_id - 1, None))[1]
        self.link_sweeps = link_sweeps = next(islice(split_links(recording, "", 1), self.link_id - 1, None))
        self.poses = {each: recording.column(each.name)[self.planned] for each in recording.coordinates[1:]}
        self.varying = varying(self.poses)
        self._s21 = link_sweeps.read()
        data = usable_sweeps(link_sweeps, self._s21)
        self.why_no_delays = data.why_no_delays
        self.level_db, self._noise_db = np.full((2, len(self.planned)), np.nan)
        """Of each planned sweep: its strongest peak, or without delays its mean."""
        self._profile = np.zeros(0)
        rows = np.searchsorted(self.planned, link_sweeps.sweeps[data.usable])
        if len(rows) and not data.why_no_delays:
            responses = impulse_responses(data, LinkSettings())
            around = (responses.pdp.argmax(axis=1)[:, None] + (-1, 0, 1)) % responses.transform.cells
            peaks = refine_peaks(np.take_along_axis(responses.pdp, around, axis=1).clip(1e-30))[1]
            self.level_db[rows], self._noise_db[rows] = map(data.path_gain_db, (peaks, responses.noise))
            self._profile = responses.max_pdp
        else:
            self.level_db[rows] = data.path_gain_db(np.where(data.power > 0, data.power, np.nan))

    @property
    def gain_label(self) -> str:
        return "Path gain (dB)" if self.link_sweeps.gains_known else "Gain with antennas (dB)"

    @property
    def map_label(self) -> str:
        return f"{'Mean' if self.why_no_delays else 'Peak'} {self.gain_label.lower().replace('db', 'dB')}"

    def at(self, pose: PoseChoice) -> np.ndarray:
        """Which of the planned sweeps have these values. Names may leave out the unit."""
        known = {name: each for each in self.poses for name in (each.name, each.key)}
        wanted = np.ones(len(self.planned), bool)
        for name, text in (pose or {}).items():
            if name not in known:
                raise InputError(f"A pose has no coordinate '{name}'. {suggest(name, known)}")
            each = known[name]
            value = read_value(text, each.unit) if isinstance(text, str) else float(text)
            offset = self.poses[each] - value
            if each.period:
                offset = (offset + each.period / 2) % each.period - each.period / 2
            offset = abs(offset)
            if not offset[wanted].min() < _SAME_VALUE:
                nearest = describe_pose({each: self.poses[each][wanted][np.argmin(offset[wanted])]})
                raise InputError(
                    f"'{self.label}' has no sweep at {name} = {text}. The nearest is at {nearest}."
                )
            wanted &= offset < _SAME_VALUE
        return wanted

    def map(self, axes: tuple[str, ...] = (), pose: PoseChoice = None) -> PoseMap:
        """The coordinates that are not its axes are held at `pose`, or else show their strongest sweep."""
        skipped = self.recording.skipped[self.planned]
        whole = pose_map(self.poses, self.level_db, skipped, axes)
        drawn = [name for each in (whole.x, whole.y) if each for name in (each.name, each.key)]
        held = {name: value for name, value in (pose or {}).items() if name not in drawn}
        return pose_map(self.poses, self.level_db, skipped, axes, self.at(held)) if held else whole

    def strongest(self, pose: PoseChoice = None) -> int:
        """The number of the strongest sweep at this pose."""
        levels = np.where(self.at(pose), self.level_db, np.nan)
        if np.isnan(levels).all():
            raise InputError(f"'{self.label}' has no measured sweep{' at that pose' * bool(pose)}.")
        return int(self.planned[np.nanargmax(levels)])

    def sweep(self, number: int, settings: LinkSettings) -> SweepLook:
        if number not in self.link_sweeps.sweeps:
            raise InputError(f"Sweep {number} is not a measured sweep of '{self.label}'.")
        s21 = self._s21[np.searchsorted(self.link_sweeps.sweeps, number)]
        row, grid = int(np.searchsorted(self.planned, number)), self.link_sweeps.grid
        delay_ns = pdp_db = np.empty(0)
        if np.isfinite(self._noise_db[row]) and (size := float(abs(s21).max())):
            transform = Transform(
                grid.points, settings.window, settings.padding // 2 if grid.points < _MANY_POINTS else 1
            )
            cells = self._first_cell(settings) + np.arange(transform.cells)
            delay_ns = transform.positions(cells) * cell_s(grid) * 1e9
            power = transform.power(s21[None] / size, cells)[0].astype(float).clip(1e-20)
            pdp_db = to_db(power * size**2) - self.link_sweeps.gains_db
        pose = {each: float(column[row]) for each, column in self.poses.items() if each in self.varying}
        return SweepLook(number, pose, 2 * to_db(abs(s21)), delay_ns, pdp_db, float(self._noise_db[row]))

    def _first_cell(self, settings: LinkSettings) -> int:
        """Where the analysis cuts the circle of delays, or 0 if that is later and nothing lies between."""
        for each in (settings, LinkSettings()) if self._profile.any() else ():
            if len(
                (
                    axis := unroll_delays(
                        self._profile, self.link_sweeps.grid, self.link_sweeps.link.distance_m, each
                    )
                ).cells
            ):
                return int(max(axis.span[0], min(axis.cells[0], 0)))
        return 0

    def analyze(self, settings: LinkSettings) -> LinkResult:
        return analyze_link(self.link_sweeps, self._s21, settings)

    def floor_db(self, result: LinkResult, settings: LinkSettings) -> float:
        """The level at which the dynamic range cuts, on the scale of a `SweepLook`; NaN with none."""
        return (
            result.row["peak_power_db"] - self.link_sweeps.gains_db - (settings.dynamic_range_db or math.nan)
        )
