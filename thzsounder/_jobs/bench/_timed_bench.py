"""A bench that keeps to a clock, for series and for `characterize`."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from thzsounder._jobs.bench import _arguments
from thzsounder._jobs.bench.connect import Bench
from thzsounder.acquisition.calibrating import UNCALIBRATED
from thzsounder.acquisition.guarded import Reading
from thzsounder.acquisition.keeping import Sweep
from thzsounder.acquisition.series import burst_settings, cw_point, sweep_times_s
from thzsounder.core.findings import Finding
from thzsounder.core.pose import Pose
from thzsounder.drivers.scpi.analyzer import BURST_SWEEPS
from thzsounder.storage.hdf5.calibration_file import Calibration

_LONGEST_NAP_S = 0.5  # Windows takes Ctrl-C only between two calls


class Burst(NamedTuple):
    s21: np.ndarray
    """A row for each sweep."""
    time_s: np.ndarray
    last: Sweep


class TimedBench(Bench):
    """All of its sweeps pass the guards of a `Bench`, and go into its recording."""

    raw_only = False
    """Its sweeps are not meant to be calibrated, so nobody is warned of that."""

    @property
    def now_s(self) -> float:
        return self._bench.now_s()

    @property
    def calibration(self) -> Calibration | None:
        return self._calibration

    @property
    def is_simulated(self) -> bool:
        return self._bench.simulated

    def describe(self) -> dict[str, Any]:
        return self._bench.describe()

    def block_beam(self, request: str, *, blocked: bool) -> None:
        self.pause(request)
        if self._session.simulator:
            self._session.simulator.block(blocked)

    def wait_until(self, time_s: float) -> None:
        """The RF stays as it is, so that the extenders stay warm."""
        with self._call():
            if self._connection.flat_out and self._session.simulator:
                self._session.simulator.wait(max(time_s - self.now_s, 0.0))
            while not self._connection.flat_out and (left_s := time_s - self.now_s) > 0:
                time.sleep(min(left_s / self._session.speed, _LONGEST_NAP_S))

    def at_intervals(
        self, duration_s: float, interval_s: float, before: Callable[[], object] = dict
    ) -> Iterator[Sweep]:
        """Sweeps on a fixed grid of times. One that is late takes the next free place, which leaves a gap."""
        before()
        yield (first := self.sweep())
        began_s = first.time_s - (sweep_s := self._bench.state.sweep_time_s)
        step_s, place = max(interval_s, sweep_s), 0
        while True:
            late = math.ceil((self.now_s - began_s) / step_s - 0.5) if interval_s > 1.5 * sweep_s else 0
            if (place := max(place + 1, late)) * step_s >= duration_s - 1e-9 and place > 1:
                return
            self.wait_until(began_s + place * step_s)
            before()
            yield self.sweep()

    def in_bursts(self, duration_s: float, before: Callable[[], object] = dict) -> Iterator[Burst]:
        """Each is on the disk when it is given."""
        with self._call():
            settings = burst_settings(self._setup.config)
            assert settings
            if self._bench.config.sweep != settings:
                self._bench.configure(settings)
        # Room for all at once, since a file that grows is copied, and that would leave a gap.
        burst_s, began_s = self._bench.state.sweep_time_s, math.inf
        ahead = 1 + math.ceil(duration_s / burst_s)
        while self.now_s - began_s < duration_s - burst_s / 2:
            before()
            with self._call():
                burst = self._burst(ahead, cw=bool(settings.cw_hz))
            began_s, ahead = min(began_s, self._bench.swept_s[0]), 1
            yield burst

    def sweep_by_sweep(self) -> None:
        """Go back to the config's own sweep, as for a calibration."""
        with self._call():
            if self._bench.config.sweep != self._setup.config.sweep:
                self._bench.configure(self._setup.config.sweep)

    def _check_calibration(self) -> list[Finding]:
        return [UNCALIBRATED] if self.raw_only else super()._check_calibration()

    def _burst(self, ahead: int, *, cw: bool) -> Burst:
        bench, output, kept = self._bench, self._output, list[Burst]()
        assert output
        count, notes = int(bench.state.settings[BURST_SWEEPS]), self._check_calibration()
        calibration, frequency_hz = self._calibration, self.frequency_hz
        if cw:
            point = cw_point(bench.config)
            frequency_hz, calibration = frequency_hz[[point]], calibration and _at_point(calibration, point)
        self._set_up_link()
        pose = _arguments.pose_of_sweep(self._setup.config, self._target, {}, self._sensors.names)
        pose, columns = output.prepare(
            bench, self._link, pose, calibration, notes, self._sensors.names, ahead * count, frequency_hz
        )

        def keep(reading: Reading) -> None:
            time_s = sweep_times_s(bench.swept_s, count, bench.state.sweep_time_s, cw=cw)
            s21 = calibration.apply(reading.raw) if calibration else reading.raw
            named, number = (
                Pose(**{each.name: value for each, value in pose.items()}),
                output.sweeps + count - 1,
            )
            last = Sweep(
                frequency_hz,
                s21[-1],
                self._link,
                named,
                float(time_s[-1]),
                reading.flags,
                number,
                reading.sensors,
            )
            self._keeper.store(output, last, reading, {**columns, "s21": s21, "time_s": time_s}, count)
            kept.append(Burst(s21, time_s, last))

        bench.measure(self._for_axes(self._target), keep, sensors=self._sensors)
        self._keeper.warn_of_flags(kept[0].last)
        return kept[0]


@lru_cache(maxsize=1)
def _at_point(calibration: Calibration, point: int) -> Calibration:
    """It is the same object for each burst, so a recording stores it once."""
    names = ("frequency_hz", "response", "reference_raw")
    return replace(calibration, **{name: getattr(calibration, name)[[point]] for name in names})
