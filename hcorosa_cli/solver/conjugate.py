"""Preconditioned conjugate gradients."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding

IMAGE_STEPS = 12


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


def solved(
    product: Callable[[np.ndarray], np.ndarray],
    right: np.ndarray,
    steps: int,
    inverse: np.ndarray | float = 1,
) -> np.ndarray:
    """The iterate of `conjugate_gradients` after at most so many steps."""
    last = deque(islice(conjugate_gradients(product, right, inverse), steps), maxlen=1)
    return last[0] if last else np.zeros_like(right)


def coil_images(encoding: Encoding, samples: np.ndarray) -> np.ndarray:
    """Each coil's least-squares image, under the density weights."""
    weights = encoding.density_weights

    def normal(images: np.ndarray) -> np.ndarray:
        return encoding.adjoint(weights * encoding.forward(images))

    return solved(normal, encoding.adjoint(weights * samples), IMAGE_STEPS)


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b).real)
