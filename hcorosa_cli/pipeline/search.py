"""The search for the λ that scores best against a reference."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.metrics import snr
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.finish import finished
from hcorosa_cli.pipeline.stages import Fit, minimise
from hcorosa_cli.solver.term import Tick

Found = TypeVar("Found")
FLAT = 0.003  # dB for each doubling of λ
PRECISION, FARTHEST = 0.15, 10  # doublings
ORIGIN = 1000  # SciPy's tolerance is relative, so the search runs far from 0


def best_fit(problem: Problem, options: Options, automatic: Fit, tick: Tick) -> Fit:
    """The fit whose SNR against the block's reference is highest, from the `automatic` one on."""
    reference = problem.block.reference
    assert reference is not None
    # Against a reference in other units, the best λ would be the one that dims most.
    ratio = np.fmax.reduce(abs(reference), None) / (
        problem.scale * np.abs(problem.maps.shading).max()
    )

    def trial(lam: float) -> tuple[float, Fit]:
        fit = automatic
        if lam != automatic.lam:
            given = replace(options, lam=float(np.clip(lam, 1e-8, 1e4)))
            fit = minimise(problem, given, tick, lambda _: None)
        image = finished(problem, options, fit.estimate.image, fit.noise)
        return scored(reference, image, options.fit_gain or not 0.5 < ratio < 5), fit

    return best_lambda(trial, automatic.lam)[1]


def scored(reference: np.ndarray, image: np.ndarray, fit_gain: bool) -> float:
    """The SNR where the reference is not NaN."""
    region = ~np.isnan(reference)
    return snr(reference[region], image[region], fit_gain)


def best_lambda(trial: Callable[[float], tuple[float, Found]], start: float) -> tuple[float, Found]:
    """The λ that maximises `trial`'s score, by Brent's method in log λ, and what it gave."""
    from scipy.optimize import minimize_scalar

    tried: dict[float, tuple[float, Found]] = {}

    def loss(x: float) -> float:
        octave = round(float(np.clip(x - ORIGIN, -FARTHEST, FARTHEST)), 6)
        if octave not in tried:
            tried[octave] = trial(start * 2**octave)
        # Where the score is flat, the slight pull to the start ends the search.
        return FLAT * abs(x - ORIGIN) - min(tried[octave][0], 1000)

    minimize_scalar(loss, (ORIGIN, ORIGIN + 1), options={"xtol": PRECISION / ORIGIN})
    top = max(tried, key=lambda octave: tried[octave][0])
    return start * 2**top, tried[top][1]
