"""`thzsounder fit fading` and `thzsounder fit mixture`."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

Samples = Annotated[Path, typer.Argument(help="A file with a column of samples, or a path list.")]
Column = Annotated[
    str | None, typer.Option(help="The column or variable of samples, by name or number from 1.")
]
Values = Annotated[
    str | None,
    typer.Option(metavar="FORM", help="What the numbers are: magnitude, power, db, loss or real-imag."),
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="One worksheet or table, by name or number.")]
Link = Annotated[str | None, typer.Option(help="Of a path list: the link, by name or link_id.")]
Realizations = Annotated[int, typer.Option(help="Of a path list: how many random-phase samples to draw.")]
UnitPower = Annotated[
    bool, typer.Option("--unit-power", help="Of a path list: scale to mean power 1, not the number of paths.")
]
Bins = Annotated[int, typer.Option(help="Bins of the histogram.")]
Seed = Annotated[int, typer.Option(help="Seed of everything random.")]
Independent = Annotated[
    bool, typer.Option("--independent", help="The samples are independent, whatever their order.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def fading(
    samples: Samples,
    method: Annotated[str, typer.Option(help="ml (maximum likelihood) or pdf (histogram density).")] = "ml",
    column: Column = None,
    values: Values = None,
    sheet: Sheet = None,
    link: Link = None,
    realizations: Realizations = 100_000,
    unit_power: UnitPower = False,
    bins: Bins = 100,
    ks_level: Annotated[float, typer.Option(help="Significance level of the KS test.")] = 0.05,
    seed: Seed = 0,
    independent: Independent = False,
    as_json: Json = False,
) -> None:
    """Fit α-μ, Rice, Nakagami, Rayleigh, lognormal and Weibull to amplitudes."""
    from thzsounder._jobs.fit_fading import fit_fading

    fits = fit_fading(
        samples,
        method=method.casefold(),
        column=column,
        values=values,
        sheet=sheet,
        link=link,
        realizations=realizations,
        unit_power=unit_power,
        bins=bins,
        ks_level=ks_level,
        seed=seed,
        independent=independent,
    )
    if as_json:
        _print_json({name: fit.to_dict() for name, fit in fits.items()})
        return
    best = next(iter(fits.values()))
    how, rank = ("maximum likelihood", "BIC") if best.method == "ml" else ("the histogram density", "KL")
    typer.echo(f"{best.metrics['samples']:,} samples, fitted by {how}. The best by {rank} comes first.\n")
    _print_metrics(fits.values())
    rows = [
        [name, parameter, f"{value:.6g}", "{:.6g} to {:.6g}".format(*span) if span else "not known"]
        for name, fit in fits.items()
        for parameter, value in fit.parameters.items()
        for span in [fit.intervals.get(parameter)]
    ]
    _print_table(["family", "parameter", "value", "95 % interval"], rows)
    _print_notes(list(fits.values()))


def mixture(
    samples: Samples,
    family: Annotated[str, typer.Option(help="gaussian or gamma.")],
    components: Annotated[
        str | None,
        typer.Option(
            help="1 to 20, auto, or dp (Dirichlet process; gamma only). "
            "Default: auto for gaussian; for gamma 4, then dp if that fails the KS test."
        ),
    ] = None,
    criterion: Annotated[str, typer.Option(help="What auto chooses by: bic or kl.")] = "bic",
    column: Column = None,
    values: Values = None,
    sheet: Sheet = None,
    link: Link = None,
    realizations: Realizations = 100_000,
    unit_power: UnitPower = False,
    bins: Bins = 100,
    ks_level: Annotated[
        float | None, typer.Option(help="Level of the KS test. Default: 0.05 for gaussian, 0.005 for gamma.")
    ] = None,
    seed: Seed = 0,
    independent: Independent = False,
    as_json: Json = False,
) -> None:
    """Fit a mixture of Gaussian or Gamma distributions."""
    from thzsounder._jobs.fit_fading import fit_mixture

    fit = fit_mixture(
        samples,
        family=family.casefold(),
        components=int(components)
        if components and components.isdecimal()
        else components and components.lower(),
        criterion=criterion.casefold(),
        column=column,
        values=values,
        sheet=sheet,
        link=link,
        realizations=realizations,
        unit_power=unit_power,
        bins=bins,
        ks_level=ks_level,
        seed=seed,
        independent=independent,
    )
    if as_json:
        _print_json(fit.to_dict())
        return
    how = "the Dirichlet process" if fit.method == "dp" else "EM"
    chosen = f", the best of 1 to {len(fit.candidates)} by {criterion.upper()}" if fit.candidates else ""
    typer.echo(
        f"{fit.metrics['samples']:,} samples, fitted by {how}. Components: {fit.components}{chosen}.\n"
    )
    names = [name for name in fit.parameters if name != "concentration"]
    rows = [[f"{fit.parameters[name][part]:.6g}" for name in names] for part in range(fit.components)]
    _print_table([name.removesuffix("s") for name in names], rows)
    _print_metrics([fit])
    _print_notes([fit])


def _print_json(result: dict[str, Any]) -> None:
    typer.echo(json.dumps(result, indent=2, allow_nan=False))


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    widths = [max(map(len, cells)) for cells in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    typer.echo()


def _print_metrics(fits: Iterable[Any]) -> None:
    formats = {"bic": ".1f", "kl": ".3g", "rmse": ".3g", "ks_distance": ".4f", "ks_threshold": ".4f"}
    verdicts = {"passes": "passed", "fails": "failed"}
    rows = [
        [
            fit.family,
            *(format(fit.metrics[name], style) for name, style in formats.items()),
            verdicts.get(fit.ks_verdict, fit.ks_verdict),
            "yes" if fit.converged else "no",
        ]
        for fit in fits
    ]
    _print_table(["family", "BIC", "KL", "RMSE", "KS distance", "threshold", "KS test", "converged"], rows)


def _print_notes(fits: Sequence[Any]) -> None:
    count, effective, level = (fits[0].metrics[name] for name in ("samples", "effective_samples", "ks_level"))
    typer.echo(f"The KS test has level {level:g}, allowing for the fitted parameters.")
    if effective < count:
        typer.echo(
            f"The samples are correlated in their order, and worth about {effective:,.0f} independent ones.\n"
            "The test, the intervals and BIC allow for that."
        )
    for note in dict.fromkeys(note for fit in fits for note in fit.notes):
        owners = [fit.family for fit in fits if note in fit.notes]
        typer.echo(f"Note: {note}" if len(owners) == len(fits) else f"Note on {', '.join(owners)}: {note}")
