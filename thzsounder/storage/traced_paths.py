"""A ray tracer's paths: a table, or the `Paths` of Sionna RT."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.config.scene import PathSettings
from thzsounder.core.coordinates import ENDS
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.pose import ANGLE_FIELDS, Link
from thzsounder.core.site import line_of_sight_deg
from thzsounder.core.units import wrap_degrees
from thzsounder.storage.text.opening import read_sheet
from thzsounder.storage.text.tables import table_of

_NEEDED = ("delay_ns", "path_gain_db")
_ON_SITE = tuple(f"{end}_site_azimuth_deg" for end in ENDS)
_NUMBERS = ("phase_deg", *ANGLE_FIELDS, *_ON_SITE)
_SAME_DISTANCE_M = 0.005
_EARLY_M, _EARLY_SHARE = 0.3, 0.05  # well beyond what two surveys of one link differ by


def read_traced(source: Any) -> pd.DataFrame:
    """A file, a DataFrame or Sionna RT's `Paths`, checked. Columns that hold no value are left out."""
    if isinstance(source, str | os.PathLike):
        where = f"{source}, line"
        table = table_of(read_sheet(Path(source), _NEEDED), _NEEDED, ("link", "distance_m", *_NUMBERS))
    elif isinstance(source, pd.DataFrame):
        where, table = "The traced paths, row", source
    elif hasattr(source, "theta_t"):
        where, table = "Sionna's path", _from_sionna(source)
    else:
        raise InputError(
            f"Traced paths are a file, a DataFrame or Sionna's Paths, not {type(source).__name__}."
        )
    if "link" in table:
        table = table.assign(link=table["link"].where(table["link"] != ""))
    table = table.dropna(axis="columns", how="all")
    for line in table.index[table["link"].isna()] if "link" in table else ():
        raise InputError(f"{where} {line}: the path names no link, though others do.")
    for end, on_site in zip(ENDS, _ON_SITE, strict=True):
        if (on_site in table) == (f"{end}_azimuth_deg" in table):
            raise InputError(f"The traced paths need values in one of {end}_azimuth_deg and {on_site}.")
    for name in [*_NEEDED, *table.columns.intersection(_NUMBERS)]:
        if name not in table:
            raise InputError(f"The traced paths have no column '{name}'.")
        values = pd.to_numeric(table[name], errors="coerce")
        limit = 90 if "elevation" in name else np.finfo(float).max
        for line in table.index[~(values.abs() <= limit) | ((values > 0) & (name == "path_gain_db"))]:
            raise InputError(f"{where} {line}: {name} is empty, or is not a value that a path can have.")
        table = table.assign(**{name: values})
    return table


def _from_sionna(paths: Any) -> pd.DataFrame:
    """Its `a` is a real and an imaginary part, without the phase of the delay."""
    real, imaginary = (np.array(part) for part in paths.a)
    if real.size != real.shape[-1]:
        raise InputError("Trace one transmitter and one receiver, each with one isotropic antenna.")
    amplitude = (real + 1j * imaginary).ravel()
    table = pd.DataFrame({"delay_ns": 1e9 * np.array(paths.tau, float).ravel()})
    for end, on_site in zip("tr", _ON_SITE, strict=True):
        table[on_site] = np.degrees(np.array(getattr(paths, f"phi_{end}"), float).ravel())
        table[f"{end}x_elevation_deg"] = 90 - np.degrees(
            np.array(getattr(paths, f"theta_{end}"), float).ravel()
        )
    kept = np.array(paths.valid).ravel() & (amplitude != 0)
    return table[kept].assign(
        path_gain_db=20 * np.log10(abs(amplitude[kept])), phase_deg=np.angle(amplitude[kept], deg=True)
    )


def rows_of(table: pd.DataFrame, link: Link) -> pd.DataFrame:
    """Those with the link's name and distance, as far as the table states them."""
    if "link" in table:
        table = table[table["link"].astype(str) == link.name]
    if "distance_m" in table:
        table = table[~((table["distance_m"] - link.distance_m).abs() > _SAME_DISTANCE_M)]
    return table


def paths_of(table: pd.DataFrame, link: Link) -> tuple[PathSettings, ...]:
    """The link's paths as the simulator takes them, with each end's azimuths counted from the other end."""
    rows = rows_of(table, link)
    if rows.empty:
        names = table["link"].astype(str).unique() if "link" in table else [link.name]
        hint = "None is at its distance." if link.name in names else suggest(link.name, names)
        raise InputError(f"The traced paths have no link '{link.name}'. {hint}")
    shortest_m = rows["delay_ns"].min() * 1e-9 * SPEED_OF_LIGHT_M_S
    if shortest_m <= 0 or shortest_m < link.distance_m * (1 - _EARLY_SHARE) - _EARLY_M:
        raise InputError(
            f"A traced path of link '{link.name}' is {shortest_m:.3g} m long, which is too short for its "
            "distance. Delays must count from the transmitter, and not from the first path."
        )
    for end, on_site, column in zip(ENDS, _ON_SITE, (0, 2), strict=True):
        if on_site in rows:
            if not (link.tx_site_m and link.rx_site_m):
                raise InputError(
                    f"Azimuths on the site need the positions of the ends of link '{link.name}'."
                )
            facing_deg = line_of_sight_deg(link.tx_site_m, link.rx_site_m)[column]
            rows = rows.assign(**{f"{end}_azimuth_deg": wrap_degrees(rows[on_site] - facing_deg)})
    angles = rows.reindex(columns=["phase_deg", *ANGLE_FIELDS], fill_value=0.0).to_dict("records")
    return tuple(
        PathSettings.model_construct(delay_s=delay_ns * 1e-9, gain_db=gain_db, **own)
        for delay_ns, gain_db, own in zip(rows["delay_ns"], rows["path_gain_db"], angles, strict=True)
    )
