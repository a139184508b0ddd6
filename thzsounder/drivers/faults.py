"""What a driver raises, sorted by what the caller can do about it."""

from thzsounder.core.errors import InstrumentError


class PassingFault(InstrumentError):
    """A lost connection, a late or garbled reply, or lost settings.

    A driver raises it with a message. The run then connects again, and repeats the move and the sweep.

    Example:
        >>> from thzsounder.drivers import PassingFault
        >>> def position(reply):
        ...     try:
        ...         return float(reply)
        ...     except ValueError as error:
        ...         raise PassingFault(f"The controller sent {reply!r}.") from error
        >>> position("1#.5")
        Traceback (most recent call last):
        thzsounder.drivers.faults.PassingFault: The controller sent '1#.5'.
    """


class PositionLost(PassingFault):
    """A controller no longer knows where its stages are.

    A reset may be somebody's emergency stop, so the run homes them only once that is allowed.

    Example:
        >>> from thzsounder.drivers import PositionLost
        >>> def position(reply):
        ...     if reply == "UNHOMED":
        ...         raise PositionLost("The controller was reset.")
        ...     return float(reply)
        >>> position("UNHOMED")
        Traceback (most recent call last):
        thzsounder.drivers.faults.PositionLost: The controller was reset.
    """


class CountLost(PositionLost):
    """The driver itself lost the position, by stopping abruptly. No person is behind that."""


class FatalFault(InstrumentError):
    """A stop by hand, a stall, a limit switch or a refusal. Trying again might do harm, so the run ends.

    Example:
        >>> from thzsounder.drivers import FatalFault
        >>> def moving(status):
        ...     if status == "LIMIT":
        ...         raise FatalFault("The stage hit a limit switch.")
        ...     return status == "BUSY"
        >>> moving("LIMIT")
        Traceback (most recent call last):
        thzsounder.drivers.faults.FatalFault: The stage hit a limit switch.
    """
