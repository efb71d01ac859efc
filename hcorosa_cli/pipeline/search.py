"""The search for the λ that scores best against a reference."""

import math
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
FLAT = 0.003  # dB
FARTHEST = 10  # doublings from the start


def best_fit(problem: Problem, options: Options, automatic: Fit, tick: Tick) -> Fit:
    """The fit whose SNR against the block's reference is highest, from the `automatic` one on."""
    reference = problem.block.reference
    assert reference is not None
    # Against a reference in other units, the best λ would be the one that dims most.
    ratio = abs(reference).max() / (problem.scale * np.abs(problem.maps.shading).max())

    def trial(lam: float) -> tuple[float, Fit]:
        fit = automatic
        if lam != automatic.lam:
            given = replace(options, lam=float(np.clip(lam, 1e-8, 1e4)))
            fit = minimise(problem, given, tick, lambda _: None)
        image = finished(problem, options, fit.estimate.image)
        return snr(reference, image, fit_gain=not 0.5 < ratio < 5), fit

    return best_lambda(trial, automatic.lam)[1]


def best_lambda(trial: Callable[[float], tuple[float, Found]], start: float) -> tuple[float, Found]:
    """Maximise `trial`'s score: climb by doublings, then refine with parabolas in log λ."""
    tried: dict[float, tuple[float, Found]] = {}

    def score(octave: float) -> float:
        if octave not in tried:
            tried[octave] = trial(start * 2**octave)
        return tried[octave][0]

    top, way = 0.0, 1 if score(1) > score(0) else -1
    while abs(top) < FARTHEST and score(top + way) > score(top) + FLAT:
        top += way
    for _ in range(2):
        octaves = sorted(tried)
        at = octaves.index(max(octaves, key=score))
        if at in (0, len(octaves) - 1):
            break
        a, b, c = octaves[at - 1 : at + 2]
        left, right = (b - a) * (score(b) - score(c)), (c - b) * (score(b) - score(a))
        if not 0 < left + right < math.inf:
            break
        step = ((c - b) * right - (b - a) * left) / (2 * (left + right))
        if abs(step) > 0.05:
            score(b + step)
    top = max(tried, key=score)
    return start * 2**top, tried[top][1]
