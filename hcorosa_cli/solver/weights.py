"""The adaptive weights: the paper's minimisation over β for a given guide image."""

import numpy as np

NEWTON_STEPS = 4


def adaptive_weights(sizes: np.ndarray, tau: float) -> np.ndarray:
    """argmin Σ β_i Y_i - τ Σ log β_i subject to Σ β_i = 1, where Y is `sizes` (term, row, col).

    The solution is β_i = τ / (Y_i + φ). Newton's method finds φ from 1 / Σβ = 1, which is
    concave and nearly linear in φ, starting from its lower bound τ - min Y.
    """
    shifted = (sizes - sizes.min(0)) / tau + 1
    for _ in range(NEWTON_STEPS):
        beta = 1 / shifted
        total = beta.sum(0)
        shifted += total * (total - 1) / np.square(beta, out=beta).sum(0)
    beta = 1 / shifted
    return beta / beta.sum(0)
