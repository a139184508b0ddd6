"""A recording that stands in for the bench: one object is its analyzer and its axes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from thzsounder.config.analyzer import SweepSettings
from thzsounder.core.coordinates import KNOWN, Coordinate
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Quality, Recording
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.protocols import Analyzer, AnalyzerState


def find_sweeps(source: Recording, wanted: Recording, *, by_name: bool) -> np.ndarray:
    """For each sweep of a plan, the sweep of `source` at the same pose. Repeats pair up in order."""
    refusal = f"{source.path} cannot be replayed with this config"
    theirs, ours = ({each.name: each for each in recording.coordinates} for recording in (source, wanted))
    for name in sorted((theirs.keys() ^ ours.keys()) - KNOWN.keys()):
        raise InputError(
            f"{refusal}: only the {'recording' if name in theirs else 'config'} has the coordinate {name}. "
            "Make [coordinates], [axes] and [scan] name those that 'thzsounder info' lists."
        )
    coordinates = (theirs | ours).values()

    def key(recording: Recording, sweep: int) -> tuple[object, ...]:
        pose = recording.pose(sweep).to_dict()
        return recording.link[sweep] if by_name else "", *_rounded(pose, coordinates)

    measured: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for sweep in np.flatnonzero(source.done | source.skipped)[::-1].tolist():
        measured[key(source, sweep)].append(sweep)
    found = []
    for sweep in range(len(wanted)):
        if not (left := measured.get(key(wanted, sweep))):
            where = ", ".join(f"{each.key} {wanted.column(each.name)[sweep]:g}" for each in coordinates)
            problem = "was never measured" if left is None else "was measured fewer times than the plan asks"
            raise InputError(
                f"{refusal}: link '{wanted.link[sweep]}' at {where} {problem}. Keep the scan to the links "
                "and poses that 'thzsounder info' lists."
            )
        found.append(left.pop())
    return np.array(found)


def _rounded(pose: Mapping[str, float], coordinates: Iterable[Coordinate]) -> list[float]:
    """A pose as it is compared: to a millionth of a degree or a tenth of a micrometre, within one period."""
    values = []
    for each in coordinates:
        value = round(pose.get(each.name, each.default), 6 if each.unit == "deg" else 7)
        values.append(round(value % each.period, 6) if each.period else value)
    return values


class Replay(Analyzer):
    """Hands out the given sweeps of a recording in turn, each only once the axes are at its pose."""

    def __init__(
        self, source: Recording, sweeps: Iterable[int], read: Callable[[str, np.ndarray], np.ndarray]
    ) -> None:
        """`read` gives these rows of an S-parameter."""
        self._source = source
        self._sweeps: Iterator[int] = iter(sweeps)
        self._read = read
        self._pose: dict[str, float] = {}
        self._triggered: int | None = None
        self._fetched, self._others = np.empty(0, int), tuple[str, ...]()
        self.identities = dict(source.metadata.get("instruments", {}))

    def configure(self, sweep: SweepSettings) -> AnalyzerState:
        self._others = sweep.other_parameters
        identity = self.identities.get("analyzer", "")
        settings, guards = (self._source.metadata.get(key, {}) for key in ("settings", "guards"))
        return AnalyzerState(identity, self._source.grid, 0.0, settings, guards=guards)

    def trigger(self) -> Quality:
        sweep, table = next(self._sweeps, None), self._source.coordinates
        if sweep is None or _rounded(self._source.pose(sweep).to_dict(), table) != _rounded(
            self._pose, table
        ):
            raise FatalFault(f"{self._source.path} has no further sweep at {self._pose}.")
        self._triggered = sweep
        return Quality(int(self._source.flags[sweep]))

    def fetch(self) -> np.ndarray:
        sweep, self._triggered = self._triggered, None
        if sweep is None:
            raise FatalFault("No sweep was triggered.")
        self._fetched = np.array([sweep])
        return self._read("S21", self._fetched)[0]

    def fetch_others(self) -> Mapping[str, np.ndarray]:
        return {name: self._read(name, self._fetched)[0] for name in self._others}

    def home(self) -> Mapping[str, float]:
        return {}

    def start_move(self, targets: Mapping[str, float]) -> None:
        self._pose = dict(targets)

    def wait(self) -> dict[str, float]:
        return dict(self._pose)

    def _nothing(self) -> None:
        """A file has no RF to turn off, no stage to stop and no connection to restore."""

    connect = rf_off = stop = recover = close = _nothing
