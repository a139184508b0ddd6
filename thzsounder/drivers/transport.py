"""Bytes to and from an instrument, through pyvisa or pyserial. Every failure is a typed error."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, Protocol

import serial
from serial.urlhandler import protocol_socket

from thzsounder.core.errors import InputError
from thzsounder.drivers.faults import PassingFault

MAX_LINE_BYTES = 65536


class Transport(Protocol):
    """A connection. Calls raise `PassingFault` if it is lost, or if a reply does not come in time."""

    precautions: int = 0
    """How many `precaution` blocks are open."""

    def open(self) -> None:
        """Connect, or connect afresh, with no old reply left to read."""

    def close(self) -> None:
        """Disconnect. Never raises."""

    def write(self, data: bytes) -> None:
        """Send these bytes."""

    def read(self, count: int) -> bytes:
        """Exactly `count` bytes."""

    def read_until(self, end: bytes) -> bytes:
        """Everything up to and including `end`."""

    def read_waiting(self) -> bytes:
        """What has already arrived, perhaps nothing."""

    def allowing(self, seconds: float) -> AbstractContextManager[None]:
        """A block in which a reply may take this long, on a connection whose timeout can change."""
        return nullcontext()


class Unrecorded(Exception):
    """The wire trace that is being played was recorded without this precaution."""


@contextmanager
def precaution(line: Transport) -> Iterator[None]:
    """Mark queries and safe settings that a wire trace need not hold, so that a driver may gain more.

    On a bench the block always runs. Played from a trace, it ends at the first call that the trace lacks.
    Nothing that sets the sweep, raises the power or moves a stage belongs in it.
    """
    line.precautions += 1
    try:
        with suppress(Unrecorded):
            yield
    finally:
        line.precautions -= 1


class VisaTransport(Transport):
    def __init__(self, address: str, library: str, timeout_s: float, what: str = "analyzer") -> None:
        self._what, self._key = what, "analyzer.address" if what == "analyzer" else "The port"
        self._address, self._library, self._timeout_s = address, library, timeout_s
        self._resource: Any = None

    def open(self) -> None:
        self.close()
        manager, milliseconds = self._manager(), max(round(self._timeout_s * 1000), 1)
        try:
            self._resource = manager.open_resource(self._address, open_timeout=milliseconds)
        except ValueError as error:
            raise InputError(
                f"{self._key} '{self._address}' cannot be used here: {error} "
                "Install a vendor VISA or the package named, or connect by LAN."
            ) from error
        except Exception as error:
            raise self._fault(error) from error
        with self._guard() as resource:
            resource.timeout = milliseconds
            resource.read_termination = "\n"
            # A new socket holds no old reply, and pyvisa-py's clear() can hang on one.
            if resource.resource_class != "SOCKET":
                resource.clear()

    def _manager(self) -> Any:
        import pyvisa

        # Only a vendor VISA knows aliases, and they have no colons.
        if ":" in self._address or self._library == "@py":
            try:
                pyvisa.rname.parse_resource_name(self._address)
            except ValueError:
                raise InputError(
                    f"{self._key} '{self._address}' is not a VISA resource. Write it like "
                    "TCPIP0::host::5025::SOCKET, TCPIP0::host::inst0::INSTR, "
                    "TCPIP0::host::hislip0::INSTR or GPIB0::16::INSTR."
                ) from None
        try:
            return pyvisa.ResourceManager(self._library)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot load the VISA library '{self._library}': {str(error).strip()} "
                'Set analyzer.visa_library = "@py" to use pyvisa-py.'
            ) from error

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def write(self, data: bytes) -> None:
        with self._guard() as resource:
            resource.write_raw(data)

    def read(self, count: int) -> bytes:
        with self._guard() as resource:
            resource.read_termination = None
            try:
                return resource.read_bytes(count, chunk_size=2**20)
            finally:
                resource.read_termination = "\n"

    def read_until(self, end: bytes) -> bytes:
        with self._guard() as resource:
            if resource.read_termination != (last := end[-1:].decode("ascii")):
                resource.read_termination = last
            line = resource.read_bytes(MAX_LINE_BYTES, break_on_termchar=True)
        if not line.endswith(end):
            raise PassingFault(f"The reply of the {self._what} at {self._address} has no end: {line[:40]!r}.")
        return line

    def read_waiting(self) -> bytes:
        return b""

    @contextmanager
    def allowing(self, seconds: float) -> Iterator[None]:
        usual_s = self._timeout_s
        try:
            self._set_timeout(seconds)
            yield
        finally:
            self._set_timeout(usual_s)

    def _set_timeout(self, seconds: float) -> None:
        self._timeout_s = seconds
        with suppress(PassingFault), self._guard() as resource:
            resource.timeout = max(round(seconds * 1000), 1)

    @contextmanager
    def _guard(self) -> Iterator[Any]:
        if self._resource is None:
            raise PassingFault(f"The {self._what} at {self._address} is not connected.")
        try:
            yield self._resource
        except Exception as error:  # The VISA back ends raise many types, even plain Exception.
            raise self._fault(error) from error

    def _fault(self, error: Exception) -> PassingFault:
        if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
            return PassingFault(
                f"The {self._what} at {self._address} did not answer within {self._timeout_s:g} s."
            )
        return PassingFault(
            f"No connection to the {self._what} at {self._address} ({error or type(error).__name__}). Check "
            f"the address and the cable, and that remote control is enabled on the {self._what}."
        )


class _SocketSerial(protocol_socket.Serial):
    """pyserial's socket://, with a true byte count, no wait to fill a packet, and no pause on closing."""

    _socket: Any
    is_open: bool

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def in_waiting(self) -> int:
        try:
            # A closed connection counts as a byte, so that reading it reports the loss.
            return len(self._socket.recv(MAX_LINE_BYTES, socket.MSG_PEEK)) or 1
        except BlockingIOError:
            return 0

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


class SerialTransport(Transport):
    def __init__(self, port: str, baud: int, rtscts: bool, stop_bits: int, timeout_s: float) -> None:
        self._name, self._timeout_s = port, timeout_s
        self._options = {
            "baudrate": baud,
            "rtscts": rtscts,
            "stopbits": stop_bits,
            "timeout": timeout_s,
            "write_timeout": timeout_s,
        }
        self._port: Any = None
        self._received = b""

    def open(self) -> None:
        self.close()
        opener = _SocketSerial if self._name.startswith("socket://") else serial.serial_for_url
        try:
            self._port = opener(self._name, exclusive=True, **self._options)
        except ValueError as error:
            raise InputError(f"The port '{self._name}' cannot be used: {error}.") from error
        except OSError as error:
            raise PassingFault(
                f"Cannot open {self._name} ({error}). Check the port's name and the cable, and that no "
                "other program has it open."
            ) from error

    def close(self) -> None:
        port, self._port, self._received = self._port, None, b""
        if port is not None:
            with suppress(Exception):
                port.close()

    def write(self, data: bytes) -> None:
        with self._guard() as port:
            port.write(data)

    def read(self, count: int) -> bytes:
        self._receive(lambda: len(self._received) >= count)
        return self._take(count)

    def read_until(self, end: bytes) -> bytes:
        self._receive(lambda: end in self._received)
        return self._take(self._received.index(end) + len(end))

    def read_waiting(self) -> bytes:
        with self._guard() as port:
            while len(self._received) < MAX_LINE_BYTES and (count := port.in_waiting):
                self._received += port.read(count)
        return self._take(len(self._received))

    def _receive(self, enough: Callable[[], bool]) -> None:
        # pyserial's own read_until makes a system call for every byte.
        deadline = time.monotonic() + self._timeout_s
        with self._guard() as port:
            while not enough():
                late = time.monotonic() > deadline
                self._received += (data := port.read(max(port.in_waiting, 1)))
                if (late or not data or len(self._received) > MAX_LINE_BYTES) and not enough():
                    raise self._silence(self._take(len(self._received)))

    def _take(self, count: int) -> bytes:
        data, self._received = self._received[:count], self._received[count:]
        return data

    @contextmanager
    def _guard(self) -> Iterator[Any]:
        if self._port is None:
            raise PassingFault(f"{self._name} is not open.")
        try:
            yield self._port
        except OSError as error:
            raise PassingFault(f"Lost the connection to {self._name} ({error}).") from error

    def _silence(self, data: bytes) -> PassingFault:
        heard = f"only {data[:40]!r}" if data else "nothing"
        return PassingFault(
            f"The controller on {self._name} sent {heard} in {self._timeout_s:g} s. Check its power and "
            "cable, and the axis's driver and baud."
        )
