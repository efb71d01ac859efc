"""Linear combinations of coils: whitening their noise, and compressing many to few."""

from dataclasses import dataclass, field

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.calibration.noise import first_guess, noise_edge, outermost
from hcorosa_cli.norms import median
from hcorosa_cli.notices import DataError, Notice

FEWEST_KEPT, MOST_KEPT = 8, 16
FEWEST_OFF_GRID = 6  # weak channels serve to unfold coherent aliases, which a trajectory lacks
# The share of the signal's energy that may be dropped: at most, and over its noise-to-signal ratio.
LOST, LOST_IN_NOISE = 0.002, 0.1
# How many times quieter or louder than the samples a noise scan may be. With one or two coils,
# fine detail passes for noise in the samples.
QUIETEST_SCAN, QUIETEST_WITH_FEW_COILS, LOUDEST_SCAN = 4, 12, 3


@dataclass(frozen=True)
class Calibration:
    """A block's virtual coils, which are few and have white noise, and their sensitivity maps."""

    compression: np.ndarray
    """The matrix from the original coils to the virtual ones, whitening included."""
    expansion: np.ndarray
    """The matrix back to the original coils. A pseudo-inverse would leave noisy ones too weak."""
    noise: float
    """The noise's standard deviation σ in each virtual coil."""
    maps: CoilMaps = field(default_factory=lambda: CoilMaps(np.ones((1, 1, 1, 1), "f")))
    """Those of the virtual coils."""
    image: np.ndarray | None = None
    """A coarse image that goes with the maps, if one was made on the way."""
    warnings: tuple[Notice, ...] = ()


def find_channels(
    encoding: Encoding, samples: np.ndarray, scan: np.ndarray | None, known: float | None = None
) -> tuple[Calibration, np.ndarray]:
    """Whiten samples (coil, sample) by their noise `scan`, estimate σ, and compress them.

    Returns a calibration without maps, and the virtual coils' samples. σ may be `known` already.
    """
    if known is not None:
        return Calibration(np.eye(len(samples)), np.eye(len(samples)), known), samples
    if scan is None:
        white, scanned = quietener(outermost(samples, encoding.distance)), np.inf
    else:
        white, scanned = whitener(scan)
    samples = mix(white, samples)
    noise = first_guess(encoding, samples)
    fewest = FEWEST_KEPT if isinstance(encoding.nominal, Grid) else FEWEST_OFF_GRID
    compress = compressor(samples, noise, fewest)
    # The samples' own estimate is an upper bound, so a scan may well be somewhat quieter.
    warnings: tuple[Notice, ...] = ()
    quietest = noise / (QUIETEST_SCAN if len(samples) > 2 else QUIETEST_WITH_FEW_COILS)
    if scan is not None and not quietest <= scanned <= LOUDEST_SCAN * noise:
        ratio = f"{noise / scanned:.0f} times quieter" if scanned < noise else "much louder"
        fault = f"its noise scan is {ratio} than its samples' noise, so it does not set λ"
        warnings, scanned = (Notice(fault),), np.inf
    expansion = np.linalg.solve(white, compress.conj().T)
    calibration = Calibration(compress @ white, expansion, min(noise, scanned), warnings=warnings)
    return calibration, mix(compress, samples)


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


def quietener(outer: np.ndarray) -> np.ndarray:
    """Without a noise scan: the diagonal matrix that turns down only plainly noisy coils.

    A coil's noise is the part of its outermost samples that the other coils don't predict.
    """
    coils, count = outer.shape
    if coils < 3 or count < 10 * coils:
        return np.eye(coils)
    covariance = (outer @ outer.conj().T).astype(complex)
    floor = 1e-3 * median(covariance.diagonal().real) + 1e-30
    levels = np.linalg.inv(covariance + floor * np.eye(coils)).diagonal().real ** -0.5
    excess = levels / median(levels)
    return np.diag(np.where(excess > 2, 1 / excess, 1))


def compressor(samples: np.ndarray, noise: float, fewest: int = FEWEST_KEPT) -> np.ndarray:
    """Orthonormal rows that give the principal components of `samples` (coil, sample)."""
    if len(samples) <= fewest:
        return np.eye(len(samples))
    energies, vectors = np.linalg.eigh((samples @ samples.conj().T).astype(complex))
    signal = (energies[::-1] - noise_edge(noise, samples.shape)).clip(0)
    lost = min(LOST, LOST_IN_NOISE * noise / np.sqrt(signal.sum() / samples.shape[1] + 1e-30))
    needed = 1 + int(np.searchsorted(signal.cumsum(), (1 - lost) * signal.sum()))
    return vectors[:, ::-1][:, : min(max(needed, fewest), MOST_KEPT)].conj().T


def principal_coil(covariance: np.ndarray) -> np.ndarray:
    """The combination of coils, of unit norm, that holds the most energy."""
    vector = np.linalg.eigh(covariance)[1][:, -1]
    return vector * np.exp(-1j * np.angle(vector[abs(vector).argmax()]))


def mix(matrix: np.ndarray, coils: np.ndarray) -> np.ndarray:
    """Apply `matrix` along the first axis."""
    return np.tensordot(matrix.astype(np.complex64), coils.astype(np.complex64, copy=False), 1)
