"""APT messages. They have no start byte and no checksum, so only an impossible header shows a lost byte."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from thzsounder.drivers.motion.controller import garbled

HOST, RACK, FIRST_BAY, SINGLE_UNIT = 0x01, 0x11, 0x21, 0x50
_SOURCES = (0, RACK, SINGLE_UNIT, *range(FIRST_BAY, FIRST_BAY + 10))
_HAS_DATA = 0x80
_LONGEST = 255


class Id(IntEnum):
    """The reply to a request has the next id."""

    ASK_IDENTITY = 0x0005
    STOP_UPDATES = 0x0012
    START_UP = 0x0018
    FAULT = 0x0080
    FAULT_WITH_TEXT = 0x0081
    ENABLE = 0x0210
    ASK_ENABLED = 0x0211
    SET_SPEED = 0x0413
    ASK_SPEED = 0x0414
    SET_SWITCHES = 0x0423
    ASK_SWITCHES = 0x0424
    SET_BACKLASH = 0x043A
    ASK_BACKLASH = 0x043B
    SET_HOMING = 0x0440
    ASK_HOMING = 0x0441
    HOME = 0x0443
    HOMED = 0x0444
    MOVE_TO = 0x0453
    STOP = 0x0465
    ASK_STEPPER_STATUS = 0x0480
    ASK_SERVO_STATUS = 0x0490
    KEEP_ALIVE = 0x0492


@dataclass(frozen=True)
class Frame:
    id: int
    source: int
    data: bytes
    """Of a short message, its two parameters."""

    def unpack(self, layout: str) -> tuple:
        if len(self.data) < struct.calcsize(layout):
            raise garbled(self.data, f"the data of APT message {self.id:#06x}")
        return struct.unpack_from(layout, self.data)


def short(message: Id, to: int, first: int = 0, second: int = 0) -> bytes:
    """
    >>> short(Id.HOME, SINGLE_UNIT, 1).hex(" ")
    '43 04 01 00 50 01'
    """
    return struct.pack("<H4B", message, first, second, to, HOST)


def long(message: Id, to: int, *values: int, layout: str = "") -> bytes:
    """A message for channel 1, with 32-bit values unless `layout` says otherwise.

    >>> long(Id.MOVE_TO, SINGLE_UNIT, 19196).hex(" ")
    '53 04 06 00 d0 01 01 00 fc 4a 00 00'
    """
    data = struct.pack("<H" + (layout or f"{len(values)}i"), 1, *values)
    return struct.pack("<2H2B", message, len(data), to | _HAS_DATA, HOST) + data


def read_frame(read: Callable[[int], bytes]) -> Frame:
    header = read(6)
    message, length, to, source = struct.unpack("<2H2B", header)
    if to & ~_HAS_DATA not in (0, HOST) or source not in _SOURCES or (to & _HAS_DATA and length > _LONGEST):
        raise garbled(header, "the header of an APT message")
    return Frame(message, source, read(length) if to & _HAS_DATA else header[2:4])
