"""From the solver's image to the block's result, with any measured samples put back."""

import numpy as np

from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.data.block import cropped
from hcorosa_cli.fourier import blur
from hcorosa_cli.norms import norm, square
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.misfit import residual_of

# The standard deviation of the window that measures one coil's residual, in pixels. More coils
# are as steady in a smaller one.
WINDOW = 2.0
QUIETEST = 0.02  # the quantile of the residual's local power that is noise alone
ABOVE_NOISE = 2.0  # times that power, which noise alone seldom exceeds


def finished(problem: Problem, options: Options, image: np.ndarray) -> np.ndarray:
    """The block's result for the solver's image: cropped, and in the input's units."""
    block, result = problem.block, problem.combined(image) * problem.peak
    is_full = block.grid and block.grid.mask.all()
    if options.keep_samples or (is_full and options.lam == "auto"):
        result = _with_residual(problem, options, image, result)
    result = cropped(result, block.crop) * block.unit
    if options.range:
        return result.clip(*options.range)
    return result if problem.data.real or options.keep_phase else abs(result)


def _with_residual(
    problem: Problem, options: Options, image: np.ndarray, result: np.ndarray
) -> np.ndarray:
    """Add the residual to each coil's image, all of it or what is not noise, and combine them."""
    block = problem.block
    residual = block.encoding.adjoint(residual_of(problem, problem.predicted(image)))
    if not options.keep_samples:
        known = problem.noise if options.sigma is None and problem.is_plain else options.sigma
        residual *= _signal_share(residual, known and known * problem.peak)
    coils = problem.coil_images(image) + residual
    if len(coils) == 1 and block.maps is None:
        return coils[0].real if problem.data.real else coils[0] * problem.ramp
    size = norm(coils)
    if block.maps is not None:  # the image that these maps multiply
        maps = problem.coil_maps()
        size = size / np.maximum(norm(maps[0]), 1e-30) * maps[0].any(0)
    return np.copysign(size, result) if problem.data.real else size * np.exp(1j * np.angle(result))


def _signal_share(residual: np.ndarray, noise: float | None) -> np.ndarray:
    """At each pixel, the share to keep of a full scan's residual (coil, ...).

    Noise is equally strong everywhere. A residual far above it is detail that the regulariser
    smoothed, or that the coil maps couldn't follow.
    """
    power = blur(square(residual).mean(0), WINDOW / len(residual) ** 0.5).clip(1e-30)
    rank = int(QUIETEST * power.size)
    floor = np.partition(power.ravel(), rank)[rank] if noise is None else noise**2
    return 1 - np.minimum(ABOVE_NOISE * floor / power, 1) ** 4
