"""Squared magnitudes, norms over the first axis (coils or components), and quantiles."""

import numpy as np

from hcorosa_cli.kernels.sweep import Pixels


def square(x: Pixels) -> Pixels:
    """|x|², for real or complex x."""
    return x.real * x.real + x.imag * x.imag if x.dtype.kind == "c" else x * x


def norm(components: np.ndarray) -> np.ndarray:
    """The Euclidean norm over the first axis."""
    if (
        components.dtype.kind != "c"
        or components.ndim < 2
        or components.strides[-1] != components.itemsize
    ):
        return np.sqrt(square(components).sum(0))
    # Viewed as pairs of floats, the sum takes one pass and a quarter of the time.
    parts = components.view(components.real.dtype)
    squares = np.einsum("a...,a...->...", parts, parts)
    return np.sqrt(squares[..., ::2] + squares[..., 1::2])


def unit(components: np.ndarray) -> np.ndarray:
    """The vectors along the first axis, normalised to length 1. Zero vectors stay zero."""
    return components * (1 / (norm(components) + 1e-20))


def median(values: np.ndarray) -> float:
    """np.median would import numpy.ma, which takes as long as several iterations."""
    middle = [(values.size - 1) // 2, values.size // 2]
    return float(np.partition(values.ravel(), middle)[middle].mean())


def quantile(values: np.ndarray, share: float) -> float:
    """The value that this share of them lies below."""
    rank = int(share * values.size)
    return float(np.partition(values.ravel(), rank)[rank])
