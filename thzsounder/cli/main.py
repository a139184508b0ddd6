"""The `thzsounder` command. Command modules import their work lazily, so that `--help` stays quick."""

import atexit
import codecs
import gc
import importlib
import io
import sys
import unicodedata
import warnings
from typing import Annotated

import typer

from thzsounder.cli import fit
from thzsounder.core.errors import SounderError, SounderWarning
from thzsounder.core.version import VERSION

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"thzsounder {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Measure and analyse sub-THz radio channels. Start with: thzsounder demo --out demo"""


# In the order in which a user meets them.
_MODULES = (
    "demo",
    "init",
    "check",
    "doctor",
    "characterize",
    "run",
    "simulate",
    "calibrate",
    "recalibrate",
    "align",
    "move",
    "import_",
    "info",
    "verify",
    "amend",
    "merge",
    "plot",
    "view",
    "analyze",
    "compare",
    "antenna",
    "material",
    "series",
    "export",
    "publish",
    "multiuser",
    "generate",
)
for _module in _MODULES:
    _found = importlib.import_module(f"thzsounder.cli.{_module}")
    app.command(_module.rstrip("_"), context_settings=getattr(_found, "CONTEXT", None))(_found.command)
app.add_typer(fit.command, name="fit")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    code = f" [{message.code}]" if isinstance(message, SounderWarning) else ""
    print(f"Warning: {message}{code}", file=sys.stderr)


_SPELT = {"\N{MINUS SIGN}": "-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "°": " deg", "±": "+/-"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """What a code page lacks, in ASCII: a Greek letter by its name, and anything unknown as `?`."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    words = unicodedata.name(letter, "").lower().split()
    return _SPELT.get(letter, words[-1] if words[:1] == ["greek"] else "?"), error.start + 1


codecs.register_error("thzsounder.spell", _spell)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends in a message and exit status 1, not a traceback."""
    if arguments is None:
        # Imports and figures make many small objects, and searching them for cycles is slow.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected output on Windows uses a code page that lacks σ and μ.
            stream.reconfigure(errors="thzsounder.spell")
    with warnings.catch_warnings():
        warnings.simplefilter("always", SounderWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="thzsounder", windows_expand_args=False)
        except (SounderError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(1)
        except MemoryError:
            print("Error: Out of memory. Use fewer workers or split the input.", file=sys.stderr)
            sys.exit(1)
