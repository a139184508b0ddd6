"""What a replay takes over from the recording that it plays."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.plan import Plan
from thzsounder.acquisition.skeleton import Reservation, empty_recording
from thzsounder.config.campaign import CalibrationSettings, DriftSettings, RecoverySettings
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording
from thzsounder.drivers.replay import find_sweeps
from thzsounder.storage.hdf5.calibration_file import calibrations_of
from thzsounder.storage.hdf5.layout import CALIBRATIONS, DRIFT, SWEEPS, columns_of
from thzsounder.storage.hdf5.reader import has_raw, open_recording, read_columns, read_rows
from thzsounder.storage.hdf5.writer import RecordingWriter


@dataclass(frozen=True, eq=False)
class ReplaySource:
    """A recording to replay, matched with a plan."""

    path: Path
    recording: Recording
    sweeps: np.ndarray
    """Its sweep for each one of the plan."""
    raw: bool
    """Whether its raw sweeps are played, and calibrated again. If not, its S21 is played as it is."""
    plan: Plan
    skipped: np.ndarray
    """For each sweep of the plan, whether an adaptive scan left it out, or would have."""

    def read(self, parameter: str, rows: np.ndarray) -> np.ndarray:
        name = parameter.lower()
        return read_rows(self.path, f"{name}_raw" if self.raw and name in ("s21", "s12") else name, rows)

    def reservation(self) -> Reservation:
        calibrations, visits = (
            len(read_columns(self.path, table)["done"]) for table in (CALIBRATIONS, DRIFT)
        )
        return Reservation(raw=self.raw, calibrations=calibrations, drift_visits=visits)

    def inherited(self) -> dict[str, np.ndarray]:
        """The columns that say how and when each sweep was measured."""
        columns = read_columns(self.path, SWEEPS)
        if not self.raw:
            columns["calibration_index"][:] = -1
        kept = columns_of(SWEEPS, self.plan.coordinates, sensors=self.recording.sensors).keys() - {
            "done",
            "flags",
        }
        return {name: values[self.sweeps] for name, values in columns.items() if name in kept}

    def copy_tables(self, writer: RecordingWriter) -> None:
        """Copy the calibrations, and the drift visits that apply to the replayed sweeps."""
        for row, calibration in calibrations_of(self.recording).items():
            writer.write(CALIBRATIONS, row, **calibration.row())
        series, first = np.unique(self.inherited()["drift_series"], return_index=True)
        visits = read_columns(self.path, DRIFT)
        for row in np.flatnonzero((visits.pop("done") == 1) & np.isin(visits["series"], series)).tolist():
            names = ("s21", "s21_raw") if self.raw else ("s21",)
            traces = {name: read_rows(self.path, f"drift/{name}", np.array([row]))[0] for name in names}
            values = {name: column[row] for name, column in visits.items()}
            values["link_index"] = self.plan.link_index[first[np.searchsorted(series, values["series"])]]
            writer.write(DRIFT, row, **values, **traces)


def open_source(path: Path, campaign: Campaign) -> ReplaySource:
    """Find every sweep of the plan in a recording. A config that names no link plays a file that has one."""
    recording = open_recording(path)
    if not campaign.config.sweep.grid.matches(recording.frequency_hz):
        raise InputError(
            f"{path} has a different frequency grid ({recording.grid}) than the config "
            f"({campaign.config.sweep.grid}). Make [sweep] match it."
        )
    for name in campaign.config.sweep.other_parameters:
        if name not in recording.parameters:
            raise InputError(f"{path} has no {name}. Take it out of sweep.parameters.")
    by_name = "links" in campaign.config.model_fields_set or len(set(recording.link)) > 1
    sweeps = find_sweeps(recording, empty_recording(campaign, recording.frequency_hz), by_name=by_name)
    # Only a run's own arithmetic is sure to give the same bits again.
    from_run = "plan" in recording.metadata and not recording.metadata.get("drift_corrected")
    skipped = recording.skipped[sweeps]
    if campaign.strategy.adaptive and not recording.skipped.any():
        skipped = campaign.strategy.duration_s(lambda rows: recording.read_s21(sweeps[rows]), 0.0)[1]
    return ReplaySource(path, recording, sweeps, from_run and has_raw(path), campaign.plan, skipped)


def for_replay(campaign: Campaign) -> Campaign:
    """The campaign without the steps that the recording has already been through."""
    changes = {
        "calibration": CalibrationSettings(method="none"),
        "drift": DriftSettings(),
        "scan": campaign.config.scan.model_copy(update={"strategy": "full"}),
        "recovery": RecoverySettings(retries=0),
    }
    return replace(campaign, config=campaign.config.model_copy(update=changes))
