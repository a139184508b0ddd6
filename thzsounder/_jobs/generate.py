"""New channels from a published or fitted model."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from thzsounder._objects import extend
from thzsounder._objects.channels import Channels
from thzsounder.analysis.campaign.spreads import CORRELATED
from thzsounder.analysis.generator.channels import draw_channels
from thzsounder.analysis.generator.fitted import fitted_model
from thzsounder.analysis.generator.model import ChannelModel
from thzsounder.analysis.generator.published import PUBLISHED
from thzsounder.analysis.results import Results
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, warn
from thzsounder.core.text import read_text
from thzsounder.storage.atomic import new_file, refuse_existing
from thzsounder.storage.text.csv_out import csv_text

SPREADS_CLIPPED = Code(
    "spreads-clipped",
    cause="Many generated links drew a spread that no set of paths can have, and got the nearest that can.",
    cure="Draw at distances that the model was measured over, or fit it to more links.",
)
MODEL_EXTRAPOLATED = Code(
    "model-extrapolated",
    cause="Links are generated at distances that the model was not measured over.",
    cure="Keep to the model's range, or treat the links as a guess.",
)
_SUFFIXES = (".csv", ".npz", ".mat", ".toml")
_MAX_LINKS = 100_000
_DISTANCES_M = (1e-3, 1e6)
_MANY_CLIPPED = 0.25


def generate(
    model: Results | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    links: int = 10,
    distance_m: float | Sequence[float] | None = None,
    group: str | None = None,
    bench: ConfigSource | None = None,
    seed: int = 0,
    kind: str = "omni",
) -> Channels:
    """Draw links, each with paths that realise its path loss, delay spread and angular spreads.

    Args:
        model: A published one: "d2d", "indoor" or "microcell" with "-los" or "-nlos". Or what `analyze`
            returned or wrote.
        out: A new file. By its ending it is a path list (.csv), arrays of coefficients and delays (.npz or
            .mat), or a config to simulate (.toml).
        links: How many to draw.
        distance_m: One distance, or the nearest and the furthest, between which the links lie evenly in
            log-distance. By default it is the range that the model was measured over.
        group: The name of the group of links to model, if the analysis has several.
        bench: For a .toml file, the config or preset whose instruments, antennas and scan it uses.
        seed: It fixes each link, however many are drawn. Sets that must be independent need different seeds.
        kind: "omni" for a model of the values that the sounder reported. For an analysis, "isotropic" takes
            those with the horns taken out, and gives the paths elevations at an end that tilted.

    Example:
        >>> channels = thzsounder.generate("microcell-los", "paths.csv", links=3, distance_m=(25, 60))
        >>> len(channels.links), bool(channels.links.distance_m.between(25, 60).all())
        (3, True)
    """
    path = None if out is None else Path(out)
    _check_output(path, bench)
    if not 1 <= links <= _MAX_LINKS:
        raise InputError(f"The number of links must be 1 to {_MAX_LINKS:,}, not {links}.")
    if seed < 0:
        raise InputError(f"The seed cannot be negative ({seed}).")
    if kind not in CORRELATED:
        raise InputError(f"There is no kind of model '{kind}'. Choose from: {', '.join(CORRELATED)}.")
    found = _find_model(model, group, kind)
    channels = extend(draw_channels(found, links, _distances(found, distance_m), seed), Channels)
    if (clipped := channels.links.clipped.sum()) > max(_MANY_CLIPPED * links, 3):
        warn(
            SPREADS_CLIPPED(
                f"{clipped} of {links} links drew spreads that no paths can give, so the statistics are off."
            )
        )
    if path:
        with new_file(path) as draft:
            _write(draft, channels, found, bench)
    return channels


def _check_output(path: Path | None, bench: ConfigSource | None) -> None:
    suffix = path.suffix.lower() if path else ""
    if path and suffix not in _SUFFIXES:
        raise InputError(
            f"The ending of {path} does not say what to write. Use .csv for a path list, .npz or .mat for "
            "arrays, or .toml for a scene."
        )
    if bench is not None and suffix != ".toml":
        raise InputError("A bench is used only for a scene: give --out a name that ends in .toml.")
    if path:
        refuse_existing(path)


def _find_model(model: Results | str | os.PathLike[str], group: str | None, kind: str) -> ChannelModel:
    if isinstance(model, Results):
        return fitted_model(model.summary, group, "this analysis", kind)
    if isinstance(model, str) and model.casefold() in PUBLISHED:
        if group is not None:
            raise InputError(f"'{model}' is a published model and has no groups. Leave out --group.")
        if kind != "omni":
            raise InputError(f"'{model}' was published with omni values only. Leave out --kind.")
        return PUBLISHED[model.casefold()]
    path = Path(model)
    if not path.exists():
        raise InputError(
            f"'{model}' is neither a published model nor a folder. {suggest(str(model), PUBLISHED)}"
        )
    file = path / "summary.json" if path.is_dir() else path
    try:
        summary = json.loads(read_text(file))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{error}\nA fitted model needs the folder that 'thzsounder analyze' wrote."
        ) from error
    return fitted_model(summary, group, str(path), kind)


def _distances(model: ChannelModel, asked: float | Sequence[float] | None) -> tuple[float, float]:
    if asked is None:
        return model.distance_range_m
    ends = np.atleast_1d(np.asarray(asked, dtype=float))
    if ends.shape not in ((1,), (2,)) or not _DISTANCES_M[0] <= ends[0] <= ends[-1] <= _DISTANCES_M[1]:
        raise InputError("Give one distance or a rising pair of them, from 1 mm to 1000 km.")
    nearest, furthest = model.distance_range_m
    if ends[0] < nearest or ends[-1] > furthest:
        warn(
            MODEL_EXTRAPOLATED(
                f"The model holds from {nearest:g} m to {furthest:g} m. Outside that range it is "
                "extrapolated."
            )
        )
    return float(ends[0]), float(ends[-1])


def _write(path: Path, channels: Channels, model: ChannelModel, bench: ConfigSource | None) -> None:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        path.write_text(csv_text(channels.paths), encoding="utf-8", newline="")
    elif suffix == ".toml":
        from thzsounder._jobs.generate_scene import write_scene

        write_scene(path, channels, model, bench)
    else:
        from scipy.io import savemat

        about = {"frequency_hz": channels.frequency_hz, "source": channels.source, "simulated": True}
        arrays = channels.arrays | {name: np.array(value) for name, value in about.items()}
        with path.open("wb") as stream:
            if suffix == ".npz":
                np.savez(stream, **arrays)  # type: ignore[arg-type]
            else:
                savemat(stream, arrays, oned_as="column")
