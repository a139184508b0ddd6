"""Whether imported sweeps can be those of a radio channel. If not, they were probably misread."""

from collections.abc import Iterator, Sequence

import numpy as np

from thzsounder.core.findings import Code, Finding
from thzsounder.core.physics import free_space_loss_db
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.recording import Recording
from thzsounder.core.units import format_frequency, to_db
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.importing.phase_sign import phase_sign_warnings
from thzsounder.storage.text.loss_checks import FREE_SPACE, OUTLIER, WRONG_VALUES

RADIANS = Code(
    "angles-in-radians",
    cause="Angles that are taken as degrees stay under 2π, and are round numbers only as radians.",
    cure="Give the unit, as in --pose rx_azimuth_rad=NAME.",
)
OPTION_UNUSED = Code(
    "option-unused",
    cause="An option says how to read something that the files state themselves, or do not have.",
    cure="Leave the option out, and check what import says that it read.",
)
_MOST_GAIN_DB = 0.5  # A calibrated thru may read this high.
_STRONGEST_DBI = 45.0  # Of an antenna whose gain was not given: a lens, or a small dish.
_OVER_FREE_SPACE_DB = 20.0  # Echoes add a few dB. A wrong unit of length adds 40 dB or more.
_UNDER_FREE_SPACE_DB = 55.0  # Kilometres taken as metres make 60 dB.
_HOLE = 1e-5  # In amplitude, under both neighbours. Noise fills any true null long before.
_SPIKE = 30.0  # In amplitude. Fading makes deep nulls, but no such peaks.


def mean_level_db(s21: np.ndarray) -> np.ndarray:
    """The mean power of each sweep."""
    parts = s21.view(np.float32)
    return to_db(np.einsum("ij,ij->i", parts, parts, dtype=float) / s21.shape[1])


def file_warnings(sweeps: FileSweeps, level: np.ndarray, options: ReadOptions) -> Iterator[Finding]:
    """`level` is |S21| as the file has it."""
    if (options.values or "").startswith(("db", "loss")) and np.nanmax(np.abs(level - 1)) < 0.02:
        yield WRONG_VALUES(
            "Every level lies within 0.2 dB of 0 dB. If the numbers are linear, give --values magnitude or "
            "real-imag."
        )
    if level.shape[1] < 5:
        return
    # The tests divide, since a multiple of a stand-in such as 9.9e37 overflows single precision.
    usual = np.median(level[:, :: max(1, level.shape[1] // 32)], axis=1)
    for sweep in np.flatnonzero(level.max(axis=1) / _SPIKE > usual):
        point = int(np.argmax(level[sweep]))
        beside = np.delete(level[sweep], point)[max(point - 1, 0) : point + 1].max()
        if level[sweep, point] / _SPIKE > max(beside, np.quantile(level[sweep], 0.75)):
            line = "" if sweeps.lines is None else f", line {sweeps.lines[sweep % len(sweeps.lines), point]}"
            peak_db, usual_db = 2 * to_db([level[sweep, point], usual[sweep]])
            yield OUTLIER(
                f"{sweeps.path.name}{line}: {sweeps.source} is {peak_db:.1f} dB at "
                f"{format_frequency(sweeps.frequency_hz[point])}, and near {usual_db:.0f} dB elsewhere. A "
                "lost sign, a stand-in for a missing reading or a spur spoils the whole sweep: mend it."
            )
            return
    beside = np.minimum(level[:, :-2], level[:, 2:])
    for sweep, before in np.argwhere((level[:, 1:-1] < _HOLE * beside) & (beside > usual[:, None] / 3))[:1]:
        line = "" if sweeps.lines is None else f", line {sweeps.lines[sweep % len(sweeps.lines), before + 1]}"
        yield OUTLIER(
            f"{sweeps.path.name}{line}: {sweeps.source} is over 100 dB under its neighbours at "
            f"{format_frequency(sweeps.frequency_hz[before + 1])}. If that stands for a missing reading, "
            "mend it."
        )


def unused_options(read: Sequence[FileSweeps], options: ReadOptions) -> Iterator[Finding]:
    for name in sorted(set.intersection(*(each.ignored for each in read))):
        if getattr(options, name):
            yield OPTION_UNUSED(
                f"--{name.replace('_', '-')} does not apply to these files, and was not used."
            )


def recording_warnings(
    recording: Recording, level_db: np.ndarray, names: Sequence[str], *, may_be_losses: bool
) -> Iterator[Finding]:
    """`level_db` and `names` have an entry for each sweep. `may_be_losses` says that `--values` applies."""
    if (most_db := np.nanmax(level_db)) > _MOST_GAIN_DB:
        form = "loss" if recording.magnitude_only else "loss-deg"
        as_losses = may_be_losses and np.nanmin(level_db) > -_MOST_GAIN_DB
        yield WRONG_VALUES(
            f"{names[int(np.nanargmax(level_db))]} has a gain of {most_db:+.1f} dB, which no passive channel "
            f"has. {f'If the values are losses, give --values {form}. ' * bool(as_losses)}"
            "If the sweeps are not calibrated, give --thru or --reference."
        )
    else:
        yield from _against_free_space(recording, level_db, names)
    yield from phase_sign_warnings(recording, level_db)
    for field in ANGLE_FIELDS:
        angles = np.unique(recording.column(field))
        as_degrees = np.degrees(angles)
        whole = (
            np.abs(as_degrees - as_degrees.round()).max()
            < 0.03
            < np.abs(angles * 20 - (angles * 20).round()).max()
        )
        if len(angles) > 2 and np.abs(angles).max() < 6.3 and whole:
            yield RADIANS(f"{field} runs from {angles[0]:.4g} to {angles[-1]:.4g}. Is it in radians?")


def _against_free_space(
    recording: Recording, level_db: np.ndarray, names: Sequence[str]
) -> Iterator[Finding]:
    known = np.flatnonzero(np.isfinite(recording.distance_m) & np.isfinite(level_db))
    if not known.size:
        return
    over_db = level_db[known] + free_space_loss_db(recording.grid.center_hz, recording.distance_m[known])
    gains = [each.gain_dbi for each in (recording.tx_antenna, recording.rx_antenna)]
    at = known[np.argmax(over_db)]
    where = f"{names[at]}, at {recording.distance_m[at]:g} m,"
    if (
        excess_db := over_db.max() - sum(_STRONGEST_DBI if each is None else each for each in gains)
    ) > _OVER_FREE_SPACE_DB:
        yield FREE_SPACE(
            f"{where} is {excess_db:.0f} dB or more over free space with its antennas. Are the distances in "
            "cm or mm, or the sweeps not calibrated?"
        )
    blocked = all(link.condition == "NLoS" for link in recording.links)
    if over_db.max() < -_UNDER_FREE_SPACE_DB and not blocked:
        yield FREE_SPACE(
            f"Every sweep is far under free space: even {where} is by {-over_db.max():.0f} dB. Are the "
            "distances in km, or the sweeps not calibrated?"
        )
