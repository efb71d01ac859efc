"""What a result leaves unexplained: the residual m - A s."""

from collections.abc import Iterator

import numpy as np

from hcorosa_cli.calibration.coils import mix
from hcorosa_cli.calibration.noise import outer_noise
from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.data.block import Block
from hcorosa_cli.norms import square
from hcorosa_cli.notices import Notice, Option
from hcorosa_cli.options import Options

# Correlated noise is this much more than its weakest combination, which σ measures.
NOISE, SIGNAL = 2.5, 0.03  # a right result leaves up to so many σ², and this share of the signal


def residual_of(problem: Problem, predicted: np.ndarray) -> np.ndarray:
    """m - A s as (coil, sample) in the original coils, for the virtual coils' `predicted` A s."""
    return problem.block.samples - mix(problem.calibration.expansion, predicted)


def misfits_of(block: Block, residual: np.ndarray) -> list[float]:
    """‖A s - m‖ / ‖m‖ for each plane of the block."""
    misfits = np.zeros(block.result_shape[:-2] or 1)
    for index, _, span in block.encoding.frames:
        left, whole = (np.linalg.norm(samples[:, span]) for samples in (residual, block.samples))
        misfits[index] = left / (whole or 1)
    return misfits.tolist()


def misfit_warnings(
    problem: Problem, options: Options, predicted: np.ndarray, moved: bool
) -> Iterator[Notice]:
    """Warn of a residual far above what noise and regularisation leave, and name likely causes."""
    block, weights = problem.block, problem.block.encoding.density_weights
    measured = mix(problem.calibration.compression, block.samples)
    left, whole = (square(x).mean(0) @ weights for x in (measured - predicted, measured))
    # A dead channel makes the quietest combination of coils far quieter than the noise.
    outer = outer_noise(measured, block.encoding.distance)
    noise = max(NOISE * (problem.noise * problem.peak) ** 2, outer**2) * weights.sum()
    if left <= noise + SIGNAL * whole and not moved:
        return
    if problem.data.real and options.range:
        remedy = Notice("widen ", Option("range"))
    elif options.method == "pnp":  # which has no complex model
        remedy = Notice("is the image real, and does ", Option("denoiser"), " remove only noise?")
    elif problem.data.real:
        remedy = Notice("try ", Option("model", "complex"))
    elif block.maps is not None:
        remedy = Notice("are ", Option("maps"), " those of this scan, and laid out like it?")
    elif options.operator is not None:
        remedy = Notice("does ", Option("operator"), " model how these samples were measured?")
    elif not block.grid:
        remedy = Notice("the samples may lie off their trajectory, or the object outside the image")
    elif block.needs_maps:
        remedy = Notice(
            "its coils do not seem to see one still object, so look for motion and ghosts"
        )
    else:
        remedy = Notice("try a smaller ", Option("lam"), ", or more ", Option("iterations"))
    yield Notice("the result does not fit the data; ", remedy)
