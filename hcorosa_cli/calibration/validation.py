"""λ from the data itself, for coils whose noise is too low or too unsure to go by.

There the best λ depends on the errors of the maps and on the image, which no formula knows.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.fourier import radius

HELD_OUT, CENTRE = 0.08, 0.04  # a share of the samples, none within so many cycles per pixel of DC
LOWEST, HIGHEST = 1e-4, 0.1
TILT = 0.03  # dB a doubling; where the error is level, the smaller λ keeps more detail
WITH_ALL = 0.9  # all the samples need a little less λ than most of them do
RINGS = np.linspace(0, 0.72, 13)


def validated_lambda(
    data: Sense, solve: Callable[[Sense, float], np.ndarray], start: float
) -> float:
    """The λ whose image best predicts held-out samples: found by doublings, and then a parabola."""
    encoding, count = data.encoding, data.samples.shape[1]
    # The squares' fractions are as good as random, and the same on every machine.
    held = (np.arange(count) ** 2.0 * 0.6180339887 % 1 < HELD_OUT) & (encoding.distance > CENTRE)
    if not held.any():
        return start
    seen, unseen = (encoding.at(encoding.points[:, at], encoding.shape) for at in (~held, held))
    kept = Sense(seen, data.samples[:, ~held], data.maps, data.real)
    maps = data.maps.reshape(len(data.maps), *data.by_set)
    start, weights = max(start, 2 * LOWEST), gaps_served(encoding)[held]

    @cache
    def error(octave: int) -> float:
        predicted = unseen.forward((maps * solve(kept, start * 2**octave)).sum(1))
        squares = weights * abs(predicted - data.samples[:, held]) ** 2
        return 10 * math.log10(squares.sum() + 1e-30) + TILT * octave

    best, way = 0, -1 if error(-1) < error(0) else 1
    while error(best + way) < error(best):
        best += way
        if not LOWEST < start * 2**best < HIGHEST:
            return WITH_ALL * start * 2.0**best
    below, at, above = (error(best + step) for step in (-1, 0, 1))
    return WITH_ALL * start * 2 ** (best + (below - above) / (2 * (below + above - 2 * at) + 1e-9))


def gaps_served(encoding: Encoding) -> np.ndarray:
    """How many unmeasured points of its ring each sample stands for, since the error lies there."""
    weights = encoding.density_weights
    known = np.histogram(encoding.distance, RINGS, weights=weights)[0]
    points = np.histogram(radius(encoding.shape) / 2, RINGS)[0]
    ring = np.digitize(encoding.distance, RINGS[1:-1])
    return weights * np.maximum(points / (known + 1) - 1, 0.1)[ring]
