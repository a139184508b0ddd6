"""What a driver raises, sorted by what the caller can do about it."""

from thzsounder.core.errors import InstrumentError


class PassingFault(InstrumentError):
    """A lost connection, a late or garbled reply, lost settings. Call `recover()` and try again."""


class PositionLost(PassingFault):
    """A controller no longer knows where its stages are. `recover()` homes them."""


class FatalFault(InstrumentError):
    """A stall, a limit switch or a refused command. Trying again would not help, and might do harm."""
