"""A recording that stands in for the bench: one object is its analyzer and its axes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from thzsounder.config.analyzer import SweepSettings
from thzsounder.config.fields import config_key
from thzsounder.core.errors import InputError
from thzsounder.core.pose import POSE_FIELDS
from thzsounder.core.recording import Quality, Recording
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.protocols import AnalyzerState


def find_sweeps(source: Recording, wanted: Recording, *, by_name: bool) -> np.ndarray:
    """For each sweep of a plan, the sweep of `source` at the same pose. Repeats pair up in order."""
    measured: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for sweep in np.flatnonzero(source.done)[::-1].tolist():
        measured[_key(source.link[sweep] if by_name else "", vars(source.pose(sweep)))].append(sweep)
    found = []
    for sweep in range(len(wanted)):
        pose = vars(wanted.pose(sweep))
        key = _key(wanted.link[sweep] if by_name else "", pose)
        if not measured.get(key):
            where = ", ".join(f"{config_key(name)} {value:g}" for name, value in pose.items())
            problem = (
                "was measured fewer times than the plan asks" if key in measured else "was never measured"
            )
            raise InputError(
                f"{source.path} cannot be replayed with this config: link '{wanted.link[sweep]}' at {where} "
                f"{problem}. Keep the scan to the links and poses that 'thzsounder info' lists."
            )
        found.append(measured[key].pop())
    return np.array(found)


def _key(link: str, pose: Mapping[str, float]) -> tuple[object, ...]:
    distance_m, *angles = (pose[name] for name in POSE_FIELDS)
    return link, round(distance_m, 7), *(round(round(angle, 6) % 360, 6) for angle in angles)


class Replay:
    """Hands out the given sweeps of a recording in turn, each only once the axes are at its pose."""

    def __init__(
        self, source: Recording, sweeps: Iterable[int], read: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._source = source
        self._sweeps: Iterator[int] = iter(sweeps)
        self._read = read
        self._pose: dict[str, float] = {}
        self._triggered: int | None = None
        self.identities = dict(source.metadata.get("instruments", {}))

    def configure(self, sweep: SweepSettings) -> AnalyzerState:
        identity = self.identities.get("analyzer", "")
        return AnalyzerState(identity, self._source.grid, 0.0, self._source.metadata.get("settings", {}))

    def trigger(self) -> Quality:
        sweep = next(self._sweeps, None)
        if sweep is None or _key("", vars(self._source.pose(sweep))) != _key("", self._pose):
            raise FatalFault(f"{self._source.path} has no further sweep at {self._pose}.")
        self._triggered = sweep
        return Quality(int(self._source.flags[sweep]))

    def fetch(self) -> np.ndarray:
        sweep, self._triggered = self._triggered, None
        if sweep is None:
            raise FatalFault("No sweep was triggered.")
        return self._read(np.array([sweep]))[0]

    def home(self) -> Mapping[str, float]:
        return {}

    def start_move(self, targets: Mapping[str, float]) -> None:
        self._pose = dict(targets)

    def wait(self) -> dict[str, float]:
        return dict(self._pose)

    def _nothing(self) -> None:
        """A file has no RF to turn off, no stage to stop and no connection to restore."""

    rf_off = stop = recover = close = _nothing
