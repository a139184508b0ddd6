"""`thzsounder fit`: models from a user's own tables and samples."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from thzsounder.cli._fit_fading import Sheet, fading, mixture

if TYPE_CHECKING:
    from thzsounder.analysis.campaign.pathloss import PathLossFits

command = typer.Typer(
    help="Fit path-loss, fading and mixture models to your own data.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _column(what: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="COLUMN", help=f"The header, or the number from 1, of {what}.")


@command.command()
def pathloss(
    table: Annotated[Path, typer.Argument(help="A table with distance_m and path_loss_db, or a links.csv.")],
    frequency: Annotated[
        str | None, typer.Option(help="Such as 145GHz. The close-in model needs it.")
    ] = None,
    distance_column: Annotated[str | None, _column("the distances")] = None,
    loss_column: Annotated[str | None, _column("the losses in dB")] = None,
    gain_column: Annotated[str | None, _column("gains or powers in dB, in place of losses")] = None,
    frequency_column: Annotated[str | None, _column("each row's frequency")] = None,
    distance_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of distances that state none, such as km.")
    ] = None,
    frequency_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of frequencies that state none.")
    ] = None,
    values: Annotated[
        str | None,
        typer.Option(metavar="FORM", help="What the levels are: loss, or gains as db, power or magnitude."),
    ] = None,
    sheet: Sheet = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows. Can be repeated.")
    ] = None,
    max_loss: Annotated[
        str | None, typer.Option(metavar="DB", help="Losses that are empty or reach this are censored.")
    ] = None,
    reference_distance: Annotated[str, typer.Option(help="d0 of the close-in and CIF models.")] = "1 m",
    even_weights: Annotated[
        bool, typer.Option("--even-weights", help="Give each stretch of log-distance the same say.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Fit floating-intercept, close-in, two-slope, ABG and CIF path loss, with 95 % intervals."""
    from thzsounder._jobs.fit_pathloss import fit_pathloss
    from thzsounder.core.units import parse_quantity

    fits = fit_pathloss(
        table,
        frequency_hz=None
        if frequency is None
        else parse_quantity(frequency, "frequency", bare_unit=frequency_unit),
        distance_column=distance_column,
        loss_column=loss_column,
        gain_column=gain_column,
        frequency_column=frequency_column,
        distance_unit=distance_unit,
        frequency_unit=frequency_unit,
        values=values,
        sheet=sheet,
        where=_conditions(where or []),
        max_loss_db=None if max_loss is None else parse_quantity(max_loss, "ratio"),
        reference_distance_m=parse_quantity(reference_distance, "length"),
        even_weights=even_weights,
    )
    typer.echo(json.dumps(fits.summary, indent=2, allow_nan=False) if as_json else _describe(fits))


def _conditions(where: list[str]) -> dict[str, str]:
    pairs = [condition.partition("=") for condition in where]
    conditions = {name.strip(): value for name, sign, value in pairs if sign}
    if len(conditions) < len(where):
        raise typer.BadParameter("write COLUMN=VALUE, once for each column.", param_hint="--where")
    return conditions


def _describe(fits: "PathLossFits") -> str:
    nearest, furthest = fits.distance_range_m or (0, 0)
    censored = f", {fits.censored} of them censored" if fits.censored else ""
    lines = [
        f"{fits.links} links from {nearest:.4g} m to {furthest:.4g} m{censored}. In brackets: 95 % intervals."
    ]
    for model, fit in fits.models.items():
        lines += ["", model]
        for name, value in fit.values.items():
            low, high = fit.intervals.get(name, (None, None))
            number = f"{value:9.3f}" if abs(value) < 1e6 else f"{value:9.4g}"
            lines.append(f"  {name:<23}{number}" + ("" if low is None else f"  [{low:.3f}, {high:.3f}]"))
    if fits.not_fitted:
        lines += ["", "Not fitted", *(f"  {model}: {reason}" for model, reason in fits.not_fitted.items())]
    return "\n".join(lines)


command.command()(fading)
command.command()(mixture)
