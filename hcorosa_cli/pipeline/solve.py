"""One block from its samples to its image: the unit of work that runs on any worker."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hcorosa_cli.calibration.coils import Calibration
from hcorosa_cli.calibration.frames import levelled
from hcorosa_cli.calibration.problem import Problem, pose
from hcorosa_cli.data.block import Block, cropped
from hcorosa_cli.fourier import resample, to_image
from hcorosa_cli.methods.base import Filling
from hcorosa_cli.norms import norm
from hcorosa_cli.notices import DataError, Notice
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.finish import finished
from hcorosa_cli.pipeline.misfit import misfit_warnings, misfits_of
from hcorosa_cli.pipeline.search import best_fit, best_lambda, scored
from hcorosa_cli.pipeline.stages import minimise
from hcorosa_cli.pipeline.uncertainty import BLIND, expected_error

Watch = Callable[[Callable[[], np.ndarray] | None], None]
"""Called after each iteration, with a function that gives the block's present result, if any."""


@dataclass
class BlockResult:
    images: dict[str, np.ndarray]
    """The `image`, and any `residual`, `error` and `zero-filled` that were asked for."""
    found: dict[str, Any] = field(default_factory=dict)
    """The `model`, `lambda`, `sigma` and `sets` of maps, and a `misfit` for each plane."""
    coil_maps: np.ndarray | None = None
    """(set, coil, ...), if they were asked for."""
    weights: dict[str, np.ndarray] = field(default_factory=dict)
    """The regulariser's weights by title, if they were asked for."""
    warnings: list[Notice] = field(default_factory=list)
    seconds: float = 0.0
    """The time of its calibration and its solve."""


def solve_methods(
    block: Block, methods: Sequence[Options], shared: Calibration | None, watch: Watch | None
) -> list[BlockResult]:
    """Reconstruct a block by methods that pose the same problem, so that it is calibrated once."""
    problem, calibrating = None, 0.0

    def pose_once(*arguments: Any) -> Problem:
        nonlocal problem, calibrating
        if problem is None:
            problem, calibrating = pose(*arguments), time.perf_counter() - began
        return problem

    results = []
    for options in methods:
        began, spared = time.perf_counter(), calibrating
        results.append(solve_block(block, options, shared, watch, pose_once))
        results[-1].seconds = time.perf_counter() - began + spared
    return results


def solve_block(
    block: Block,
    options: Options,
    shared: Calibration | None = None,
    watch: Watch | None = None,
    pose: Callable[..., Problem] = pose,
) -> BlockResult:
    """Reconstruct a block, with any `shared` calibration."""
    block = block.scaled()
    # The image is zero if the samples are, or if no coil sees this slice.
    unit = block.unit if block.maps is None or block.maps.any() else 0
    if options.solves and unit:
        dimmed, gains = (block, 1.0) if options.range else levelled(block)
        result = _solved(pose(dimmed, options, shared), options, watch or (lambda _: None), gains)
    elif (fill := options.method_for(block.form).fill) and unit:
        result = _filled(block, options, fill(block))
    else:
        coils = block.zero_filled()
        image = coils[0] if options.keep_phase and len(coils) == 1 else norm(coils)
        result = BlockResult({"image": cropped(image, block.crop) * unit})
    if options.preview:
        result.images["zero-filled"] = cropped(norm(block.zero_filled()), block.crop) * unit
    if not np.isfinite(result.images["image"]).all():
        raise DataError("the result is not finite in single precision; check the data's units")
    return result


def _filled(block: Block, options: Options, filling: Filling) -> BlockResult:
    """The root sum of squares of the coils' images, from k-space whose gaps are filled."""

    def image_at(lam: float) -> np.ndarray:
        return cropped(norm(to_image(filling.kspace(lam))), block.crop) * block.unit

    def trial(lam: float) -> tuple[float, None]:
        assert block.reference is not None
        return scored(block.reference, image_at(lam), fit_gain=True), None

    lam = options.lam if isinstance(options.lam, float) else filling.automatic
    if options.lam == "best" and lam:
        lam, _ = best_lambda(trial, lam)
    return BlockResult({"image": image_at(lam)}, {"lambda": lam or None})


def _solved(problem: Problem, options: Options, watch: Watch, gains: Any) -> BlockResult:
    """Solve the problem, and make its images, times the `gains` of their frames."""

    def tick(present: Callable[[], np.ndarray]) -> None:
        plane = problem.data.shape[-2:]
        watch(lambda: gains * finished(problem, options, resample(present(), plane), problem.noise))

    block, warnings = problem.block, list(problem.calibration.warnings)
    fit = minimise(problem, options, tick, warnings.append)
    if options.lam == "best" and fit.lam:
        fit = best_fit(problem, options, fit, tick)
    image, weights = fit.estimate
    residual = problem.residual(image)
    if doubts := [*misfit_warnings(problem, options, fit, residual)]:
        warnings += [*doubts, BLIND] if "error" in options.save else doubts
    found = {
        "model": "real" if problem.data.real else "complex",
        "lambda": fit.lam or None,
        "sigma": fit.noise,
        "sets": problem.maps.sets,
        "misfit": misfits_of(block, residual),
    }
    images = {"image": finished(problem, options, image, fit.noise, residual)}
    result = BlockResult(images, found, warnings=warnings)
    if "maps" in options.save:
        result.coil_maps = problem.coil_maps()
    if "residual" in options.save:
        coils = block.encoding.adjoint(block.encoding.density_weights * residual)
        result.images["residual"] = cropped(norm(coils), block.crop) * block.unit
    if "error" in options.save:
        result.images["error"] = expected_error(problem, options, fit, lambda _: watch(None))
    result.images = {name: values * gains for name, values in result.images.items()}
    watch(lambda: result.images["image"])
    if options.preview or "weights" in options.save:
        for title, values in weights().items():
            # With two sets of maps, the first is the object's.
            first = values.take(0, -1 - len(block.shape)) if problem.maps.sets > 1 else values
            result.weights[title] = cropped(problem.on_block_grid(first), block.crop)
    return result
