"""Ten times the file should cost about ten times the time, and a workbook that expands should cost none.

python benchmarks/importing.py
"""

import tempfile
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
from _common import best_times, print_row
from scipy.io import savemat

from thzsounder import InputError, fit_fading, fit_pathloss, import_sweeps

POINTS = 201
HZ = np.linspace(140e9, 141e9, POINTS)
S21 = 1e-3 * np.exp(-2j * np.pi * HZ * 3e-9)
MOST = 15


def lines(*columns: np.ndarray | float, separator: str = ",") -> str:
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return "".join(separator.join(f"{each:.12g}" for each in row) + "\n" for row in rows)


def long_table(sweeps: int) -> str:
    body = "".join(lines(at / 10, HZ, S21.real, S21.imag) for at in range(sweeps))
    return "rx_azimuth_deg,frequency_hz,s21_real,s21_imag\n" + body


def stacked(sweeps: int) -> str:
    block = "Freq (Hz),Re,Im\n" + lines(HZ, S21.real, S21.imag)
    return "".join(f"Rx azimuth = {at / 10}\n{block}" for at in range(sweeps))


def side_by_side(sweeps: int) -> str:
    angles = ",".join(f"{at / 10}" for at in range(sweeps))
    return f"Rx azimuth,{angles}\nFreq (Hz){',Level (dB)' * sweeps}\n" + lines(HZ, *[-60.5] * sweeps)


def mdif(sweeps: int) -> str:
    block = "BEGIN a\n% freq(real) S[2,1](complex)\n" + lines(HZ, S21.real, S21.imag, separator=" ")
    return "".join(f"VAR rx_azimuth = {at / 10}\n{block}END\n" for at in range(sweeps))


def impulses(sweeps: int) -> dict[str, np.ndarray]:
    taps = np.tile(np.fft.ifft(np.fft.ifftshift(S21)), (10 * sweeps + 1, 1))
    return {"cir": taps, "delay_ns": np.arange(POINTS), "rx_azimuth_deg": np.arange(len(taps)) / 100}


def losses(sweeps: int) -> str:
    distance_m = np.linspace(1, 100, POINTS * sweeps)
    shadowing = np.random.default_rng(0).normal(0, 3, len(distance_m))
    return "distance_m,path_loss_db\n" + lines(distance_m, 75 + 20 * np.log10(distance_m) + shadowing)


def samples(sweeps: int) -> str:
    return "Level (dB)\n" + lines(20 * np.log10(np.random.default_rng(0).rayleigh(1e-3, POINTS * sweeps)))


def save(path: Path, content: str | dict) -> Path:
    if isinstance(content, dict):
        savemat(path, content)
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet, (header, *rows) = book.create_sheet(), content.splitlines()
        sheet.append(header.split(","))
        for row in rows:
            sheet.append(list(map(float, row.split(","))))
        book.save(path)
    else:
        path.write_text(content, encoding="utf-8")
    return path


KINDS: dict[str, tuple[str, Callable, Callable]] = {
    "A row for each point": (".csv", long_table, import_sweeps),
    "Stacked blocks": (".csv", stacked, import_sweeps),
    "Sweeps side by side": (".csv", side_by_side, import_sweeps),
    "Workbook": (".xlsx", long_table, import_sweeps),
    "MDIF": (".mdf", mdif, import_sweeps),
    "Impulse responses": (".mat", impulses, partial(import_sweeps, center_frequency="140GHz")),
    "Path losses": (".csv", losses, fit_pathloss),
    "Fading samples": (".csv", samples, fit_fading),
}


def refuse(path: Path) -> None:
    try:
        import_sweeps(path)
    except InputError:
        return
    raise SystemExit(f"{path} was not refused.")


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    for name, (suffix, make, read) in KINDS.items():
        paths = {size: save(folder / f"{size}{suffix}", make(size)) for size in (50, 500)}
        times = best_times({str(size): partial(read, path) for size, path in paths.items()}, 2)
        print_row(f"{name}, ten times the size", times["500"], times["50"], most=MOST)
    small, bomb = (save(folder / name, long_table(1)) for name in ("small.xlsx", "bomb.xlsx"))
    with (
        zipfile.ZipFile(bomb, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings2.xml", "w", force_zip64=True) as stream,
    ):
        stream.writelines(b" " * 2**20 for _ in range(2048))
    times = best_times({"bomb": partial(refuse, bomb), "small": partial(import_sweeps, small)})
    print_row(
        "Refusing a workbook of 2 GiB, against reading one sweep", times["bomb"], times["small"], most=1
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
