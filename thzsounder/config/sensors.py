"""The `[sensors]` table: thermometers and the like, which are read with each sweep."""

import re
from typing import Literal, Self

from pydantic import field_validator, model_validator

from thzsounder.config.fields import Count, Number, Settings

_ONE_QUERY = re.compile(r"[*:A-Za-z0-9]+\?( [^;]*)?")


class SensorSettings(Settings):
    """A SCPI instrument at `address`, or a device on the serial `port` that sends lines of text."""

    address: str = ""
    port: str = ""
    baud: Count = 9600
    query: str = ""
    """What to send. A device on a serial port may need nothing, and send its lines unasked."""
    line_end: Literal["\n", "\r", "\r\n"] = "\n"
    field: Count | None = None
    """Which of a line's values is the reading, counted from 1."""
    scale: Number = 1.0
    offset: Number = 0.0

    @field_validator("query")
    @classmethod
    def _one_line(cls, query: str) -> str:
        if not (query.isascii() and query.isprintable()):
            raise ValueError("Use printable ASCII characters only. The end of the line is in 'line_end'.")
        return query.strip()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.address) == bool(self.port):
            raise ValueError("Give either 'address', for a SCPI instrument, or 'port', for a serial line.")
        if self.address and not _ONE_QUERY.fullmatch(self.query):
            raise ValueError("'query' must be one SCPI query and no command, such as \"MEAS:TEMP?\".")
        return self
