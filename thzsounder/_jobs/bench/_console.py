"""The terminal side of bench work: questions to the operator, and the progress bar."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from thzsounder.acquisition.status import Status
from thzsounder.config.coordinates import read_value
from thzsounder.core.coordinates import Coordinate, Role
from thzsounder.core.errors import InputError
from thzsounder.core.pose import Link


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def format_duration(seconds: float) -> str:
    """A duration as a person would say it.

    >>> format_duration(7500), format_duration(130)
    ('2 h 05 min', '2 min 10 s')
    """
    if seconds >= 3570:
        return "{} h {:02} min".format(*divmod(round(seconds / 60), 60))
    return "{} min {:02} s".format(*divmod(round(seconds), 60)) if seconds >= 59.5 else f"{seconds:.0f} s"


class Terminal:
    """The person at the keyboard, as the operator of a real bench."""

    def __init__(self) -> None:
        self._bar: Live | None = None
        self._rolls: dict[str, str] = {}

    @contextmanager
    def progress(self, status: Status) -> Iterator[None]:
        """Show a progress bar, which draws itself in a thread of its own."""
        console = Console(stderr=True)
        self._bar = Live(
            console=console, get_renderable=lambda: _bar(status), transient=True, redirect_stdout=False
        )
        try:
            if console.is_terminal:
                self._bar.start()
            yield
        finally:
            if self._bar.is_started:
                self._bar.stop()

    def place(self, link: Link, *, ask: bool) -> None:
        if ask:
            distance = "at any distance" if math.isnan(link.distance_m) else f"{link.distance_m:g} m"
            details = ", ".join(filter(None, (distance, link.condition, link.environment, link.note)))
            self._ask(
                f"The RF is off. Set up link '{link.name}' ({details}) "
                f"with the antennas mounted{self._as_rolled()}, stand clear of the stages"
            )

    def _as_rolled(self) -> str:
        """A roll is asked for only when it changes, so whoever remounts a horn must know the last one."""
        return f" ({', '.join(f'{end} at {roll}' for end, roll in self._rolls.items())})" * bool(self._rolls)

    def connect_thru(self) -> None:
        self._ask("The RF is off. Take off the antennas, join the two waveguides")

    def face(self, distance_m: float, *, ask: bool) -> None:
        if ask:
            self._ask(
                f"The RF is off. Place the horns {distance_m:g} m apart, facing each other"
                f"{self._as_rolled()}, stand clear"
            )

    def allow_homing(self, reason: str) -> None:
        self._ask(
            f"{reason} That may be an emergency stop, so nothing moves or radiates. To home and go on, "
            "make sure that the bench is safe, stand clear"
        )

    def do(self, request: str) -> None:
        self._ask(f"The RF is off. {request.rstrip('. ')}, stand clear")

    def set_axis(self, axis: Coordinate, target: float) -> float:
        position = f"{target:g} {axis.unit}".strip()
        request = f"Set {axis.key} to {position}"
        if axis.role is Role.POLARIZATION:
            roll = f"{target:g}°" + {0.0: ", vertical", 90.0: ", horizontal"}.get(target % 180, "")
            self._rolls[axis.end.title()] = f"{target:g}°"
            request = f"The RF is off. Roll the {axis.end.title()} antenna to {roll}"
        while True:
            typed = self._ask(f"{request}, type what you measured if it differs")
            try:
                return read_value(typed, axis.unit) if typed else target
            except InputError as error:
                say(str(error))

    def measure(self, request: str, unit: str) -> float:
        while True:
            typed = self._ask(request)
            try:
                return read_value(typed, unit)
            except InputError as error:
                say(str(error))

    def _ask(self, request: str) -> str:
        bar = self._bar if self._bar and self._bar.is_started else None
        if bar:
            bar.stop()
        _drop_type_ahead()
        try:
            answer = input(f"{request}, then press Enter. ")
        except EOFError:
            raise InputError(
                f"The bench needs an operator, but there is no keyboard input. It asked: {request}."
            ) from None
        if bar:
            bar.start()
        return answer.strip()


def _drop_type_ahead() -> None:
    """An Enter pressed hours ago must not confirm that the equipment has been moved."""
    if not (sys.stdin and sys.stdin.isatty()):
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _bar(status: Status) -> RenderableType:
    left = "" if math.isnan(status.seconds_left) else f", {format_duration(status.seconds_left)} left"
    kind = "simulated sweeps" if status.simulated else "sweeps"
    row = Table.grid(padding=(0, 1))
    row.add_row(
        ProgressBar(status.total, status.done, width=24),
        Text(f"{status.done} of {status.total} {kind}{left}. {status.activity}"),
    )
    return row
