"""One block from samples to image: the unit of work that runs on any worker."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hcorosa_cli.calibration.block import Block
from hcorosa_cli.calibration.model import calibrate
from hcorosa_cli.errors import DataError
from hcorosa_cli.kernels import sweep
from hcorosa_cli.parallel import keep_freed_memory
from hcorosa_cli.reconstruction.attempt import Attempt, Tick
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.review import is_signed, misfits, presses_on_zero, tissue_share
from hcorosa_cli.reconstruction.search import best_lambda
from hcorosa_cli.solver.derivatives import norm
from hcorosa_cli.threads import threads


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
    model = calibrate(block, options.wishes)
    attempt, warnings = Attempt(block, model, options, unit, setup.tick), list(model.warnings)
    usual = attempt.automatic_lambda()
    lam = options.lam if isinstance(options.lam, float) else usual
    first = usual if options.lam == "best" else lam
    result = attempt.run(first)
    if not options.range and _needs_negatives(attempt, result.image, first):
        unbounded = attempt._replace(bounded=False)
        if is_signed(model, (signed := unbounded.run(first)).image):
            attempt, result = unbounded, signed
            warnings.append(
                "the image has negative values, which were kept; --range 0 inf cuts them"
            )
    if options.lam == "best":
        lam, result = best_lambda(partial(attempt.trial, {first: result}), first)
    elif options.lam == "auto" and (share := tissue_share(model, result.image)) < 1:
        lam, result = attempt.for_tissue(result, share)

    real = model.acquisition.real
    # A λ far above the automatic one is meant not to fit.
    if lam < 3 * usual and not model.warnings and misfits(model, result.image):
        remedy = "check --axes and any maps, trajectory and --shape"
        if real:
            remedy = "widen --range" if options.range else "try --model complex"
        warnings.append(f"the result does not fit the data; {remedy}")
    outcome = Outcome(
        attempt.finished(result), "real" if real else "complex", lam, model.noise, model.sets
    )
    outcome.warnings = warnings
    for title, values in result.maps().items() if setup.preview else ():
        outcome.maps[title] = (values[0] if model.sets > 1 else values)[block.crop]
    return outcome


def _needs_negatives(attempt: Attempt, image: np.ndarray, lam: float) -> bool:
    if not (attempt.box and presses_on_zero(attempt.model, image, lam)):
        return False
    # A solve that was cut short presses too, as a denoiser may, so the defaults have the last word.
    usual = Options(form=attempt.options.form).resolved()
    judge = attempt._replace(options=usual, tick=_silent)
    lam = usual.recipe.automatic_lambda(attempt.model.level)
    return presses_on_zero(attempt.model, judge.run(lam).image, lam)
