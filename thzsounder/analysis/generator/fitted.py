"""A channel model from the summary that `analyze` wrote."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from thzsounder.analysis.campaign.spreads import CORRELATED, ELEVATION
from thzsounder.analysis.generator.model import ChannelModel, ElevationModel, EndModel, Line, Normal
from thzsounder.core.coordinates import ENDS
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, warn

WEAK_MODEL = Code(
    "weak-model",
    cause="A fitted model rests on under 10 links, omits those below the noise floor, or lacks a spread.",
    cure="Measure more links, and scan both ends.",
)
_FEW_LINKS = 10
"""With 10 links, the 95 % interval of a σ still runs from 0.69 to 1.83 times its estimate."""
_DEFAULT_POINTS = 1001
"""For a summary that does not state the points of a sweep. It sets only the delay range."""


def fitted_model(summary: Any, group: str | None, origin: str, kind: str = "omni") -> ChannelModel:
    """The model of one group of links. `group` may be left out if there is only one."""
    try:
        return _model(_pick(summary["campaign"]["groups"], group, origin), origin, kind)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise InputError(
            f"{origin} is not a summary from 'thzsounder analyze', or is damaged ({error!r}). "
            "Analyse the recordings again."
        ) from error


def _pick(groups: list[dict[str, Any]], name: str | None, origin: str) -> dict[str, Any]:
    names = [each["name"] for each in groups]
    if name is None and len(groups) > 1:
        raise InputError(f"{origin} has several groups of links. Pick one with --group: {'; '.join(names)}.")
    if name is None:
        return groups[0]
    for each in groups:
        if each["name"].casefold() == name.strip().casefold():
            return each
    raise InputError(f"{origin} has no group '{name}'. {suggest(name, names)}")


def _model(group: Mapping[str, Any], origin: str, kind: str) -> ChannelModel:
    name, omni, laws = group["name"], group["path_loss"].get(kind), group["distributions"]
    if omni is None and kind == "isotropic":
        raise InputError(
            f"'{name}' has no isotropic values. Analyse its recordings again, or use --kind omni."
        )
    if not omni["floating_intercept"]:
        raise InputError(f"'{name}' has no path-loss fit. {omni['not_fitted']['floating_intercept']}")
    if not group["antenna_gains_removed"]:
        raise InputError(
            f"The path gains of '{name}' still include the antennas, so they describe no channel. "
            "Give the recording its antenna gains, and analyse it again."
        )
    if omni["links"] < _FEW_LINKS:
        warn(WEAK_MODEL(f"The model of '{name}' rests on {omni['links']} links, so its spreads are loose."))
    if omni["censored"]:
        warn(
            WEAK_MODEL(f"The spreads of '{name}' lack its {omni['censored']} link(s) below the noise floor.")
        )
    if f"delay_spread_{kind}_dbs" not in laws:
        warn(WEAK_MODEL(f"'{name}' has no fit of the delay spread, so each link gets a single path."))
    maxdir = group["path_loss"]["maxdir"]["floating_intercept"] or omni["floating_intercept"]
    nearest, furthest = map(_positive, omni["distance_range_m"])
    xpr = group.get("path_xpr") or group.get("xpr")
    bandwidth_hz = _positive(group["bandwidth_hz"])
    elevations = (_elevation(group, 0), _elevation(group, 1)) if kind == "isotropic" else (None, None)
    correlation = _correlation(group["correlations"], CORRELATED[kind])
    return ChannelModel(
        name="-".join(f"{group['environment']} {group['condition'].lower()}".split()) or "link",
        source=f"the {'simulated' if group['simulated'] else 'measured'} links '{name}' of {origin}",
        environment=str(group["environment"]),
        line_of_sight=group["condition"].casefold() != "nlos",
        frequency_hz=_positive(group["center_frequency_hz"]),
        bandwidth_hz=bandwidth_hz,
        delay_range_s=_positive((group.get("points") or _DEFAULT_POINTS) - 1) / bandwidth_hz,
        distance_range_m=(nearest, furthest),
        omni=_line(omni["floating_intercept"]),
        maxdir=_line(maxdir),
        shadowing_db=_number(omni["floating_intercept"]["sigma_db"]),
        delay_spread_dbs=_normal(laws.get(f"delay_spread_{kind}_dbs")),
        maxdir_delay_spread_dbs=_normal(laws.get("delay_spread_maxdir_dbs")) if kind == "omni" else None,
        tx=_end(group, "tx", kind),
        rx=_end(group, "rx", kind),
        correlation=correlation if any(elevations) else correlation[:4, :4],
        kind=kind,
        xpr_db=(_number(xpr["mean_db"]), _number(xpr["sigma_db"])) if xpr else None,
        elevations=elevations,
    )


def _end(group: Mapping[str, Any], end: str, kind: str) -> EndModel:
    spread = _normal(group["distributions"].get(CORRELATED[kind][2 + (end == "rx")]))
    width = group[f"{end}_beamwidth_deg"]
    if spread is None or width is None:
        missing = "angular spread" if spread is None else "beamwidth"
        warn(
            WEAK_MODEL(
                f"'{group['name']}' has no {end.capitalize()} {missing}, so every path lies at 0° there."
            )
        )
        return EndModel(isotropic=kind == "isotropic")
    return EndModel(
        spread, _positive(width), tuple(map(_number, group[f"{end}_azimuths_deg"])), kind == "isotropic"
    )


def _elevation(group: Mapping[str, Any], end: int) -> ElevationModel | None:
    """The summary of an earlier release has none."""
    if not (spread := _normal(group["distributions"].get(ELEVATION[end]))):
        return None
    lowest, highest = (_number(group[f"{ENDS[end]}_{side}_elevation_deg"]) for side in ("lowest", "highest"))
    return ElevationModel(spread, (lowest, lowest + _positive(highest - lowest)))


def _correlation(pairs: list[dict[str, Any]], names: tuple[str, ...]) -> np.ndarray:
    matrix = np.eye(len(names))
    for pair in (each for each in pairs if each["between"][0] in names):
        first, second = map(names.index, pair["between"])
        matrix[first, second] = matrix[second, first] = _number(pair["correlation"])
    return matrix


def _line(fit: Mapping[str, Any]) -> Line:
    return _number(fit["intercept_db"]), _number(fit["exponent"])


def _normal(fit: Mapping[str, Any] | None) -> Normal | None:
    return None if fit is None else (_number(fit["mean"]), _number(fit["sigma"]))


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a number")
    return float(value)


def _positive(value: Any) -> float:
    if _number(value) <= 0:
        raise ValueError(f"{value} is not above 0")
    return float(value)
