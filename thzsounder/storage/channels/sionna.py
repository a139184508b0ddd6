"""The arrays `a` and `tau` of Sionna's channel impulse responses, as a .npz file with a link an example."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from thzsounder.storage.channels.rays import Rays


def write(path: Path, links: Sequence[Rays]) -> None:
    most = max(len(link.delay_s) for link in links)

    def padded(parts: Sequence[np.ndarray], fill: float = 0.0) -> np.ndarray:
        """Sionna needs the same number of paths in every example."""
        whole = np.full((len(parts), most, *parts[0].shape[1:]), fill, parts[0].dtype)
        for row, part in zip(whole, parts, strict=True):
            row[: len(part)] = part
        return whole

    angles = padded([np.where(np.isnan(e.angles_deg), np.nan, e.global_angles_rad) for e in links], np.nan)
    arrays = {
        "a": padded([link.coefficients for link in links]).reshape(-1, 1, 1, 1, 1, most, 1),
        "tau": padded([link.delay_s for link in links]).reshape(-1, 1, 1, most),
        "phi_t": angles[..., 0],
        "theta_t": np.pi / 2 - angles[..., 1],
        "phi_r": angles[..., 2],
        "theta_r": np.pi / 2 - angles[..., 3],
        "path_count": np.array([len(link.delay_s) for link in links]),
    }
    about = ("name", "link_id", "distance_m", "frequency_hz", "simulated", "warning_codes")
    for name in (*about, "elevation_spread_deg", "scanned_elevations_deg"):
        arrays[name] = np.array([getattr(link, name) for link in links])
    if any(link.polarization is not None for link in links):
        unknown = np.full((most, 2, 2), complex(np.nan))
        arrays["polarization"] = padded(
            [unknown if e.polarization is None else e.polarization for e in links]
        )
    with path.open("wb") as stream:
        np.savez(stream, **arrays)
