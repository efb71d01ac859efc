"""Estimates of the noise level σ from the samples alone. Each is an upper bound."""

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.fourier import Shape

OUTER_SHARE = 0.1  # of the samples, which count as outermost
FEWEST = 32  # samples for an estimate of σ
BANDS = 8  # groups of neighbouring lines, each assumed to have one noise level
WEIGHTED = 1.3  # lines count as weighted if their RMS σ is this many times the outermost samples'


def noise_level(encoding: Encoding, samples: np.ndarray) -> float:
    """The noise standard deviation σ of samples (coil, sample)."""
    bound, quietest = coil_noise(samples, encoding.distance)
    _, grid, span = encoding.frames[len(encoding.frames) // 2]
    if not isinstance(grid, Grid):
        return bound
    quiet = (quietest.astype(np.complex64) @ samples[:, span])[None]
    if not quiet.any():
        return bound
    bound = min(bound, background_noise(grid, quiet))
    return with_weighted_lines(bound, grid.filled(quiet)[0]) if len(grid.shape) == 2 else bound


def outer_noise(samples: np.ndarray, distance: np.ndarray) -> float:
    """An upper bound on σ: the level of the outermost samples, where the signal is weakest."""
    outer = outermost(samples, distance)
    # Exact zeros are padding, not measurements.
    return _level(outer[outer != 0])


def coil_noise(samples: np.ndarray, distance: np.ndarray) -> tuple[float, np.ndarray]:
    """σ, from the combinations of coils with the least signal, and the weights of one of those."""
    coils, bound = len(samples), outer_noise(samples, distance)
    outer = outermost(samples, distance).astype(complex)
    if coils == 1 or outer.shape[1] < 10 * coils:
        return bound, np.ones(coils) / coils**0.5
    # Find the weakest combinations on one half and measure them on the other, to avoid bias.
    halves = [half @ half.conj().T / half.shape[1] for half in (outer[:, ::2], outer[:, 1::2])]
    weakest = [_weakest(half) for half in halves]
    levels = [
        abs(np.trace(vectors.conj().T @ other @ vectors)) / vectors.shape[1]
        for vectors, other in zip(weakest, halves[::-1], strict=True)
    ]
    mean = weakest[0].sum(1).conj() / weakest[0].shape[1] ** 0.5
    return min(float(np.sqrt(np.mean(levels))), bound), mean


def background_noise(grid: Encoding, samples: np.ndarray) -> float:
    """An upper bound on σ from the lower quartile of the high-pass filtered image.

    Signal remains only at edges there, but noise everywhere. The bound is tight for dense sampling.
    """
    distance = grid.distance
    taper = (2 * distance / (distance.max() or 1) - 0.5).clip(0, 1).astype(np.float32)
    if not taper.any():
        return np.inf
    image = grid.adjoint(taper * samples)
    return _level(image, 0.25) / float(np.sqrt(np.sum(taper**2) / image[0].size))


def with_weighted_lines(bound: float, kspace: np.ndarray) -> float:
    """The RMS σ if an echo train or a filter has weighted the lines, and otherwise `bound`.

    Then the outermost samples are the quietest, but the noise is still white along each line.
    Signal is not: it falls at least by half from a line's shoulders to its ends. So twice the
    power at the ends, less that at the shoulders, is the noise or less.
    """
    powers = []
    for lines in kspace, kspace.T:
        along = abs(np.fft.fftshift(np.fft.fftfreq(lines.shape[1])))
        shoulders, ends = (_line_power(lines * (abs(along - at) < 0.075)) for at in (0.275, 0.425))
        powers.append(2 * ends - shoulders if shoulders else 0)
    return max(powers) ** 0.5 if max(powers) > (WEIGHTED * bound) ** 2 else bound


def noise_edge(noise: float, shape: Shape) -> float:
    """The largest squared singular value of a matrix of noise alone (Marchenko and Pastur)."""
    return float(noise * np.sqrt(shape).sum()) ** 2


def outermost(samples: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The samples that lie furthest from DC. Of those equally far, the later ones are taken."""
    count = min(max(int(OUTER_SHARE * distance.size), FEWEST), (distance.size + 1) // 2)
    far = np.flatnonzero(distance >= np.partition(distance, -count)[-count])
    # The order in which np.argpartition leaves ties depends on the processor.
    return samples[..., far[np.argsort(distance[far], kind="stable")[-count:]]]


def _weakest(covariance: np.ndarray) -> np.ndarray:
    """The weakest quarter of a covariance's eigenvectors, ignoring dead or duplicated coils."""
    variances, vectors = np.linalg.eigh(covariance)
    live = vectors[:, variances >= 1e-9 * variances[-1]]
    return live[:, : max(live.shape[1] // 4, 1)]


def _line_power(lines: np.ndarray) -> float:
    """The mean σ² of lines with gaps, from the quietest places in each one's projection."""
    counts = np.count_nonzero(lines, 1)
    if counts.sum() < 16 * FEWEST:
        return 0.0
    lines, counts = lines[counts > 0], counts[counts > 0]
    profiles = np.fft.ifft(lines, norm="ortho") * np.sqrt(lines.shape[1] / counts)[:, None]
    bands = np.array_split(profiles, BANDS)
    return sum(len(band) * _level(band, 0.25) ** 2 for band in bands) / len(lines)


def _level(values: np.ndarray, quantile: float = 0.5) -> float:
    """σ from a quantile of the moduli: |n|² of complex noise is exponential, with a mean of σ²."""
    if not values.size:
        return 0.0
    sizes = np.abs(values).ravel()
    # np.median would import numpy.ma, which takes as long as several iterations.
    rank = int(quantile * sizes.size)
    return float(np.partition(sizes, rank)[rank] / np.sqrt(-np.log(1 - quantile)))
