"""XIMC messages: four letters, and then data with its CRC if the command has any."""

import struct
from collections.abc import Callable

from thzsounder.drivers.faults import PassingFault
from thzsounder.drivers.motion.controller import garbled

SYNC = bytes(64)
"""It completes any part-received command, and each zero after that is echoed."""


class ValueCorrected(Exception):
    """The controller found a value out of range, and carried the command out with another."""


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(value) for value in range(256)]


def crc(data: bytes) -> bytes:
    """CRC-16/MODBUS, low byte first.

    >>> crc(b"123456789").hex()
    '374b'
    """
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


def message(command: bytes, data: bytes = b"") -> bytes:
    return command + data + crc(data) if data else command


def read_reply(read: Callable[[int], bytes], command: bytes, layout: str = "") -> tuple:
    """The fields of the reply to a command. Zeros may come ahead of it."""
    echo = b""
    for _ in range(4 * len(SYNC)):
        echo = (echo + read(4 - len(echo))).lstrip(b"\0")
        if len(echo) == 4:
            break
    if echo == b"errv":
        raise ValueCorrected
    if echo in (b"errc", b"errd"):
        raise PassingFault(f"A Standa controller received '{command.decode()}' garbled ({echo.decode()}).")
    if echo != command:
        raise garbled(echo, f"the echo of '{command.decode()}'")
    return read_data(read, layout) if layout else ()


def read_data(read: Callable[[int], bytes], layout: str) -> tuple:
    data = read(struct.calcsize(layout) + 2)
    if crc(data[:-2]) != data[-2:]:
        raise garbled(data, "data that fits its checksum")
    return struct.unpack(layout, data[:-2])
