"""Errors and warnings meant for the user. Each message names the cause and, where there is one, the fix."""

import difflib
from collections.abc import Iterable


class SounderError(Exception):
    """Base of every error that the command line shows without a traceback.

    Example:
        >>> try:
        ...     thzsounder.check("no-such-config.toml")
        ... except thzsounder.SounderError as error:
        ...     print(type(error).__name__)
        InputError
    """


class InputError(SounderError, ValueError):
    """A file, config or argument cannot be used as given. It is a `ValueError` too.

    Example:
        >>> try:
        ...     thzsounder.FrequencyGrid(145e9, 146e9, points=1)
        ... except thzsounder.InputError as error:
        ...     print(error)
        A sweep needs at least 2 points, not 1.
    """


class InstrumentError(SounderError):
    """An instrument refused a command, did not answer, or is not in the state asked for.

    Example:
        >>> import tomllib
        >>> config = tomllib.loads(thzsounder.init("chamber-300ghz").read_text(encoding="utf-8"))
        >>> config["scene"]["faults"] = {"rate": 1, "kinds": ["stall"]}
        >>> try:
        ...     thzsounder.move(config, "rx_azimuth", 20, simulate=True)
        ... except thzsounder.InstrumentError:
        ...     print("The stage did not arrive.")
        The stage did not arrive.
    """


class SafetyError(SounderError):
    """Going on could damage the bench.

    Example:
        >>> try:
        ...     thzsounder.move("chamber-300ghz", "rx_azimuth", 170, simulate=True)
        ... except thzsounder.SafetyError:
        ...     print("That is outside the axis's limits.")
        That is outside the axis's limits.
    """


class SounderWarning(UserWarning):
    """The work went on, but the user should know something about its result.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", thzsounder.SounderWarning)
        ...     channels = thzsounder.generate("d2d-los", links=1, distance_m=500)
        >>> [each.message.code for each in caught]
        ['model-extrapolated']
    """

    @property
    def code(self) -> str:
        """The stable code of the finding, as docs/warnings.md lists them."""
        return getattr(self.args[0] if self.args else None, "code", "uncoded")


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else lists the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}."
