"""From the solver's image to the block's result, with the residual put back where it is signal."""

import numpy as np

from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.calibration.coils import mix
from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.data.block import cropped
from hcorosa_cli.fourier import band_limited, blur
from hcorosa_cli.kernels.sweep import by_rows
from hcorosa_cli.norms import norm, quantile, square
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.stages import refit_of

# The standard deviation of the window that measures one coil's residual, in pixels. More coils
# are as steady in a smaller one.
WINDOW = 2.0
# The quantile of the residual's local power that is taken for noise, and its rise with σ: the
# more noise there is, the more is lost by putting some of it back.
QUIETEST, RISE = 0.02, 2
REAL_SPREAD = 4  # the power of real noise varies more, and a magnitude's is weaker in the air


def finished(
    problem: Problem,
    options: Options,
    image: np.ndarray,
    noise: float,
    residual: np.ndarray | None = None,
) -> np.ndarray:
    """The block's result for the solver's image: cropped, and in the input's units.

    `residual` is the image's, if it is at hand.
    """
    block, grid, whole = problem.block, problem.block.grid, problem.on_block_grid(image)
    is_full = grid and grid.mask.all() and options.lam == "auto"
    images = None
    if options.keep_samples or is_full or refit_of(problem, options):
        residual = problem.residual(image) if residual is None else residual
        images = block.encoding.adjoint(block.encoding.weights * residual)
        images = images.real if problem.is_plain else images
        if not options.keep_samples:
            images *= _wiener_gain(problem, whole, images, noise)
    if block.band is not None:
        result = _within_band(problem, whole, images, block.band)
    elif images is not None:
        result = _with_residual(problem, whole, images, options.keep_phase)
    else:
        result = problem.combined(whole) * problem.peak
    result = cropped(result, block.crop) * block.unit
    if options.range:
        return result.clip(*options.range)
    return result if problem.data.real or options.keep_phase else abs(result)


def _wiener_gain(
    problem: Problem, image: np.ndarray, residual: np.ndarray, noise: float
) -> np.ndarray:
    """(1 - floor / power)₊ at each pixel, for the local power of a residual (coil, ...).

    Noise is equally strong everywhere. What stands above it is detail that the regulariser
    smoothed, or that the coil maps couldn't follow. The floor is what σ would leave, or less where
    the image stands above that, and so has taken up some of it.
    """
    power = blur(norm(residual) ** 2 / len(residual), WINDOW / len(residual) ** 0.5).clip(1e-30)
    quiet = quantile(power, min(QUIETEST + RISE * noise, 0.5))
    if problem.is_plain:  # what was masked holds no noise
        unmasked = abs(image + residual[0] / problem.peak) > 1e-5
        quiet = REAL_SPREAD * quantile(power[unmasked], QUIETEST)
    # The original coils are noisier than the whitened ones, for the same signal.
    calibration, some = problem.calibration, problem.block.samples[:, ::7]
    unwhitened = square(calibration.expansion).sum(0).mean()
    excess = (
        unwhitened * square(mix(calibration.compression, some)).sum() / (square(some).sum() or 1)
    )
    expected = unwhitened * (noise * problem.peak) ** 2 * problem.block.encoding.noise_gain
    # In the air, the noise of all coils would add up to a grey haze.
    is_air = norm(problem.maps.by_set(image)) * problem.peak < expected**0.5
    floor = np.where(is_air, expected, min(expected, quiet)).astype("f") * max(float(excess), 1)
    # Maps are weak in the air under regular lines, where the residual holds the tissue's aliases.
    inside = norm(problem.maps.values[:, 0]) if problem.block.needs_maps else 1
    return inside * (1 - np.minimum(floor / power, 1))


def _with_residual(
    problem: Problem, image: np.ndarray, residual: np.ndarray, keep_phase: bool
) -> np.ndarray:
    """The result for an image on the block's grid, with `residual` added to each coil's image.

    Under estimated maps its magnitude is the coils' root sum of squares. Otherwise it is s + Sᴴr,
    which never divides by a map.
    """
    block, maps, calibration = problem.block, problem.maps, problem.calibration
    image, real = image * problem.peak, problem.data.real

    def combined(values: np.ndarray, sets: np.ndarray, added: np.ndarray) -> np.ndarray:
        return norm(mix(calibration.expansion, CoilMaps(values).seen(sets)) + added)

    size = by_rows(combined, maps.values, image, residual) if block.needs_maps else None
    if size is not None and not (keep_phase or real):
        return size
    correction = maps.combined(mix(calibration.compression, residual))
    result = problem.combined(image + (correction.real if real else correction))
    if size is None:
        return result
    return np.copysign(size, result) if real else size * np.exp(1j * np.angle(result))


def _within_band(
    problem: Problem, image: np.ndarray, residual: np.ndarray | None, band: np.ndarray
) -> np.ndarray:
    """The root sum of squares of the coils' images, without what lies outside the block's band."""
    coils = mix(problem.calibration.expansion, problem.maps.seen(image * problem.peak))
    coils = (coils if residual is None else coils + residual) * problem.ramp
    return norm(band_limited(coils, band))
