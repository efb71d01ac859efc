"""The adaptive weights: the paper's minimisation over β for a given guide image."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from hcorosa_cli.kernels.sweep import Pixels

NEWTON_STEPS = 4


def adaptive_weights(sizes: Sequence[Pixels], tau: float) -> list[Pixels]:
    """argmin Σ β_i Y_i - τ Σ log β_i subject to Σ β_i = 1, where Y_i are the terms' `sizes`.

    The solution is β_i = τ / (Y_i + φ). Newton's method finds φ from 1 / Σβ = 1, which is
    concave and nearly linear in φ, starting from its lower bound τ - min Y.
    """
    least = reduce(np.minimum, sizes)
    shifted = [(size - least) * (1 / tau) + 1 for size in sizes]
    for step in range(NEWTON_STEPS + 1):
        beta = [1 / value for value in shifted]
        total = reduce(np.add, beta)
        if step < NEWTON_STEPS:
            change = total * (total - 1) / reduce(np.add, (b * b for b in beta))
            shifted = [value + change for value in shifted]
    return [b / total for b in beta]
