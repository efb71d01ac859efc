"""The expected error, by the equivariant bootstrap (Tachella and Pereyra 2023).

The result is taken as the truth, rotated, measured again with the same sampling and noise, and
reconstructed. Unrotated it would come back almost whole, as it is what its own samples can see.
"""

from dataclasses import replace

import numpy as np

from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.acquisition.sense import measure
from hcorosa_cli.calibration.problem import Problem, pose
from hcorosa_cli.data.block import WHOLE, Block, cropped
from hcorosa_cli.fourier import blur, rotated
from hcorosa_cli.norms import norm, square, unit
from hcorosa_cli.notices import Notice
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.finish import finished
from hcorosa_cli.pipeline.stages import Fit, minimise, refit_of
from hcorosa_cli.process.threads import share
from hcorosa_cli.solver.term import Tick

ANGLES = 0.12, -0.2, 0.3, -0.12, 0.2, -0.3  # radians
# A result is smoother than the truth, and so easier to recover. A refitted one is less so.
# `benchmarks/trust.py` fits these.
UNDERSTATED, REFITTED = 1.5, 1.2
WIDTH = 0.8  # of a Gaussian that steadies so few trials, in pixels
BLIND = Notice("the expected error can't see what doesn't fit, so it is too low, and gives no SNR")


def expected_error(problem: Problem, options: Options, fit: Fit, tick: Tick) -> np.ndarray:
    """The RMS error of each pixel of the fit's image, in the input's units."""
    truth, box = problem.on_block_grid(fit.estimate.image), fit.box
    kind = "real" if problem.data.real else "complex"

    def trial(number: int) -> np.ndarray:
        moved = rotated(truth, ANGLES[number])
        moved = moved.clip(*box) if box else moved
        block = replace(_measured(problem, moved, fit.noise, number), unit=problem.scale)
        again = pose(block, replace(options, model=kind))
        same = replace(options, lam=fit.lam or "auto", sigma=min(fit.noise / again.peak, 10))
        estimate = minimise(again, same, tick, lambda _: None).estimate
        found = again.combined(again.on_block_grid(estimate.image)) * again.peak
        if problem.maps.sets > 1 or not (options.keep_phase or problem.data.real):
            found, moved = abs(found), norm(moved.reshape(problem.maps.sets, *found.shape))
        return square(rotated(found - moved, -ANGLES[number]))

    power = blur(np.mean(share(trial, range(len(ANGLES))), 0), WIDTH).clip(0)
    shading = abs(problem.maps.shading).max(0)
    factor = REFITTED if refit_of(problem, options) else UNDERSTATED
    error = cropped(factor * problem.scale * shading * np.sqrt(power), problem.block.crop)
    return np.hypot(error, _put_back(problem, options, fit)) if options.keep_samples else error


def _put_back(problem: Problem, options: Options, fit: Fit) -> np.ndarray:
    """The local RMS of what keeping the samples adds to the image, which is mostly their noise."""
    kept, plain = (
        finished(problem, replace(options, keep_samples=keep), fit.estimate.image, fit.noise)
        / problem.scale
        for keep in (True, False)
    )
    return problem.scale * np.sqrt(blur(square(kept - plain), WIDTH).clip(0))


def _measured(problem: Problem, image: np.ndarray, noise: float, number: int) -> Block:
    """The block that the virtual coils would give of this image."""
    block, maps = problem.block, problem.maps
    plain = block.coils == 1 and block.maps is None and problem.data.real
    if not plain:
        # The coils stay where they are, but maps that are weak in the background follow the object.
        maps = CoilMaps(unit(maps.values) * rotated(norm(maps.values), ANGLES[number]).clip(0, 1))
    samples = measure(block.encoding, maps, image)
    parts = np.random.default_rng(number).standard_normal((*samples.shape, 2), np.float32)
    samples = samples + noise / 2**0.5 * parts.view(np.complex64)[..., 0]
    sides = block.shape[block.axis == "time" :]
    given = None if plain else maps.values.swapaxes(0, 1).reshape(-1, *sides)
    return replace(
        block, samples=samples, maps=given, noise=None, acs=None, phase_coil=None, crop=WHOLE
    )
