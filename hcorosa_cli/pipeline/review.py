"""Tests on the opening's image: does it need negative values, hold a hot spot, or show motion?"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.calibration.strength import FLOOR
from hcorosa_cli.fourier import blur
from hcorosa_cli.methods.base import Stage
from hcorosa_cli.norms import quantile, square
from hcorosa_cli.solver.admm import Admm

NEGATIVE = 0.01  # of the peak
PRESSURE = 1.7  # images that are not negative reach 0.3, or 1.3 if they are very small
ITERATIONS = 25  # of a stage that tests for negative values
TISSUE = 0.9  # the quantile of the image that is bright tissue
HOT = 8  # a hot spot is so many times the bright tissue
NOISY = 0.004  # the σ above which a hot spot is ignored. `benchmarks/hotspot.py` tests it
# After motion, σ² is below this share of the residual's power, and the rest above this share of
# the image's. Noisy scans fail the first test, and clean ones with imperfect maps the second:
# seven still scans left up to 0.003 unexplained, and a head that moved at least 0.007.
EVEN, UNEXPLAINED = 0.65, 0.004


def needs_negatives(solver: Admm, probe: Callable[[], Stage], noise: float) -> bool:
    """Whether the image is negative beyond its noise and artefacts."""
    box, lam = solver.box, noise + FLOOR
    # A coarse image rings, and so presses on the bound too. A full-resolution stage settles that.
    for bound in box, None:
        if not _presses_on_zero(solver, noise):
            return False
        solver.box = bound
        terms, pace = probe()
        solver.minimise(terms, lam, replace(pace, iterations=ITERATIONS))
    solver.box = box
    return bool(blur(solver.image, 1).min() < -(4 * NEGATIVE + noise))


def _presses_on_zero(solver: Admm, noise: float) -> bool:
    """Whether the data pulls some region of a non-negative image below zero."""
    data, image = solver.full, solver.image.clip(0)
    pull = blur(data.backprojection - data.normal(image), 1.5)
    return bool(pull[image < 0.01].min(initial=0) < -PRESSURE * (NEGATIVE + 2 * noise))


def has_moved(problem: Problem, image: np.ndarray, noise: float, level: float) -> bool:
    """Whether a slice's residual, of RMS `level`, is large and is not spread evenly as noise is.

    Only coils on a grid can tell: one coil fits any motion, and given maps may be at fault.
    """
    block, data = problem.block, problem.data
    if not (block.grid and block.needs_maps) or block.axis or noise**2 >= EVEN * level**2:
        return False
    assert isinstance(data, Sense)
    excess = (level**2 - noise**2) * data.maps.coils * square(data.encoding.density_weights).sum()
    return bool(excess > UNEXPLAINED * square(image).sum())


def tissue_share(image: np.ndarray, noise: float) -> float:
    """The peak that the image would have without a hot spot, as a share of its own. 1 if none."""
    # Where the noise sets λ, weights that were set for dim tissue would follow the noise.
    if noise > NOISY:
        return 1
    tissue = quantile(abs(image), TISSUE)
    stands_out = tissue > max(2 * noise, 1e-4) and abs(image).max() > HOT * tissue
    return min(2 * tissue, 1) if stands_out else 1
