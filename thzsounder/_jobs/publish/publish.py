"""From recordings to a folder that others can cite, check and analyse again."""

import os
import re
import shutil
from collections.abc import Sequence
from importlib import resources
from itertools import compress
from pathlib import Path

from thzsounder._jobs.analyze.analyze import analyze
from thzsounder._jobs.open_ import Stored, stored_paths
from thzsounder._jobs.publish.citing import Citation
from thzsounder._jobs.publish.privacy import without_private_details
from thzsounder._jobs.publish.readme import readme
from thzsounder._jobs.publish.repeating import analysis_options, command
from thzsounder.core.errors import InputError
from thzsounder.storage.atomic import new_folder
from thzsounder.storage.files import CHECKSUM_LIST, checksum
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.verifying import refuse_damaged
from thzsounder.storage.hdf5.writer import rewrite_recording

_NOT_CHANNELS = ("antenna", "material")


def publish(
    recordings: Stored | Sequence[Stored],
    out: str | os.PathLike[str],
    *,
    title: str,
    author: str | Sequence[str],
    license: str,
    description: str = "",
    doi: str = "",
    publisher: str = "",
    settings: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Path:
    """Write a folder that is ready to be uploaded to Zenodo or IEEE DataPort. Nothing is uploaded.

    It holds copies of the recordings, their results, a README, a citation file, DataCite metadata, checksums
    and a script that reads the data with h5py alone. The copies lack addresses, ports, commands and local
    paths. The folder appears whole or not at all.

    Args:
        recordings: Files, wildcards or recordings that have a file. They are not changed. Those of
            antennas and materials are copied, but not analysed.
        out: A folder that is new or empty.
        title: That of the data set.
        author: A name as "Family, Given", or a list of those.
        license: An SPDX name such as "CC-BY-4.0" or "CC0-1.0", or the https address of another licence.
        description: A paragraph on what was measured, where and why.
        doi: The DOI, if the repository has reserved one.
        publisher: The repository, such as "Zenodo".
        settings: A folder from `analyze`, whose settings are to be used. By default, those of `analyze`.
        workers: The number of processes, as for `analyze`.
        progress: Whether to show a progress bar.

    Returns:
        The folder.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 101)
        >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
        >>> hall = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=6)
        >>> _ = thzsounder.import_sweeps(hall, "hall.h5")
        >>> about = {"title": "A hall at 145 GHz", "author": "Example Lab", "license": "CC-BY-4.0"}
        >>> sorted(each.name for each in thzsounder.publish("hall.h5", "upload", **about).iterdir())[:3]
        ['CITATION.cff', 'LICENSE.txt', 'README.md']
    """
    citation = Citation.of(title, author, license, description, doi, publisher)
    options, paths = analysis_options(settings), stored_paths(recordings)
    of_channels = [open_recording(path).kind not in _NOT_CHANNELS for path in paths]
    if not any(of_channels):
        raise InputError(
            "Give at least one recording of a channel. Those of antennas and materials are published only "
            "beside one."
        )
    with new_folder(Path(out)) as folder:
        copies = [folder / "recordings" / name for name in _plain_names(paths)]
        for path, copy in zip(paths, copies, strict=True):
            refuse_damaged(path)
            rewrite_recording(path, without_private_details(open_recording(path)), out=copy)
        analysed = list(compress(copies, of_channels))
        results = analyze(
            analysed, folder / "results", workers=workers, progress=progress, keep_sweeps=False, **options
        )
        for hidden in (folder / "results").glob(".thzsounder-*"):
            shutil.rmtree(hidden) if hidden.is_dir() else hidden.unlink()
        again = command([each.relative_to(folder).as_posix() for each in analysed], options)
        texts = {
            "README.md": readme(citation, results, [*map(open_recording, copies)], folder / "results", again),
            "LICENSE.txt": citation.license_text(),
            "CITATION.cff": citation.cff(),
            "datacite.json": citation.datacite(simulated=results.summary["simulated"]),
            "read_data.py": resources.files(__package__).joinpath("read_data.py.txt").read_text("utf-8"),
        }
        for name, text in texts.items():
            (folder / name).write_bytes(text.encode(errors="replace"))
        files = sorted(each for each in folder.rglob("*") if each.is_file())
        lines = (f"{checksum(each)}  {each.relative_to(folder).as_posix()}\n" for each in files)
        (folder / CHECKSUM_LIST).write_bytes("".join(lines).encode())
    return Path(out)


def _plain_names(paths: Sequence[Path]) -> list[str]:
    """Distinct on every system, and safe in every shell with no quotes."""
    names: list[str] = []
    for path in paths:
        stem, count = re.sub(r"[^A-Za-z0-9_.-]+", "_", path.stem).strip("_.-")[:80] or "recording", 1
        while (name := f"{stem}{f'-{count}' * (count > 1)}.h5").casefold() in map(str.casefold, names):
            count += 1
        names.append(name)
    return names
