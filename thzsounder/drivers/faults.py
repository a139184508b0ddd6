"""What a driver raises, sorted by what the caller can do about it."""

from thzsounder.core.errors import InstrumentError


class PassingFault(InstrumentError):
    """A lost connection, a late or garbled reply, lost settings. Call `recover()` and try again."""


class PositionLost(PassingFault):
    """A controller no longer knows where its stages are.

    A reset may be somebody's emergency stop, so `recover()` homes them only once that is allowed.
    """


class CountLost(PositionLost):
    """The driver itself lost the position, by stopping abruptly. No person is behind that."""


class FatalFault(InstrumentError):
    """A stop by hand, a stall, a limit switch or a refusal. Trying again might do harm."""
