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
    """A simulated bench that is being served on loopback. Get one from `simulate`.

    Example:
        >>> with thzsounder.simulate("d2d-145ghz") as bench:
        ...     bench.connect_reference()  # your program would now calibrate
        ...     bench.select_link()
        ...     bench.inject("dropped-connection", after=2)
        ...     truth = bench.true_s21(np.linspace(145e9, 146e9, 11))
        >>> truth.shape
        (11,)
        >>> with thzsounder.simulate("chamber-300ghz") as bench:
        ...     bench.connect_thru()
    """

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
        """Whether the analyzer's source is on."""
        return self._bench.rf_on

    def select_link(self, name: str | None = None) -> None:
        """Mount the antennas, and set up one of the config's links.

        Args:
            name: The link's name. By default it is the first.
        """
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
        """Cause a fault in a coming sweep or move.

        Args:
            fault: Its kind, such as "dropped-connection" or "stall". The page on the simulators lists them.
            after: How many sweeps pass first, or moves for a fault of a stage.
        """
        for kind in FAULTS:
            if kind == fault:
                self._bench.inject(kind, after=after)
                return
        raise InputError(f"There is no fault '{fault}'. {suggest(fault, FAULTS)}")

    def true_s21(self, frequency_hz: np.ndarray, pose: Pose | None = None) -> np.ndarray:
        """The current link's channel as a perfect sounder would measure it, with the antenna gains in it.

        Args:
            frequency_hz: The frequencies. The result has a complex value for each.
            pose: Where the ends stand and point. By default it is where the stages are now.
        """
        return self._bench.truth(frequency_hz, pose or self.pose)


@contextmanager
def simulate(config: ConfigSource, *, speed: float | None = None, pty: bool = False) -> Iterator[Simulation]:
    """Serve a simulated bench for your own programs, for as long as the `with` block lasts.

    Args:
        config: A config file, its tables as a dictionary, or a preset's name. The addresses in it are never
            touched.
        speed: How many times faster than life it runs. By default it is as fast as it can be.
        pty: Put the motion controllers on pseudo-terminals, for programs that take no `socket://` address.
            Windows has none.

    Example:
        >>> import pyvisa
        >>> with thzsounder.simulate("chamber-300ghz") as bench:
        ...     visa = pyvisa.ResourceManager("@py")
        ...     with visa.open_resource(bench.addresses["analyzer"], read_termination="\\n") as analyzer:
        ...         print("E8361A" in analyzer.query("*IDN?"))
        True
    """
    campaign = load_campaign(config, presets=True)
    with simulated_bench(campaign, speed, pty) as bench:
        yield Simulation(campaign, bench)
