"""Preconditioned conjugate gradients."""

from collections.abc import Callable, Iterator

import numpy as np


def conjugate_gradients(
    product: Callable[[np.ndarray], np.ndarray], right: np.ndarray, inverse: np.ndarray | float = 1
) -> Iterator[np.ndarray]:
    """Yield the iterates from 0 towards H⁻¹ `right`, for H x = `product`(x), until convergence.

    `inverse` is a diagonal that is roughly H⁻¹.
    """
    residual, direction = right, inverse * right
    image, size = np.zeros_like(right), _dot(residual, direction)
    least = 1e-12 * size  # beyond that there are only rounding errors to fit
    while size > least:
        curvature = product(direction)
        step = size / _dot(direction, curvature)
        image, residual = image + step * direction, residual - step * curvature
        yield image
        preconditioned = inverse * residual
        size, last = _dot(residual, preconditioned), size
        direction = preconditioned + size / last * direction


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b).real)
