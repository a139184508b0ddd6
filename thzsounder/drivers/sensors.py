"""The sensors of a config: a SCPI query, or a line from a serial port."""

import re
from collections.abc import Mapping

from thzsounder.config.sensors import SensorSettings
from thzsounder.core.errors import SounderError
from thzsounder.core.limits import NO_VALUE
from thzsounder.drivers.transport import SerialTransport, Transport, VisaTransport

_VALUE = re.compile(r"(?:[A-Za-z]\w* ?[=:] ?)?([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) ?[^\d.,]{0,8}")


def parse_reading(line: str, settings: SensorSettings) -> float:
    """The reading in a line, which may have a label before it and a unit after it.

    >>> parse_reading("T=23.5C, RH=41 %", SensorSettings.parse({"port": "COM7", "field": 2}))
    41.0
    """
    fields = [line]
    if settings.field:
        fields = (re.split("[,;\t]", line) if re.search("[,;\t]", line) else line.split())[
            settings.field - 1 :
        ]
    match = _VALUE.fullmatch(fields[0].strip()) if fields else None
    if not match or abs(float(match[1])) >= NO_VALUE:
        advice = "" if settings.field or match else " If the line has several values, give 'field'."
        raise SounderError(f"It sent {line[:60]!r}, which holds no reading.{advice}")
    return float(match[1]) * settings.scale + settings.offset


class SensorDevice:
    """The device on one connection. It may serve several sensors, with one line or with a query for each."""

    def __init__(self, sensors: Mapping[str, SensorSettings], visa_library: str, timeout_s: float) -> None:
        self.sensors = sensors
        first = next(iter(sensors.values()))
        self._where, self._end = first.address or first.port, first.line_end.encode("ascii")
        self._line: Transport = (
            VisaTransport(first.address, visa_library, timeout_s)
            if first.address
            else SerialTransport(first.port, first.baud, False, 1, timeout_s)
        )
        self._last_byte = b"\n" if first.address else self._end[-1:]
        self._is_open = self._between_lines = False

    def read_lines(self) -> dict[str, str]:
        """A fresh line for each sensor."""
        try:
            if not self._is_open:
                self._line.open()
                self._is_open, self._between_lines = True, False
            queries = dict.fromkeys(each.query for each in self.sensors.values())
            lines = {query: self._fresh_line(query) for query in queries}
        except SounderError as error:
            # A late reply would answer the next query on this connection.
            self.close()
            raise SounderError(
                f"Nothing answers at {self._where}. Check its address or port, its cable and its query."
            ) from error
        return {name: lines[each.query] for name, each in self.sensors.items()}

    def _fresh_line(self, query: str) -> str:
        # What is waiting may be hours old.
        if old := self._line.read_waiting():
            self._between_lines = old.endswith(self._last_byte)
        if query:
            self._line.write(query.encode("ascii") + self._end)
        elif not self._between_lines:
            self._line.read_until(self._last_byte)  # The rest of a line would be read as another number.
        self._between_lines = True
        return self._line.read_until(self._last_byte).decode("latin-1").strip()

    def close(self) -> None:
        self._is_open = False
        self._line.close()


def sensor_devices(
    sensors: Mapping[str, SensorSettings], visa_library: str, timeout_s: float
) -> list[SensorDevice]:
    """One for each connection. None is opened before it is read."""
    shared: dict[str, dict[str, SensorSettings]] = {}
    for name, each in sensors.items():
        shared.setdefault(each.address or each.port, {})[name] = each
    return [SensorDevice(group, visa_library, timeout_s) for group in shared.values()]
