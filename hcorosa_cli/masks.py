"""Masks in every accepted form, brought to the shape of the data that they sample."""

from collections.abc import Callable

import numpy as np

from hcorosa_cli.errors import DataError
from hcorosa_cli.stack import Axes, Stack, check_numeric, finite, in_slice, name_axes


def fit_mask(
    mask: np.ndarray,
    data: Stack,
    axes: Axes | None,
    warn: Callable[[str], None],
    is_kspace: bool = True,
) -> np.ndarray:
    """A boolean (..., row, col) view with a mask for each slice of `data`.

    `axes` names the axes of a mask that has as many as the data.
    """
    mask = np.asarray(mask)
    check_numeric(mask, "mask")
    found, mask = mask.shape, finite(mask, role="mask") != 0
    if not mask.any():
        raise DataError("the mask is empty: it marks no sample", "mask")
    if mask.squeeze().ndim == 1:
        mask = _lines(mask, data, warn, is_kspace)
    elif axes and len(axes) in (mask.ndim, mask.squeeze().ndim):
        mask, names = name_axes(mask, axes, "mask")
        shared = tuple(i for i, name in enumerate(names) if name in ("coil", "part"))
        mask = np.asarray(mask.any(shared))
    elif mask.squeeze().ndim == 2:
        # A two-dimensional mask is stored the way the data's rows and columns are.
        if mask.ndim != 3 or (len(mask),) != data.batch[-1:] or mask.squeeze().shape == data.plane:
            swapped = axes is not None and axes.index("col") < axes.index("row")
            mask = mask.squeeze().T if swapped else mask.squeeze()
    else:
        mask = mask.squeeze()
    try:
        masks = np.broadcast_to(mask, data.batch + data.plane)
    except ValueError:
        accepted = dict.fromkeys([data.plane, data.batch + data.plane])
        raise DataError(
            f"the mask's shape is {found}; the data needs {' or '.join(map(str, accepted))}, "
            "or a vector of lines",
            "mask",
        ) from None
    for index in data.indices():
        if not masks[index].any():
            raise DataError(f"the mask is empty{in_slice(index)}", "mask")
    return masks


def _lines(
    mask: np.ndarray, data: Stack, warn: Callable[[str], None], is_kspace: bool
) -> np.ndarray:
    """A vector as a row or a column: by its length, the data's zeros, or its own shape."""
    forms = [mask.reshape(1, -1), mask.reshape(-1, 1)]
    forms = [form for form, n in zip(forms, data.plane[::-1], strict=True) if mask.size == n]
    if len(forms) == 2 and is_kspace:
        present = data.read(tuple(n // 2 for n in data.batch)) != 0
        hits = [np.count_nonzero(present & form) for form in forms]
        if max(hits) > 1.05 * min(hits):
            return forms[hits.index(max(hits))]
    if len(forms) == 2 and mask.ndim > 1:
        return forms[mask.shape[-1] == 1]
    if len(forms) == 2 and not mask.all():
        warn(f"took the mask's vector as columns; for rows, give it the shape ({mask.size}, 1)")
    return forms[0] if forms else mask
