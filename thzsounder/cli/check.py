"""thzsounder check"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from thzsounder.cli._bench import ConfigFile, Simulate, new_trace

_SERIES = (
    "at most {rate_hz:.4g} sweeps a second, for Doppler shifts to {highest_doppler_hz:.3g} Hz: "
    "a path that changes by {highest_speed_m_s:.3g} m/s"
)


def command(
    config: ConfigFile,
    connect: Annotated[
        bool,
        typer.Option(
            "--connect",
            help="Also try each instrument, and say what a run would change. Nothing moves.",
        ),
    ] = False,
    simulate: Simulate = False,
    trace: Annotated[
        Path | None, typer.Option(help="The file for the wire trace. By default, a new one beside CONFIG.")
    ] = None,
) -> None:
    """Validate a config, and show what it would measure."""
    from thzsounder._jobs.bench._console import format_duration
    from thzsounder._jobs.bench.check import check
    from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

    if connect and not (simulate or trace):
        trace = new_trace(config)
    result = check(config, connect=connect, simulate=simulate, trace=trace)
    visits = f", and {result.drift_visits} drift visits" * bool(result.drift_visits)
    range_s, resolution_s = result.grid.delay_range_s, result.grid.delay_resolution_s
    duration = format_duration(result.duration_s)
    if result.duration_range_s:
        duration = f"{' to '.join(map(format_duration, result.duration_range_s))} (in full, {duration})"
    rows = [
        ("Plan", f"{result.sweeps} sweeps in {result.links} link{'s' * (result.links > 1)}{visits}"),
        ("Values", ", ".join(f"{count} of {key}" for key, count in result.scanned.items()) or "one pose"),
        ("Frequency", str(result.grid)),
        ("Delay range", f"{range_s * 1e9:.4g} ns ({range_s * SPEED_OF_LIGHT_M_S:.4g} m)"),
        ("Delay resolution", f"{resolution_s * 1e9:.3g} ns ({resolution_s * SPEED_OF_LIGHT_M_S:.3g} m)"),
        *(row for end, array in result.arrays.items() for row in _array_rows(end, array)),
        *([("By hand", f"{result.settings_by_hand} settings of an axis")] if result.settings_by_hand else []),
        *([("Series", _SERIES.format(**result.series))] if result.series else []),
        *(
            ("Direct path", f"{snr:.0f} dB of SNR in link '{name}' at {at_m:g} m")
            for (name, at_m), snr in result.snr_db.items()
        ),
        ("Duration", f"{duration}, plus homing, calibration and work by hand"),
        ("Disk size", f"{result.disk_bytes / 1e6:,.1f} MB"),
        *((f"Runs {key}", json.dumps(words, ensure_ascii=False)) for key, words in result.commands.items()),
        *(("Connected", line) for line in result.connected),
        *(("Found", line) for line in result.found),
        *(("Changes", line) for line in result.changes),
        *([("Wire trace", f"{trace}. Attach it and the config to a report of a problem")] if trace else []),
    ]
    typer.echo("\n".join(f"{label:<18}{text}" for label, text in rows))
    for problem in result.problems:
        typer.echo(f"Error: {problem}", err=True)
    if result.problems:
        raise typer.Exit(1)


def _array_rows(end: str, array: Mapping[str, Any]) -> list[tuple[str, str]]:
    widths = " by ".join(f"{each:.3g}°" for each in array["resolution_deg"])
    free_deg = array["free_field_deg"]
    free = (
        "none in any direction" if free_deg >= 90 else f"none for paths within {free_deg:.0f}° of broadside"
    )
    return [
        (
            f"{end.title()} array",
            f"a {array['shape']} of {array['positions']} positions, {array['step_m'] * 1e3:.3g} mm apart",
        ),
        ("  Resolution", f"{widths} at broadside"),
        ("  Grating lobes", free if free_deg else "for a path in any direction"),
        ("  Far field", f"beyond {array['far_field_m']:.3g} m"),
    ]
