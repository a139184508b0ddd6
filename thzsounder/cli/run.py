"""thzsounder run"""

from pathlib import Path
from typing import Annotated

import typer

from thzsounder.cli._bench import ConfigFile, Simulate


def command(
    config: ConfigFile,
    out: Annotated[Path, typer.Option(help="The recording to write.")],
    simulate: Simulate = False,
    speed: Annotated[
        float | None, typer.Option(help="Simulate this many times faster than life. By default, flat out.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Measure only what the recording lacks.")] = False,
    retake: Annotated[
        bool,
        typer.Option(
            "--retake", help="Measure excluded and flagged sweeps again, and what the config has gained."
        ),
    ] = False,
    link: Annotated[
        str | None, typer.Option(help="With --retake: this link instead, as NAME or NAME@2m.")
    ] = None,
    replay: Annotated[Path | None, typer.Option(help="Play this recording as the bench.")] = None,
    monitor: Annotated[bool, typer.Option("--monitor", help="Serve a live page on 127.0.0.1.")] = False,
    monitor_address: Annotated[
        str | None, typer.Option(help="Serve the live page on this PORT or HOST:PORT.")
    ] = None,
    calibration: Annotated[Path | None, typer.Option(help="Use this file from 'calibrate'.")] = None,
    new_calibration: Annotated[
        bool, typer.Option("--new-calibration", help="With --resume: calibrate again before going on.")
    ] = False,
    trace: Annotated[Path | None, typer.Option(help="Record the wire traffic in this file.")] = None,
    play_trace: Annotated[Path | None, typer.Option(help="Play a wire trace as a strict test.")] = None,
) -> None:
    """Calibrate and measure. One Ctrl-C finishes the sweep; a second stops at once."""
    from thzsounder._jobs.bench.run import run
    from thzsounder.core.errors import InputError, InstrumentError

    if link is not None and not retake:
        raise InputError("--link goes with --retake. A run measures every link of its config.")
    advice = f"Every finished sweep is in {out}. To go on, repeat the command with --resume."
    if retake:
        advice = (
            f"Every sweep is in {out}. If the retake had begun, finish it with --resume in place of --retake."
        )
    try:
        recording = run(
            config,
            out,
            simulate=simulate,
            speed=speed,
            resume=resume,
            retake=link or retake,
            replay=replay,
            monitor=monitor_address or monitor,
            calibration=calibration,
            new_calibration=new_calibration,
            trace=trace,
            play_trace=play_trace,
            progress=True,
        )
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {advice * out.exists()}", err=True)
        raise typer.Exit(130) from None
    except InstrumentError as error:
        raise InstrumentError(
            f"{error}\n{advice}" if out.exists() and not play_trace else str(error)
        ) from error
    skipped = f", and {recording.skipped.sum()} skipped" * bool(recording.skipped.any())
    skipped += f", and {recording.excluded.sum()} excluded" * bool(recording.excluded.any())
    typer.echo(
        f"{out} is complete: {recording.done.sum()}{' simulated' * recording.simulated} sweeps{skipped}."
    )
