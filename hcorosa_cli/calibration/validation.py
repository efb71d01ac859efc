"""λ from the data itself, for coils whose noise is too low or too unsure to go by.

There the best λ depends on the errors of the maps and on the image, which no formula knows.
"""

from collections.abc import Callable

import numpy as np

from hcorosa_cli.acquisition.sense import Sense

HELD_OUT, CENTRE = 0.08, 0.04  # a share of the samples, none within so many cycles per pixel of DC
STEP, LOWEST, HIGHEST = 2.5, 1e-4, 0.02
LEVEL = 0.15  # dB; a smaller difference is chance, and then the smaller λ keeps more detail


def validated_lambda(
    data: Sense, solve: Callable[[Sense, float], np.ndarray], start: float
) -> float:
    """The least λ whose image predicts held-out samples about as well as any."""
    encoding, count = data.encoding, data.samples.shape[1]
    # The squares' fractions are as good as random, and the same on every machine.
    held = (np.arange(count) ** 2.0 * 0.6180339887 % 1 < HELD_OUT) & (encoding.distance > CENTRE)
    if not held.any():
        return start
    kept, test = (
        Sense(
            encoding.at(encoding.points[:, at], encoding.shape),
            data.samples[:, at],
            data.maps,
            data.real,
        )
        for at in (~held, held)
    )

    def error(lam: float) -> float:
        return 10 * np.log10(test.misfit(solve(kept, lam))[0] + 1e-30)

    lam = max(start, STEP * LOWEST)
    errors = {lam: error(lam)}
    while min(errors) > LOWEST and errors[min(errors)] <= min(errors.values()) + LEVEL:
        lam = min(errors) / STEP
        errors[lam] = error(lam)
    while max(errors) < HIGHEST and _falls_at_top(errors):
        lam = max(errors) * STEP
        errors[lam] = error(lam)
    return min(lam for lam in errors if errors[lam] <= min(errors.values()) + LEVEL)


def _falls_at_top(errors: dict[float, float]) -> bool:
    *others, top = (errors[lam] for lam in sorted(errors))
    return top < min(others) - LEVEL
