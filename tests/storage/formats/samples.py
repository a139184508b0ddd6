"""Made-up sweeps, written without the product's own writers."""

import warnings

import h5py
import numpy as np
import openpyxl
import scipy.io

from thzsounder import SounderWarning, import_sweeps

FREQUENCY_HZ = np.linspace(140e9, 141e9, 21)


def one_path(delay_ns=3.0, gain_db=-60.0, frequency_hz=FREQUENCY_HZ):
    return 10 ** (gain_db / 20) * np.exp(-2j * np.pi * frequency_hz * delay_ns * 1e-9)


S21 = one_path()
DB, DEG = 20 * np.log10(np.abs(S21)), np.angle(S21, deg=True)


def rows(*columns, separator=","):
    lines = zip(*np.broadcast_arrays(*columns), strict=True)
    return "".join(separator.join(f"{each:.12g}" for each in line) + "\n" for line in lines)


def s2p(s21=S21, frequency_hz=FREQUENCY_HZ):
    numbers = rows(frequency_hz / 1e9, 0.1, 0, s21.real, s21.imag, 0.2, 0, 0.3, 0, separator=" ")
    return "! made up\n# GHz S RI R 50\n" + numbers


def save_any(path, content):
    """Text, or the variables of a .mat file, or the worksheets of a workbook."""
    if isinstance(content, str):
        return save(path, content)
    (workbook if path.suffix == ".xlsx" else scipy.io.savemat)(path, content)
    return path


def save(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def workbook(path, tables):
    """A worksheet for each comma-separated text."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in tables.items():
        worksheet = book.create_sheet(name)
        for line in text.splitlines():
            worksheet.append([cell(each) for each in line.split(",")])
    book.save(path)
    return path


def read(path, **options):
    """The file as a recording, whose `warnings` the caller may look at."""
    with warnings.catch_warnings(action="ignore", category=SounderWarning):
        return import_sweeps(path, **options)


def assert_sweep(sweeps, expected=S21):
    np.testing.assert_allclose(sweeps.frequency_hz, FREQUENCY_HZ, rtol=1e-12)
    np.testing.assert_allclose(sweeps.s21, np.atleast_2d(expected), rtol=1e-6)


def save_v73(path, variables):
    """MATLAB's -v7.3: a user block, reversed axes, real/imag pairs, UTF-16 text, cell references."""

    def store(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for key, each in value.items():
                store(inner, key, each)
            return inner
        if isinstance(value, list):
            refs = group.file.require_group("#refs#")
            data = np.array([[store(refs, str(len(refs)), each).ref for each in value]], h5py.ref_dtype)
            kind = "cell"
        elif isinstance(value, str):
            data, kind = np.frombuffer(value.encode("utf-16-le"), "<u2")[None], "char"
        else:
            data, kind = np.ascontiguousarray(np.atleast_2d(value)), "double"
            if np.iscomplexobj(data):
                data = data.view([("real", "<f8"), ("imag", "<f8")])
        dataset = group.create_dataset(name, data=data.T)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
