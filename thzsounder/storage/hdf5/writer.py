"""Writing whole recordings.

HDF5 can damage earlier data if it dies while it changes a file's structure. So the whole skeleton is built
under a temporary name, `RecordingWriter` fills in its rows, and only then does it get its name.
"""

import math
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from thzsounder.core.coordinates import file_unit
from thzsounder.core.damage import cure, is_marked, listed
from thzsounder.core.errors import InputError
from thzsounder.core.limits import check_size
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, holds_samples, other_parameters, stored_traces
from thzsounder.core.version import VERSION
from thzsounder.storage.atomic import new_file, remove_drafts
from thzsounder.storage.hdf5 import checksums, description
from thzsounder.storage.hdf5.creating import new_hdf5
from thzsounder.storage.hdf5.layout import (
    CALIBRATIONS,
    CHECKSUM,
    DRIFT,
    EXCLUDED,
    FORMAT,
    FORMAT_VERSION,
    LINKS,
    OPEN_ENDED,
    RAW,
    REPLACED,
    SENSORS,
    SKIPPED,
    SWEEPS,
    TABLES,
    Column,
    checksum_of,
    columns_of,
    link_row,
)
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import has_raw, pose_checksums, read_columns, read_rows
from thzsounder.storage.hdf5.row_writer import RecordingWriter, blocks
from thzsounder.storage.hdf5.tables import column_names

# HDF5 1.8's structures carry checksums of their own. Later ones mark a file as open, which outlasts a crash.
_HDF5_VERSIONS = ("v108", "v108")
SIDE_TABLES = (CALIBRATIONS, DRIFT, REPLACED)


@dataclass(frozen=True)
class Room:
    """The size of an open-ended file: one that a script fills with sweeps which nobody has planned.

    Its texts have a fixed width, so that a new link, like a new sweep, changes raw data only.
    """

    sweeps: int
    links: int
    text_bytes: int


@contextmanager
def new_recording(
    path: Path,
    recording: Recording,
    *,
    raw: bool,
    rows: Mapping[str, int],
    room: Room | None = None,
    in_place: bool = False,
) -> Iterator[RecordingWriter]:
    """Lay out a file with the recording's description and poses. The block then writes its finished rows.

    `raw` adds `/s21_raw`, and `rows` gives the lengths of the `SIDE_TABLES`. With `in_place`, the file takes
    the place of the recording at `path`, and keeps whatever a user has added to that one.
    """
    path = path.resolve() if in_place and path.is_symlink() else path
    remove_drafts(path)
    with new_file(path, replace=in_place) as draft:
        with new_hdf5(draft, libver=_HDF5_VERSIONS) as file:
            _lay_out(file, recording, raw, rows, room)
            if in_place:
                _keep_additions(path, file)
        with RecordingWriter(draft, hasty=True, name=path) as writer:
            writer.skip(np.flatnonzero(recording.skipped))
            yield writer
            writer.blank_the_rest()
        if in_place:
            with suppress(OSError):
                shutil.copymode(path, draft)


def write_recording(
    path: Path,
    recording: Recording,
    *,
    raw: bool = False,
    calibrations: int = 0,
    drift_visits: int = 0,
    room: Room | None = None,
) -> None:
    """Write a new file with the recording's finished sweeps, and room for all that is still to come.

    `raw` adds `/s21_raw`. `calibrations` and `drift_visits` are the rows to reserve in those tables.
    """
    rows = {CALIBRATIONS: calibrations, DRIFT: drift_visits}
    with new_recording(path, recording, raw=raw, rows=rows, room=room) as writer:
        for block in blocks(np.flatnonzero(holds_samples(recording)), len(recording.frequency_hz)):
            traces = stored_traces(recording, block)
            for name, values in traces.items():
                if (damaged := block[is_marked(values)]).size:
                    where = f"{listed(damaged, 'row')} of '{name}'"
                    raise InputError(f"{recording.path} is damaged in {where}. {cure(recording.path)}")
            writer.write(SWEEPS, block, **traces, **_own_columns(recording, block))


def rewrite_recording(
    path: Path,
    recording: Recording,
    *,
    calibrations: int | None = None,
    room: Room | None = None,
    out: Path | None = None,
) -> None:
    """Change a file's structure, in a copy that then takes its place. A crash leaves the one or the other.

    `recording` is the one in the file, with any changes to its description, links, poses or sensors. The
    traces and all that a `Recording` does not hold are carried over row for row. `calibrations` is the new
    number of rows of that table. With `out`, the copy gets that name, and `path` stays.
    """
    done = {table: read_columns(path, table)["done"] for table in SIDE_TABLES}
    rows = {table: len(each) for table, each in done.items()}
    rows |= {} if calibrations is None else {CALIBRATIONS: calibrations}
    options: dict[str, Any] = {"raw": has_raw(path), "rows": rows, "room": room, "in_place": out is None}
    with new_recording(out or path, recording, **options) as writer:
        sweeps = np.flatnonzero(holds_samples(recording))
        copy_rows(writer, path, SWEEPS, sweeps, **_own_columns(recording, sweeps))
        for table, each in done.items():
            copy_rows(writer, path, table, np.flatnonzero(each[: rows[table]]))


def _own_columns(recording: Recording, rows: np.ndarray) -> dict[str, np.ndarray]:
    sensors = {f"{SENSORS}/{name}": readings[rows] for name, readings in recording.sensors.items()}
    return {"time_s": recording.time_s[rows], "flags": recording.flags[rows], **sensors}


def stored_rows(
    path: Path, table: str, rows: np.ndarray
) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """These rows of a table, a few at a time: their places in `rows`, and every column but `done`."""
    if not len(rows):
        return
    numbers = read_columns(path, table)
    del numbers["done"]
    with open_hdf5(path) as file:
        traces, points = column_names(file, table, traces=True), len(file["frequency_hz"])
    for places in blocks(np.arange(len(rows)), points):
        found = {name: read_rows(path, f"{table}/{name}".lstrip("/"), rows[places]) for name in traces}
        yield places, found | {name: values[rows[places]] for name, values in numbers.items()}


def copy_rows(
    writer: RecordingWriter,
    path: Path,
    table: str,
    rows: np.ndarray,
    to: tuple[str, np.ndarray] | None = None,
    /,
    **changed: np.ndarray,
) -> None:
    """Carry rows of another file over, to the same places or `to` these rows of a table.

    `changed` holds the columns that get new values, with one for each of `rows`.
    """
    target, target_rows = to or (table, rows)
    for places, columns in stored_rows(path, table, rows):
        kept = {
            name: each
            for name, each in columns.items()
            if name in TABLES[target] or name not in TABLES[table]
        }
        writer.write(
            target, target_rows[places], **kept | {name: each[places] for name, each in changed.items()}
        )


def file_bytes(
    sweeps: int, points: int, *, raw: bool, calibrations: int, drift_visits: int, others: Collection[str] = ()
) -> int:
    """The size of the file that `write_recording` makes, a little on the high side."""
    traces = (sweeps + drift_visits) * (2 if raw else 1) + 2 * calibrations + 2
    traces += sweeps * len(others) + (sweeps * raw + 2 * calibrations) * ("s12" in others)
    return 8 * points * traces + 240 * (sweeps + drift_visits) + 100_000


def _columns(table: str, recording: Recording) -> dict[str, Column]:
    return columns_of(table, recording.coordinates, other_parameters(recording), recording.sensors)


def _lay_out(
    file: h5py.File, recording: Recording, raw: bool, rows: Mapping[str, int], room: Room | None
) -> None:
    """Make every dataset, with no row finished."""
    sweeps = room.sweeps if room else len(recording)
    check_size(sweeps, len(recording.frequency_hz), "The recording")
    _check_names(recording)
    _write_header(file, recording, open_ended=room is not None)
    _write_plan(file, recording, room)
    for table, count in {SWEEPS: sweeps, **rows}.items():
        if count:
            columns = {n: each for n, each in _columns(table, recording).items() if raw or n not in RAW}
            checked = ["row", *(name for name, each in columns.items() if each.trace), "done"]
            marks = dict.fromkeys([SKIPPED, EXCLUDED], TABLES[SWEEPS]["done"]) if table == SWEEPS else {}
            sums = {checksum_of(table, name): CHECKSUM for name in checked + ["pose"] * (table == SWEEPS)}
            _allocate(file, table, count, marks | columns | sums)
    poses = {"link": recording.link} | {
        each.name: recording.column(each.name) for each in recording.coordinates
    }
    file[EXCLUDED][: len(recording)] = poses[EXCLUDED] = recording.excluded.astype(np.uint8)
    of_poses = pose_checksums(poses, np.arange(len(recording)), checksums.of_links(recording.links))
    file[checksum_of(SWEEPS, "pose")][: len(recording)] = of_poses


def _check_names(recording: Recording) -> None:
    """Earlier formats left these names to users' coordinates, so they are refused only where they clash."""
    ours = {name.partition("/")[0] for name in _columns(SWEEPS, recording)}
    for name in ours & {each.name for each in recording.coordinates}:
        raise InputError(f"This recording needs the name '{name}' itself. Give that coordinate another name.")


def _write_header(file: h5py.File, recording: Recording, *, open_ended: bool) -> None:
    about = description.describe(recording, str(uuid.uuid4()), open_ended=open_ended)
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        kind=recording.kind,
        identity=about["identity"],
        software_version=VERSION,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        simulated=np.uint8(recording.simulated),
        magnitude_only=np.uint8(recording.magnitude_only),
        NX_class="NXdata",
        signal="s21",
        axes=["sweep", "frequency_hz"],
    )
    if open_ended:
        file.attrs[OPEN_ENDED] = np.uint8(1)
    for name in description.TEXTS:
        file[f"about/{name}"] = about[f"about/{name}"]
    file[description.COPY] = description.packed(about)


def _keep_additions(path: Path, file: h5py.File) -> None:
    """Datasets, groups and attributes of the root that are not ours, and the time at which it was created."""
    with open_hdf5(path) as old:
        for name in old.attrs.keys() - file.attrs.keys() - {OPEN_ENDED} | {"created"} & old.attrs.keys():
            file.attrs[name] = old.attrs[name]
        for name in old.keys() - file.keys() - {table.lstrip("/") for table in SIDE_TABLES}:
            old.copy(name, file)


def _write_plan(file: h5py.File, recording: Recording, room: Room | None) -> None:
    def add_column(
        group: h5py.Group, name: str, values: np.ndarray, row: h5py.Dataset, units: str = ""
    ) -> None:
        if room:
            values = _with_spare_rows(values, len(row), room.text_bytes)
        add_array(group, name, values, [row], units)

    add_scale(file, "frequency_hz", recording.frequency_hz, "Hz")
    sweep = add_scale(file, "sweep", np.arange(room.sweeps if room else len(recording)))
    add_column(file, "link", recording.link, sweep)
    for each in recording.coordinates:
        add_column(file, each.name, recording.column(each.name), sweep, file_unit(each))
    group, links = file.create_group(LINKS), [link_row(link) for link in recording.links]
    row = add_scale(group, "row", np.arange(room.links if room else len(links)))
    for name, example in link_row(Link("")).items():
        values = np.array([link[name] for link in links], object if isinstance(example, str) else float)
        add_column(group, name, values, row)


def _with_spare_rows(values: np.ndarray, rows: int, text_bytes: int) -> np.ndarray:
    if values.dtype != object:
        return np.r_[values, np.full(rows - len(values), math.nan)]
    texts = np.zeros(rows, h5py.string_dtype(length=text_bytes))
    texts[: len(values)] = [text.encode() for text in values]
    return texts


def add_scale(group: h5py.Group, name: str, values: np.ndarray, units: str = "") -> h5py.Dataset:
    """Store an axis as a dimension scale, which xarray and netCDF readers take as a coordinate."""
    scale = add_array(group, name, values, [], units)
    scale.make_scale(name)
    return scale


def add_array(
    group: h5py.Group,
    name: str,
    values: np.ndarray,
    axes: list[h5py.Dataset],
    units: str = "",
    **options: Any,
) -> h5py.Dataset:
    """Store an array with its axes and units. An array of objects is stored as UTF-8 text."""
    if values.dtype == object:
        options["dtype"] = h5py.string_dtype()
    return _label(group.create_dataset(name, data=values, **options), axes, units)


def _label(dataset: h5py.Dataset, axes: list[h5py.Dataset], units: str) -> h5py.Dataset:
    for number, axis in enumerate(axes):
        dataset.dims[number].attach_scale(axis)
    if units:
        dataset.attrs["units"] = units
    return dataset


def _allocate(file: h5py.File, table: str, rows: int, columns: Mapping[str, Column]) -> None:
    group = file.require_group(table)
    if any(name.startswith(f"{SENSORS}/") for name in columns):
        group.create_group(SENSORS, track_order=True)  # Their columns keep the user's order.
    row = file["sweep"] if table == SWEEPS else add_scale(group, "row", np.arange(rows))
    for name, column in columns.items():
        axes = [row, file["frequency_hz"]] if column.trace else [row]
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dataset = group.create_dataset(name, tuple(len(axis) for axis in axes), column.dtype, dcpl=early)
        if not column.trace:
            dataset[:] = np.full(rows, column.fill, column.dtype)
        _label(dataset, axes, column.units)
