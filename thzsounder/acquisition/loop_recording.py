"""The recording of a user's loop, whose length, links and coordinates nobody knows beforehand.

The file is laid out with spare rows, and a sweep fills one in, exactly as in a run. When it lacks anything
that the next sweep needs, a larger copy takes its place. The room doubles each time, so all the copies
together write the data about twice.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder.acquisition.skeleton import check_disk
from thzsounder.core.coordinates import BASIC, Coordinate, coordinate_table
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, warn
from thzsounder.core.limits import MAX_SWEEPS, check_size
from thzsounder.core.pose import Link, link_key
from thzsounder.core.recording import Recording, other_parameters, with_coordinates
from thzsounder.storage.hdf5.calibration_file import Calibration
from thzsounder.storage.hdf5.layout import CALIBRATIONS, link_row
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.writer import (
    RecordingWriter,
    Room,
    file_bytes,
    rewrite_recording,
    write_recording,
)

UNFINISHED = Code(
    "script-unfinished",
    cause="The script that wrote the recording is still running, or was stopped or killed before its end.",
    cure="Every sweep in the file is whole. Check that none is missing from the scan that you meant.",
)("The script that wrote this recording has not ended as it should, so some of its sweeps may be missing.")
NOT_TRIMMED = Code(
    "recording-not-trimmed",
    cause="At the end of a script, its recording could not be replaced by a copy with no spare rows.",
    cure="Every sweep is in the file, which can be used as it is. Next time, close it in other programs.",
)
_FIRST_VALUES = 2**18
"""A few megabytes, which are laid out in no time."""
_FIRST_SWEEPS = (4, 1024)
_FIRST_LINKS, _FIRST_TEXT_BYTES, _FIRST_CALIBRATIONS = 64, 32, 2


class LoopRecording:
    """Call `prepare` before each sweep, and then `write` its row."""

    def __init__(self, path: Path, *, hasty: bool) -> None:
        self.path, self._hasty = path, hasty
        self.sweeps = 0
        """How many are stored, and so the number of the next."""
        self.coordinates: tuple[Coordinate, ...] = BASIC
        self._room = Room(0, _FIRST_LINKS, _FIRST_TEXT_BYTES)
        self._calibration_rows = _FIRST_CALIBRATIONS
        self._links: dict[tuple[str, float | None], Link] = {}
        self._calibrations: list[Calibration] = []
        self._warnings: tuple[Finding, ...] = ()
        self._metadata: Mapping[str, Any] = {}
        self._writer: RecordingWriter | None = None
        self._created = False

    def prepare(
        self,
        like: Recording,
        link: Link,
        coordinates: Iterable[Coordinate],
        calibration: Calibration | None,
        ahead: int = 1,
    ) -> int:
        """Make sure that so many sweeps can be stored. Returns the row of its calibration, or -1.

        `like` describes the sweeps: their grid, parameters, sensors, antennas, metadata and warnings. It has
        one planned sweep. All but the last two must stay as they are once a sweep has been stored.
        """
        key = link_key(link.name, link.distance_m)
        if self.sweeps and repr(self._links.get(key, link)) != repr(link):
            raise InputError(
                f"{self.path} already has a link '{link.name}' at {link.distance_m:g} m, with other details. "
                "Give this one another name."
            )
        check_size(self.sweeps + ahead, 0, "The recording")
        table = coordinate_table([*self.coordinates, *coordinates] if self.sweeps else coordinates)
        room = self._room_for(like, link, new_link=key not in self._links)
        room = replace(room, sweeps=max(room.sweeps, self.sweeps + ahead))
        warnings = tuple(
            dict.fromkeys([UNFINISHED, *(self._warnings if self.sweeps else ()), *like.warnings])
        )
        new_calibration = calibration is not None and calibration not in self._calibrations
        rows = _at_least(self._calibration_rows, len(self._calibrations) + new_calibration)
        wanted = room, rows, table, warnings, like.metadata
        there = self._room, self._calibration_rows, self.coordinates, self._warnings, self._metadata
        if wanted != there or not (self.sweeps and self._writer):
            self._lay_out(like, *wanted)
        assert self._writer
        if key not in self._links:
            self._writer.write_link(len(self._links), link)
            self._links[key] = link
        if calibration is None:
            return -1
        if calibration not in self._calibrations:
            self._writer.write(CALIBRATIONS, len(self._calibrations), **calibration.row())
            self._calibrations.append(calibration)
        return self._calibrations.index(calibration)

    def _room_for(self, like: Recording, link: Link, *, new_link: bool) -> Room:
        first = int(np.clip(_FIRST_VALUES // len(like.frequency_hz), *_FIRST_SWEEPS))
        texts = [each.encode() for each in link_row(link).values() if isinstance(each, str)]
        return Room(
            min(_at_least(self._room.sweeps if self.sweeps else first, self.sweeps + 1), MAX_SWEEPS),
            _at_least(self._room.links, len(self._links) + new_link),
            _at_least(self._room.text_bytes, max(map(len, texts))),
        )

    def _lay_out(
        self,
        like: Recording,
        room: Room,
        calibration_rows: int,
        table: tuple[Coordinate, ...],
        warnings: tuple[Finding, ...],
        metadata: Mapping[str, Any],
    ) -> None:
        sizes: dict[str, Any] = {"raw": True, "calibrations": calibration_rows, "drift_visits": 0}
        points, others = len(like.frequency_hz), other_parameters(like)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        check_disk(self.path, file_bytes(room.sweeps, points, **sizes, others=others))
        self._close_writer()
        stored = open_recording(self.path) if self.sweeps else like
        changed = replace(with_coordinates(stored, table), warnings=warnings, metadata=metadata)
        if self.sweeps:
            rewrite_recording(self.path, changed, calibrations=calibration_rows, room=room)
            self._links = {link_key(each.name, each.distance_m): each for each in stored.links}
        else:
            self._remove_if_empty()
            write_recording(self.path, replace(changed, links=()), **sizes, room=room)
            self._created, self._links, self._calibrations = True, {}, []
        self._room, self._calibration_rows, self.coordinates = room, calibration_rows, table
        self._warnings, self._metadata = warnings, metadata
        self._writer = RecordingWriter(self.path, hasty=self._hasty)

    def write(self, table: str, row: int | np.ndarray, /, **values: Any) -> None:
        """As `RecordingWriter.write`, for the next sweep or for ones that are stored."""
        if self._writer is None:
            self._writer = RecordingWriter(self.path, hasty=self._hasty)
        try:
            self._writer.write(table, row, **values)
            self.sweeps = max(self.sweeps, int(np.max(row)) + 1)
        except BaseException:
            # A second Ctrl-C may have come just before the row was marked as done, or just after.
            self.sweeps = len(open_recording(self.path))
            raise

    def _close_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _remove_if_empty(self) -> None:
        if self._created and not self.sweeps:
            with suppress(OSError):
                self.path.unlink()
            self._created = False

    def close(self, *, finished: bool) -> None:
        """Drop the spare rows. A file with no sweep is removed."""
        self._close_writer()
        self._remove_if_empty()
        if not self.sweeps:
            return
        try:
            stored = open_recording(self.path)
            warnings = tuple(
                each for each in stored.warnings if not (finished and each.code == UNFINISHED.code)
            )
            rewrite_recording(
                self.path, replace(stored, warnings=warnings), calibrations=len(self._calibrations)
            )
        except InputError as error:
            warn(NOT_TRIMMED(f"{self.path} holds every sweep, but keeps its spare rows. {error}"))


def _at_least(size: int, needed: int) -> int:
    while size < needed:
        size *= 2
    return size
