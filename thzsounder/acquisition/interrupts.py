"""Ctrl-C in two stages: the first lets a sweep that has begun be stored, and the second stops at once."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class Interrupts:
    """Inside its block, Ctrl-C and a request to terminate both end in `KeyboardInterrupt`."""

    def __init__(self) -> None:
        self.requested = False
        self._patient = False
        self._deaf = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            others = (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGBREAK"))
            # A signal that is ignored, as under nohup, stays ignored.
            fatal = [number for number in others if number and signal.getsignal(number) == signal.SIG_DFL]
            self._previous = {each: signal.signal(each, self._handle) for each in (signal.SIGINT, *fatal)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, _: object) -> None:
        wait = self._patient and not self.requested and number == signal.SIGINT
        self.requested = True
        if not wait and not self._deaf:
            raise KeyboardInterrupt

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """A first Ctrl-C takes effect only at the end of this block."""
        if self.requested:
            raise KeyboardInterrupt
        self._patient = True
        try:
            yield
        finally:
            self._patient = False
        if self.requested:
            raise KeyboardInterrupt

    def ignore(self) -> None:
        """From now on nothing interrupts, so that the bench is made safe however often Ctrl-C is pressed."""
        self._deaf = True
