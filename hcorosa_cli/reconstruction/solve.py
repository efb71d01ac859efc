"""One block from samples to image: the unit of work that runs on any worker."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.block import Block
from hcorosa_cli.calibration.model import Model, calibrate
from hcorosa_cli.calibration.validation import validated_lambda
from hcorosa_cli.errors import DataError
from hcorosa_cli.kernels import sweep
from hcorosa_cli.methods.base import Result
from hcorosa_cli.metrics import snr
from hcorosa_cli.parallel import keep_freed_memory
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.search import best_lambda
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import norm
from hcorosa_cli.solver.term import Solver
from hcorosa_cli.threads import threads

Tick = Callable[[], None]
LARGEST = 1e30  # stands for an infinite bound, which compiled kernels may assume away


@dataclass
class Outcome:
    image: np.ndarray
    model: str | None = None
    lam: float | None = None
    noise: float | None = None
    sets: int = 1
    filled: np.ndarray | None = None
    """Only for a preview: the zero-filled image."""
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    """Only for a preview: what the method adapted to."""
    warnings: list[str] = field(default_factory=list)


def _silent() -> None: ...


class Setup(NamedTuple):
    """How a block is run, none of which changes its image beyond rounding."""

    compiled: bool = False
    preview: bool = False
    threads: int = 1
    tick: Tick = _silent


def solve_block(block: Block, options: Options, setup: Setup) -> Outcome:
    keep_freed_memory()
    # Scaled first, so that no choice of units overflows single precision.
    unit = float(abs(block.values).max())
    block = replace(
        block,
        values=(block.values / (unit or 1)).astype(np.complex64, copy=False),
        noise=None if block.noise is None else block.noise / (unit or 1),
    )
    if block.maps is not None and not block.maps.any():
        unit = 0  # no coil sees this slice
    if options.recipe.solve and unit:
        with sweep.compiled(setup.compiled), threads(setup.threads):
            outcome = _regularised(block, unit, options, setup)
    else:
        images = block.zero_filled()
        image = images[0] if options.keep_phase and len(images) == 1 else norm(images)
        outcome = Outcome(image[..., *block.crop] * unit)
    if setup.preview:
        outcome.filled = norm(block.zero_filled())[..., *block.crop] * unit
    if not np.isfinite(outcome.image).all():
        raise DataError("the result is not finite in single precision; check the data's units")
    return outcome


def _regularised(block: Block, unit: float, options: Options, setup: Setup) -> Outcome:
    method, model = options.recipe, calibrate(block, options.wishes)
    real, scale = model.acquisition.real, model.peak * unit

    def run(lam: float, data: Acquisition = model.acquisition) -> Result:
        assert method.solve
        solver = _solver(replace(model, acquisition=data), scale, options, setup.tick)
        return method.solve(
            solver,
            options.settings(lam, model.noise)._replace(
                sides=block.sides,
                coils=len(block.values),
                one_sided=block.one_sided,
                over_time=block.axis == "time",
                open_ends=model.open_ends,
            ),
        )

    def finished(result: Result) -> np.ndarray:
        image = model.result(result.image)[..., *block.crop] * scale
        if options.range:
            return image.clip(*options.range)
        return image if real or options.keep_phase else abs(image)

    def trial(lam: float) -> tuple[float, Result]:
        assert block.reference is not None
        result = run(lam)
        image = finished(result)
        # Against a reference in other units, the best λ would be the one that dims most.
        other_units = (
            not 0.5 < abs(block.reference).max() / (scale * np.abs(model.shading).max()) < 5
        )
        return snr(block.reference, image, other_units), result

    lam = options.lam if isinstance(options.lam, float) else method.automatic_lambda(model.level)
    if options.lam == "auto" and options.can_share and model.unsure:
        assert isinstance(model.acquisition, Sense)
        lam = validated_lambda(model.acquisition, lambda data, lam: run(lam, data).image, lam)
    lam, result = best_lambda(trial, lam) if options.lam == "best" else (lam, run(lam))
    outcome = Outcome(finished(result), "real" if real else "complex", lam, model.noise, model.sets)
    outcome.warnings = list(model.warnings)
    # A λ far above the automatic one is meant not to fit.
    if (
        lam < 3 * method.automatic_lambda(model.level)
        and not model.warnings
        and _misfits(model, result.image)
    ):
        remedy = "check --axes and any maps, trajectory and --shape"
        if real:
            remedy = "set --range if the image has negative values, or try --model complex"
        outcome.warnings.append(f"the result does not fit the data; {remedy}")
    if setup.preview:
        outcome.maps = {
            title: (values[0] if model.sets > 1 else values)[block.crop]
            for title, values in result.maps().items()
        }
    return outcome


def _solver(model: Model, scale: float, options: Options, tick: Tick) -> Solver:
    acquisition, box = model.acquisition, None
    if acquisition.real:
        # With coil maps the image is shaded afterwards, so there only its sign can be bounded.
        low, high = options.range or (0, math.inf)
        if np.ndim(model.shading):
            low, high = 0 if low >= 0 else -math.inf, math.inf
        box = max(low / scale, -LARGEST), min(high / scale, LARGEST)
    if options.solver == "paper":
        from hcorosa_cli.solver.paper import PaperAdmm

        return PaperAdmm(acquisition, box, tick)
    return Admm(acquisition, box, tick)


def _misfits(model: Model, image: np.ndarray) -> bool:
    """Whether the residual is far more than noise and regularisation would leave."""
    residual, energy = model.acquisition.misfit(image)
    return residual > 1.5 * model.noise**2 + 0.03 * energy
