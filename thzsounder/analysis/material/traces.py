"""A sample's sweeps over those of its reference: T against the empty holder, and R against a metal plate."""

import re
from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.bench.budget import DB_PER_NEPER
from thzsounder.analysis.bench.gate import LEAST_POINTS, advanced, design_gate, strongest_delay
from thzsounder.analysis.bench.sweeps import SweepSet, check_same_band
from thzsounder.analysis.material.settings import MaterialSettings
from thzsounder.analysis.material.wild_points import without_wild_points
from thzsounder.core.calibration import has_signal
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.units import format_frequency

WILD_POINTS = Code(
    "wild-points",
    cause="Some points of a sample's sweeps lie far off their neighbours, as at the edges of an extender's "
    "band.",
    cure="Nothing, if they are few. Otherwise narrow the band, or look for a loose cable.",
)
INCIDENCE = "incidence_deg"
_BEFORE_S = 0.1e-9  # The gate opens this long before the first arrival, and closes as long after the last.
_LEAST_MARGIN = 2.0  # in 1/B
_LEAST_KEPT, _PER_SEQUENCE = 256, 3  # points of a gated trace, which the gate has made smooth
_CLEAN = (
    0.1  # A reference with a smaller share of its power outside the gate has no nulls, and divides as it is.
)
_GRAZING_DEG = 85.0
_ROLL_DEG = 5.0


@dataclass(frozen=True, eq=False)
class Traces:
    """A row for each angle and polarisation."""

    is_reflection: bool
    frequency_hz: np.ndarray
    values: np.ndarray
    incidence_deg: np.ndarray
    """(rows, 1), as `te` is."""
    te: np.ndarray
    has_phase: bool
    against_air: bool
    """Whether a transmission is against the empty holder, and so lacks the delay of as much air."""
    drift: tuple[float, float] = (0.0, 0.0)
    """The scatter in dB and in degrees between several sweeps of the reference."""
    warnings: tuple[Finding, ...] = ()
    error: np.ndarray | None = None
    """Once they are gated: the RMS size of the complex error in each value."""
    span_s: tuple[float, float] = (0.0, 0.0)
    """The delays of the gate."""
    is_gated: bool = False

    @property
    def name(self) -> str:
        return "reflection" if self.is_reflection else "transmission"

    @property
    def fits_phase(self) -> bool:
        """A plate 10 µm out of place is 7° at 300 GHz, so a reflection's phase serves only the gate."""
        return self.has_phase and not self.is_reflection

    @property
    def measured(self) -> np.ndarray:
        return self.values if self.fits_phase else abs(self.values)


def ratios(
    sample: SweepSet,
    reference: SweepSet | None,
    settings: MaterialSettings,
    *,
    is_reflection: bool,
    parameter: str,
) -> Traces:
    """Each angle and polarisation over its reference, with repeats averaged and wild points mended."""
    keys = _geometry(sample, settings)
    has_phase = not any(each.recording.magnitude_only for each in (sample, reference) if each)
    sweeps, distinct = sample.read(parameter), sorted(set(keys))
    values = np.array([_mean(sweeps[[key == each for each in keys]], has_phase)[0] for key in distinct])
    drift = np.zeros((1, 2))
    if reference:
        check_same_band(sample, reference)
        known, known_keys = reference.read(parameter), _geometry(reference, settings)
        means = [
            _mean(known[_matching(key, known_keys, reference, is_reflection)], has_phase) for key in distinct
        ]
        drift = np.array([each[1:] for each in means])
        for row, (divisor, *_) in enumerate(means):
            if has_phase and not has_signal(divisor):
                raise InputError(
                    f"{reference.name} holds only noise. Check the extenders, and the alignment."
                )
            if has_phase and is_reflection:
                divisor = _plate_alone(divisor, values[row], sample)
            with np.errstate(divide="ignore", invalid="ignore"):
                values[row] = values[row] / divisor
    values, kept, mended = without_wild_points(values)
    frequency_hz, said = sample.recording.frequency_hz, []
    if len(frequency_hz[kept]) < len(frequency_hz):
        first, last = map(format_frequency, frequency_hz[kept][[0, -1]])
        said.append(f"wild points at the edges cut the band to {first} to {last}")
    said += [f"{mended} wild point(s) were replaced by the median of their neighbours"] * bool(mended)
    if not np.isfinite(values).all():
        raise InputError(f"The reference of {sample.name} is zero at some points.")
    incidence_deg, te = np.transpose(distinct)[..., None]
    return Traces(
        is_reflection,
        frequency_hz[kept],
        values[:, kept],
        incidence_deg,
        te.astype(bool),
        has_phase,
        reference is not None,
        (float(drift[:, 0].max()), float(drift[:, 1].max())),
        (WILD_POINTS(f"{sample.name}: {', and '.join(said)}."),) if said else (),
    )


def gated(traces: Traces, last_s: float) -> Traces:
    """With all that comes before the sample's first arrival, or after `last_s`, taken out."""
    points, band_hz = len(traces.frequency_hz), np.ptp(traces.frequency_hz)
    step_hz, margin_s = band_hz / (points - 1), max(_BEFORE_S, _LEAST_MARGIN / band_hz)
    span_s = -margin_s, last_s + margin_s
    first, last = (each * step_hz for each in span_s) if traces.has_phase else (-0.5, 0.5)
    gate = design_gate(traces.values, first, last)
    kept = points if gate.basis is None else max(_LEAST_KEPT, _PER_SEQUENCE * gate.basis.shape[1])
    step = max(points // kept, 1)
    at = np.arange((points - 1) % step // 2, points, step)
    values, error = gate.apply(traces.values, at)
    return replace(
        traces,
        frequency_hz=traces.frequency_hz[at],
        values=values,
        error=error,
        span_s=span_s,
        is_gated=gate.basis is not None,
    )


def _geometry(sweeps: SweepSet, settings: MaterialSettings) -> list[tuple[float, bool]]:
    """Each sweep's angle of incidence, and whether it is TE. At normal incidence all are."""
    recording = sweeps.recording
    names = [each.name for each in recording.coordinates]
    for name in names:
        values = np.nan_to_num(sweeps.column(name))
        if name != INCIDENCE and "polarization" not in name and np.ptp(values) > 1e-6:
            raise InputError(
                f"{name} changes in {sweeps.name}, and a sample is measured in one pose. If it is the angle "
                f"of incidence, name it {INCIDENCE}."
            )
    if INCIDENCE in names and settings.incidence_deg is not None:
        raise InputError(f"{sweeps.name} states its own {INCIDENCE}. Leave --incidence out.")
    stated = np.full(len(sweeps), settings.incidence_deg or 0.0)
    incidence_deg = abs(sweeps.column(INCIDENCE) if INCIDENCE in names else stated).round(3)
    if not incidence_deg.max() <= _GRAZING_DEG:
        raise InputError(
            f"The angle of incidence is from the normal, so it cannot be {incidence_deg.max():g}°."
        )
    rolls = [abs((sweeps.column(f"{end}_polarization_deg") + 90) % 180 - 90) for end in ("tx", "rx")]
    rolled = [
        roll for roll, end in zip(rolls, ("tx", "rx"), strict=True) if f"{end}_polarization_deg" in names
    ]
    if rolled and (np.ptp(rolled, axis=0).max() > _ROLL_DEG or (abs(rolled[0] - 45) < 45 - _ROLL_DEG).any()):
        raise InputError(
            f"In {sweeps.name} the two horns must both be vertical (TE), or both horizontal (TM)."
        )
    found = []
    for place, (angle, link) in enumerate(zip(incidence_deg, recording.link[sweeps.rows], strict=True)):
        named = re.search(r"(?<![a-z])t[em](?![a-z])", link.casefold())
        own = named[0].upper() if named else ("TM" if rolled[0][place] > 45 else "TE") if rolled else None
        if own and settings.polarization not in (None, own):
            raise InputError(f"{sweeps.name} states its own polarisation, {own}. Leave --polarization out.")
        if angle and not (own or settings.polarization):
            raise InputError(
                f"{sweeps.name} does not state its polarisation. Give --polarization TE if the field lies "
                "along the sample's axis of turning, or else TM."
            )
        found.append((float(angle), not angle or (own or settings.polarization) == "TE"))
    return found


def _matching(
    key: tuple[float, bool], keys: list[tuple[float, bool]], reference: SweepSet, is_reflection: bool
) -> list[bool]:
    """The reference's sweeps for one angle. An empty holder has none, and one plate may serve all."""
    if key in keys:
        return [each == key for each in keys]
    if is_reflection and len({angle for angle, _ in keys}) > 1:
        raise InputError(f"{reference.name} has no sweep at {key[0]:g}° for {'TE' if key[1] else 'TM'}.")
    nearest = min(keys, key=lambda each: (each[1] != key[1], abs(each[0] - key[0])))
    return [each == nearest for each in keys]


def _mean(sweeps: np.ndarray, has_phase: bool) -> tuple[np.ndarray, float, float]:
    """The mean of repeats, and their standard deviation in dB and in degrees.

    Each is first brought to their mean phase, so that drift takes nothing off the level.
    """
    if not has_phase:
        sweeps = abs(sweeps) + 0j
    products = sweeps * sweeps[0].conj()
    turn = np.angle(np.sum(products / np.maximum(abs(products), 1e-300), axis=1))
    level = np.median(np.log(np.maximum(abs(sweeps), 1e-30) / np.maximum(abs(sweeps[0]), 1e-30)), axis=1)
    mean = np.mean(sweeps * np.exp(-1j * (turn - turn.mean()))[:, None], axis=0)
    return mean, DB_PER_NEPER * float(level.std()), float(np.degrees(turn.std()))


def _plate_alone(plate: np.ndarray, sample: np.ndarray, sweeps: SweepSet) -> np.ndarray:
    """The plate's sweep, gated if a horn's own mismatch or a leak between the horns is strong in it.

    Those are in the sample's sweep too, so the plate's echo is the strongest in the difference.
    """
    if len(plate) < LEAST_POINTS:
        return plate
    delay, half = (
        strongest_delay(plate - sample),
        max(_BEFORE_S * sweeps.grid.step_hz, _LEAST_MARGIN / len(plate)),
    )
    centred = advanced(plate[None], delay)
    (alone,), _ = design_gate(centred, -half, half).apply(centred, np.arange(len(plate)))
    is_clean = np.median(abs(centred[0] - alone) ** 2) < _CLEAN * np.median(abs(alone) ** 2)
    return plate if is_clean else advanced(alone, -delay)
