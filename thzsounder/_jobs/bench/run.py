"""The `run` job: from a config to a recording."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder._jobs.bench._bench import Connection, ReplayedInstruments, Session
from thzsounder._jobs.bench._console import say
from thzsounder._jobs.bench._run_series import run_series
from thzsounder._jobs.correct.choosing import links_named
from thzsounder._jobs.open_ import stored_path
from thzsounder._objects import extend
from thzsounder._objects.recording import Recording as PublicRecording
from thzsounder.acquisition import characterized, skeleton
from thzsounder.acquisition.calibrating import (
    bench_changes,
    calibration_warnings,
    check_fit,
    check_parameters_fit,
    sweep_warnings,
)
from thzsounder.acquisition.campaign import Campaign, load_campaign
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.acquisition.hooks import Callbacks, Commands
from thzsounder.acquisition.interrupts import Interrupts
from thzsounder.acquisition.keeping import Sweep
from thzsounder.acquisition.log import EventLog, log_path
from thzsounder.acquisition.replaying import ReplaySource, for_replay, open_source
from thzsounder.acquisition.resuming import Placement, TableStart, place_plan
from thzsounder.acquisition.retaking import Retake, plan_retake
from thzsounder.acquisition.runner import Runner, StartOptions
from thzsounder.acquisition.sensing import SensorFunctions, Sensors
from thzsounder.acquisition.status import Status
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, Severity, as_finding, warn
from thzsounder.core.pose import Link, Pose
from thzsounder.core.recording import Recording, link_numbers
from thzsounder.core.version import VERSION
from thzsounder.drivers.replay import Replay
from thzsounder.report.live import live_page, parse_address
from thzsounder.storage.hdf5.calibration_file import Calibration, calibrations_of, read_calibration
from thzsounder.storage.hdf5.layout import DRIFT
from thzsounder.storage.hdf5.reader import open_recording, read_columns
from thzsounder.storage.hdf5.row_writer import RecordingWriter, can_be_filled_in
from thzsounder.storage.hdf5.verifying import refuse_damaged
from thzsounder.storage.hdf5.writer import rewrite_recording, write_recording

NOTHING_TO_RESUME = Code(
    "nothing-to-resume",
    cause="--resume names a recording that does not exist, so the run starts from the beginning.",
    cure="If there should be one, stop the run and check the name.",
    severity=Severity.NOTE,
)
NOTHING_TO_RETAKE = Code(
    "nothing-to-retake",
    cause="--retake found no excluded or flagged sweep, and the config has gained nothing.",
    cure="Exclude sweeps with `thzsounder amend`, or name a link with `--link`.",
    severity=Severity.NOTE,
)


def run(
    config: ConfigSource,
    out: str | os.PathLike[str],
    *,
    simulate: bool = False,
    speed: float | None = None,
    resume: bool = False,
    retake: bool | str | Link = False,
    replay: Recording | str | os.PathLike[str] | None = None,
    monitor: bool | str = False,
    calibration: str | os.PathLike[str] | None = None,
    new_calibration: bool = False,
    trace: str | os.PathLike[str] | None = None,
    play_trace: str | os.PathLike[str] | None = None,
    progress: bool = False,
    sensors: SensorFunctions | None = None,
    before_link: Callable[[Link], object] | None = None,
    after_link: Callable[[Link], object] | None = None,
    before_sweep: Callable[[Pose], object] | None = None,
    after_sweep: Callable[[Sweep], object] | None = None,
    on_end: Callable[[PublicRecording], object] | None = None,
    on_fault: Callable[[BaseException], object] | None = None,
) -> PublicRecording:
    """Calibrate, measure the config's plan into a recording, and return that recording.

    However the run ends, the axes are stopped, the RF is off, and every finished sweep is on the disk.

    Args:
        config: A config file, or its tables as a dictionary. With `simulate`, `replay` or `play_trace`, it
            may be a preset's name.
        out: The recording's file, which must be new unless `resume` or `retake` is set. A log of events
            goes beside it.
        simulate: Use a simulated bench in place of the instruments.
        speed: How many times faster than life the simulated bench runs. By default it is as fast as it can
            be.
        resume: Measure only what `out` lacks, once a sweep has shown that the bench is unchanged.
        retake: Calibrate again, and measure into `out` its excluded and flagged sweeps, and any links or
            poses that the config has gained. A link, its name or `NAME@2m` retakes that link in place of
            those sweeps. The old sweeps stay in the file.
        replay: An earlier recording, whose sweeps stand in for the bench.
        monitor: Serve the live page: `True` for a free port on 127.0.0.1, or "PORT" or "HOST:PORT".
        calibration: A file from `calibrate`, used in place of the first reference sweep.
        new_calibration: With `resume`, calibrate again before going on.
        trace: A new file for all that is sent to the instruments and received from them.
        play_trace: Such a file, to stand in for the bench. The run fails unless it sends the same again.
        progress: Show a progress bar in the terminal.
        sensors: Functions that take nothing and give a number, by name. Each is read with every sweep, and
            becomes a column of `sweeps.csv`. One that fails or hangs gives NaN and a warning.
        before_link: Is called with a link once that is set up, before its first sweep.
        after_link: Is called with a link once its last sweep is stored.
        before_sweep: Is called with the pose once the axes are there. The sweep waits until it returns.
        after_sweep: Is called with each `Sweep` once that is stored. An error in any of these four ends the
            run, which can be resumed.
        on_end: Is called with the complete recording, once the bench is safe.
        on_fault: Is called with the error or the `KeyboardInterrupt` that has ended the run, once the bench
            is safe. That is then raised.

    Raises:
        InputError: The config or the arguments cannot be used.
        SafetyError: Going on could damage the bench.
        InstrumentError: An instrument failed for good. What was measured is kept, and can be resumed.

    Example:
        >>> recording = thzsounder.run("chamber-humidity-300ghz", "night.h5", simulate=True)
        >>> recording.s21.shape, recording.partial
        ((72, 4096), False)
    """
    connection = Connection(
        simulate, speed, Path(trace) if trace else None, Path(play_trace) if play_trace else None
    )
    if replay and (retake or simulate or trace or play_trace or calibration or new_calibration or sensors):
        raise InputError("--replay stands in for the bench, so it goes only with --resume and --monitor.")
    if new_calibration and not (resume or retake):
        raise InputError("--new-calibration goes with --resume. A new run calibrates anyway.")
    address = "" if monitor is True else str(monitor) if monitor else None
    parse_address(address or "")
    campaign = load_campaign(config, presets=simulate or bool(replay or play_trace))
    path = Path(out)
    if retake and not path.exists():
        raise InputError(f"{path} does not exist, so it has nothing to retake.")
    resume = resume or bool(retake)
    _check_output(path, campaign, connection, resume)
    source = open_source(stored_path(replay), campaign) if replay else None
    hooks = Callbacks(before_link, after_link, before_sweep, after_sweep, on_end, on_fault)
    file = Path(calibration) if calibration else None
    if campaign.config.measurement.kind == "series":
        if resume or replay or play_trace:
            raise InputError(
                "A series runs by the clock, so it cannot be resumed, retaken or replayed. Give a new file."
            )
        return _series(campaign, path, connection, file, sensors or {}, hooks, (address, progress))
    job = _Job(
        campaign,
        path,
        connection,
        source,
        file,
        new_calibration,
        sensors or {},
        hooks,
        Placement.in_order(campaign),
    )
    try:
        _complete(job, resume, retake, address, progress)
    except BaseException as error:
        job.tell(error)
        hooks.tell("on_fault", error)
        raise
    recording = extend(open_recording(path), PublicRecording)
    job.tell(None)
    hooks.tell("on_end", recording)
    return recording


def _series(
    campaign: Campaign,
    path: Path,
    connection: Connection,
    calibration: Path | None,
    sensors: SensorFunctions,
    hooks: Callbacks,
    watching: tuple[str | None, bool],
) -> PublicRecording:
    """Its bench runs the config's own commands at the end."""
    try:
        run_series(campaign, path, connection, calibration, sensors, hooks, watching)
    except BaseException as error:
        hooks.tell("on_fault", error)
        raise
    recording = extend(open_recording(path), PublicRecording)
    hooks.tell("on_end", recording)
    return recording


def _complete(
    job: "_Job", resume: bool, retake: bool | str | Link, address: str | None, progress: bool
) -> None:
    campaign, path = job.campaign, job.path
    with EventLog(path) as log:
        earlier = job.earlier_recording() if resume else None
        if earlier:
            placement = place_plan(earlier, campaign, job.origin, may_grow=bool(retake))
            # A later release may read more from a pattern file. One recording has one pair of antennas.
            campaign = replace(campaign, tx_antenna=earlier.tx_antenna, rx_antenna=earlier.rx_antenna)
            job = replace(job, campaign=campaign, placement=placement)
        if earlier and retake:
            chosen = None if retake is True else np.isin(link_numbers(earlier), links_named(earlier, retake))
            if planned := plan_retake(path, earlier, campaign, job.placement, chosen):
                job, earlier = replace(job, retake=planned), planned.recording
            else:
                warn(NOTHING_TO_RETAKE(f"{path} has no excluded or flagged sweep, and lacks none."))
        if earlier is None or earlier.partial:
            job.measure(earlier, log, address, progress)


def _check_output(path: Path, campaign: Campaign, connection: Connection, resume: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the recording itself, as in {path / 'night1.h5'}.")
    if path.exists() and not resume:
        raise InputError(
            f"{path} already exists and is never overwritten. Add --resume, or choose another name."
        )
    others = [each.resolve() for each in (campaign.path, connection.trace, connection.play_trace) if each]
    if path.resolve() in others or log_path(path) in others:
        raise InputError(f"{path} and its log need names of their own, apart from the config and the trace.")


@dataclass(frozen=True)
class _Job:
    campaign: Campaign
    path: Path
    connection: Connection
    source: ReplaySource | None
    calibration_path: Path | None
    new_calibration: bool
    sensors: SensorFunctions
    hooks: Callbacks
    placement: Placement
    retake: Retake | None = None

    @property
    def origin(self) -> str:
        """Where the sweeps come from. One recording has one origin."""
        return f"a replay of {self.source.path.name}" if self.source else self.connection.origin

    @property
    def commands(self) -> Commands | None:
        """The config of a trace or a recording may be a stranger's, so its commands are not run."""
        played = self.source or self.connection.play_trace
        return None if played else Commands(self.campaign, self.path, self.connection.simulate)

    def tell(self, error: BaseException | None) -> None:
        if self.commands:
            self.commands.ended(error)

    def earlier_recording(self) -> Recording | None:
        if not self.path.exists():
            warn(NOTHING_TO_RESUME(f"{self.path} does not exist yet, so the run starts from the beginning."))
            return None
        refuse_damaged(self.path)
        return open_recording(self.path)

    def measure(self, earlier: Recording | None, log: EventLog, address: str | None, progress: bool) -> None:
        file, stored = self._stored_calibration(earlier)
        calibrated = stored is not None or self.campaign.config.calibration.method != "none"
        reservation = (
            self.source.reservation()
            if self.source
            else skeleton.reservation_for(self.campaign, calibrated=calibrated)
        )
        status = self._status(earlier)
        hasty = self.connection.flat_out
        with ExitStack() as stack:
            if earlier:
                writer = stack.enter_context(RecordingWriter(self.path, hasty=hasty))
            else:
                skeleton.check_disk(self.path, skeleton.disk_bytes(self.campaign, reservation))
            stack.enter_context(_logged(log, status, self.origin))
            if address is not None and (url := stack.enter_context(live_page(status, address))):
                say(f"Live page: {url}")
            if progress:
                stack.enter_context(self.connection.terminal.progress(status))
            with self._bench(earlier, log) as (bench, sensors):
                status.simulated = bench.simulated
                notes = self._check_bench(bench, earlier, file, stored)
                names = (
                    sensors.names
                    if sensors is not None
                    else self.source.recording.sensors
                    if self.source
                    else ()
                )
                unread = {name: np.full(len(self.campaign.plan), np.nan) for name in names}
                if earlier is None:
                    empty = replace(self._empty_recording(bench, notes, calibrated), sensors=unread)
                    write_recording(self.path, empty, **reservation)
                    writer = stack.enter_context(RecordingWriter(self.path, hasty=hasty))
                elif self.retake or unread.keys() - earlier.sensors.keys() or not can_be_filled_in(self.path):
                    writer.close()
                    self._restructure(earlier, names, notes)
                    writer = stack.enter_context(RecordingWriter(self.path, hasty=hasty))
                start = StartOptions(self.placement, earlier is not None, stored, self.new_calibration)
                campaign = self.campaign
                if self.source:
                    self.source.copy_tables(writer)
                    start, campaign = replace(start, inherited=self.source.inherited()), for_replay(campaign)
                recording = open_recording(self.path)
                Runner(
                    campaign, bench, recording, self.path, writer, log, status, start, sensors, self.hooks
                ).run()

    def _restructure(self, earlier: Recording, sensors: Iterable[str], notes: list[Finding]) -> None:
        """Only now that the bench has answered, so that a retake which cannot start changes nothing."""
        unread = {name: np.full(len(earlier), np.nan) for name in sensors}
        recording = replace(earlier, sensors=unread | dict(earlier.sensors))
        recording = replace(recording, warnings=tuple(dict.fromkeys([*earlier.warnings, *notes])))
        skeleton.check_disk(self.path, self.path.stat().st_size)
        if self.retake:
            replace(self.retake, recording=recording).make_room()
        else:
            rewrite_recording(self.path, recording)

    def _stored_calibration(self, earlier: Recording | None) -> tuple[Path | None, Calibration | None]:
        """The calibration file that this run is to use, if any."""
        settings = self.campaign.config.calibration
        if (
            earlier
            and earlier.metadata["calibration"] == "none"
            and (self.calibration_path or self.new_calibration)
        ):
            raise InputError(
                f"{self.path} was started with no calibration. Finish it, then use 'thzsounder recalibrate'."
            )
        has_one = (
            earlier and max(calibrations_of(earlier), default=-1) >= TableStart.of(earlier).first_calibration
        )
        if self.source or (has_one and not self.new_calibration):
            return None, None
        named = self.campaign.beside(settings.file) if settings.file and not self.new_calibration else None
        file = self.calibration_path or named
        if file is None:
            if earlier and earlier.metadata["calibration"] != "none" and settings.method == "none":
                raise InputError(f"{self.path} needs a calibration file to go on. Give --calibration.")
            return None, None
        stored = read_calibration(file)
        check_fit(stored, file, self.campaign.config.sweep.grid, self.connection.simulate or None)
        config = self.campaign.config
        check_parameters_fit(stored, file, config.analyzer.parameter, config.sweep.parameters)
        return file, stored

    def _status(self, earlier: Recording | None) -> Status:
        plan, frequency_hz = self.campaign.plan, self.campaign.config.sweep.grid.frequency_hz
        peak_db, done = np.full(len(plan), np.nan), int(earlier.done.sum()) if earlier else 0
        left_out = (earlier.skipped | earlier.excluded)[self.placement.rows] if earlier else None
        skipped = np.flatnonzero(
            left_out if left_out is not None else self.source.skipped if self.source else []
        )
        return Status(
            self.path.name, self.connection.simulate, frequency_hz, plan, peak_db, done, skipped=skipped
        )

    @contextmanager
    def _bench(
        self, earlier: Recording | None, log: EventLog
    ) -> Iterator[tuple[GuardedBench, Sensors | None]]:
        def tell(event: str, **details: Any) -> None:
            log.write(event, **details)
            if event == "waiting" and self.commands:
                self.commands.waiting(details["message"])

        if self.source is None:
            times = [earlier.time_s, read_columns(self.path, DRIFT)["time_s"]] if earlier else []
            with Session(
                self.campaign, self.connection, np.nanmax(np.concatenate([[0.0], *times]))
            ) as session:
                sensors = session.sensors(self.sensors)
                yield GuardedBench(self.campaign.config, session, log=tell), sensors
        else:
            played = self.source.recording
            sweeps = self.source.sweeps[
                ~(self.source.skipped | (earlier.done | earlier.excluded if earlier else False))
            ]
            with Interrupts() as interrupts:
                device = Replay(played, sweeps.tolist(), self.source.read)
                instruments = ReplayedInstruments(device, played.simulated, interrupts)
                yield GuardedBench(for_replay(self.campaign).config, instruments, log=tell), None

    def _check_bench(
        self, bench: GuardedBench, earlier: Recording | None, file: Path | None, stored: Calibration | None
    ) -> list[Finding]:
        """Refuse a bench that does not go with the files. Returns what users of the data must know."""
        notes, now = list(map(as_finding, bench.state.notes)), bench.describe()
        if file and stored:
            check_fit(stored, file, bench.state.grid, bench.simulated)
            notes += calibration_warnings(
                stored, file, now, bench.now_s(), self.campaign.config.calibration.max_age_s
            )
        if earlier:
            if earlier.simulated != bench.simulated:
                raise InputError(
                    f"Only one of {self.path} and this bench is simulated. The two are never mixed."
                )
            if changes := bench_changes(earlier.metadata, now):
                raise InputError(
                    f"The analyzer is not as it was when {self.path} was started. {' '.join(changes)} "
                    "Restore it, or measure into a new file."
                )
        for note in notes:
            warn(note)
        return notes

    def _empty_recording(self, bench: GuardedBench, notes: list[Finding], calibrated: bool) -> Recording:
        config = self.campaign.config
        method = config.calibration.method
        metadata: dict[str, Any] = {
            **bench.describe(),
            "source": self.origin,
            "calibration": "file" if calibrated and method == "none" else method,
            "power_dbm": config.radiated_power_dbm,
            "drift_corrected": False,
            "plan": skeleton.plan_values(self.campaign, simulate=self.connection.simulate),
            **config.measurement.as_metadata(),
            **characterized.as_metadata(self.campaign, simulated=bench.simulated),
        }
        details: dict[str, Any] = {"simulated": bench.simulated, "warnings": tuple(notes)}
        details["kind"], frequency_hz = config.measurement.kind, bench.state.grid.frequency_hz
        if self.source:
            played = self.source.recording
            metadata |= {
                key: played.metadata[key]
                for key in ("calibration", "drift_corrected")
                if key in played.metadata
            }
            details |= {"warnings": played.warnings, "magnitude_only": played.magnitude_only}
            details["_skipped"] = self.source.skipped
            frequency_hz = played.frequency_hz
        else:
            details["warnings"] += tuple(sweep_warnings(config, calibrated=calibrated))
        return skeleton.empty_recording(self.campaign, frequency_hz, metadata=metadata, **details)


@contextmanager
def _logged(log: EventLog, status: Status, origin: str) -> Iterator[None]:
    """Log the start, the end and every warning between them, and show the warnings on the live page."""
    log.write("start", version=VERSION, source=origin, done=status.done, planned=status.total)
    try:
        with log.taking_warnings(status.warnings.append):
            yield
    except BaseException as error:
        status.activity = "Stopped"
        log.write_end(error, status.done)
        raise
    status.activity = "Finished"
    log.write_end(None, status.done)
