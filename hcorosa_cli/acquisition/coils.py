"""Linear combinations of coils: whitening their noise, and compressing many to few."""

import numpy as np

from hcorosa_cli.errors import DataError

FEWEST_KEPT, MOST_KEPT = 8, 16
ENERGY_KEPT = 0.998


def whitener(noise: np.ndarray) -> tuple[np.ndarray, float]:
    """The matrix that makes the noise scan (coil, sample) white, and its σ afterwards."""
    if not np.isfinite(noise).all():
        raise DataError("its noise scan holds NaN or infinite values")
    exact = noise.astype(complex)
    variances, vectors = np.linalg.eigh(exact @ exact.conj().T / noise.shape[1])
    mean = variances.mean()
    # The floor keeps a dead or duplicated channel from being amplified without limit.
    gains = np.maximum(variances / mean, 1e-3) ** -0.5
    return (vectors * gains) @ vectors.conj().T, float(np.sqrt(mean))


def compressor(samples: np.ndarray) -> np.ndarray:
    """Orthonormal rows that give the principal components of `samples` (coil, sample)."""
    if len(samples) <= FEWEST_KEPT:
        return np.eye(len(samples))
    energies, vectors = np.linalg.eigh((samples @ samples.conj().T).astype(complex))
    # The weakest component is noise, which every component holds as much of.
    signal = (energies - energies[0])[::-1]
    needed = 1 + int(np.searchsorted(signal.cumsum(), ENERGY_KEPT * signal.sum()))
    return vectors[:, ::-1][:, : min(max(needed, FEWEST_KEPT), MOST_KEPT)].conj().T


def mix(matrix: np.ndarray, coils: np.ndarray) -> np.ndarray:
    """Apply `matrix` along the first axis."""
    return np.tensordot(matrix.astype(np.complex64), coils.astype(np.complex64, copy=False), 1)
