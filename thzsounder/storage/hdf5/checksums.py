"""The checksums of a recording's rows, and what they say of each row's state.

Every checksum is zlib's CRC-32, which finds any error of up to 32 bits in a row, and all but one in 4·10⁹ of
the others. Those of formats 1 and 2 are absent, and their rows are taken as they are.

A row's numbers have their checksum twice. `row_crc32` is written with them, and `done_crc32` with `done`,
once they are on the disk. A row is whole if either fits. So no crash between two writes looks like damage,
and no flipped bit in `done` looks like a crash.
"""

import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from thzsounder.core.pose import Link, link_key
from thzsounder.core.recording import link_runs
from thzsounder.storage.hdf5.layout import NO_CHECKSUM, link_row

LinkChecksums = Mapping[tuple[str, float | None], int]


def of_rows(values: np.ndarray) -> np.ndarray:
    """One for each row of a two-dimensional array, over its bytes."""
    return np.fromiter(map(zlib.crc32, np.ascontiguousarray(values)), np.uint32, len(values))


def of_numbers(rows: np.ndarray, columns: Iterable[np.ndarray]) -> np.ndarray:
    """Over each row's own number and its value in these columns, all as little-endian float64."""
    with np.errstate(invalid="ignore"):  # Damage can make a signalling NaN.
        return of_rows(np.array([rows, *columns], "<f8").T)


def of_columns(rows: np.ndarray, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """For these rows of a table. The columns count in the order of their names."""
    return of_numbers(rows, (columns[name][rows] for name in sorted(columns)))


def of_skipped(rows: np.ndarray) -> np.ndarray:
    """What stands in the place of `of_columns` for a sweep that an adaptive scan left out."""
    return of_numbers(rows, ())


def of_links(links: Sequence[Link]) -> LinkChecksums:
    """Over each link's details. Of two rows for one link, the first counts."""

    def of_link(link: Link) -> int:
        values = [each if isinstance(each, str) else float(each) for each in link_row(link).values()]
        return zlib.crc32(json.dumps(values).encode())

    return {link_key(each.name, each.distance_m): of_link(each) for each in reversed(links)}


def of_poses(
    rows: np.ndarray,
    names: np.ndarray,
    pose: Sequence[np.ndarray],
    excluded: np.ndarray,
    links: LinkChecksums,
) -> np.ndarray:
    """Over each sweep's link, its coordinates (the distance first), and whether it is excluded."""
    keys, lengths = link_runs(names, pose[0])
    of_link = [links.get(key) or zlib.crc32(key[0].encode(errors="replace")) for key in keys]
    return of_numbers(rows, [excluded, np.repeat(np.array(of_link, float), lengths), *pose])


@dataclass(frozen=True)
class RowStates:
    """Masks over the rows of a table. A row that is in none of them is still to be measured."""

    done: np.ndarray
    skipped: np.ndarray
    damaged: np.ndarray


def row_states(
    done: np.ndarray, skipped: np.ndarray, first: np.ndarray, second: np.ndarray, numbers: np.ndarray
) -> RowStates:
    """From the two marks and the two checksums as they are stored, and the checksum of the rows' numbers."""

    def holds(mark: np.ndarray, checksum: np.ndarray) -> np.ndarray:
        return (second == checksum) & (second != NO_CHECKSUM) | (mark != 0) & (first == checksum)

    is_done = holds(done, numbers)
    is_skipped = holds(skipped, of_skipped(np.arange(len(done)))) & ~is_done
    # A stretch of zeros can take the marks away too, but a row that was never written has no zero here.
    touched = (done != 0) | (skipped != 0) | (second == 0)
    return RowStates(is_done, is_skipped, touched & ~is_done & ~is_skipped)
