"""One name for an instrument, however its address is spelt."""

import os
import re
import sys

_LOOPBACK = re.compile(r"localhost|127\.\d+\.\d+\.\d+")


def visa_instrument(address: str) -> str:
    """An analyzer on the LAN is the same one over a socket, VXI-11 and HiSLIP.

    A gateway has several instruments behind one host, and so has this computer.

    >>> visa_instrument("TCPIP0::VNA::5025::SOCKET"), visa_instrument("TCPIP::vna::hislip0::INSTR")
    ('vna', 'vna')
    >>> visa_instrument("TCPIP::gate::gpib0,16"), visa_instrument("GPIB::16::INSTR")
    ('gate:gpib0,16', 'gpib0::16')
    """
    board, *parts = address.strip().casefold().removesuffix("::instr").split("::")
    if not (board.startswith("tcpip") and parts):
        return "::".join([board if board[-1:].isdigit() or not parts else f"{board}0", *parts])
    host, device = (*parts, "")[:2]
    if _LOOPBACK.fullmatch(host):
        return f"localhost:{device}"
    return f"{host}:{device}" if device.startswith("gpib") else host


def is_visa(port: str) -> bool:
    return "::" in port and "://" not in port


def serial_port(port: str) -> str:
    """A port under /dev/serial/by-id is the device that it leads to, and Windows ignores letter case."""
    if is_visa(port):
        return visa_instrument(port)
    if url := re.match(r"\w+://([^:/]+):(\d+)", port.casefold()):
        return f"{'localhost' if _LOOPBACK.fullmatch(url[1]) else url[1]}:{url[2]}"
    if sys.platform == "win32":
        return port.removeprefix("\\\\.\\").casefold()
    return os.path.realpath(port) if port.startswith("/") else port
