"""Errors and warnings meant for the user. Each message names the cause and, where there is one, the fix."""

import difflib
from collections.abc import Iterable


class SounderError(Exception):
    """Base of every error that the command line shows without a traceback."""


class InputError(SounderError, ValueError):
    """A file, config or argument cannot be used as given."""


class InstrumentError(SounderError):
    """An instrument refused a command, did not answer, or is not in the state asked for."""


class SafetyError(SounderError):
    """Going on could damage the bench."""


class SounderWarning(UserWarning):
    """The work went on, but the user should know something about its result."""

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
