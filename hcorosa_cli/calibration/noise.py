"""The noise level σ.

It is the quiet floor of an image that should hold nothing but noise: of the residual, once a first
stage of the solver has run. Until then, `first_guess` takes it from the fine detail of the samples.
"""

from dataclasses import replace

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration.strength import LEAST
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import Shape, blur
from hcorosa_cli.methods.base import Stage
from hcorosa_cli.norms import quantile
from hcorosa_cli.solver.admm import Admm

OUTER_SHARE, FEWEST = 0.1, 32  # the share of the samples that counts as outermost, and their least
ITERATIONS, MOST_ROUNDS = 4, 7
STEADY = 0.08  # the rounds end once the residual changes by less than this share
WINDOW = 3.0  # the standard deviation of the window for the residual's local power, in pixels
QUIET, QUIET_SCORE = 0.1, 1.28  # the quantile of that power which is noise, and its z-score
RAYLEIGH = 1.53  # how much weaker the noise of a magnitude is in air than in tissue


def residual_noise(solver: Admm, stage: Stage, block: Block) -> tuple[float, float]:
    """σ and the residual's whole level: the roots of its local power's low quantile, and mean.

    Noise is equally strong at every pixel, but smoothed detail and errors of the coil maps are not.
    That needs no model of the noise, so it holds for correlated coils and filtered k-space alike.
    The stage first runs with λ in proportion to the RMS of A s - m, as a fixed one would fit the
    noise of a noisy scan, and smooth the detail of a clean one.
    """
    data, (terms, pace) = solver.full, stage
    rms, pace = data.residual(solver.image), replace(pace, iterations=ITERATIONS)
    # Fewer coils fit more noise, and so does an interpolated image, whose noise is smooth.
    slope = (block.encoding.density if block.of_real_image else block.coils) ** -0.5
    for _ in range(MOST_ROUNDS):
        solver.minimise(terms, max(slope * rms, LEAST), pace)
        last, rms = rms, data.residual(solver.image)
        if abs(rms - last) <= STEADY * last:
            break
    power = blur(data.residual_power(solver.image), WINDOW)
    # Planes of padding hold no noise, and nor does the part of an image that was masked.
    given = data.backprojection if block.of_real_image else None
    power = power[power > 0 if given is None else abs(given) > 1e-5]
    if not power.size:
        return 0, 0
    # Even noise alone is quieter in some windows, the more so the fewer values they average.
    values = 2.5 * np.pi * WINDOW**2 * block.encoding.density
    floor = (quantile(power, QUIET) / max(1 - QUIET_SCORE * values**-0.5, 0.6)) ** 0.5
    level = float(power.mean()) ** 0.5
    is_magnitude = given is not None and quantile(given, 0.02) > -1e-5
    return min(RAYLEIGH * floor, level) if is_magnitude else floor, level


def first_guess(encoding: Encoding, samples: np.ndarray) -> float:
    """An upper bound on σ, from the combinations of coils that hold the least signal.

    It is the level of their outermost samples, or on a grid of the quietest quarter of their
    high-pass filtered image, where signal remains only at edges.
    """
    bound, quietest = _coil_noise(samples, encoding.distance)
    _, grid, span = encoding.frames[len(encoding.frames) // 2]
    if not isinstance(grid, Grid):
        return bound
    taper = (2 * grid.distance / (grid.distance.max() or 1) - 0.5).clip(0, 1).astype(np.float32)
    detail = taper * (quietest.astype(np.complex64) @ samples[:, span])
    if not detail.any():
        return bound
    image = grid.adjoint(detail[None])
    return min(bound, _level(image, 0.25) / float(np.sqrt(np.sum(taper**2) / image.size)))


def outer_noise(samples: np.ndarray, distance: np.ndarray) -> float:
    """The level of the outermost samples, where the signal is weakest."""
    outer = outermost(samples, distance)
    # Exact zeros are padding, not measurements.
    return _level(outer[outer != 0])


def _coil_noise(samples: np.ndarray, distance: np.ndarray) -> tuple[float, np.ndarray]:
    """The outer level of the quietest combinations of coils, and the weights of one of those."""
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


def _level(values: np.ndarray, share: float = 0.5) -> float:
    """σ from a quantile of the moduli: |n|² of complex noise is exponential, with a mean of σ²."""
    return quantile(abs(values), share) / float(np.sqrt(-np.log(1 - share))) if values.size else 0.0
