"""Keeping apart the sweeps that share a link and a pose, but are not repeats. Analysis averages repeats."""

import re

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from thzsounder.core.findings import Code, Finding
from thzsounder.core.units import to_db
from thzsounder.storage.files import first_few
from thzsounder.storage.formats.common.fields import KEPT_APART, kept_apart, own_coordinate, unused_pose
from thzsounder.storage.formats.common.long_tables import HEADER
from thzsounder.storage.importing.placing import SweepPlacement, coordinate_columns, name_links
from thzsounder.storage.text.names import kind_of, looks_like_pose, split_name

REPEATS_AVERAGED = Code(
    "repeats-averaged",
    cause="Several sweeps have the same link and pose, and analysis averages them.",
    cure="If they are other links or poses, say so with --manifest, --pattern or --pose.",
)
_VARIANT = "variant"
_LEVEL_DB = 3.0  # Far more than a sounder drifts.
_SAME_PATH_S = 1e-9
_PATH_RATIO = 100.0  # A path 20 dB over the rest of one sweep's profile, and 20 dB down in another's.
# These differ between true repeats too.
_COUNTING = re.compile(
    r"(?:rep(?:eat|etition)?|run|trial|take|try|iteration|snapshot|sweep|scan|meas(?:urement)?|block)?"
    r"(?:s|index|idx|id|no|nr|num|number|count|counter)?|[nikt]|.*(?:time|date|when|elapsed|temp|humid).*"
    r"|who|operator|user|comments?|remarks?"
)


def separate(
    places: list[SweepPlacement],
    s21: np.ndarray,
    frequency_hz: np.ndarray,
    notes: list[Finding],
    *,
    average: bool,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Name the links. Returns the coordinates of every sweep, and what each tag that was needed became."""
    poses, adopted = coordinate_columns(places), dict[str, str]()
    tags = pd.DataFrame([each.tags for each in places], index=poses.index)
    varied = [name for name in tags if tags[name].nunique(dropna=False) > 1]
    placed = [
        name
        for name in tags
        if name == HEADER or looks_like_pose(name) or kind_of(name) in ("length", "angle")
    ]
    files = pd.Series([f"{each.file}/{each.fields.get('link', '')}" for each in places])
    for name in (name for name in varied if name in placed and not average):
        if _is_numeric(tags[name]) and _tells_apart(tags[name], files, poses):
            adopted[name] = _as_coordinate(name, tags[name], poses, notes)
    name_links(places, poses, notes)
    for name in sorted(varied, key=lambda name: name not in placed):
        counting = _COUNTING.fullmatch(split_name(name).stem)
        if average or counting or name in adopted or not _tells_apart(tags[name], _links(places), poses):
            continue
        if _is_numeric(tags[name]):
            adopted[name] = _as_coordinate(name, tags[name], poses, notes)
        else:
            adopted[name] = _into_names(name, tags[name], places, notes)
    # A distance that the file states is missed even if it never changes.
    missed = [
        name
        for name in placed
        if name in varied or ("dist" in name.casefold() and poses.distance_m.isna().any())
    ]
    notes += [
        unused_pose(name) for name in missed if name not in adopted and _is_numeric(tags[name].dropna())
    ]
    if not average:
        _part_unlike(places, poses, s21, frequency_hz, notes)
    _tell_of_repeats(places, poses, notes)
    return poses, adopted


def _links(places: list[SweepPlacement]) -> pd.Series:
    return pd.Series([each.fields["link"] for each in places])


def _is_numeric(tag: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(tag) and bool(np.isfinite(tag).all())


def _groups(links: pd.Series, poses: pd.DataFrame) -> pd.Series:
    """A number for each pose of each link."""
    return links.groupby([links, *(poses[name] for name in poses)], dropna=False, sort=False).ngroup()


def _tells_apart(tag: pd.Series, links: pd.Series, poses: pd.DataFrame) -> bool:
    """Whether the tag differs at some pose. One with new values at every pose would break up a scan."""
    at_pose = tag.groupby(_groups(links, poses)).transform("nunique", dropna=False)
    link = _groups(links, poses[["distance_m"]])
    in_link = tag.groupby(link).transform("nunique", dropna=False)
    return bool(at_pose.max() > 1 and (in_link <= 2 * at_pose.groupby(link).transform("max")).all())


def _as_coordinate(name: str, tag: pd.Series, poses: pd.DataFrame, notes: list[Finding]) -> str:
    field = own_coordinate(name).name
    field = f"{field}_value" if field in poses else field
    poses[field] = tag.astype(float).round(12)
    notes.append(kept_apart(name, field))
    return field


def _into_names(name: str, tag: pd.Series, places: list[SweepPlacement], notes: list[Finding]) -> str:
    for place, value in zip(places, tag.fillna("").tolist(), strict=True):
        place.fields["link"] = f"{place.fields['link']} {value}".strip()
    notes.append(
        KEPT_APART(f"'{name}' differs between sweeps at one pose, so it was added to the links' names.")
    )
    return "part of the link's name"


def _part_unlike(
    places: list[SweepPlacement],
    poses: pd.DataFrame,
    s21: np.ndarray,
    frequency_hz: np.ndarray,
    notes: list[Finding],
) -> None:
    """Number the sweeps at each pose of a link, if those at any of its poses are not repeats."""
    groups, links = _groups(_links(places), poses), _groups(_links(places), poses[["distance_m"]])
    repeated = groups[groups.duplicated(keep=False) & ~np.isnan(s21[:, 0])]
    unlike: dict[int, str] = {}
    for _, group in repeated.groupby(repeated):
        rows = group.index.to_numpy()
        if links[rows[0]] not in unlike and (how := _difference(s21[rows], frequency_hz)):
            unlike[links[rows[0]]] = f"{first_few(places[at].alone for at in rows)} differ {how}"
    if unlike:
        number = (groups.groupby(groups).cumcount() + 1).where(links.isin(unlike), 1)
        field = next(name for name in (_VARIANT + "_new" * count for count in range(9)) if name not in poses)
        poses[field] = number.astype(float)
        notes.append(
            KEPT_APART(
                f"{(number > 1).sum()} sweep(s) repeat the link and pose of another, but not its channel: "
                f"{next(iter(unlike.values()))}. They are numbered in the coordinate '{field}', and analysed "
                "apart. Give each its pose or link, or add --average if they are repeats."
            )
        )


def _difference(s21: np.ndarray, frequency_hz: np.ndarray) -> str:
    """How these sweeps plainly differ, if they do: in their level, or in their strongest path."""
    power, points = np.abs(s21).astype(float) ** 2, s21.shape[1]
    mean = power.mean(axis=1)
    # Three standard errors of the mean, so that noise alone keeps nothing apart.
    uncertainty_db = to_db(1 + 3 * power.std(axis=1) / mean / np.sqrt(points))
    if (to_db(mean) - uncertainty_db).max() - (to_db(mean) + uncertainty_db).min() > _LEVEL_DB:
        return f"by {np.ptp(to_db(mean)):.1f} dB"
    profiles = np.abs(np.fft.ifft(s21 * np.hanning(points + 2)[1:-1])) ** 2
    reach = max(1, round(_SAME_PATH_S * np.ptp(frequency_hz)))
    near = maximum_filter1d(profiles, 2 * reach + 1, mode="wrap")
    peaks, top = profiles.argmax(axis=1), profiles.max(axis=1)
    clear = top > _PATH_RATIO * np.median(profiles, axis=1)
    gone = (near[:, peaks[0]] * _PATH_RATIO < top[0]) & (near[0, peaks] * _PATH_RATIO < top)
    return "in the delay of their strongest path" if clear[0] and (clear & gone).any() else ""


def _tell_of_repeats(places: list[SweepPlacement], poses: pd.DataFrame, notes: list[Finding]) -> None:
    if repeats := [places[at].alone for at in np.flatnonzero(_groups(_links(places), poses).duplicated())]:
        notes.append(
            REPEATS_AVERAGED(
                f"{len(repeats)} sweep(s) repeat the link and pose of another, and analysis averages them: "
                f"{first_few(repeats)}. If they are other links, name the links."
            )
        )
