"""Which sweeps of the plan a run measures, and in what order: all of them, or an adaptive choice."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from thzsounder.acquisition.adaptive.link import AdaptiveLink, Read
from thzsounder.acquisition.adaptive.tour import MoveTime
from thzsounder.acquisition.plan import VISIT, Plan, Route, join_routes, make_route, route_of, step_times_s
from thzsounder.config.campaign import Config
from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import Role
from thzsounder.core.errors import InputError
from thzsounder.drivers.connect import move_time_s

AZIMUTHS = ("tx_azimuth_deg", "rx_azimuth_deg")
_TURNS_DEG = np.array([0, 0.5, 1, 2, 5, 10, 20, 45, 90, 180, 360])


class Strategy:
    def __init__(self, config: Config, plan: Plan, antennas: tuple[Antenna, Antenna]) -> None:
        """Refuses a plan that cannot be scanned as the config asks."""
        self._config, self._plan, self._antennas = config, plan, antennas
        self.adaptive = config.scan.strategy == "adaptive"
        self._columns = [[each.name for each in plan.coordinates].index(name) for name in AZIMUTHS]
        if self.adaptive:
            try:
                self._check()
            except InputError as error:
                raise InputError(f'scan.strategy: {error} Or use "full".') from None

    def _check(self) -> None:
        for each, column in zip(self._plan.coordinates, self._plan.poses.T, strict=True):
            axis = self._config.axes.by_name.get(each.name)
            if np.ptp(column) and each.role in (Role.APERTURE, Role.POLARIZATION):
                raise InputError(f"An adaptive scan cannot also scan {each.key}. Keep that to one value.")
            if np.ptp(column) and each.role is Role.POINTING and axis and axis.manual:
                raise InputError(f"An adaptive scan needs a motor for {each.key}.")
        next(self._links(0))

    def _links(self, segment: int) -> Iterator[AdaptiveLink]:
        """The stretches of a drift segment in which only the pointing changes."""
        sweeps = np.array(self._plan.segments[segment].sweeps)
        others = [each.role is not Role.POINTING for each in self._plan.coordinates]
        starts = np.flatnonzero(np.diff(self._plan.poses[sweeps][:, others], axis=0).any(axis=1)) + 1
        for start, stop in pairwise([0, *starts.tolist(), len(sweeps)]):
            azimuths_deg = self._plan.poses[sweeps[start:stop]][:, self._columns]
            yield AdaptiveLink(
                sweeps[start:stop], azimuths_deg, self._antennas, self._config.sweep.grid.points
            )

    def routes(self, missing: np.ndarray, read: Read, skip: Callable[[np.ndarray], None]) -> Iterator[Route]:
        """Each route is to be measured before the next is asked for. `skip` is told what is left out.

        The rounds of a link that was begun are gone through again on its stored sweeps, so a resumed scan
        decides as an unbroken one.
        """
        every, move_s = self._config.drift.every, turn_time(self._config)
        if not self.adaptive:
            yield make_route(self._plan, missing, every)
            return
        for number, segment in enumerate(self._plan.segments):
            count, every = 0, self._config.drift.every * segment.visited
            for link in self._links(number) if missing[segment.sweeps].any() else ():
                left = link.sweeps[missing[link.sweeps]]
                for each in (
                    link.rounds(read, self._config.scan.dynamic_range_db, move_s) if len(left) else ()
                ):
                    sweeps, left = each.sweeps[missing[each.sweeps]], np.setdiff1d(left, each.sweeps)
                    due = np.arange(-count % every, len(sweeps), every) if every else sweeps[:0]
                    if len(sweeps):
                        yield route_of(self._plan, number, np.insert(sweeps, due, VISIT), each.probes)
                    count += len(sweeps)
                skip(left)
            if every and count:
                yield route_of(self._plan, number, np.array([VISIT]))

    def duration_s(self, read: Read, sweep_time_s: float) -> tuple[float, np.ndarray]:
        """The time of a whole run that reads these sweeps, and which of them it would skip."""
        skipped = np.zeros(len(self._plan), bool)
        whole = join_routes(list(self.routes(~skipped, read, lambda sweeps: skipped.put(sweeps, True))))
        return float(step_times_s(self._plan, whole, self._config, sweep_time_s).sum()), skipped

    def duration_range_s(self, sweep_time_s: float) -> tuple[float, float]:
        """With one path far over the noise, and with nothing to go by, which ends in a full scan."""
        points, rng = self._config.sweep.grid.points, np.random.default_rng(0)

        def lone_path(size: float, sweeps: np.ndarray) -> np.ndarray:
            power = np.full(len(sweeps), size)
            for antenna, azimuth_deg in zip(
                self._antennas, self._plan.poses[sweeps][:, self._columns].T, strict=True
            ):
                power *= antenna.relative_power(azimuth_deg) if antenna.has_pattern else 1
            noise = rng.standard_normal((len(sweeps), 2 * points), np.float32).view(np.complex64)
            return np.sqrt(power, dtype=np.float32)[:, None] + noise

        low, high = (self.duration_s(partial(lone_path, size), sweep_time_s)[0] for size in (1e5, 0.0))
        return low, high


def turn_time(config: Config | None) -> MoveTime:
    """How long the azimuths take to turn, each way on average. With no config, they turn together."""
    if config is None:
        return np.maximum

    def seconds(*turns_deg: float) -> float:
        rest, turned = dict.fromkeys(AZIMUTHS, 0.0), dict(zip(AZIMUTHS, turns_deg, strict=True))
        return (move_time_s(config.axes, rest, turned) + move_time_s(config.axes, turned, rest)) / 2

    tx_s, rx_s = [seconds(each, 0) for each in _TURNS_DEG], [seconds(0, each) for each in _TURNS_DEG]
    join = np.add if seconds(360, 360) > 1.2 * max(tx_s[-1], rx_s[-1]) else np.maximum
    return lambda tx_deg, rx_deg: join(
        np.interp(tx_deg, _TURNS_DEG, tx_s), np.interp(rx_deg, _TURNS_DEG, rx_s)
    )
