"""Keeping the PC from going to sleep in a night's run."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x00000001


@contextmanager
def staying_awake() -> Iterator[None]:
    """Windows does not sleep for idleness inside this block. The screen may go dark."""
    if sys.platform == "win32":
        request = ctypes.WinDLL("kernel32").SetThreadExecutionState
        request.argtypes, request.restype = [ctypes.c_uint32], ctypes.c_uint32
        before = request(_CONTINUOUS | _SYSTEM_REQUIRED)
        try:
            yield
        finally:
            request(_CONTINUOUS | before)
    else:
        yield
