"""Reading the sensors while the analyzer sweeps. One that fails or hangs gives NaN, and costs no sweep."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from thzsounder.core.errors import InputError, SounderError
from thzsounder.core.findings import Code, warn
from thzsounder.core.sensors import AIR, check_sensor_name
from thzsounder.drivers.sensors import SensorDevice, parse_reading

SENSOR_FAILED = Code(
    "sensor-failed",
    cause="A sensor raised an error, gave no number, or took longer than recovery.sensor_timeout. Its "
    "reading is NaN until it works again. The sweeps are not affected.",
    cure="Check the sensor and its cable. 'thzsounder check --connect' tries those of the config.",
)
SensorFunctions = Mapping[str, Callable[[], float]]
Outcomes = dict[str, float | str]
"""By each sensor's name, its reading or else why there is none."""


def check_functions(functions: SensorFunctions, taken: Iterable[str], coordinates: Iterable[str]) -> None:
    """Refuse a user's sensors that cannot be called or cannot be stored. `taken` are the config's own."""
    if not isinstance(functions, Mapping):
        raise InputError('Give the sensors as a dictionary of functions, such as {"head_c": read_head}.')
    for name, function in functions.items():
        check_sensor_name(name, coordinates)
        if name in taken:
            raise InputError(f"The config already has a sensor '{name}'. Give one of them another name.")
        if not callable(function):
            raise InputError(
                f"The sensor '{name}' is {function!r}. Give the function itself, and not its result."
            )


@dataclass
class _Source:
    """What gives the readings of one or more sensors in one call."""

    names: tuple[str, ...]
    read: Callable[[], Outcomes]
    thread: threading.Thread | None = None

    def outcomes(self, timeout_s: float) -> Outcomes:
        """A call that hangs is left to its thread. Until that ends, there is no other call and no wait."""
        found: Outcomes = {}

        def read() -> None:
            try:
                found.update(self.read())
            except BaseException as error:
                reason = str(error) if isinstance(error, SounderError) else f"It raised {error!r}."
                found.update(dict.fromkeys(self.names, reason))

        if not (self.thread and self.thread.is_alive()):
            self.thread = threading.Thread(target=read, name=f"sensor {self.names[0]}", daemon=True)
            self.thread.start()
            self.thread.join(timeout_s)
        return {name: found.get(name, f"It gave no reading within {timeout_s:g} s.") for name in self.names}


def _of_function(name: str, function: Callable[[], float]) -> Outcomes:
    value = function()
    try:
        return {name: _checked(name, float(value))}
    except (TypeError, ValueError):
        return {name: f"It gave {value!r:.60}, which is not a number."}


def _of_device(device: SensorDevice) -> Outcomes:
    found: Outcomes = {}
    for name, line in device.read_lines().items():
        try:
            found[name] = _checked(name, parse_reading(line, device.sensors[name]))
        except SounderError as error:
            found[name] = str(error)
    return found


def _checked(name: str, value: float) -> float | str:
    low, high = AIR.get(name, (-math.inf, math.inf))
    if not math.isfinite(value):
        return f"It gave {value}."
    return value if low <= value <= high else f"It gave {value:g}, and air has {low:g} to {high:g}."


class Sensors:
    """They are read in turn, since two may share one instrument, but beside the sweep."""

    def __init__(self, devices: Iterable[SensorDevice], functions: SensorFunctions, timeout_s: float) -> None:
        self._sources = [_Source(tuple(each.sensors), partial(_of_device, each)) for each in devices]
        self._sources += [
            _Source((name,), partial(_of_function, name, each)) for name, each in functions.items()
        ]
        self.names = tuple(name for source in self._sources for name in source.names)
        self._timeout_s = timeout_s
        self._reader: threading.Thread | None = None
        self._warned: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self.names)

    def outcomes(self) -> Outcomes:
        """Read them all now."""
        return {
            name: value for each in self._sources for name, value in each.outcomes(self._timeout_s).items()
        }

    def start(self) -> Callable[[], dict[str, float]]:
        """Begin to read them all. Returns the call that waits for the readings."""
        if self._reader:
            self._reader.join()  # That of a sweep which failed may not have ended.
        found: Outcomes = {}
        reader = self._reader = threading.Thread(target=lambda: found.update(self.outcomes()), daemon=True)
        reader.start()

        def readings() -> dict[str, float]:
            while reader.is_alive():
                reader.join(0.1)  # On Windows, Ctrl-C does not end a longer wait.
            return {name: self._reading(name, found[name]) for name in self.names}

        return readings

    def _reading(self, name: str, outcome: float | str) -> float:
        if not isinstance(outcome, str):
            return outcome
        if name not in self._warned:
            self._warned.add(name)
            warn(SENSOR_FAILED(f"The sensor '{name}' failed. {outcome} It reads NaN whenever it fails."))
        return math.nan
