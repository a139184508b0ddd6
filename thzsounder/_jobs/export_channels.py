"""Analysed or generated links, for other simulators."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from thzsounder._jobs.open_results import read_summary
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.analysis.campaign.tr38901 import side_by_side, tr38901_table
from thzsounder.analysis.generator.channels import Channels
from thzsounder.analysis.results import Results, link_labels, without_metrics
from thzsounder.analysis.scanned import is_unplaced
from thzsounder.core.coordinates import ENDS, ROLLS
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Severity, warn
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import from_db
from thzsounder.storage.atomic import new_file, refuse_existing
from thzsounder.storage.channels import quadriga, sionna
from thzsounder.storage.channels.rays import Rays
from thzsounder.storage.files import first_few
from thzsounder.storage.text.csv_out import csv_text, read_own_csv
from thzsounder.storage.text.latex import latex_text

INCOMPLETE = Code(
    "export-incomplete",
    cause="An exported link has no paths and is left out, or over a tenth of its power is in no path, or its "
    "gains still include the antennas.",
    cure="Give the antennas' gains, and raise `--max-paths`. For diffuse power, export generated links.",
)
UNPLACED = Code(
    "export-unplaced-paths",
    cause="The tilts cannot tell the elevation of some paths, so their gain is only a lower bound. They are "
    "left out, since any angle would be a false one.",
    cure="Scan more tilts, over a wider range. `paths.csv` has these paths, with an empty elevation.",
)
DOUBTED = Code(
    "export-of-doubted-links",
    cause="The analysis warned of some exported links. The file has each one's `warning_codes`.",
    cure="Read those warnings in the report.",
)
FILLED_IN = Code(
    "export-angles-assumed",
    cause="A quadriga file needs all four angles of a path. Those that were not scanned or drawn are the "
    "direct path's.",
    cure="Use arrays only in the planes that `angles_known` marks.",
    severity=Severity.NOTE,
)
_ENDINGS = {"quadriga": (".h5", ".hdf5"), "sionna": (".npz",), "tr38901": (".csv", ".tex")}
_MOST_LEFT_OUT = 0.1
_GENERATED = (
    "coefficients",
    "delay_s",
    "tx_azimuth_deg",
    "rx_azimuth_deg",
    "path_count",
    "distance_m",
    "frequency_hz",
)


class Tables(NamedTuple):
    """What an analysis holds of its links."""

    links: pd.DataFrame
    paths: pd.DataFrame
    matrices: pd.DataFrame | None
    budgets: pd.DataFrame | None
    settings: CampaignSettings


def export_channels(source: object, out: Path, kind: str) -> None:
    if out.suffix.lower() not in _ENDINGS[kind]:
        raise InputError(f"For --format {kind}, the name {out} must end in {' or '.join(_ENDINGS[kind])}.")
    refuse_existing(out)
    found = _open(source)
    if kind == "tr38901":
        if not isinstance(found, Tables):
            raise InputError("The table of TR 38.901 describes analysed links, and these were generated.")
        _repeat_warnings(found.links)
        _write_table(out, tr38901_table(found.links, found.paths, found.budgets, found.settings))
        return
    links = list(_measured(*found[:3]) if isinstance(found, Tables) else _generated(found))
    if kind == "quadriga" and any(np.isnan(link.angles_deg).any() for link in links):
        unknown = np.any([np.isnan(link.angles_deg).any(axis=0) for link in links], axis=0)
        names = ", ".join(np.array(ANGLE_FIELDS)[unknown])
        warn(FILLED_IN(f"Angles that are not known are written as the direct path's: {names}."))
    with new_file(out) as draft:
        (quadriga if kind == "quadriga" else sionna).write(draft, links)


def _open(source: object) -> Tables | Mapping[str, np.ndarray]:
    if isinstance(source, Results):
        return Tables(
            without_metrics(source.links, source.summary),
            source.paths,
            source.tables.get("path_matrices"),
            source.tables.get("uncertainty"),
            CampaignSettings.of(source.summary["settings"]),
        )
    if isinstance(source, Channels):
        return source.arrays | {
            "frequency_hz": np.array(source.frequency_hz),
            "name": source.links.link.to_numpy(),
        }
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path and not path.exists():
        raise InputError(f"{path} does not exist.")
    if path and (path / "summary.json").is_file():
        matrices, budgets = (path / "tables" / f"{name}.csv" for name in ("path_matrices", "uncertainty"))
        links = read_own_csv(path / "links.csv", ("link_id", "k_factor_db", "xpr_db", "warning_codes"))
        return Tables(
            without_metrics(links, summary := read_summary(path)),
            read_own_csv(
                path / "paths.csv", ("link_id", "phase_deg", "cluster", "xpr_db_low", *ANGLE_FIELDS)
            ),
            read_own_csv(matrices, ("link_id", "path", *ROLLS)) if matrices.exists() else None,
            read_own_csv(budgets, ("link_id", "part", "standard_uncertainty_db", "bias_db"))
            if budgets.exists()
            else None,
            CampaignSettings.of(summary["settings"]),
        )
    if path and path.suffix.lower() == ".npz" and (arrays := _read_generated(path)):
        return arrays
    raise InputError(
        "This format holds paths. Give the folder that 'thzsounder analyze' wrote, or a .npz file from "
        "'thzsounder generate'."
    )


def _read_generated(path: Path) -> dict[str, np.ndarray] | None:
    from zipfile import BadZipFile

    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file) if set(_GENERATED) <= set(file) else None
    except (ValueError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(f"{path} is damaged, or is no .npz file.") from error


def _generated(arrays: Mapping[str, np.ndarray]) -> Iterator[Rays]:
    for row, count in enumerate(arrays["path_count"]):
        own = {name: values[row, :count] for name, values in arrays.items() if values.ndim > 1}
        yield Rays(
            name=str(arrays["name"][row]) if "name" in arrays else f"generated-{row + 1}",
            link_id=row + 1,
            distance_m=float(arrays["distance_m"][row]),
            frequency_hz=float(arrays["frequency_hz"]),
            simulated=True,
            warning_codes="",
            coefficients=own["coefficients"],
            delay_s=own["delay_s"],
            angles_deg=np.column_stack([own.get(name, np.full(count, np.nan)) for name in ANGLE_FIELDS]),
            polarization=own.get("polarization"),
        )


def _measured(links: pd.DataFrame, paths: pd.DataFrame, matrices: pd.DataFrame | None) -> Iterator[Rays]:
    labels = link_labels(links)
    paths = paths.assign(path=paths.groupby("link_id").cumcount() + 1).dropna(
        subset=["path_gain_db", "phase_deg"]
    )
    if paths.empty:
        raise InputError("No link has a path. Paths need sweeps with phase, and --max-paths above 0.")
    paths = _placed(paths, links, labels)
    kept = links.link_id.isin(paths.link_id)
    left_out = np.fmax(1 - links.explained_power.astype(float), links.diffuse_share.astype(float))
    for chosen, text in (
        (~kept, "Links with no path are left out"),
        (kept & (left_out > _MOST_LEFT_OUT), "Over a tenth of the power is in no path, and is not exported"),
        (kept & ~links.antenna_gains_removed.astype(bool), "The gains include the antennas"),
    ):
        if chosen.any():
            warn(INCOMPLETE(f"{text}: {first_few([labels[each] for each in links.link_id[chosen]])}."))
    _repeat_warnings(links[kept])
    for link in links[kept].fillna({"warning_codes": ""}).itertuples():
        own = paths[paths.link_id == link.link_id]
        yield Rays(
            name=labels[link.link_id],
            link_id=link.link_id,
            distance_m=link.distance_m,
            frequency_hz=link.center_frequency_hz,
            simulated=bool(link.simulated),
            warning_codes=link.warning_codes,
            coefficients=_amplitudes(own),
            delay_s=own.delay_ns.to_numpy(float) * 1e-9,
            angles_deg=own[list(ANGLE_FIELDS)].to_numpy(float),
            polarization=None
            if matrices is None
            else _matrices(matrices[matrices.link_id == link.link_id], own.path),
            elevation_spread_deg=_of_ends(link, "elevation_spread_{}_isotropic_deg"),
            scanned_elevations_deg=np.column_stack(
                [_of_ends(link, f"{{}}_{side}_elevation_deg") for side in ("lowest", "highest")]
            ),
        )


def _of_ends(link: object, column: str) -> np.ndarray:
    """The results of an earlier release may lack the column."""
    return np.array([getattr(link, column.format(end), np.nan) for end in ENDS], float)


def _placed(paths: pd.DataFrame, links: pd.DataFrame, labels: Mapping[int, str]) -> pd.DataFrame:
    """The paths that have every angle which their scan measured."""
    unplaced, power = is_unplaced(paths, links), pd.Series(from_db(paths.path_gain_db), paths.index)
    if unplaced.all():
        raise InputError("The tilts cannot tell the elevation of any path. Scan a wider range of them.")
    if unplaced.any():
        shares = (power * unplaced).groupby(paths.link_id).sum() / power.groupby(paths.link_id).sum()
        worst = shares[shares > 0].sort_values(ascending=False)
        which = first_few([f"{labels[link_id]} ({100 * share:.2g} %)" for link_id, share in worst.items()])
        warn(
            UNPLACED(
                f"{unplaced.sum()} of {len(paths)} paths have no sure elevation, and are left out. They hold "
                f"at least these shares of the paths' power: {which}."
            )
        )
    return paths[~unplaced]


def _amplitudes(rows: pd.DataFrame) -> np.ndarray:
    size = np.sqrt(from_db(rows.path_gain_db.to_numpy(float)))
    return size * np.exp(1j * np.radians(rows.phase_deg.to_numpy(float)))


def _matrices(entries: pd.DataFrame, numbers: pd.Series) -> np.ndarray | None:
    """`None` unless all four of VV, VH, HV and HH were measured. An entry that is hidden is 0."""
    found = np.zeros((len(numbers), 2, 2), complex)
    for rx, tx in np.ndindex(2, 2):
        pair = entries[(entries[ROLLS[0]] == 90 * tx) & (entries[ROLLS[1]] == 90 * rx)]
        if pair.empty:
            return None
        found[:, rx, tx] = _amplitudes(pair.set_index("path").reindex(numbers))
    with np.errstate(invalid="ignore"):
        found = np.nan_to_num(found / found[:, :1, :1])
    found[:, 0, 0] = 1
    return found


def _repeat_warnings(links: pd.DataFrame) -> None:
    codes = links.warning_codes.fillna("")
    if count := int((codes != "").sum()):
        names = ", ".join(dict.fromkeys(filter(None, ";".join(codes).split(";"))))
        warn(DOUBTED(f"The analysis warned of {count} of the {len(links)} links: {names}."))


def _write_table(out: Path, table: pd.DataFrame) -> None:
    text = csv_text(table)
    if out.suffix.lower() == ".tex":
        origin = (
            " (simulated)" if table.simulated.all() else " (partly simulated)" * bool(table.simulated.any())
        )
        warned = table[table.warning_codes != ""].drop_duplicates("group")
        remarks = [
            f". Warnings on {row.group}: {row.warning_codes.replace(';', ', ')}"
            for row in warned.itertuples()
        ]
        caption = f"Parameters in the style of 3GPP TR 38.901{origin}{''.join(remarks)}"
        scans = table[table.scanned != ""].drop_duplicates("group")
        covered = "".join(f". {row.group}: {row.scanned}" for row in scans.itertuples())
        caption += f". The values are of the scanned part of the sphere{covered}."
        text = latex_text(side_by_side(table), caption)
    with new_file(out) as draft:
        draft.write_bytes(text.encode())
