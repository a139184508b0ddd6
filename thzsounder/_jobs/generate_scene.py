"""Generated channels as a config for the simulated bench."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from thzsounder.acquisition.campaign import PRESETS, Campaign, _parse_toml, load_campaign
from thzsounder.analysis.generator.channels import Channels
from thzsounder.analysis.generator.model import ChannelModel
from thzsounder.analysis.generator.published import PUBLISHED
from thzsounder.config.writing import ConfigSource, toml_key, toml_lines, toml_value
from thzsounder.core.coordinates import BASIC
from thzsounder.core.errors import InputError, SafetyError
from thzsounder.core.findings import Code, warn
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import format_frequency

BENCH_MISMATCH = Code(
    "bench-mismatch",
    cause="The bench of a generated scene sweeps another band than the model's, or has too short a delay "
    "range.",
    cure="Give --bench a config with the model's band, and with more points.",
)
BENCH_ASSUMED = Code(
    "bench-assumed",
    cause="A scene was generated from a fitted model with no --bench, so the nearest preset serves.",
    cure="Give --bench your own config.",
)
_SAME_BAND = 0.05
_PATH = (
    '  {{ delay = "{:.6f} ns", gain = "{:.3f} dB", phase = {:.2f}, '
    "tx_azimuth = {:.3f}, rx_azimuth = {:.3f}{} }},"
)
_MATRIX = ', xpr = "{:.3f} dB", phase_vh = {:.2f}, phase_hv = {:.2f}, phase_hh = {:.2f}'
_MATRIX_COLUMNS = ["xpr_db", "phase_vh_deg", "phase_hv_deg", "phase_hh_deg"]
_PATH_COLUMNS = ["delay_ns", "path_gain_db", "phase_deg", "tx_azimuth_deg", "rx_azimuth_deg"]


def write_scene(path: Path, channels: Channels, model: ChannelModel, bench: ConfigSource | None) -> None:
    """Write the bench's config with the generated links in place of its own, and check that it can run."""
    campaign = _default_bench(model) if bench is None else load_campaign(bench, presets=True)
    grid = campaign.config.sweep.grid
    if abs(grid.center_hz / model.frequency_hz - 1) > _SAME_BAND:
        warn(
            BENCH_MISMATCH(
                f"The model is for {format_frequency(model.frequency_hz)}, but the bench sweeps {grid}."
            )
        )
    delays_ns = channels.paths.groupby("link_id").delay_ns
    if wrapped := int((delays_ns.max() - delays_ns.min() > grid.delay_range_s * 1e9).sum()):
        warn(
            BENCH_MISMATCH(
                f"The paths of {wrapped} link(s) span more than the bench's delay range, and will alias."
            )
        )
    lines = [
        f"# SIMULATED links, drawn from {' '.join(channels.source.split())}.",
        "# Rehearse the campaign with:  thzsounder run FILE --out rehearsal.h5 --simulate",
        *toml_lines(_bench_tables(campaign)),
        *_links(channels),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    try:
        load_campaign(path)
    except (InputError, SafetyError) as error:
        reason = str(error).removeprefix(f"{path}:").strip()
        raise InputError(f"The bench of {campaign.path.name} cannot measure these links: {reason}") from None


def _default_bench(model: ChannelModel) -> Campaign:
    """The paper's own bench for a published model; for a fitted one, the preset nearest to its sounder."""
    if model in PUBLISHED.values():
        return load_campaign(f"{model.environment}-145ghz", presets=True)

    def mismatch(campaign: Campaign) -> tuple[bool, bool, bool, float]:
        offset = abs(campaign.config.sweep.grid.center_hz / model.frequency_hz - 1)
        turns = len(campaign.config.scan.tx_azimuth_deg) > 1
        tilts = len(campaign.config.scan.rx_elevation_deg) > 1
        lacks_tilts = any(model.elevations) and not tilts
        return offset > _SAME_BAND, lacks_tilts, turns != (len(model.tx.azimuths_deg) > 1), offset

    presets = (load_campaign(name, presets=True) for name in PRESETS)
    nearest = min((each for each in presets if each.plan.coordinates == BASIC), key=mismatch)
    if mismatch(nearest)[0]:
        raise InputError(
            f"No preset measures at {format_frequency(model.frequency_hz)}. Give --bench CONFIG."
        )
    warn(
        BENCH_ASSUMED(
            f"The scene uses the bench of the preset {nearest.path.stem}. Give --bench CONFIG to use your "
            "own."
        )
    )
    return nearest


def _bench_tables(campaign: Campaign) -> dict[str, Any]:
    """The config without its links and channel, and with file names that hold from any folder."""
    tables = _parse_toml(campaign.text)
    tables.pop("links", None)
    tables["scan"] = {key: value for key, value in tables.get("scan", {}).items() if "distance" not in key}
    # The measured losses already include the gas absorption.
    drawn = ("links", "los", "nlos", "gas")
    tables["scene"] = {key: value for key, value in tables.get("scene", {}).items() if key not in drawn}
    antennas = [tables.get("antennas", {}).get(end, {}) for end in ("tx", "rx")]
    for table, key in ((tables["calibration"], "file"), *((antenna, "pattern") for antenna in antennas)):
        if table.get(key):
            table[key] = campaign.beside(table[key]).resolve().as_posix()
    return tables


def _links(channels: Channels) -> Iterator[str]:
    for link in channels.links.itertuples():
        yield f'\n[[links]]\nname = {toml_value(link.link)}\ndistance = "{link.distance_m} m"'
        yield f"environment = {toml_value(link.environment)}\ncondition = {toml_value(link.condition)}"
    for name, paths in channels.paths.groupby("link", sort=False):
        yield f"\n[scene.links.{toml_key(name)}]\ndirect = false\npaths = ["
        matrices = paths[_MATRIX_COLUMNS].to_numpy() if "xpr_db" in paths else None
        elevations = {n.removesuffix("_deg"): paths[n].to_numpy() for n in ANGLE_FIELDS[1::2] if n in paths}
        for number, row in enumerate(paths[_PATH_COLUMNS].to_numpy()):
            further = "".join(f", {key} = {values[number]:.3f}" for key, values in elevations.items())
            further += "" if matrices is None else _MATRIX.format(*matrices[number])
            yield _PATH.format(*row, further)
        yield "]"
