"""Making room in a recording for sweeps that are measured again, and for those that its config has gained.

A retaken sweep keeps its number, and the old one moves to the table of replaced sweeps. New sweeps go to the
end. The rest is then an ordinary resumed run.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.keeping import FAULTY
from thzsounder.acquisition.resuming import Placement, TableStart
from thzsounder.acquisition.skeleton import plan_values, reservation_for
from thzsounder.core.amending import applied, as_measured, check_links, corrections, with_entry
from thzsounder.core.coordinates import BASIC
from thzsounder.core.damage import listed
from thzsounder.core.recording import Quality, Recording, holds_samples, link_numbers, with_states
from thzsounder.storage.hdf5.layout import CALIBRATIONS, DRIFT, REPLACED, SWEEPS
from thzsounder.storage.hdf5.reader import has_raw, read_columns
from thzsounder.storage.hdf5.replacing import replace_sweeps, rows_in_use

UNSOUND = FAULTY | Quality.LOW_SIGNAL | Quality.LOST_STEPS
"""The flags of the sweeps that a retake measures again."""


@dataclass(frozen=True, eq=False)
class Retake:
    """Nothing is written until `make_room` is called."""

    path: Path
    recording: Recording
    """What the file then holds."""
    aside: np.ndarray
    lengths: dict[str, int]

    def make_room(self) -> None:
        replace_sweeps(self.path, self.recording, self.aside, lengths=self.lengths)


def plan_retake(
    path: Path, recording: Recording, campaign: Campaign, placement: Placement, chosen: np.ndarray | None
) -> Retake | None:
    """`chosen` marks the sweeps to measure again: by default, the excluded and the unsound ones.

    It is `None` if there is nothing to measure.
    """
    if chosen is None:
        chosen = recording.excluded | recording.done & (recording.flags & UNSOUND > 0)
    again = np.flatnonzero(chosen & (link_numbers(recording) >= 0) & ~recording.skipped)
    grown = _grown(recording, campaign, placement)
    new = np.arange(len(recording), len(grown))
    if not (len(again) or len(new) or recording.partial):
        return None
    measured, excluded = holds_samples(grown).copy(), grown.excluded.copy()
    aside, were_excluded = again[measured[again]], again[excluded[again]]
    measured[again] = excluded[again] = False
    # An adaptive scan decides anew what to leave out of a link whose sweeps change.
    numbers = link_numbers(grown)
    skipped = grown.skipped & ~np.isin(numbers, numbers[np.r_[again, new]])
    used = [
        read_columns(path, table)[name]
        for table, name in ((DRIFT, "series"), (SWEEPS, "drift_series"), (REPLACED, "drift_series"))
    ]
    start = TableStart(
        rows_in_use(path, CALIBRATIONS), int(np.concatenate(used).max()) + 1, placement.checksum
    )
    metadata = {**grown.metadata, **start.metadata}
    metadata["plan"] = plan_values(campaign, simulate="scene.seed" in metadata["plan"])
    if campaign.text != recording.config_text:
        metadata["earlier_configs"] = [*metadata.get("earlier_configs", ()), recording.config_text]
    after = replace(
        with_states(grown, measured, excluded), _skipped=skipped, metadata=metadata, config_text=campaign.text
    )
    if len(new):
        after = with_entry(after, f"Added {listed(new, 'sweep')}, which the config had gained")
    if len(again):
        change = {"what": "retaken", "sweeps": again.tolist(), "excluded": were_excluded.tolist()}
        after = with_entry(after, f"Retook {listed(again, 'sweep')}", changes=[change])
    spare = reservation_for(campaign, calibrated=has_raw(path))
    lengths = {
        CALIBRATIONS: start.first_calibration + spare["calibrations"],
        DRIFT: rows_in_use(path, DRIFT) + spare["drift_visits"],
    }
    return Retake(path, after, aside, lengths)


def _grown(recording: Recording, campaign: Campaign, placement: Placement) -> Recording:
    """The recording with the sweeps that it lacks of the plan. Its amendments hold for those too."""
    plan, new = campaign.plan, np.flatnonzero(placement.rows >= len(recording))
    if not len(new):
        return recording
    measured = as_measured(recording)
    links = (
        *measured.links,
        *(plan.links[each] for each in np.flatnonzero(placement.links >= len(recording.links))),
    )
    own = [links[row] for row in placement.links[plan.link_index[new]]]
    added = {each.name: plan.poses[new, column] for column, each in enumerate(plan.coordinates)}
    added["distance_m"] = np.array([link.distance_m for link in own])
    columns = {name: np.r_[measured.column(name), values] for name, values in added.items()}

    def padded(values: np.ndarray, fill: float = 0) -> np.ndarray:
        return np.r_[values, np.full(len(new), fill, values.dtype)]

    longer = replace(
        measured,
        link=np.r_[measured.link, np.array([link.name for link in own], object)],
        links=links,
        time_s=padded(measured.time_s, np.nan),
        flags=padded(measured.flags),
        sensors={name: padded(readings, np.nan) for name, readings in measured.sensors.items()},
        _skipped=padded(measured.skipped),
        _damaged=None,
        **{each.name: columns.pop(each.name) for each in BASIC},
        _further=columns,
    )
    longer = with_states(longer, padded(holds_samples(measured)), padded(measured.excluded))
    grown = applied(longer, corrections(recording))
    check_links(grown)
    return grown
