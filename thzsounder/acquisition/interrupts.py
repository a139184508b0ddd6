"""Ctrl-C in two stages: the first lets a sweep that has begun be stored, and the second stops at once."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

_ENDING = [number for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if (number := getattr(signal, name, None))]


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


class Interrupts:
    """Inside its block, Ctrl-C and a request to terminate both end in `KeyboardInterrupt`.

    A script's or a notebook's own handler of Ctrl-C gives way only in `finishing` and `ignored`.
    """

    def __init__(self) -> None:
        self.requested = False
        """A Ctrl-C is waiting for the end of a sweep. Whoever deals with it sets this back."""
        self._patient = self._deaf = False
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        # A request to terminate that is ignored, as under nohup, stays ignored.
        numbers = [number for number in _ENDING if signal.getsignal(number) == signal.SIG_DFL]
        numbers += [] if callable(signal.getsignal(signal.SIGINT)) else [signal.SIGINT]
        self._stack.enter_context(self._handling(numbers))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def _handling(self, numbers: Iterable[int]) -> Iterator[None]:
        previous = {number: signal.signal(number, self._handle) for number in numbers if _in_main_thread()}
        try:
            yield
        finally:
            for number, handler in previous.items():
                if _in_main_thread() and signal.getsignal(number) == self._handle:
                    signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, _: object) -> None:
        if self._deaf:
            return
        if self._patient and not self.requested and number == signal.SIGINT:
            self.requested = True
        else:
            raise KeyboardInterrupt

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """A first Ctrl-C takes effect only at the end of this block."""
        self._patient = True
        try:
            with self._handling([signal.SIGINT]):
                yield
        finally:
            self._patient = False
        if self.requested:
            raise KeyboardInterrupt

    @contextmanager
    def ignored(self) -> Iterator[None]:
        """Nothing interrupts this block, so that the bench is made safe however often Ctrl-C is pressed."""
        before, self._deaf = self._deaf, True
        try:
            with self._handling([signal.SIGINT]):
                yield
        finally:
            self._deaf = before
