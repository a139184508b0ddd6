"""Waiting, always with a deadline, on a bench that may be simulated faster than life."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

_SHORTEST_S = 0.0003
_LONGEST_S = 0.1


@dataclass(frozen=True)
class Clock:
    """`speed` divides the time that things take, but not the time allowed for a reply."""

    speed: float = 1.0
    live: bool = True
    """False when a trace is played back, and there is nothing to wait for."""

    def sleep(self, seconds: float) -> None:
        if self.live and seconds / self.speed > 0:
            time.sleep(seconds / self.speed)

    def polls(self, expected_s: float, limit_s: float, timeout_s: float) -> Iterator[None]:
        """Yield whenever it is time to look, most often around `expected_s`.

        Ends after `limit_s` of bench time and `timeout_s` more. The last look comes after that
        deadline, so a computer that was busy or asleep does not mistake its own delay for a fault.
        """
        start = time.monotonic()
        for look in itertools.count():
            elapsed = time.monotonic() - start
            yield
            if elapsed > limit_s / self.speed + timeout_s:
                return
            early = (expected_s / self.speed - (time.monotonic() - start)) / 3
            # At infinite speed, what the first look sets going is over by the second.
            if self.live and (look or math.isfinite(self.speed)):
                time.sleep(min(max(early, min(elapsed / 200, 0.02), _SHORTEST_S), _LONGEST_S))
