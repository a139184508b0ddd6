"""Drawing links from a model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from thzsounder.analysis.generator.model import ChannelModel, line_loss_db
from thzsounder.analysis.generator.paths import BINDING, TOLERANCE, realise
from thzsounder.core.coordinates import ENDS
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import from_db, to_db

_WIDEST_SPREAD = 0.99
"""Fleury's spread ends at 1, where a lognormal does not. Wider draws are cut to this."""
_SHARE_LIMITS = (0.02, 0.85)
"""Of the power outside the dominant direction. They are judgements that leave some power on both sides, since
the max-dir line can cross the omni one. `realise` only starts from this share."""
_ANGULAR = [1, 2, 4, 5]
"""The places of the angular spreads in `Realization.reported`."""
_ENTRIES = ("vh", "hv", "hh")  # Tx, then Rx


@dataclass(frozen=True, eq=False)
class Channels:
    """What `generate` drew.

    Example:
        >>> channels = thzsounder.generate("d2d-los", links=2)
        >>> arrays, offset_hz = channels.arrays, np.linspace(-500e6, 500e6, 256)
        >>> turns = np.exp(-2j * np.pi * np.outer(arrays["delay_s"][0], offset_hz))
        >>> (arrays["coefficients"][0] @ turns).shape  # the first link's response over the band
        (256,)
    """

    links: pd.DataFrame
    """A row for each link, with the path gain and spreads that the model's sounder would report."""
    paths: pd.DataFrame
    """A row for each path: H(f) = Σ 10^(path_gain_db/20)·exp(j·phase)·exp(-j·2π·f·delay)."""
    frequency_hz: float
    """The centre of the model's band."""
    source: str
    """Where the model comes from, to cite."""

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """`coefficients` at `frequency_hz`, `delay_s` and the angles, a row a link, padded with zeros.

        With an XPR, `polarization` has each path's matrix over Rx and Tx (vertical first), times 1 for VV.
        """
        paths = self.paths
        delay_s = paths.delay_ns.to_numpy() * 1e-9
        phase = np.radians(paths.phase_deg.to_numpy()) - 2 * np.pi * self.frequency_hz * delay_s
        columns = {
            "coefficients": np.sqrt(from_db(paths.path_gain_db)) * np.exp(1j * phase),
            "delay_s": delay_s,
            **{name: paths[name].to_numpy() for name in ANGLE_FIELDS if name in paths},
        }
        if "xpr_db" in paths:
            turns = paths[["phase_deg", *(f"phase_{entry}_deg" for entry in _ENTRIES)]].to_numpy()
            sizes = np.sqrt(from_db(-np.outer(paths.xpr_db, (0, 1, 1, 0))))
            entries = sizes * np.exp(1j * np.radians(turns - turns[:, :1]))
            columns["polarization"] = entries.reshape(-1, 2, 2).swapaxes(1, 2)
        place = paths.link_id.to_numpy() - 1, paths.groupby("link_id").cumcount().to_numpy()
        arrays = {}
        for name, values in columns.items():
            arrays[name] = np.zeros(
                (len(self.links), self.links.path_count.max(), *values.shape[1:]), values.dtype
            )
            arrays[name][place] = values
        return arrays | {name: self.links[name].to_numpy() for name in ("path_count", "distance_m")}


def draw_channels(model: ChannelModel, count: int, range_m: tuple[float, float], seed: int) -> Channels:
    """Links at distances spread evenly in log-distance. The first links do not depend on `count`.

    Each link's shadowing and spreads come from the normal scores z = C^½·w, with C the model's
    correlation matrix and w independent standard normals. TR 38.901 draws its large-scale parameters so
    (section 7.5, step 4). Neighbouring links are independent.
    """
    values, vectors = np.linalg.eigh(model.correlation)
    # Correlations that were estimated pair by pair need not be consistent with each other.
    correlation_root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    correlation_root /= np.linalg.norm(correlation_root, axis=1, keepdims=True)
    links, paths = [], []
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        distance_m = float(f"{np.exp(rng.uniform(*np.log(range_m))):.6g}")
        link, columns = _draw_link(model, distance_m, correlation_root @ rng.normal(size=len(values)), rng)
        links.append({"link": f"{model.name}-{number + 1}", "distance_m": distance_m, **link})
        paths.append(columns)
    condition = "LoS" if model.line_of_sight else "NLoS"
    table = pd.DataFrame(links).assign(
        environment=model.environment, condition=condition, simulated=True, link_id=range(1, count + 1)
    )
    of_path = table.loc[table.index.repeat(table.path_count)].reset_index(drop=True)
    own = pd.DataFrame({name: np.concatenate([each[name] for each in paths]) for name in paths[0]})
    joined = pd.concat([of_path[["link", "distance_m"]], own, of_path[["simulated", "link_id"]]], axis=1)
    return Channels(table, joined, model.frequency_hz, model.source)


def _draw_link(
    model: ChannelModel, distance_m: float, scores: np.ndarray, rng: np.random.Generator
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """One link's row and its paths' columns. `scores` is z, in the order of the model's `correlation`.

    The gain is -(α + 10·β·log10 d) - σ·z, and the logarithm of each spread is μ + σ·z. The power outside the
    dominant direction starts as 1 - G_maxdir/G_omni, from the two path-loss lines. Fleury's spread s and
    3GPP's σ in radians are related by s² = 1 - exp(-σ²).
    """
    distributions = (
        model.delay_spread_dbs,
        model.tx.log_spread,
        model.rx.log_spread,
        model.maxdir_delay_spread_dbs,
        *(each.log_spread if each else None for each in model.elevations),
    )
    # The max-dir delay spread takes the omni one's rank, which keeps it the smaller of the two.
    levels = [
        normal[0] + normal[1] * z if normal else np.nan
        for normal, z in zip(distributions, scores[[1, 2, 3, 1, -2, -1]], strict=True)
    ]
    drawn = 10 ** (np.array(levels) / (10, 1, 1, 10, 1, 1))
    if model.kind == "isotropic":
        drawn[_ANGULAR] = np.sqrt(-np.expm1(-(np.radians(drawn[_ANGULAR]) ** 2)))  # Fleury's, from 3GPP's
    mean_db = line_loss_db(model.omni, distance_m)
    share = float(np.clip(1 - from_db(mean_db - line_loss_db(model.maxdir, distance_m)), *_SHARE_LIMITS))
    target = drawn.copy()
    target[_ANGULAR] = np.minimum(drawn[_ANGULAR], _WIDEST_SPREAD)
    realization = realise(model, target, share, rng)
    tilted = {end: number for number, end in enumerate(ENDS) if model.elevations[number]}
    gain_db = -mean_db - model.shadowing_db * scores[0]
    phase_deg = rng.uniform(-180, 180, len(realization.power))
    if model.line_of_sight:
        phase_deg[0] = 0
    link = {
        f"path_gain_{model.kind}_db": gain_db,
        f"delay_spread_{model.kind}_ns": realization.reported[0] * 1e9,
    }
    if model.kind == "isotropic":
        spreads_deg = np.degrees(np.sqrt(-np.log1p(-(realization.reported[_ANGULAR] ** 2))))
        link |= {f"angular_spread_{end}_isotropic_deg": spreads_deg[n] for n, end in enumerate(ENDS)}
    else:
        link |= {
            "path_gain_maxdir_db": gain_db + float(to_db(realization.maxdir_gain)),
            "delay_spread_maxdir_ns": realization.reported[3] * 1e9,
            "angular_spread_tx": realization.reported[1],
            "angular_spread_rx": realization.reported[2],
        }
    link |= {
        "path_count": len(realization.power),
        "clipped": bool(np.any(np.abs(realization.reported / drawn - 1)[BINDING] > 2 * TOLERANCE)),
        **{f"elevation_spread_{end}_isotropic_deg": spreads_deg[2 + n] for end, n in tilted.items()},
    }
    return link, {
        "delay_ns": (distance_m / SPEED_OF_LIGHT_M_S + realization.excess_delay_s) * 1e9,
        "tx_azimuth_deg": realization.tx_azimuth_deg,
        "rx_azimuth_deg": realization.rx_azimuth_deg,
        "path_gain_db": gain_db + to_db(realization.power),
        "phase_deg": phase_deg,
        **_polarization(model, len(phase_deg), rng),
        **{f"{end}_elevation_deg": realization.elevations_deg[:, n] for end, n in tilted.items()},
    }


def _polarization(model: ChannelModel, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """As in 3GPP TR 38.901: a normal XPR in dB, and a random phase for each other entry of the matrix."""
    if not model.xpr_db:
        return {}
    phases = {f"phase_{entry}_deg": rng.uniform(-180, 180, count) for entry in _ENTRIES}
    return {"xpr_db": rng.normal(*model.xpr_db, count), **phases}
