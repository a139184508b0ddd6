"""The SINR of simultaneous users at a receiver with several beams.

`channels` is complex S21, (frequencies, beams, users). `snr` holds linear transmit powers over the noise of
one beam, (powers,). Every user sends that power, evenly over the band. Results are (powers, frequencies).

The study is that of Gomez-Ponce et al. (2022), section VIII. The linear receivers are in Tse and Viswanath,
Fundamentals of Wireless Communication (2005), section 8.3. They hold for a receiver that knows the channels
exactly, and whose beams have independent noise.
"""

import numpy as np

RECEIVERS = {"analog": "Analog beam", "mrc": "MRC", "zf": "ZF", "mmse": "MMSE"}
_RANK_TOLERANCE = 1e-12
"""A singular value under this share of the largest is rounding error: those interferers are aligned."""


def best_beam(channels: np.ndarray, user: int) -> int:
    """The beam that takes most of this user's power over the whole band."""
    return int(np.argmax(np.sum(np.abs(channels[:, :, user]) ** 2, axis=0)))


def user_sinr(channels: np.ndarray, user: int, snr: np.ndarray) -> dict[str, np.ndarray]:
    """One user's linear SINR with each receiver. ZF is NaN if there are more users than beams.

    With h the user's channel over the beams, H those of the others, ρ the `snr` and b the best beam:

        analog  ρ·|h_b|² / (1 + ρ·Σ|H_b|²)
        MRC     ρ·‖h‖⁴ / (‖h‖² + ρ·‖Hᴴh‖²)
        ZF      ρ·‖h⊥‖², with h⊥ the part of h that is orthogonal to H
        MMSE    ρ·hᴴ(I + ρ·HHᴴ)⁻¹h = ρ·(‖h⊥‖² + Σ |u_kᴴh|² / (1 + ρ·s_k²)),

    where u_k and s_k are the left singular vectors and the singular values of H.
    """
    snr = np.asarray(snr, dtype=float)[:, None]
    wanted = channels[:, :, user].astype(complex)
    others = np.delete(channels, user, axis=2).astype(complex)
    beam = best_beam(channels, user)
    gain = _energy(wanted)
    interference = _energy(np.einsum("fb,fbk->fk", wanted.conj(), others)) / np.where(gain > 0, gain, 1)
    # In the interferers' singular directions ZF and MMSE need no inverse, which fails as users align.
    directions, singular_values, _ = np.linalg.svd(others, full_matrices=False)
    occupied = singular_values > _RANK_TOLERANCE * singular_values.max(axis=1, initial=0, keepdims=True)
    projection = np.einsum("fbk,fb->fk", directions.conj(), wanted) * occupied
    orthogonal = _energy(wanted - np.einsum("fbk,fk->fb", directions, projection))
    shared = np.array(
        [np.sum(np.abs(projection) ** 2 / (1 + each * singular_values**2), axis=1) for each in snr]
    )
    return {
        "analog": snr * np.abs(wanted[:, beam]) ** 2 / (1 + snr * _energy(others[:, beam])),
        "mrc": snr * gain / (1 + snr * interference),
        "zf": snr * orthogonal * (np.nan if channels.shape[2] > channels.shape[1] else 1),
        "mmse": snr * (orthogonal + shared),
    }


def spectral_efficiency(sinr: np.ndarray) -> np.ndarray:
    """Shannon's log2(1 + SINR), averaged over the last axis, in bit/s/Hz. Interference counts as noise."""
    return np.log1p(sinr).mean(axis=-1) / np.log(2)


def peer_trials(
    wanted: np.ndarray, interferers: list[np.ndarray], snr: float, trials: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The mean SINR and the spectral efficiency of each trial, in which every interferer points at random.

    SINR(f) = ρ·G(f) / (1 + ρ·Σ G_k(f)). `wanted` is the power gain G, (frequencies,). Each interferer k has
    such gains for each of its directions, (directions, frequencies), and all directions are equally likely.
    Both results are (trials,).
    """
    sinr, efficiency = np.empty((2, trials))
    picks = [rng.integers(len(rows), size=trials) for rows in interferers]
    for trial in range(trials):
        interference = sum(rows[pick[trial]] for rows, pick in zip(interferers, picks, strict=True))
        values = snr * wanted / (1 + snr * interference)
        sinr[trial], efficiency[trial] = values.mean(), spectral_efficiency(values)
    return sinr, efficiency


def _energy(vectors: np.ndarray) -> np.ndarray:
    return np.sum(np.abs(vectors) ** 2, axis=-1)
