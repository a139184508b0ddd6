"""The `connect` job: a bench for a lab's own script or notebook."""

import atexit
import math
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from thzsounder._jobs.bench import _arguments
from thzsounder._jobs.bench._bench import Connection, Session
from thzsounder._jobs.bench._script_output import ScriptOutput
from thzsounder._objects import extend
from thzsounder._objects.recording import Recording
from thzsounder.acquisition import calibrating
from thzsounder.acquisition.alignment import Alignment, find_boresight, search_bounds
from thzsounder.acquisition.campaign import Setup, load_setup
from thzsounder.acquisition.guarded import GuardedBench, Reading
from thzsounder.acquisition.hooks import Commands
from thzsounder.acquisition.keeping import Sweep, SweepKeeper
from thzsounder.acquisition.sensing import SensorFunctions
from thzsounder.config.writing import ConfigSource
from thzsounder.core.coordinates import Coordinate
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.core.findings import Finding, as_finding, warn
from thzsounder.core.pose import Link, Pose
from thzsounder.storage.hdf5.calibration_file import Calibration, read_calibration
from thzsounder.storage.hdf5.reader import open_recording

if TYPE_CHECKING:
    from thzsounder._jobs.bench.simulate import Simulation

File = str | os.PathLike[str]


def connect(
    config: ConfigSource,
    *,
    simulate: bool = False,
    out: File | None = None,
    sensors: SensorFunctions | None = None,
    speed: float | None = None,
) -> "Bench":
    """Open a bench for a script of your own, behind the same guards as a run.

    The analyzer is set up with its RF off, and nothing moves yet. Use it in a `with` block, or call `close`.

    Args:
        config: A config file, or its tables as a dictionary, in which a `driver` may be a Python object. It
            needs no `[scan]`. With `simulate`, it may be a preset's name.
        simulate: Use a simulated bench in place of the instruments.
        out: A new file, in which every sweep is stored. A log of events goes beside it.
        sensors: Functions that take nothing and give a number, by name. Each is read with every sweep.
        speed: How many times faster than life the simulated bench runs. By default it is as fast as it can
            be.

    Raises:
        InputError: The config cannot be used, or another program is driving the bench.

    Example:
        >>> with thzsounder.connect("chamber-300ghz", simulate=True, out="tilts.h5") as bench:
        ...     bench.calibrate()
        ...     for angle in (0, 5, 10):
        ...         _ = bench.move(rx_azimuth_deg=angle)
        ...         _ = bench.sweep()
        >>> thzsounder.open("tilts.h5").rx_azimuth_deg.tolist()
        [0.0, 5.0, 10.0]
    """
    return Bench(load_setup(config, presets=simulate), Connection(simulate, speed), out, sensors or {})


class Bench:
    """An open bench. Get one from `connect`.

    Every call is checked against the config's limits, least separation and power ceiling. An error or Ctrl-C
    in a call stops the motion and turns the RF off, and so do the end of the `with` block and of the program.
    After a stop, a stall or an overload, nothing moves or radiates until you connect again.

    Example:
        >>> bench = thzsounder.connect("chamber-300ghz", simulate=True)
        >>> bench.configure(points=401, if_bandwidth_hz=1e3)
        >>> bench.calibrate()
        >>> link = bench.start_link("desk", distance_m=0.5, condition="LoS")
        >>> bench.rf_on()  # for the extenders to warm up
        >>> peak_deg = bench.align(span_deg=10).boresight_deg["rx_azimuth_deg"]
        >>> bench.move(rx_azimuth_deg=peak_deg + 5).distance_m
        0.5
        >>> bench.record("samples.h5")
        >>> for sample in (1, 2):
        ...     bench.pause(f"Put sample {sample} in the holder")
        ...     sweep = bench.sweep(sample=sample)
        >>> bench.rf_off()
        >>> bench.home()
        >>> bench.close()
        >>> bench.recording.column("sample").tolist()
        [1.0, 2.0]
    """

    def __init__(
        self, setup: Setup, connection: Connection, out: File | None, sensors: SensorFunctions
    ) -> None:
        self._setup, self._connection = setup, connection
        self._in_call, self._closed, self._interrupted = threading.RLock(), False, False
        self._output: ScriptOutput | None = None
        self._keeper = SweepKeeper(setup, self._log)
        self._calibration: Calibration | None = None
        self._calibration_notes: list[Finding] = []
        self._link, self._link_is_set_up, self._has_had_link = setup.links[0], False, False
        self._target = _arguments.first_pose(setup.config, self._link)
        """Where the axes are to be for the next sweep."""
        with ExitStack() as stack:
            if out is not None:
                self._output = stack.enter_context(ScriptOutput(Path(out), setup, connection))
            self._session = stack.enter_context(Session(setup, connection))
            self._sensors = self._session.sensors(sensors)
            self._bench = GuardedBench(setup.config, self._session, log=self._log)
            for note in self._bench.state.notes:
                warn(as_finding(note))
            stack.pop_all()
        # Last, so that it comes before pyvisa closes its sessions.
        atexit.register(self._at_exit)
        if shell := _notebook():
            shell.events.register("post_run_cell", self._after_cell)

    # What the bench is like now

    @property
    def position(self) -> Pose:
        """Where the axes stood when they last arrived, as they reported it. NaN where that is not known."""
        axes, reported = self._setup.config.axes.by_name, self._bench.positions
        return Pose(
            **{
                name: reported.get(name, math.nan) if name in axes else value
                for name, value in self._target.items()
            }
        )

    @property
    def link(self) -> Link:
        """The link that sweeps belong to. Until `start_link`, it is the config's first."""
        return self._link

    @property
    def frequency_hz(self) -> np.ndarray:
        """The frequencies of a sweep."""
        return self._bench.state.grid.frequency_hz.copy()

    @property
    def settings(self) -> dict[str, Any]:
        """The sweep's settings, by the names that `configure` takes."""
        sweep = self._bench.config.sweep
        return sweep.model_dump(exclude={"step_hz"}) | {"points": sweep.grid.points}

    @property
    def recording(self) -> Recording:
        """All that has been stored so far, read from the file."""
        if self._output is None or not self._output.sweeps:
            raise InputError(
                "No sweep has been stored. Give connect() an 'out', or call record(), and sweep."
            )
        return extend(open_recording(self._output.path), Recording)

    @property
    def simulation(self) -> "Simulation":
        """With `simulate`, the simulated bench: its true paths and values, and its faults."""
        if self._session.simulator is None:
            raise InputError("This bench is not simulated. Connect with simulate=True.")
        from thzsounder._jobs.bench.simulate import Simulation  # A real bench loads no simulator.

        return Simulation(self._setup, self._session.simulator)

    def __repr__(self) -> str:
        bench, axes = self._bench, self._setup.config.axes
        if self._closed or bench.stopped:
            state = ["closed" if self._closed else f"stopped ({bench.stopped})"]
        else:
            places = [
                f"{axes.key(name)} {axes.by_name[name].show(at)}" for name, at in bench.positions.items()
            ]
            state = [
                str(bench.state.grid),
                f"RF {'on' if bench.radiating else 'off'}",
                f"{self._calibration.method} calibration" if self._calibration else "not calibrated",
                f"link '{self._link.name}'",
                ", ".join(places) or ("position not known" if axes.by_name else "no axes"),
            ]
        stored = [f"{self._output.sweeps} sweeps in {self._output.path.name}"] if self._output else []
        return f"<{'Simulated bench' if bench.simulated else 'Bench'}: {'; '.join([*state, *stored])}>"

    # Setting up

    def configure(self, **settings: Any) -> None:
        """Change the sweep. That turns the RF off, and what is not named stays as it is.

        A recording holds sweeps of one setting, and a calibration holds for one grid of frequencies.

        Args:
            **settings: Any of `start_hz`, `stop_hz`, `points` or `step_hz`, `if_bandwidth_hz`, `power_dbm`,
                `averages`, `dwell_s`, and `parameters`, such as `["S11", "S21"]`.

        Raises:
            SafetyError: The power is above the ceiling.
        """
        with self._call():
            self._bench.configure(_arguments.changed_sweep(self._bench.config.sweep, settings))
            for note in self._bench.state.notes:
                warn(as_finding(note))

    def calibrate(self, file: File | None = None) -> None:
        """Calibrate by the config's method. It applies to the sweeps that follow.

        The operator is asked to set up the reference, and before the next move or sweep, the link.

        Args:
            file: A file from `thzsounder.calibrate`, to use in place of a new reference sweep.
        """
        with self._call():
            if file is not None:
                self._load_calibration(Path(file))
                return
            calibrating.check_method(self._setup)
            self._check_steps()
            self._link_is_set_up = False
            self._calibration = calibrating.take_calibration(self._bench, self._setup)
            self._calibration_notes = []
            self._log("calibration", method=self._calibration.method)

    def _load_calibration(self, path: Path) -> None:
        stored, bench = read_calibration(path), self._bench
        self._check_fit(stored, path)
        self._calibration = stored
        self._calibration_notes = calibrating.age_warnings(
            stored, path, bench.now_s(), bench.config.calibration.max_age_s
        )
        self._log("calibration", method=stored.method, file=path.name)

    def _check_fit(self, calibration: Calibration, name: Path | str) -> None:
        config = self._bench.config
        calibrating.check_fit(calibration, name, self._bench.state.grid, self._bench.simulated)
        calibrating.check_parameters_fit(
            calibration, name, config.analyzer.parameter, config.sweep.parameters
        )

    def start_link(
        self, name: str, distance_m: float | str | None = None, *, pause: bool | None = None, **details: Any
    ) -> Link:
        """Begin a new placement of the two ends. If the distance has an axis, that goes there.

        Args:
            name: Any text. The name of one of the config's links brings that link's distance and details.
            distance_m: Between the antennas. By default an axis stays where it is, and with no axis the
                distance is not known.
            pause: Whether to turn the RF off and wait for the operator. By default every link but the first
                does. One that follows a thru, or whose distance must be changed by hand, always does.
            **details: Any other fields of `Link`, such as `condition="NLoS"` or `tx_site_m=(0, 0, 1.5)`.
        """
        with self._call():
            has_axis = "distance_m" in self._setup.config.axes.by_name
            unstated_m = self._target["distance_m"] if has_axis else math.nan
            link = _arguments.link(self._setup, name, distance_m, details, unstated_m)
            target = self._target | {"distance_m": link.distance_m}
            self._bench.check_move(self._for_axes(target), f"Link '{name}'")
            moved = not has_axis and repr(link.distance_m) != repr(self._link.distance_m)
            ask = (self._has_had_link if pause is None else pause) or (moved and self._has_had_link)
            if ask:
                self._check_steps()
            self._link, self._target, self._link_is_set_up = link, target, False
            self._set_up_link(ask=ask)
            if has_axis:
                self._go_to(target)
            return link

    def _set_up_link(self, *, ask: bool = False) -> None:
        if self._link_is_set_up and not self._bench.awaits_operator:
            return
        self._bench.place(self._link, ask=ask)
        self._link_is_set_up = self._has_had_link = True
        known = math.isfinite(self._link.distance_m)
        self._log("link", name=self._link.name, distance_m=self._link.distance_m if known else None)

    def record(self, out: File, *, kind: str = "channel", metadata: Mapping[str, Any] | None = None) -> None:
        """Store the sweeps that follow in a new recording. That ends the one before, if there is one.

        Args:
            out: The new file. A log of events goes beside it.
            kind: What is measured: "channel", "antenna", "material" or "series".
            metadata: Plain JSON values to keep with it. They are in its `metadata`, under the kind's name.
        """
        with self._call(), ExitStack() as stack:
            new = stack.enter_context(ScriptOutput(Path(out), self._setup, self._connection, kind, metadata))
            self._check_steps()
            if self._output:
                self._output.close(self._bench.stopped)
            self._output, self._keeper = new, SweepKeeper(self._setup, self._log)
            stack.pop_all()

    def pause(self, request: str) -> None:
        """Turn the RF off, ask the operator to do something by hand, and wait for Enter.

        Args:
            request: What to do, such as "Put the sample in the holder". A simulated operator does nothing.
        """
        with self._call():
            self._bench.hand_over(request)

    # Moving

    def move(self, **position: float | str) -> Pose:
        """Move, and return once the axes have arrived and settled. The first move homes them all.

        Args:
            **position: For each axis to move, a number or text with a unit, as in `rx_azimuth_deg=30` or
                `distance_m="20 cm"`. The others stay, or at first go to 0° and the link's distance.

        Returns:
            The new `position`.

        Raises:
            SafetyError: It would pass a limit or bring the horns too close, and nothing has moved.
        """
        with self._call():
            self._go_to(self._target | _arguments.axis_positions(self._setup.config, position))
            return self.position

    def _go_to(self, target: dict[str, float]) -> None:
        self._bench.check_move(self._for_axes(target))
        self._set_up_link()
        self._bench.go_to(self._for_axes(target))
        self._target, self._interrupted = target, False
        if target["distance_m"] > 0 and target["distance_m"] != self._link.distance_m:
            # Each distance is a link of its own.
            self._link = _arguments.at_distance(self._link, target["distance_m"])
            self._bench.place(self._link, ask=False)

    @staticmethod
    def _for_axes(target: Mapping[str, float]) -> dict[str, float]:
        """Without a distance that is not known."""
        return {name: value for name, value in target.items() if not math.isnan(value)}

    def home(self) -> None:
        """Home every axis again, and come back. Sweeps are flagged if that shows lost steps."""
        with self._call():
            self._set_up_link()
            self._home()
            self._go_to(self._target)

    def _home(self) -> None:
        if self._output:
            self._keeper.home_and_flag(self._bench, self._output)
        else:
            self._bench.home()

    def _check_steps(self) -> None:
        """Home, if only that can confirm the stored poses, and nobody has stopped or is at the bench."""
        bench = self._bench
        free = not (bench.stopped or bench.awaits_operator or self._interrupted)
        if free and self._keeper.has_unconfirmed_poses and bench.finds_lost_steps:
            bench.rf_off()
            self._home()

    def align(self, span_deg: float = 20.0) -> Alignment:
        """Turn each motorised horn to the direction of the most power, and leave it there.

        The search's sweeps are not stored, and 0° stays where it is.

        Args:
            span_deg: How far to each side of 0° to search. No axis goes past its limits.
        """
        with self._call():
            bounds = search_bounds(self._setup, span_deg)
            self._set_up_link()
            found = find_boresight(self._bench, self._for_axes(self._target), bounds)
            self._go_to(self._target | dict(found.boresight_deg))
            return found

    # Sweeping

    def sweep(self, *, store: bool = True, **coordinates: float) -> Sweep:
        """Measure at the pose of the last `move`. The RF comes on, and stays on.

        With a recording, the sweep is on the disk when this returns. One Ctrl-C lets it be stored.

        Args:
            store: Whether it goes into the recording, if there is one.
            **coordinates: Numbers of your own to store with it, as in `surface_state=3`. The analysis keeps
                sweeps with different values apart.
        """
        with self._call():
            bench, output = self._bench, self._output if store else None
            pose = _arguments.pose_of_sweep(
                self._setup.config, self._target, coordinates, self._sensors.names
            )
            if self._interrupted and not bench.stands_at(self._for_axes(self._target)):
                raise SafetyError("A move was interrupted, so the pose is not known. Call move() first.")
            notes = self._check_calibration()
            self._set_up_link()
            columns: dict[str, Any] = {}
            if output:
                pose, columns = output.prepare(
                    bench, self._link, pose, self._calibration, notes, self._sensors.names
                )
            return self._measure(pose, output, columns)

    def _measure(
        self, pose: dict[Coordinate, float], output: ScriptOutput | None, columns: dict[str, Any]
    ) -> Sweep:
        kept: list[Sweep] = []

        def keep(reading: Reading) -> None:
            fields = {"frequency_hz": self.frequency_hz, "number": output.sweeps if output else None}
            kept.append(self._keeper.judge(reading, self._calibration, self._link, pose, **fields))
            if output:
                self._keeper.store(output, kept[0], reading, columns)

        self._bench.measure(self._for_axes(self._target), keep, sensors=self._sensors)
        self._interrupted = False
        self._keeper.warn_of_flags(kept[0])
        return kept[0]

    def _check_calibration(self) -> list[Finding]:
        """Refuse one that does not fit. Returns what users of the data must know, and says it once."""
        config = self._bench.config
        if self._calibration is None and config.calibration.file:
            self._load_calibration(self._setup.beside(config.calibration.file))
        notes = calibrating.sweep_warnings(config, calibrated=self._calibration is not None)
        if self._calibration:
            self._check_fit(self._calibration, "The calibration")
            notes += self._calibration_notes
            notes += calibrating.setup_warnings(self._calibration, "in use", self._bench.describe())
        for note in notes:
            if note != calibrating.UNCALIBRATED or config.calibration.method != "none":
                self._keeper.warn_once([note], note)
        return notes

    def rf_on(self) -> None:
        """Turn the RF on, as for the extenders to warm up. It takes one sweep, which is thrown away."""
        with self._call():
            if self._bench.awaits_operator:
                self._set_up_link()
            self._bench.rf_on()

    def rf_off(self) -> None:
        """Turn the RF off until the next sweep."""
        with self._call():
            self._bench.rf_off()

    # Ending

    @contextmanager
    def _call(self) -> Iterator[None]:
        """Around every call that works the bench."""
        if not self._in_call.acquire(blocking=False):
            raise InputError("Another thread is using the bench. It takes one call at a time.")
        try:
            if self._closed:
                raise InputError("The bench is closed. Connect again.")
            with self._output.log.taking_warnings() if self._output else nullcontext():
                try:
                    yield
                except BaseException as error:
                    self._interrupted |= isinstance(error, KeyboardInterrupt)
                    self._bench.make_safe()
                    raise
        finally:
            self._in_call.release()

    def _log(self, event: str, **details: Any) -> None:
        if self._output:
            self._output.log.write(event, **details)
        if event == "waiting":
            self._commands().waiting(details["message"])

    def _commands(self) -> Commands:
        return Commands(self._setup, self._output.path if self._output else None, self._bench.simulated)

    def close(self) -> None:
        """Stop the motion, turn the RF off, finish the recording and disconnect. It may be called again.

        If sweeps were stored, motors that may have lost steps first home, since only that shows it.
        """
        self._close(None, may_move=True)

    def _close(self, error: BaseException | None, *, may_move: bool) -> None:
        with self._in_call:
            if self._closed:
                return
            try:
                if may_move:
                    with self._call():
                        self._check_steps()
            except BaseException as failure:
                error = failure
                raise
            finally:
                self._disconnect(error or self._bench.stopped)

    def _disconnect(self, error: BaseException | None) -> None:
        self._closed = True
        with ExitStack() as stack:  # Each step is taken, whichever fails. The last here comes first.
            stack.callback(self._commands().ended, error)
            if self._output:
                stack.callback(self._output.close, error)
            stack.callback(self._session.close)
        atexit.unregister(self._at_exit)
        if (shell := _notebook()) and self._after_cell in shell.events.callbacks["post_run_cell"]:
            shell.events.unregister("post_run_cell", self._after_cell)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        leaves_well = isinstance(error, SystemExit) and not error.code
        self._close(None if leaves_well else error, may_move=error is None)

    def _at_exit(self) -> None:
        # Python keeps the error that has ended a program.
        self._close(getattr(sys, "last_value", None), may_move=False)

    def _after_cell(self, result: Any) -> None:
        """A notebook has no `with` block to leave when a cell fails or is interrupted."""
        if result.error_in_exec is not None:
            with self._in_call:
                if not self._closed:
                    self._bench.make_safe()


def _notebook() -> Any:
    """The IPython shell that this runs in, if any."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
