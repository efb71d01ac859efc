"""The noise level σ from the residual: what a first stage of the solver leaves unexplained.

That needs no model of the noise, so it holds for correlated coils, dead channels and filtered
k-space alike.
"""

from dataclasses import replace

import numpy as np

from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.strength import LEAST
from hcorosa_cli.fourier import blur
from hcorosa_cli.methods.base import Stage
from hcorosa_cli.solver.admm import Admm

# λ is r over this power of the number of coils, as the fewer they are, the more noise they fit.
COIL_POWER = 0.6
ITERATIONS, MOST_ROUNDS = 4, 7
STEADY = 0.08  # the rounds end once the residual changes by less than this share
WINDOW = 3.0  # the standard deviation of the window for the residual's local power, in pixels


def residual_noise(solver: Admm, stage: Stage) -> tuple[float, float]:
    """σ and the residual's whole level, after a few rounds of the stage.

    Their λ is in proportion to the RMS r of A s - m, as a fixed one would fit the noise of a noisy
    scan, and smooth the detail of a clean one.
    """
    data, (terms, pace) = solver.full, stage
    assert isinstance(data, Sense)
    slope, pace = data.maps.coils**-COIL_POWER, replace(pace, iterations=ITERATIONS)
    rms = data.residual(solver.image)
    for _ in range(MOST_ROUNDS):
        solver.minimise(terms, max(slope * rms, LEAST), pace)
        last, rms = rms, data.residual(solver.image)
        if abs(rms - last) <= STEADY * last:
            break
    return _levels(data, solver.image)


def _levels(data: Sense, image: np.ndarray) -> tuple[float, float]:
    """The roots of the lower quartile of the residual's local power, which is σ, and of its mean.

    The noise is equally strong at every pixel, but smoothed detail and the errors of the
    coil maps are not.
    """
    power = blur(data.residual_power(image), WINDOW)
    power = power[power > 0]  # without the planes of padding
    if not power.size:
        return 0.0, 0.0
    quartile = np.partition(power, power.size // 4)[power.size // 4]
    return float(np.sqrt(quartile)), float(np.sqrt(power.mean()))
