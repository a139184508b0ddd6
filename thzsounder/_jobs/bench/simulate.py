"""The `simulate` job: a simulated bench for other programs."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from thzsounder._jobs.bench._bench import simulated_bench
from thzsounder.acquisition.campaign import Setup, load_setup
from thzsounder.config.scene import FAULTS, PathSettings
from thzsounder.config.writing import ConfigSource
from thzsounder.core import metrics
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.pose import ANGLE_FIELDS, Link, Pose
from thzsounder.core.units import to_db, wrap_degrees
from thzsounder.simulators.bench import SimulatedBench
from thzsounder.simulators.channel import Rays

if TYPE_CHECKING:
    import pandas as pd


class Simulation:
    """A simulated bench, served on loopback. Get one from `simulate`, or from a simulated `Bench`.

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

    def __init__(self, setup: Setup, bench: SimulatedBench) -> None:
        self._setup, self._bench = setup, bench

    @property
    def addresses(self) -> Mapping[str, str]:
        """A VISA resource for "analyzer", and a pyserial URL for each motorised axis, by its config name."""
        keys = {each.name: each.key for each in self._setup.config.used_coordinates}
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
        self._bench.select_link(self._setup.links[0] if name is None else self._named(name))

    def _named(self, name: str) -> Link:
        links = {link.name: link for link in reversed(self._setup.links)}
        if name not in links:
            raise InputError(f"There is no link '{name}'. {suggest(name, links)}")
        return links[name]

    def _link(self, link: Link | str | None) -> Link:
        current = self._bench.link
        if isinstance(link, Link):
            return link
        if link is None or (current and current.name == link):
            return current or self._setup.links[0]
        return self._named(link)

    def connect_thru(self) -> None:
        """Join the two ends."""
        self._bench.connect_thru()

    def connect_reference(self) -> None:
        """Set up the config's over-the-air reference."""
        distance_m = self._setup.config.calibration.distance_m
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

    def _rays(self, link: Link | str | None) -> Rays:
        chosen = self._link(link)
        return self._bench.rays(chosen, chosen.distance_m if chosen.distance_m > 0 else self.pose.distance_m)

    def true_paths(self, link: Link | str | None = None) -> "pd.DataFrame":
        """A link's paths, strongest first, with the columns of `paths.csv` for delay, angles and gain.

        The gain is the mean over the config's band, between isotropic antennas that are both vertical.

        Args:
            link: A name from the config, or one of a recording's `links`. By default, the one that is set up.

        Example:
            >>> with thzsounder.simulate("chamber-300ghz") as bench:
            ...     direct = bench.true_paths().iloc[0]
            >>> print(f"{direct.delay_ns:.3f} ns")
            0.667 ns
        """
        import pandas as pd

        rays = self._rays(link)
        angles = dict(zip(ANGLE_FIELDS, wrap_degrees(rays.angles_deg).T, strict=True))
        table = pd.DataFrame({"delay_ns": rays.delay_s * 1e9, **angles, "path_gain_db": to_db(rays.power)})
        return table[~rays.diffuse].sort_values("path_gain_db", ascending=False, ignore_index=True)

    def true_values(self, link: Link | str | None = None) -> dict[str, float]:
        """What a perfect analysis would find of a link, by the names of the columns in `links.csv`.

        They are the isotropic gain, delay spread and azimuth spreads, the K-factor, the diffuse share and the
        count of paths. Each comes from the powers of all rays, however weak, and the diffuse ones too.

        Args:
            link: A name from the config, or one of a recording's `links`. By default, the one that is set up.

        Example:
            >>> with thzsounder.simulate("d2d-145ghz") as bench:
            ...     truth = bench.true_values()
            >>> -130 < truth["path_gain_isotropic_db"] < -60, truth["path_count"] > 1
            (True, True)
        """
        rays = self._rays(link)
        if not (total := rays.power.sum()):
            raise InputError("This link of the scene has no path, and no diffuse power.")
        paths, diffuse = rays.power[~rays.diffuse], float(rays.power[rays.diffuse].sum())
        return {
            "path_gain_isotropic_db": float(to_db(total)),
            "delay_spread_isotropic_ns": metrics.rms_delay_spread(rays.delay_s, rays.power) * 1e9,
            "angular_spread_tx_isotropic_deg": metrics.angular_spread(rays.angles_deg[:, 0], rays.power),
            "angular_spread_rx_isotropic_deg": metrics.angular_spread(rays.angles_deg[:, 2], rays.power),
            "k_factor_db": metrics.k_factor(paths, diffuse) if paths.any() else -math.inf,
            "diffuse_share": float(diffuse / total),
            "path_count": len(paths),
        }

    def set_paths(self, paths: Iterable[Mapping[str, Any]], link: Link | str | None = None) -> None:
        """Change the scene, as a reflecting surface or a sample would. The direct path stays.

        Args:
            paths: In place of the link's reflections. Each is a table as in `scene.links.NAME.paths`.
            link: A name, or a `Link`. By default, the one that is set up.

        Example:
            >>> with thzsounder.simulate("chamber-300ghz") as bench:
            ...     bench.set_paths([{"delay": "5 ns", "gain": -90, "rx_azimuth": 20}])
            ...     bench.true_paths().path_gain_db.round().tolist()[1:]
            [-90.0]
        """
        listed = (PathSettings.parse(each, f"paths[{number}]") for number, each in enumerate(paths, 1))
        self._bench.set_paths(self._link(link), tuple(listed))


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
    setup = load_setup(config, presets=True)
    with simulated_bench(setup, speed, pty) as bench:
        yield Simulation(setup, bench)
