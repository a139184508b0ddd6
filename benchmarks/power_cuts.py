"""Cuts the power, as SQLite's tests do: in a model of the disk, since no test can pull a plug.

One session runs, amends, retakes and undoes, and another scripts a loop. Just before each sync, what a file
holds is compared with what it held at its last one. Of the writes in between, each image takes a random few,
in any order, and tears some at a random byte. A rename counts once its folder is synced, and may come sooner.
Every image must open, pass `verify`, and hold each sweep and amendment that had been reported as stored.

It takes the disk at its word that a sync is done, and takes a write to leave the bytes beside it alone.
"""

import argparse
import os
import random
import stat
import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import thzsounder
from benchmarks.soak import SCANS
from tests.acquisition.kit import write_config
from thzsounder.acquisition import loop_recording
from thzsounder.core.recording import holds_samples
from thzsounder.storage.hdf5.layout import REPLACED, SWEEPS
from thzsounder.storage.hdf5.reader import read_columns, read_rows
from thzsounder.storage.hdf5.writer import RecordingWriter

SECTOR_BYTES = 512
_SAME_WRITE_BYTES = 4  # Changed bytes that lie closer than this belong to one number.


@dataclass(frozen=True)
class Moment:
    """What the recording's name may lead to: no file, or one's synced and its present content."""

    files: tuple[tuple[bytes, bytes] | None, ...]
    sweeps: tuple[bytes, ...]
    amendments: int


@dataclass
class Disk:
    """Follows one recording through every sync of the process."""

    path: Path
    moments: list[Moment] = field(default_factory=list)
    sweeps: list[bytes] = field(default_factory=list)
    amendments: int = 0
    _synced: dict[int, bytes] = field(default_factory=dict)
    _named: int | None = None
    _kept: list = field(default_factory=list)

    def _content(self, inode: int) -> bytes:
        stream = next(each for each in self._kept if os.fstat(each.fileno()).st_ino == inode)
        stream.seek(0)
        return stream.read()

    def _inode(self, path: Path) -> int | None:
        """Holding each file open keeps it readable after it is replaced, and its number from being reused."""
        if not path.exists():
            return None
        if path.stat().st_ino not in self._synced:
            self._kept.append(path.open("rb", buffering=0))
            self._synced[path.stat().st_ino] = b""
        return path.stat().st_ino

    def note(self) -> None:
        inodes = dict.fromkeys([self._named, self._inode(self.path)])
        files = tuple(each and (self._synced[each], self._content(each)) for each in inodes)
        self.moments.append(Moment(files, tuple(self.sweeps), self.amendments))

    def sync(self, handle: int) -> None:
        self.note()
        found = os.fstat(handle)
        if stat.S_ISDIR(found.st_mode):
            self._named = self._inode(self.path)
        for each in self.path.parent.glob("*.h5"):
            if self._inode(each) == found.st_ino:
                self._synced[found.st_ino] = self._content(found.st_ino)

    def stored(self, sweep: thzsounder.Sweep) -> None:
        self.sweeps.append(sweep.s21.tobytes())
        self.note()

    def amended(self, recording: thzsounder.Recording) -> None:
        self.amendments = len(recording.amendments)
        self.note()

    def close(self) -> None:
        for each in self._kept:
            each.close()


def run_session(disk: Disk, config: Path) -> None:
    options = {"simulate": True, "speed": 1e6, "after_sweep": disk.stored}  # Flat out, a run does not sync.
    recording = thzsounder.run(config, disk.path, **options)
    rows = np.flatnonzero(recording.done)
    with RecordingWriter(disk.path) as writer:  # As when homing shows lost steps.
        writer.write(SWEEPS, rows[:3], flags=recording.flags[rows[:3]] | thzsounder.Quality.LOST_STEPS)
    disk.amended(thzsounder.amend(disk.path, exclude=rows[-2:], reason="A trial"))
    disk.amended(thzsounder.run(config, disk.path, retake=True, **options))
    disk.amended(thzsounder.amend(disk.path, undo=2))


def script_session(disk: Disk, config: Path) -> None:
    with (
        mock.patch.object(loop_recording, "_FIRST_SWEEPS", (2, 2)),
        thzsounder.connect(config, simulate=True, speed=1e6, out=disk.path) as bench,
    ):
        bench.calibrate()
        for number in range(10):
            bench.start_link(f"link {number // 4}", 0.3, pause=False)
            bench.move(rx_azimuth_deg=number)
            disk.stored(bench.sweep())
    disk.note()


def image(synced: bytes, present: bytes, chance: random.Random) -> bytes:
    """What the disk may hold of a file after the cut."""
    new = np.frombuffer(present, np.uint8)
    old = np.frombuffer(synced[: len(new)].ljust(len(new), b"\0"), np.uint8).copy()
    changed = np.flatnonzero(old != new)
    apart = (np.diff(changed) > _SAME_WRITE_BYTES) | (np.diff(changed // SECTOR_BYTES) > 0)
    share = chance.random()
    for write in np.split(changed, np.flatnonzero(apart) + 1) if changed.size else ():
        if chance.random() < share:
            reached = write[: chance.randrange(len(write))] if chance.random() < 0.3 else write
            old[reached] = new[reached]
    return old.tobytes()


def judge(moment: Moment, path: Path, chance: random.Random) -> str:
    if (file := chance.choice(moment.files)) is None:
        return "lost" if moment.sweeps else "whole"
    path.write_bytes(image(*file, chance))
    if thzsounder.verify(path)[path]:
        return "damaged"
    recording = thzsounder.open(path)
    held = [*recording.s21[holds_samples(recording)]]
    if len(read_columns(path, REPLACED)["done"]):
        held += [*read_rows(path, "sweeps/replaced/s21")]
    kept = {*moment.sweeps} <= {each.tobytes() for each in held} and len(
        recording.amendments
    ) >= moment.amendments
    return "whole" if kept else "lost"


def cut_power(folder: Path, images: int, seed: int) -> Counter:
    chance, tally = random.Random(seed), Counter()
    sessions = [(run_session, {"drift.every": 2}), (run_session, SCANS["adaptive"]), (script_session, {})]
    for number, (session, changes) in enumerate(sessions):
        disk = Disk(folder / f"session-{number}" / "night.h5")
        with mock.patch("os.fsync", disk.sync):
            session(disk, write_config(folder / "bench.toml", changes))
        disk.close()
        tally["moments"] += len(disk.moments)
        moments = chance.sample(disk.moments, len(disk.moments))
        for count in range(number, images, len(sessions)):
            tally[judge(moments[count // len(sessions) % len(moments)], folder / "image.h5", chance)] += 1
    return tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        found = cut_power(Path(scratch), options.images, options.seed)
    print(f"{options.images} images of {found['moments']} moments: {found['whole']} whole,", end=" ")
    print(f"{found['damaged']} damaged or not opening, {found['lost']} with a loss (target 0)")
    sys.exit(found["whole"] != options.images)
