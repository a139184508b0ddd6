"""What `plot` and `view` share: they take a recording, or other files with any option of `import`."""

from typing import Annotated, Any

import typer

from thzsounder.cli import import_

CONTEXT = {"ignore_unknown_options": True}
Sources = Annotated[
    list[str],
    typer.Argument(help="A recording, or files that 'import' reads, with its options.", metavar="RECORDING"),
]


def files_and_options(words: list[str]) -> tuple[list[str], dict[str, Any]]:
    """The words that the command itself does not know, as `import` understands them."""
    app = typer.Typer(add_completion=False)
    app.command()(import_.command)
    options = import_.as_arguments(
        typer.main.get_command(app).make_context("thzsounder import", words).params
    )
    given: dict[str, Any] = {name: value for name, value in options.items() if value or type(value) is int}
    given.pop("dry_run", None)
    return list(given.pop("files", [])), given
