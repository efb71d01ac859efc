"""What a result leaves unexplained: the residual m - A s."""

from collections.abc import Iterator

import numpy as np

from hcorosa_cli.calibration.coils import mix
from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.data.block import Block
from hcorosa_cli.norms import norm
from hcorosa_cli.notices import Notice, Option
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.stages import Fit

NOISE, SIGNAL = 2.5, 0.03  # a right result leaves up to so many σ², and this share of the signal


def misfits_of(block: Block, residual: np.ndarray) -> list[float]:
    """‖A s - m‖ / ‖m‖ for each plane of the block."""
    misfits = np.zeros(block.result_shape[:-2] or 1)
    for index, _, span in block.encoding.frames:
        left, whole = (np.linalg.norm(samples[:, span]) for samples in (residual, block.samples))
        misfits[index] = left / (whole or 1)
    return misfits.tolist()


def misfit_warnings(
    problem: Problem, options: Options, fit: Fit, residual: np.ndarray
) -> Iterator[Notice]:
    """Warn of a residual far above what noise and regularisation leave, and name likely causes."""
    block, weights = problem.block, problem.block.encoding.density_weights
    virtual = (mix(problem.calibration.compression, one) for one in (residual, block.samples))
    left, whole = (norm(one) ** 2 @ weights / len(one) for one in virtual)
    noise = NOISE * (fit.noise * problem.peak) ** 2 * weights.sum()
    # A λ far above the automatic one is meant not to fit, and a doubt with a remedy explains it.
    fits = left <= noise + SIGNAL * whole or fit.lam > 3 * fit.automatic + 0.01
    if (fits and not fit.moved) or any(doubt.options for doubt in problem.calibration.warnings):
        return
    if problem.data.real and options.range:
        remedy = Notice("widen ", Option("range"))
    elif options.method == "pnp":
        remedy = Notice("does ", Option("denoiser"), " remove only noise?")
    elif problem.data.real:
        remedy = Notice("try ", Option("model", "complex"))
    elif block.maps is not None:
        remedy = Notice("are ", Option("maps"), " those of this scan, and laid out like it?")
    elif options.operator is not None:
        remedy = Notice("does ", Option("operator"), " model how these samples were measured?")
    elif block.encoding.frames[0][1].nominal is not block.encoding.frames[0][1]:
        remedy = Notice("check the sign and the unit of ", Option("field_map"), ", and the times")
    elif not block.grid:
        remedy = Notice("the samples may lie off their trajectory, or the object outside the image")
    elif block.needs_maps:
        remedy = Notice(
            "its coils do not seem to see one still object, so look for motion and ghosts"
        )
    else:
        remedy = Notice("try a smaller ", Option("lam"), ", or more ", Option("iterations"))
    yield Notice("the result does not fit the data; ", remedy)
