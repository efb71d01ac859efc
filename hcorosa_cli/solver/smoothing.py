"""A short Gaussian over the last axes, as one sweep an axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hcorosa_cli.kernels.sweep import sweep
from hcorosa_cli.solver.stencil import correlate
from hcorosa_cli.threads import share

REACH = 2.5  # standard deviations


def smooth(fields: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    """Blur each field, in place. Planes are periodic, and a third axis is mirrored at its ends."""

    def one(field: np.ndarray) -> None:
        values = field
        for axis, width in enumerate(widths, -len(widths)):
            values = _along(values, axis, width)
        field[...] = values

    share(one, [*fields])
    return fields


def _along(values: np.ndarray, axis: int, width: float) -> np.ndarray:
    side, reach = values.shape[axis], math.ceil(REACH * width)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / width) ** 2)
    weights /= 2 * weights.sum() - 1
    after: Any = (slice(None),) * (-1 - axis)
    places = np.pad(np.arange(side), reach, "wrap" if axis >= -2 else "symmetric")
    margins = (values.take(places[at], axis) for at in (slice(reach), slice(-reach, None)))
    padded = np.concatenate([next(margins), values, next(margins)], axis)
    views = [padded[..., n : n + side, *after] for n in range(2 * reach + 1)]
    summands = tuple(
        (weight, (views[reach - n], views[reach + n])[: 1 + bool(n)], ())
        for n, weight in enumerate(weights.tolist())
    )
    return sweep(correlate, (summands,))[0]
