"""thzsounder import"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from thzsounder.core.recording import Recording

_SHOWN = 8


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    files: Annotated[list[str] | None, typer.Argument(help="Files, folders or wildcards.")] = None,
    out: Annotated[Path | None, _option("FILE.h5", "The recording to write.")] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", "--preview", help="Show how each column would be read, and write nothing."),
    ] = False,
    parameter: Annotated[str | None, _option("S21", "The trace to read. S21 by default.")] = None,
    variable: Annotated[
        str | None, _option("NAME", "The variable or column of the sweeps, or a pair A,B.")
    ] = None,
    values: Annotated[
        str | None,
        _option(
            "FORM",
            "What real numbers are: db, magnitude, power, real-imag, db-deg, db-rad, "
            "magnitude-deg, magnitude-rad, loss, loss-deg or loss-rad.",
        ),
    ] = None,
    conjugate: Annotated[
        bool, typer.Option("--conjugate", help="Reverse the sign of the phase in every file.")
    ] = False,
    frequency: Annotated[
        str | None, _option("BAND", "55GHz:65GHz, or the name of a variable or column.")
    ] = None,
    frequency_unit: Annotated[str | None, _option("UNIT", "The unit of frequencies that state none.")] = None,
    frequency_axis: Annotated[int | None, _option("N", "The array's axis of frequency, from 1.")] = None,
    distance_unit: Annotated[str | None, _option("UNIT", "The unit of distances that state none.")] = None,
    center_frequency: Annotated[
        str | None, _option("FREQUENCY", "The files hold impulse responses about this frequency.")
    ] = None,
    series: Annotated[
        bool, typer.Option("--series", help="The sweeps, or plain levels, follow each other in time.")
    ] = False,
    time: Annotated[str | None, _option("NAME", "The column or variable of their times.")] = None,
    time_step: Annotated[str | None, _option("TIME", "The time between them, if they state none.")] = None,
    delay_step: Annotated[str | None, _option("TIME", "Their taps' spacing, if they state none.")] = None,
    sheet: Annotated[str | None, _option("NAME", "One worksheet or block, by name or number.")] = None,
    manifest: Annotated[Path | None, _option("CSV", "A table with a file column, and pose columns.")] = None,
    pattern: Annotated[
        str | None, _option("TEXT", "Poses in names: '{distance}_{rx_azimuth_deg}.s2p'.")
    ] = None,
    pose: Annotated[
        list[str] | None, _option("FIELD=NAME", "A pose from a variable, a column or FIRST:LAST. Repeatable.")
    ] = None,
    names: Annotated[
        str | None, _option("NAME", "The variable that names each sweep, for --pattern.")
    ] = None,
    sort_names: Annotated[
        bool, typer.Option("--sort-names", help="The sweeps follow the alphabetical order of --names.")
    ] = False,
    skip: Annotated[
        list[str] | None, _option("TEXT", "Leave out names that contain this. Repeatable.")
    ] = None,
    average: Annotated[
        bool, typer.Option("--average", help="Sweeps at one pose are repeats, however they differ.")
    ] = False,
    link: Annotated[str | None, _option("NAME", "The link that the sweeps belong to.")] = None,
    distance: Annotated[
        str | None, _option("LENGTH", "The distance between the horns, such as 2.5m.")
    ] = None,
    environment: Annotated[str | None, _option("TEXT", "Such as office. Each is fitted on its own.")] = None,
    condition: Annotated[str | None, _option("LoS|NLoS", "Whether there is a line of sight.")] = None,
    tx_site: Annotated[str | None, _option("X,Y,Z", "Where Tx stood on the site, in metres.")] = None,
    rx_site: Annotated[str | None, _option("X,Y,Z", "The same for Rx. The distance follows.")] = None,
    tx_gain: Annotated[str | None, _option("DBI", "The Tx antenna's gain.")] = None,
    rx_gain: Annotated[str | None, _option("DBI", "The Rx antenna's gain.")] = None,
    tx_beamwidth: Annotated[str | None, _option("DEG", "The Tx half-power beamwidth, or omni.")] = None,
    rx_beamwidth: Annotated[str | None, _option("DEG", "The Rx half-power beamwidth, or omni.")] = None,
    tx_pattern: Annotated[
        Path | None, _option("FILE", "The Tx antenna's cuts, or gain against frequency.")
    ] = None,
    rx_pattern: Annotated[Path | None, _option("FILE", "The same for the Rx antenna.")] = None,
    tx_arm: Annotated[str | None, _option("LENGTH", "How far the Tx antenna lies ahead of its axis.")] = None,
    rx_arm: Annotated[str | None, _option("LENGTH", "The same for the Rx antenna.")] = None,
    tx_cross_polar: Annotated[str | None, _option("DB", "The Tx antenna's cross-polar level.")] = None,
    rx_cross_polar: Annotated[str | None, _option("DB", "The same for the Rx antenna.")] = None,
    thru: Annotated[Path | None, _option("FILE", "A thru sweep to divide by.")] = None,
    reference: Annotated[Path | None, _option("FILE", "An over-the-air sweep to calibrate with.")] = None,
    reference_distance: Annotated[str | None, _option("LENGTH", "The distance of that sweep.")] = None,
    background: Annotated[Path | None, _option("FILE", "A sweep to subtract first.")] = None,
) -> None:
    """Turn Touchstone, CITI, MDIF, .mat, .npz, .xlsx or CSV files into a recording."""
    options = dict(locals())
    from thzsounder._jobs.import_ import import_sweeps

    if options.pop("dry_run"):
        out = options["out"] = None
    elif out is None:
        raise typer.BadParameter("name the recording to write, or add --dry-run.", param_hint="--out")
    typer.echo("\n".join(_summary(import_sweeps(**as_arguments(options)), out)))


def as_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """The command's options as `import_sweeps` takes them."""
    pairs = [each.partition("=") for each in options["pose"] or []]
    if not all(field and name for field, _, name in pairs):
        raise typer.BadParameter("write FIELD=NAME, as in rx_azimuth_deg=angles.", param_hint="--pose")
    return options | {
        "files": options["files"] or [],
        "skip": options["skip"] or [],
        "pose": {each[0].strip(): each[2].strip() for each in pairs},
    }


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _summary(recording: "Recording", out: Path | None) -> list[str]:
    """What was read, so that a wrong option shows at once."""
    import numpy as np

    from thzsounder.core.pose import POSE_FIELDS

    used = recording.metadata["import"]
    sweeps = _count(len(recording), "simulated sweep" if recording.simulated else "sweep")
    rows = {
        "read": f"{', '.join(used['read'][:3])} of {_count(used['files'], 'file')}",
        "frequency": str(recording.grid),
    }
    rows |= {
        name: used[name]
        for name in ("manifest", "background", "thru", "reference", "tx_pattern", "rx_pattern")
        if name in used
    }
    for name in (each.name for each in recording.coordinates):
        column = recording.column(name)
        known = np.unique(column[~np.isnan(column)])
        if known.any() or name not in POSE_FIELDS:
            rows[name] = f"{known[0]:g}" + (
                f" to {known[-1]:g} ({len(known)} values)" if len(known) > 1 else ""
            )
    if unknown := int(np.isnan(recording.distance_m).sum()):
        rows["no distance"] = f"{_count(unknown, 'sweep')}; see --distance, --pattern and --manifest"
    gains = {"Tx": recording.tx_antenna.gain_dbi, "Rx": recording.rx_antenna.gain_dbi}
    rows["antenna gains"] = ", ".join(
        f"{end} not given" if gain is None else f"{end} {gain:g} dBi" for end, gain in gains.items()
    )
    if recording.magnitude_only:
        rows["magnitude only"] = "there is no phase, so there will be no delay results"
    done = "Nothing was written. Read" if out is None else f"Wrote {out}:"
    return [
        f"{done} {sweeps} in {_count(len(recording.links), 'link')}.",
        *(f"  {name:<17} {text}" for name, text in rows.items()),
        *_account("Taken", used.get("taken", {})),
        *_account("Left out", used.get("left_out", {})),
    ]


def _account(title: str, meanings: dict[str, str]) -> list[str]:
    """A line for each meaning, with the columns, rows or variables that have it."""
    by_meaning: dict[str, list[str]] = {}
    for what, meaning in meanings.items():
        by_meaning.setdefault(meaning, []).append(what)
    lines = [
        f"  {meaning:<17} {', '.join(names[:_SHOWN])}{', ...' * (len(names) > _SHOWN)}"
        for meaning, names in by_meaning.items()
    ]
    return [f"{title}:", *lines] if lines else []
