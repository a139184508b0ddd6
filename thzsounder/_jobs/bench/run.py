"""The `run` job: from a config to a recording."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder._jobs.bench._bench import Connection, NoOperator, open_session
from thzsounder._jobs.bench._console import say
from thzsounder._jobs.open_ import stored_path
from thzsounder._objects import extend
from thzsounder._objects.recording import Recording as PublicRecording
from thzsounder.acquisition import skeleton
from thzsounder.acquisition.calibrating import (
    UNCALIBRATED,
    bench_changes,
    calibration_warnings,
    check_fit,
    describe_bench,
)
from thzsounder.acquisition.campaign import Campaign, load_campaign
from thzsounder.acquisition.interrupts import Interrupts
from thzsounder.acquisition.log import EventLog, log_path
from thzsounder.acquisition.replaying import ReplaySource, for_replay, open_source
from thzsounder.acquisition.rig import Bench
from thzsounder.acquisition.runner import Runner, StartOptions
from thzsounder.acquisition.status import Status
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError, SounderWarning
from thzsounder.core.findings import Code, Finding, Severity, as_finding, warn
from thzsounder.core.recording import Recording
from thzsounder.core.version import VERSION
from thzsounder.drivers.replay import Replay
from thzsounder.report.live import live_page, parse_address
from thzsounder.storage.hdf5.calibration_file import Calibration, calibrations_of, read_calibration
from thzsounder.storage.hdf5.layout import DRIFT
from thzsounder.storage.hdf5.reader import open_recording, read_columns
from thzsounder.storage.hdf5.writer import RecordingWriter, write_recording

NOTHING_TO_RESUME = Code(
    "nothing-to-resume",
    cause="--resume names a recording that does not exist, so the run starts from the beginning.",
    cure="If there should be one, stop the run and check the name.",
    severity=Severity.NOTE,
)


def run(
    config: ConfigSource,
    out: str | os.PathLike[str],
    *,
    simulate: bool = False,
    speed: float | None = None,
    resume: bool = False,
    replay: Recording | str | os.PathLike[str] | None = None,
    monitor: bool | str = False,
    calibration: str | os.PathLike[str] | None = None,
    new_calibration: bool = False,
    trace: str | os.PathLike[str] | None = None,
    play_trace: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> PublicRecording:
    """Calibrate, measure the config's plan into a recording, and return that recording.

    However the run ends, the axes are stopped, the RF is off, and every finished sweep is on the disk.

    Args:
        config: A config file, or its tables as a dictionary. With `simulate`, `replay` or `play_trace`, it
            may be a preset's name.
        out: The recording's file, which must be new unless `resume` is set. A log of events goes beside it.
        simulate: Use a simulated bench in place of the instruments.
        speed: How many times faster than life the simulated bench runs. By default it is as fast as it can
            be.
        resume: Measure only what `out` lacks, once a sweep has shown that the bench is unchanged.
        replay: An earlier recording, whose sweeps stand in for the bench.
        monitor: Serve the live page: `True` for a free port on 127.0.0.1, or "PORT" or "HOST:PORT".
        calibration: A file from `calibrate`, used in place of the first reference sweep.
        new_calibration: With `resume`, calibrate again before going on.
        trace: A new file for all that is sent to the instruments and received from them.
        play_trace: Such a file, to stand in for the bench. The run fails unless it sends the same again.
        progress: Show a progress bar in the terminal.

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
    if replay and (simulate or trace or play_trace or calibration or new_calibration):
        raise InputError("--replay stands in for the bench, so it goes only with --resume and --monitor.")
    if new_calibration and not resume:
        raise InputError("--new-calibration goes with --resume. A new run calibrates anyway.")
    address = "" if monitor is True else str(monitor) if monitor else None
    parse_address(address or "")
    campaign = load_campaign(config, presets=simulate or bool(replay or play_trace))
    path = Path(out)
    _check_output(path, campaign, connection, resume)
    source = open_source(stored_path(replay), campaign) if replay else None
    job = _Job(
        campaign, path, connection, source, Path(calibration) if calibration else None, new_calibration
    )
    with EventLog(path) as log:
        earlier = job.earlier_recording() if resume else None
        if earlier:
            # A later release may read more from a pattern file. One recording has one pair of antennas.
            campaign = replace(campaign, tx_antenna=earlier.tx_antenna, rx_antenna=earlier.rx_antenna)
            job = replace(job, campaign=campaign)
        if earlier is None or earlier.partial:
            job.measure(earlier, log, address, progress)
    return extend(open_recording(path), PublicRecording)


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

    @property
    def origin(self) -> str:
        """Where the sweeps come from. One recording has one origin."""
        if self.source:
            return f"a replay of {self.source.path.name}"
        if self.connection.play_trace:
            return "a wire trace"
        return "a simulation" if self.connection.simulate else "the config's instruments"

    def earlier_recording(self) -> Recording | None:
        if not self.path.exists():
            warn(NOTHING_TO_RESUME(f"{self.path} does not exist yet, so the run starts from the beginning."))
            return None
        recording = open_recording(self.path)
        skeleton.check_resumable(recording, self.campaign, self.origin)
        return recording

    def measure(self, earlier: Recording | None, log: EventLog, address: str | None, progress: bool) -> None:
        file, stored = self._stored_calibration(earlier)
        calibrated = stored is not None or self.campaign.config.calibration.method != "none"
        reservation = (
            self.source.reservation()
            if self.source
            else skeleton.reservation_for(self.campaign, calibrated=calibrated)
        )
        status = self._status(earlier)
        hasty = self.connection.simulate and self.connection.speed is None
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
            with self._bench(earlier) as bench:
                status.simulated = bench.simulated
                notes = self._check_bench(bench, earlier, file, stored)
                if earlier is None:
                    write_recording(self.path, self._empty_recording(bench, notes, calibrated), **reservation)
                    writer = stack.enter_context(RecordingWriter(self.path, hasty=hasty))
                start = StartOptions(earlier is not None, stored, self.new_calibration)
                campaign = self.campaign
                if self.source:
                    self.source.copy_tables(writer)
                    start, campaign = replace(start, inherited=self.source.inherited()), for_replay(campaign)
                Runner(
                    campaign, bench, open_recording(self.path), self.path, writer, log, status, start
                ).run()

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
        if self.source or (earlier and calibrations_of(earlier) and not self.new_calibration):
            return None, None
        named = self.campaign.beside(settings.file) if settings.file and not self.new_calibration else None
        file = self.calibration_path or named
        if file is None:
            if earlier and earlier.metadata["calibration"] != "none" and settings.method == "none":
                raise InputError(f"{self.path} needs a calibration file to go on. Give --calibration.")
            return None, None
        stored = read_calibration(file)
        check_fit(stored, file, self.campaign.config.sweep.grid, self.connection.simulate or None)
        measured = stored.metadata.get("parameter", self.campaign.config.analyzer.parameter)
        if measured != self.campaign.config.analyzer.parameter:
            raise InputError(f"{file} calibrates {measured}, not {self.campaign.config.analyzer.parameter}.")
        return file, stored

    def _status(self, earlier: Recording | None) -> Status:
        plan, frequency_hz = self.campaign.plan, self.campaign.config.sweep.grid.frequency_hz
        peak_db, done = np.full(len(plan), np.nan), int(earlier.done.sum()) if earlier else 0
        skipped = np.flatnonzero(earlier.skipped if earlier else self.source.skipped if self.source else [])
        return Status(
            self.path.name, self.connection.simulate, frequency_hz, plan, peak_db, done, skipped=skipped
        )

    @contextmanager
    def _bench(self, earlier: Recording | None) -> Iterator[Bench]:
        if self.source is None:
            times = [earlier.time_s, read_columns(self.path, DRIFT)["time_s"]] if earlier else []
            with open_session(self.campaign, self.connection) as session:
                yield session.bench(not_before_s=np.nanmax(np.concatenate([[0.0], *times])))
        else:
            played = self.source.recording
            sweeps = self.source.sweeps[~(self.source.skipped | (earlier.done if earlier else False))]
            device = Replay(played, sweeps.tolist(), self.source.read)
            with Interrupts() as interrupts:
                state = device.configure(self.campaign.config.sweep)
                yield Bench(device, device, NoOperator(), state, played.simulated, interrupts)

    def _check_bench(
        self, bench: Bench, earlier: Recording | None, file: Path | None, stored: Calibration | None
    ) -> list[Finding]:
        """Refuse a bench that does not go with the files. Returns what users of the data must know."""
        notes, now = list(map(as_finding, bench.state.notes)), describe_bench(bench)
        if file and stored:
            check_fit(stored, file, bench.state.grid, bench.simulated)
            notes += calibration_warnings(
                stored, file, now, bench.clock(), self.campaign.config.calibration.max_age_s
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

    def _empty_recording(self, bench: Bench, notes: list[Finding], calibrated: bool) -> Recording:
        config = self.campaign.config
        method = config.calibration.method
        metadata: dict[str, Any] = {
            **describe_bench(bench),
            "source": self.origin,
            "calibration": "file" if calibrated and method == "none" else method,
            "power_dbm": config.radiated_power_dbm,
            "drift_corrected": False,
            "plan": skeleton.plan_values(self.campaign, simulate=self.connection.simulate),
        }
        details: dict[str, Any] = {"simulated": bench.simulated, "warnings": tuple(notes)}
        frequency_hz = bench.state.grid.frequency_hz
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
        elif not calibrated and not config.analyzer.cal_set:
            details["warnings"] += (UNCALIBRATED,)
        return skeleton.empty_recording(self.campaign, frequency_hz, metadata=metadata, **details)


@contextmanager
def _logged(log: EventLog, status: Status, origin: str) -> Iterator[None]:
    """Log the start, the end and every warning between them, and show the warnings on the live page."""
    log.write("start", version=VERSION, source=origin, done=status.done, planned=status.total)
    show = warnings.showwarning

    def showwarning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if isinstance(message, SounderWarning):
            status.warnings.append(Finding(str(message), message.code))
            log.write("warning", code=message.code, message=str(message))
        show(message, category, *where, **more)

    warnings.showwarning = showwarning
    try:
        yield
    except BaseException as error:
        status.activity = "Stopped"
        log.write("stopped", done=status.done, message=str(error) or type(error).__name__)
        raise
    else:
        status.activity = "Finished"
        log.write("finished", done=status.done)
    finally:
        warnings.showwarning = show
