"""What a wire trace must lose before it is passed on: serial numbers and addresses."""

import re

from thzsounder.drivers.motion.standa.frames import crc

_APT_IDENTITY_BYTES = 84
_APT_IDENTITY = re.compile(rb"(\x06\x00\x54\x00[\x80\x81].)....", re.DOTALL)
_SERIAL_FIELD = re.compile(rb"^([^,]*,[^,]*,)[^,]*\d[^,]*(?=,)|^([^,/]*/)[^/]*\d[^/]*(?=/)")


def without_serial(sent: bytes, received: bytes) -> bytes:
    """A reply to `sent`, with 0 for any serial number. It is still one that the driver takes.

    >>> without_serial(b"*IDN?\\n", b"Keysight,N5247A,MY1234,A.13.95\\n")
    b'Keysight,N5247A,0,A.13.95\\n'
    """
    if b"*IDN?" in sent:
        return _SERIAL_FIELD.sub(lambda match: (match[1] or match[2]) + b"0", received)
    if b"system.serial" in sent:  # Zaber. Its checksum may be left out.
        return re.sub(rb" \d+(:[0-9A-Fa-f]{2})?(?=\r?\n)", b" 0", received)
    if sent == b"gser" and len(received) == 6:  # Standa
        return bytes(4) + crc(bytes(4))
    if len(received) == _APT_IDENTITY_BYTES and re.match(rb"[A-Z]\w{4}", received[4:]):  # Thorlabs
        return bytes(4) + received[4:]
    return _APT_IDENTITY.sub(lambda match: match[1] + bytes(4), received)


def without_address(call: str, fault: str) -> str:
    """The system's own words may name a host or a user, so only a part of a reply is kept of them."""
    if call == "open":
        return "The connection could not be opened."
    if heard := re.search(r"""(?:only|no end:) (b'.*'|b".*")""", fault):
        return f"The reply did not end: {re.sub(r'[0-9]{4,}', '0', heard[1])}."
    return "There was no reply in time, or the connection was lost."
