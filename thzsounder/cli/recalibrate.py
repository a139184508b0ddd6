"""thzsounder recalibrate"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    recording: Annotated[Path, typer.Argument(help="The recording to start from. It is not changed.")],
    out: Annotated[Path, typer.Option(help="The recording to write.")],
    calibration: Annotated[
        Path | None,
        typer.Option(
            "--calibration",
            "--thru",
            help="A file from 'calibrate', another recording, or a thru as Touchstone. By default, the "
            "recording's own.",
        ),
    ] = None,
    window: Annotated[str | None, typer.Option(help="A new over-the-air delay window, such as 2ns.")] = None,
    correct_drift: Annotated[
        bool, typer.Option("--correct-drift", help="Take out the drift seen at the reference pose.")
    ] = False,
) -> None:
    """Calibrate a recording's raw sweeps again, into a new file."""
    from thzsounder._jobs.bench.recalibrate import recalibrate
    from thzsounder.core.units import parse_quantity

    window_s = None if window is None else parse_quantity(window, "time")
    new = recalibrate(recording, out, calibration=calibration, window_s=window_s, correct_drift=correct_drift)
    typer.echo(f"Wrote {out}: {new.done.sum()} of {len(new)}{' simulated' * new.simulated} sweeps.")
