"""The SINR of simultaneous users at a receiver with several beams.

`channels` is complex, (frequencies, beams, users). `snr` holds transmit powers over the noise of one beam.
Every user sends that power, evenly over the band. Results are (powers, frequencies).
"""

import numpy as np

RECEIVERS = {"analog": "Analog beam", "mrc": "MRC", "zf": "ZF", "mmse": "MMSE"}


def best_beam(channels: np.ndarray, user: int) -> int:
    """The beam that takes most of this user's power over the whole band."""
    return int(np.argmax(np.sum(np.abs(channels[:, :, user]) ** 2, axis=0)))


def user_sinr(channels: np.ndarray, user: int, snr: np.ndarray) -> dict[str, np.ndarray]:
    """One user's SINR with each receiver. ZF is NaN if there are more users than beams."""
    snr = np.asarray(snr, dtype=float)[:, None]
    wanted = channels[:, :, user].astype(complex)
    others = np.delete(channels, user, axis=2).astype(complex)
    beam = best_beam(channels, user)
    gain = _energy(wanted)
    leak = _energy(np.einsum("fb,fbk->fk", wanted.conj(), others)) / np.where(gain > 0, gain, 1)
    # In the interferers' singular directions ZF and MMSE need no inverse, which fails as users align.
    directions, strengths, _ = np.linalg.svd(others, full_matrices=False)
    occupied = strengths > 1e-12 * strengths.max(axis=1, initial=0, keepdims=True)
    along = np.einsum("fbk,fb->fk", directions.conj(), wanted) * occupied
    clear = _energy(wanted - np.einsum("fbk,fk->fb", directions, along))
    shared = np.array([np.sum(np.abs(along) ** 2 / (1 + each * strengths**2), axis=1) for each in snr])
    return {
        "analog": snr * np.abs(wanted[:, beam]) ** 2 / (1 + snr * _energy(others[:, beam])),
        "mrc": snr * gain / (1 + snr * leak),
        "zf": snr * clear * (np.nan if channels.shape[2] > channels.shape[1] else 1),
        "mmse": snr * (clear + shared),
    }


def spectral_efficiency(sinr: np.ndarray) -> np.ndarray:
    """The mean of log2(1 + SINR) over the last axis, in bit/s/Hz."""
    return np.log1p(sinr).mean(axis=-1) / np.log(2)


def peer_trials(
    wanted: np.ndarray, interferers: list[np.ndarray], snr: float, trials: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The mean SINR and the spectral efficiency of each trial, in which every interferer points at random.

    `wanted` is a power gain at each frequency. Each interferer has a row of such gains for each direction.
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
