"""A whole simulated bench: an analyzer and motion controllers that share one scene."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np

from thzsounder.config.analyzer import AnalyzerSettings
from thzsounder.config.axes import AxesSettings, AxisSettings
from thzsounder.config.campaign import Config
from thzsounder.config.scene import Fault, PathSettings
from thzsounder.core.antenna import Antenna
from thzsounder.core.pose import Link, Pose
from thzsounder.simulators.channel import Channel, Rays
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.motion.controller import Controller
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi.port import ScpiPort
from thzsounder.simulators.server import LOOPBACK, Server

# Nothing on loopback takes longer, so a simulated fault need not cost the config's whole timeout.
_LONGEST_TIMEOUT_S = 2.0
_UNSTATED_DISTANCE_M = 1.0


class SimulatedBench:
    """Enter it to serve it. It never touches the addresses and ports in its settings."""

    def __init__(
        self,
        config: Config,
        antennas: tuple[Antenna, Antenna],
        analyzer: Callable[[Config, Scene, Clock, Faults], ScpiPort],
        controller: Callable[[str], Callable[..., Controller]],
        *,
        speed: float = math.inf,
        pty: bool = False,
    ) -> None:
        """`analyzer` builds that simulator, and `controller` finds one by its driver's name.

        `pty` puts the controllers on pseudo-terminals.
        """
        self._config, self._settings, self._pty = config, config.axes.by_name, pty
        self._clock, self._faults = Clock(speed), Faults(config.scene.faults)
        self.controllers = [
            controller(next(iter(group.values())).driver)(group, self._clock, self._faults)
            for group in config.axes.by_port.values()
        ]
        self.stages = {name: stage for each in self.controllers for name, stage in each.stages.items()}
        self._by_hand = {each.name: each.default for each in config.used_coordinates[1:]}
        self._distance_m = _UNSTATED_DISTANCE_M
        self._channel = Channel(config.scene, *antennas)
        self._scene = Scene(config.scene, self._channel, self._clock, self._pose)
        self.analyzer = analyzer(config, self._scene, self._clock, self._faults)
        self._server: Server | None = None
        self.addresses: dict[str, str] = {}

    def __enter__(self) -> Self:
        server = self._server = Server(self._clock)
        try:
            self.addresses["analyzer"] = f"TCPIP0::{LOOPBACK}::{server.listen(self.analyzer)}::SOCKET"
            for each in self.controllers:
                port = (
                    server.open_terminal(each) if self._pty else f"socket://{LOOPBACK}:{server.listen(each)}"
                )
                self.addresses |= dict.fromkeys(each.stages, port)
            server.start()
        except BaseException:
            server.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        server, self._server = self._server, None
        if server:
            server.close()

    @contextmanager
    def _still(self) -> Iterator[None]:
        if self._server is None:
            yield
            return
        with self._server.lock:
            self._clock.tick()
            yield

    @property
    def analyzer_settings(self) -> AnalyzerSettings:
        """The settings that it was built from, pointed at the simulated analyzer."""
        timeout_s = min(self._config.analyzer.timeout_s, _LONGEST_TIMEOUT_S)
        changes = {"address": self.addresses["analyzer"], "visa_library": "@py", "timeout_s": timeout_s}
        return self._config.analyzer.model_copy(update=changes)

    @property
    def axes_settings(self) -> AxesSettings:
        """The settings that it was built from, pointed at the simulated controllers."""

        def served(name: str, axis: AxisSettings) -> AxisSettings:
            timeout_s = min(axis.timeout_s, _LONGEST_TIMEOUT_S)
            return axis.model_copy(update={"port": self.addresses.get(name, ""), "timeout_s": timeout_s})

        return self._config.axes.with_only(
            {name: served(name, axis) for name, axis in self._settings.items()}
        )

    def _pose(self) -> Pose:
        motors = {name: self._settings[name].to_position(stage.load) for name, stage in self.stages.items()}
        return Pose(**{"distance_m": self._distance_m, **self._by_hand, **motors})

    @property
    def pose(self) -> Pose:
        with self._still():
            return self._pose()

    @property
    def time_s(self) -> float:
        with self._still():
            return self._clock.now_s

    @property
    def moving(self) -> bool:
        with self._still():
            return any(stage.moving for stage in self.stages.values())

    @property
    def rf_on(self) -> bool:
        return self.analyzer.instrument.power_dbm > -math.inf

    @property
    def peak_power_dbm(self) -> float:
        """The highest level that a client has brought about at any port."""
        return self.analyzer.instrument.peak_power_dbm

    @property
    def injected(self) -> list[Fault]:
        return list(self._faults.injected)

    def inject(self, fault: Fault, *, after: int = 0) -> None:
        with self._still():
            self._faults.schedule(fault, after)

    @property
    def restarts_after_stop(self) -> int:
        """How often a stage or the RF was started again after a stop, before `release`."""
        return self.analyzer.instrument.restarts_after_stop + sum(
            stage.restarts_after_stop for stage in self.stages.values()
        )

    def release(self) -> None:
        """A person has cleared the cause of every stop."""
        with self._still():
            self.analyzer.instrument.tripped = False
            for controller in self.controllers:
                controller.release()

    def inject_now(self, fault: Fault, name: str) -> None:
        """Stop or reset an axis's controller now, and not in its next move."""
        with self._still():
            next(each for each in self.controllers if name in each.stages).inject_now(
                fault, self.stages[name]
            )
        if self._server:
            self._server.wake()

    def press(self, message: str) -> None:
        """Do at the analyzer's front panel what these commands do."""
        with self._still():
            self.analyzer.press(message)

    def select_link(self, link: Link) -> None:
        with self._still():
            self._scene.link, self._scene.thru, self._distance_m = link, False, link.distance_m
            if math.isnan(link.distance_m):
                self._distance_m = _UNSTATED_DISTANCE_M

    def connect_reference(self, distance_m: float) -> None:
        with self._still():
            self._scene.link, self._scene.thru, self._distance_m = None, False, distance_m

    def block(self, blocked: bool) -> None:
        with self._still():
            self._scene.blocked = blocked

    def wait(self, seconds: float) -> None:
        """Let time pass on a bench that is simulated as fast as it can be."""
        with self._still():
            self._clock.skip_to(self._clock.now_s + seconds)

    def connect_thru(self) -> None:
        with self._still():
            self._scene.thru = True

    def operator(self, name: str, target: float) -> float:
        """Set an axis by hand. A motor's count does not notice."""
        with self._still():
            if name in self.stages:
                stage = self.stages[name]
                stage.put(self._settings[name].to_travel(target) / stage.unit)
            else:
                self._by_hand[name] = target
        return target

    @property
    def link(self) -> Link | None:
        """The one that is set up; `None` for the over-the-air reference."""
        return self._scene.link

    @property
    def thru_joined(self) -> bool:
        return self._scene.thru

    def sense(self, name: str) -> float:
        """What a config's sensor reads: the air's temperature or humidity, by the unit in its name, or 0."""
        temperature_c, humidity_percent = self._channel.air(self.link or Link(""))
        return {"c": temperature_c, "percent": humidity_percent}.get(name.rpartition("_")[2], 0.0)

    def set_paths(self, link: Link, paths: tuple[PathSettings, ...]) -> None:
        with self._still():
            self._channel.set_paths(link.name, paths)

    def rays(self, link: Link, distance_m: float) -> Rays:
        with self._still():
            return self._channel.rays(self._config.sweep.grid.frequency_hz, distance_m, link)

    def truth(self, frequency_hz: np.ndarray, pose: Pose, link: Link | None = None) -> np.ndarray:
        """What a perfect sounder would measure on a link, by default the one that is set up."""
        with self._still():
            return self._channel.s21(np.asarray(frequency_hz, dtype=float), pose, link or self._scene.link)
