"""The time of a simulated bench."""

import math
import time


class Clock:
    """Seconds since the bench started, `speed` times faster than life.

    It stands still between ticks, so that all devices agree on the moment. At infinite speed it moves only
    by being skipped to the next event.
    """

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.flat_out = math.isinf(speed)
        self.now_s = 0.0
        self._started = time.monotonic()

    def tick(self) -> None:
        if not self.flat_out:
            self.now_s = (time.monotonic() - self._started) * self.speed

    def skip_to(self, time_s: float) -> None:
        self.now_s = max(self.now_s, time_s)
