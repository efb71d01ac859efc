"""What the samples alone say about their noise, and about whether the image is real."""

from typing import Literal, NamedTuple

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.fourier import Shape, mirror, radius

Verdict = Literal["real", "phase", "unknown"]
VERDICTS = "phase", "real", "unknown"
PLANES_EXAMINED = 3
OUTER_SHARE = 0.1
FEWEST = 32


class Evidence(NamedTuple):
    noise: float
    """σ, if the image is real."""
    verdict: Verdict


def outer_noise(samples: np.ndarray, distance: np.ndarray) -> float:
    """An upper bound on σ: the level of the outermost samples, where the signal is weakest."""
    outer = outermost(samples, distance)
    # Exact zeros are padding, not measurements.
    return _level(outer[outer != 0])


def coil_noise(samples: np.ndarray, distance: np.ndarray) -> float:
    """σ of samples (coil, sample). The coils share one image, so some combinations hold none."""
    coils, bound = len(samples), outer_noise(samples, distance)
    outer = outermost(samples, distance).astype(complex)
    if coils == 1 or outer.shape[1] < 10 * coils:
        return bound
    # The weakest combinations of one half are partly so by chance, so the other half measures them.
    halves = [half @ half.conj().T / half.shape[1] for half in (outer[:, ::2], outer[:, 1::2])]
    levels = [_along_weakest(*pair) for pair in (halves, halves[::-1])]
    return min(float(np.sqrt(np.mean(levels))), bound)


def background_noise(grid: Encoding, samples: np.ndarray) -> float:
    """Another bound on σ, tight if sampling is dense: the quietest quarter of the high-pass image.

    Fine detail stays at the edges there, whereas noise is everywhere.
    """
    distance = grid.distance
    taper = (2 * distance / (distance.max() or 1) - 0.5).clip(0, 1).astype(np.float32)
    if not taper.any():
        return np.inf
    image = grid.adjoint(taper * samples)
    return _level(image, 0.25) / float(np.sqrt(np.sum(taper**2) / image[0].size))


def examine(kspace: np.ndarray, mask: np.ndarray) -> Evidence:
    """Weigh one coil's centred samples. For a real image, m(k) - conj m(-k) is pure noise."""
    shape: Shape = mask.shape
    spectrum, distance = np.fft.ifftshift(kspace), np.fft.ifftshift(radius(shape))
    sampled = np.fft.ifftshift(mask) & (spectrum != 0)
    if not sampled.any():
        return Evidence(0, "real")
    bound = outer_noise(spectrum[sampled], distance[sampled])

    paired = sampled & mirror(sampled)
    order = np.argsort(distance[paired], kind="stable")
    values, twins = spectrum[paired][order], mirror(spectrum)[paired][order].conj()
    odd, even = (values - twins) / 2**0.5, (values + twins) / 2**0.5
    if odd.size < 3:  # DC alone can't vouch for the image's phase
        return Evidence(bound, "unknown")

    # Each pair appears twice, so n values give σ to within 1 / sqrt(2n).
    noise = _rms(odd)
    if bound < noise * (1 + 3 / (2 * odd.size) ** 0.5):
        noise = bound if odd.size < 16 * FEWEST else min(noise, bound)
    floor = min(bound, _rms(odd[odd.size // 2 :])) if odd.size >= 8 * FEWEST else bound
    central = slice(2 * FEWEST)
    rounding = 1e-4 * _rms(even[central])
    if _rms(odd[central]) > 3 * floor + rounding or _rms(odd) > 2 * bound + rounding:
        return Evidence(bound, "phase")
    telling = _rms(even[central]) > 4 * _rms(odd[central])
    return Evidence(noise, "real" if telling else "unknown")


def examine_planes(kspace: np.ndarray, masks: np.ndarray) -> Evidence:
    """A few planes speak for all. One with phase settles it, and those of air can't tell."""
    energies = [np.vdot(plane, plane).real for plane in kspace]
    strongest = sorted(np.argsort(energies)[len(energies) // 2 :])
    chosen = {0, len(kspace) - 1, *strongest[:: -(-len(strongest) // PLANES_EXAMINED)]}
    found = [
        examine(kspace[n], masks[n]) for n in sorted(chosen) if energies[n] or len(kspace) == 1
    ]
    verdict = min((evidence.verdict for evidence in found), key=VERDICTS.index)
    return Evidence(sorted(evidence.noise for evidence in found)[len(found) // 2], verdict)


def noise_edge(noise: float, shape: Shape) -> float:
    """The largest squared singular value of a matrix of noise alone (Marchenko and Pastur)."""
    return float(noise * np.sqrt(shape).sum()) ** 2


def outermost(samples: np.ndarray, distance: np.ndarray) -> np.ndarray:
    count = min(max(int(OUTER_SHARE * distance.size), FEWEST), (distance.size + 1) // 2)
    return samples[..., np.argpartition(distance, -count)[-count:]]


def _along_weakest(chooser: np.ndarray, judge: np.ndarray) -> float:
    """The mean variance by one covariance along the weakest quarter of another's eigenvectors."""
    variances, vectors = np.linalg.eigh(chooser)
    live = vectors[:, variances > 1e-9 * variances[-1]]
    weakest = live[:, : max(live.shape[1] // 4, 1)]
    return abs(np.trace(weakest.conj().T @ judge @ weakest)) / max(weakest.shape[1], 1)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _level(values: np.ndarray, quantile: float = 0.5) -> float:
    """σ from a quantile of the moduli: |n|² of complex noise is exponential, with a mean of σ²."""
    if not values.size:
        return 0.0
    sizes = np.abs(values).ravel()
    # np.median would import numpy.ma, which takes as long as several iterations.
    rank = int(quantile * sizes.size)
    return float(np.partition(sizes, rank)[rank] / np.sqrt(-np.log(1 - quantile)))
