"""Finding sweeps that two recordings share, so that none counts twice.

A copy can lose any one mark of a sweep: calibrating again changes its samples, an amendment its pose, and an
export its time, and a file of format 1 or 2 has no identity. So two sweeps are the same if two of these four
agree: the samples, the time, the pose, and an identity of their recordings. Sweeps that were measured at
different times are never the same, though two simulated runs may give them the same samples.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from thzsounder.core.recording import Recording, origins_of, sweep_reader
from thzsounder.storage.hdf5 import checksums
from thzsounder.storage.hdf5.layout import SWEEPS, checksum_of
from thzsounder.storage.hdf5.reader import read_rows
from thzsounder.storage.hdf5.row_writer import blocks
from thzsounder.storage.hdf5.verifying import is_checked

_EARLIEST_S = 1e9  # the year 2001: an earlier time counts from the start of a series, and so names no sweep
_DECIMALS = 9  # coordinates that agree to so many decimals are the same


@dataclass(frozen=True)
class SharedSweep:
    """One sweep in two recordings: the place of each among those given, and the sweep's number there."""

    recordings: tuple[int, int]
    sweeps: tuple[int, int]

    def message(self, names: Sequence[object]) -> str:
        one, other = (names[each] for each in self.recordings)
        return (
            f"{one} and {other} hold the same sweeps, which would count twice: sweep {self.sweeps[0]} of the "
            f"one is sweep {self.sweeps[1]} of the other. One is a copy, an export or a corrected version of "
            "the other. Give only one of them."
        )


def first_shared(recordings: Sequence[Callable[[], tuple[Recording, np.ndarray]]]) -> SharedSweep | None:
    """Each call opens a recording, and gives the numbers of those of its sweeps that count."""
    if len(recordings) < 2:
        return None
    by_pair: dict[str, list[tuple[int, np.ndarray, np.ndarray]]] = defaultdict(list)
    times = []
    for owner, opened in enumerate(recordings):
        recording, counted = opened()
        times.append(np.where(recording.time_s > _EARLIEST_S, recording.time_s, np.nan))
        for pair, keys, sweeps in _keys(recording, counted):
            distinct, first = np.unique(keys, return_index=True)
            by_pair[pair].append((owner, distinct, sweeps[first].astype(np.int32)))
    for pair, parts in by_pair.items():
        owners = np.repeat(
            np.array([owner for owner, _, _ in parts], np.int32), [len(k) for _, k, _ in parts]
        )
        keys, sweeps = (
            np.concatenate([each[1] for each in parts]),
            np.concatenate([each[2] for each in parts]),
        )
        order = np.argsort(keys, kind="stable")
        for place in np.flatnonzero(np.diff(keys[order]) == 0):
            both = order[place : place + 2]
            shared = SharedSweep(tuple(owners[both].tolist()), tuple(sweeps[both].tolist()))
            one_s, other_s = (times[owners[each]][sweeps[each]] for each in both)
            if not np.ptp(owners[both]) or abs(one_s - other_s) > 0:
                continue
            # Among millions of sweeps, some have the same CRC-32 by chance.
            if "samples" not in pair or _same_samples(recordings, shared):
                return shared
    return None


def _same_samples(
    recordings: Sequence[Callable[[], tuple[Recording, np.ndarray]]], shared: SharedSweep
) -> bool:
    one, other = (
        sweep_reader(recordings[owner]()[0], np.array([sweep]))()
        for owner, sweep in zip(shared.recordings, shared.sweeps, strict=True)
    )
    return np.array_equal(one, other) and bool(one.any())


def _keys(recording: Recording, sweeps: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For each pair of marks: its name, a number for each sweep that has both, and those sweeps.

    Sweeps that a program has only computed, and never stored, may well be alike. They have no marks.
    """
    if not (len(sweeps) and (recording.path or origins_of(recording))):
        return
    grid, time_s = _of_text(str(recording.grid)), recording.time_s[sweeps]
    samples, timed = _sample_checksums(recording, sweeps), time_s > _EARLIEST_S
    pose = np.zeros(len(sweeps), np.uint64)
    for each in recording.coordinates:
        values = np.nan_to_num(recording.column(each.name)[sweeps]).round(_DECIMALS) + 0.0
        pose += _mixed(_of_text(each.name), values) * (values != 0)  # A merge may add coordinates that are 0.
    yield "samples, pose", _mixed(samples, pose), sweeps
    yield "samples, time", _mixed(samples, time_s)[timed], sweeps[timed]
    yield "time, pose", _mixed(time_s, pose, grid)[timed], sweeps[timed]
    names = {name: _of_text(name) for name in set(recording.link[sweeps])}
    link = np.array([names[name] for name in recording.link[sweeps]], np.uint64)
    for origin in map(_of_text, origins_of(recording)):
        yield "identity, samples", _mixed(origin, samples), sweeps
        yield "identity, time", _mixed(origin, time_s)[timed], sweeps[timed]
        yield "identity, pose", _mixed(origin, pose, link), sweeps


def _sample_checksums(recording: Recording, sweeps: np.ndarray) -> np.ndarray:
    if recording.path and is_checked(recording.path):
        return read_rows(recording.path, checksum_of(SWEEPS, "s21"))[sweeps]
    parts = blocks(sweeps, len(recording.frequency_hz))
    return np.concatenate([checksums.of_rows(sweep_reader(recording, rows)()) for rows in parts])


def _of_text(text: str) -> int:
    content = text.encode(errors="replace")
    return zlib.crc32(content) << 31 | zlib.crc32(content[::-1]) >> 1


def _mixed(*parts: int | np.ndarray) -> np.ndarray:
    """A 64-bit hash of the parts, element by element. Each round is the output step of SplitMix64."""
    state = np.zeros(1, np.uint64)
    for part in map(np.asarray, parts):
        state = state + (part.view(np.uint64) if part.dtype == float else part.astype(np.uint64))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
    return state
