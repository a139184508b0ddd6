"""Serves simulated instruments on loopback sockets and pseudo-terminals, from one thread."""

import math
import os
import selectors
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Protocol

from thzsounder.core.errors import InputError
from thzsounder.simulators.clock import Clock

LOOPBACK = "127.0.0.1"
_CHUNK = 65536
_RETRY_S = 0.001


class Device(Protocol):
    byte_time_s: float
    """The time of one byte on the wire."""

    def connected(self, line: "Line") -> None: ...

    def received(self, line: "Line", data: bytes) -> None: ...

    def advance(self) -> float:
        """Do what has fallen due. Returns the bench time of the next event, or infinity."""


class _Wire:
    """Bytes on their way in one direction."""

    def __init__(self, byte_time_s: float) -> None:
        self._byte_time_s = byte_time_s
        self.chunks: deque[tuple[float, bytes]] = deque()

    def put(self, data: bytes) -> None:
        start = max(time.monotonic(), self.chunks[-1][0] if self.chunks else 0.0)
        self.chunks.append((start + len(data) * self._byte_time_s, data))

    def take(self) -> bytes:
        arrived = []
        while self.chunks and self.chunks[0][0] <= time.monotonic():
            arrived.append(self.chunks.popleft()[1])
        return b"".join(arrived)

    @property
    def wait_s(self) -> float:
        return self.chunks[0][0] - time.monotonic() if self.chunks else math.inf


class Line:
    """One connection to a device."""

    def __init__(self, device: Device, speed: float, write: Callable[[bytes], int]) -> None:
        self.device, self._write = device, write
        self.inward, self._outward = _Wire(device.byte_time_s / speed), _Wire(device.byte_time_s / speed)
        self._unsent = b""
        self.dropped = False

    def send(self, data: bytes) -> None:
        if not self.dropped:
            self._outward.put(data)

    def flush(self) -> float:
        """Write what is due. Returns how long until there is more to do."""
        self._unsent += self._outward.take()
        if self._unsent and not self.dropped:
            try:
                self._unsent = self._unsent[self._write(self._unsent) :]
            except BlockingIOError:
                pass
            except OSError:
                self.dropped = True
        return min(self.inward.wait_s, _RETRY_S if self._unsent else self._outward.wait_s)


class Server:
    """Devices run only while `lock` is held. Hold it to look at them or change them."""

    def __init__(self, clock: Clock) -> None:
        self.lock = threading.RLock()
        self._clock = clock
        self._devices: list[Device] = []
        self._lines: dict[Line, Callable[[], None]] = {}
        self._resources = ExitStack()
        # Unlike epoll, select wakes to within a fraction of a millisecond.
        self._selector = self._resources.enter_context(selectors.SelectSelector())
        self._bell, alarm = map(self._resources.enter_context, socket.socketpair())
        self._selector.register(alarm, selectors.EVENT_READ, partial(alarm.recv, _CHUNK))
        self._thread = threading.Thread(target=self._serve, name="simulated bench", daemon=True)
        self._running = True
        self._failure: Exception | None = None

    def listen(self, device: Device) -> int:
        """Serve a device on a free port of the loopback address, and return that port."""
        listener = self._resources.enter_context(socket.create_server((LOOPBACK, 0)))
        listener.setblocking(False)
        self._devices.append(device)
        self._selector.register(listener, selectors.EVENT_READ, partial(self._accept, device, listener))
        return listener.getsockname()[1]

    def _accept(self, device: Device, listener: socket.socket) -> None:
        try:
            client, _ = listener.accept()
        except OSError:
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def read() -> bytes:
            data = client.recv(_CHUNK)
            # A client that waits for each acknowledgement would lose 40 ms on a command with no reply.
            if quick_ack := getattr(socket, "TCP_QUICKACK", None):
                client.setsockopt(socket.IPPROTO_TCP, quick_ack, 1)
            return data

        def close() -> None:
            self._selector.unregister(client)
            client.close()

        line = Line(device, self._clock.speed, client.send)
        self._lines[line] = close
        self._selector.register(client, selectors.EVENT_READ, partial(self._read, line, read))
        device.connected(line)

    def open_terminal(self, device: Device) -> str:
        """Serve a device on a pseudo-terminal, and return its name. It cannot tell when it is opened."""
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals. Use the socket:// addresses.")
        import tty

        ours, theirs = os.openpty()
        self._resources.callback(os.close, ours)
        self._resources.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)

        def plug_in() -> None:
            line = Line(device, self._clock.speed, partial(os.write, ours))
            self._lines[line] = plug_in
            self._selector.modify(ours, selectors.EVENT_READ, partial(self._read, line, read))
            device.connected(line)

        read = partial(os.read, ours, _CHUNK)
        self._devices.append(device)
        self._selector.register(ours, selectors.EVENT_READ)
        plug_in()
        return os.ttyname(theirs)

    @staticmethod
    def _read(line: Line, read: Callable[[], bytes]) -> None:
        try:
            data = read()
        except BlockingIOError:
            return
        except OSError:
            data = b""
        line.inward.put(data)
        line.dropped |= not data

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Have the devices run, after a change from outside."""
        self._bell.send(b"!")

    def close(self) -> None:
        self._running = False
        self.wake()
        if self._thread.is_alive():
            self._thread.join()
        self._resources.close()
        if self._failure:
            raise self._failure

    def _serve(self) -> None:
        try:
            wait_s = 0.0
            while self._running:
                ready = self._selector.select(None if math.isinf(wait_s) else min(max(wait_s, 0.0), 60.0))
                with self.lock:
                    self._clock.tick()
                    for key, _ in ready:
                        key.data()
                    wait_s = self._step()
        except Exception as error:
            self._failure = error
        finally:
            for close in list(self._lines.values()):
                with suppress(OSError):
                    close()

    def _step(self) -> float:
        """Deliver, run the devices and reply. Returns how long there is then nothing to do."""
        for line in list(self._lines):
            # What a client sent just before it hung up still arrives.
            data = b"".join(chunk for _, chunk in line.inward.chunks) if line.dropped else line.inward.take()
            if data:
                line.device.advance()
                line.device.received(line, data)
        while (
            math.isfinite(due_s := min(device.advance() for device in self._devices)) and self._clock.flat_out
        ):
            self._clock.skip_to(due_s)
        self._clock.tick()
        wait_s = math.inf if self._clock.flat_out else (due_s - self._clock.now_s) / self._clock.speed
        for line in list(self._lines):
            wait_s = min(wait_s, line.flush())
            if line.dropped:
                self._lines.pop(line)()
        return wait_s
