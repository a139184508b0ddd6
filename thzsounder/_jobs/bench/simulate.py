"""The `simulate` job: a simulated bench for other programs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from thzsounder._jobs.bench._bench import simulated_bench
from thzsounder.acquisition.campaign import Campaign, load_campaign
from thzsounder.config.scene import FAULTS
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.pose import Pose
from thzsounder.simulators.bench import SimulatedBench


class Simulation:
    """A simulated bench that is being served on loopback. Get one from `simulate`."""

    def __init__(self, campaign: Campaign, bench: SimulatedBench) -> None:
        self._campaign, self._bench = campaign, bench

    @property
    def addresses(self) -> Mapping[str, str]:
        """A VISA resource for "analyzer", and a pyserial URL for each motorised axis, by its config name."""
        keys = {each.name: each.key for each in self._campaign.plan.coordinates}
        return {keys.get(name, name): address for name, address in self._bench.addresses.items()}

    @property
    def pose(self) -> Pose:
        """Where the stages really are."""
        return self._bench.pose

    @property
    def rf_on(self) -> bool:
        return self._bench.rf_on

    def select_link(self, name: str | None = None) -> None:
        """Mount the antennas, and set up one of the config's links (by default the first)."""
        links = {link.name: link for link in reversed(self._campaign.plan.links)}
        if name is not None and name not in links:
            raise InputError(f"There is no link '{name}'. {suggest(name, links)}")
        self._bench.select_link(self._campaign.plan.links[0] if name is None else links[name])

    def connect_thru(self) -> None:
        """Join the two ends."""
        self._bench.connect_thru()

    def connect_reference(self) -> None:
        """Set up the config's over-the-air reference."""
        distance_m = self._campaign.config.calibration.distance_m
        if distance_m is None:
            raise InputError("The config has no calibration.distance.")
        self._bench.connect_reference(distance_m)

    def inject(self, fault: str, *, after: int = 0) -> None:
        """Cause a fault in the next sweep or move, or after this many more."""
        for kind in FAULTS:
            if kind == fault:
                self._bench.inject(kind, after=after)
                return
        raise InputError(f"There is no fault '{fault}'. {suggest(fault, FAULTS)}")

    def true_s21(self, frequency_hz: np.ndarray, pose: Pose | None = None) -> np.ndarray:
        """The current link's channel at a pose (by default the current one), with the antenna gains in it."""
        return self._bench.truth(frequency_hz, pose or self.pose)


@contextmanager
def simulate(config: ConfigSource, *, speed: float | None = None, pty: bool = False) -> Iterator[Simulation]:
    """Serve the bench of a config or a preset, `speed` times faster than life or else as fast as it can.

    `pty` puts the motion controllers on pseudo-terminals, for programs that take no `socket://` address.
    """
    campaign = load_campaign(config, presets=True)
    with simulated_bench(campaign, speed, pty) as bench:
        yield Simulation(campaign, bench)
