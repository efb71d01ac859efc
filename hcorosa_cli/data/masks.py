"""Masks in every accepted form, brought to the shape of the data that they sample."""

import itertools
from typing import Any

import numpy as np

from hcorosa_cli.data.axes import Axes, as_slices, name_axes
from hcorosa_cli.data.stack import Stack, placings
from hcorosa_cli.data.values import check_numeric, finite, in_slice
from hcorosa_cli.notices import DataError, Notice, Warn

SPACE = "depth", "row", "col"
COMPARED = 8  # slices whose zeros are compared with a mask to decide its axes


def fit_mask(
    mask: np.ndarray,
    data: Stack,
    axes: Axes | None,
    warn: Warn,
    is_kspace: bool = True,
    lines_are_columns: bool | None = None,
) -> np.ndarray:
    """A boolean (..., row, col) view with a mask for each slice of `data`.

    `axes` names the axes of a mask that has as many as the data. A raw file knows whether its
    `lines_are_columns`, and a vector then selects among those.
    """
    mask = np.asarray(mask)
    check_numeric(mask, "mask")
    found, mask = mask.shape, finite(mask, role="mask") != 0
    if not mask.any():
        raise DataError("the mask is empty: it marks no sample", role="mask")
    volume, mask = "depth" in data.axes, _without_parts(mask, data, axes)
    if (volume and (placed := _in_volume(mask, data, axes)) is not None) or (
        placed := _by_sizes(mask, data, axes, warn, is_kspace)
    ) is not None:
        mask = placed
    elif mask.squeeze().ndim == 1:
        mask = _lines(mask, data, warn, is_kspace, lines_are_columns)
    elif axes and len(axes) in (mask.ndim, mask.squeeze().ndim):
        mask, names = name_axes(mask, axes, "mask")
        shared = tuple(i for i, name in enumerate(names) if name in ("coil", "part"))
        mask = np.asarray(mask.any(shared))
    elif mask.squeeze().ndim == 2:
        # A two-dimensional mask is stored the way the data's rows and columns are.
        if mask.ndim != 3 or (len(mask),) != data.batch[-1:] or mask.squeeze().shape == data.plane:
            swapped = axes is not None and axes.index("col") < axes.index("row")
            mask = mask.squeeze().T if swapped else mask.squeeze()
    elif axes and len(own := [a for a in axes if a not in ("coil", "part")]) == mask.squeeze().ndim:
        mask = name_axes(mask.squeeze(), tuple(own), "mask")[0]
    else:
        mask = mask.squeeze()
    # A mask for each frame serves all of its slices, unless it could be one for each slice.
    if len(data.batch) > 1 and mask.ndim == 3 and data.batch[0] == len(mask) != data.batch[-1]:
        mask = mask[:, *[None] * (len(data.batch) - 1)]
    try:
        masks = np.broadcast_to(mask, data.batch + data.plane)
    except ValueError:
        sizes = dict(zip(data.axes, data.shape, strict=True))
        stored = [axis for axis in axes or () if axis in sizes]
        stored = stored if len(stored) == len(sizes) else [*sizes]
        accepted = dict.fromkeys(
            tuple(sizes[axis] for axis in stored if axis not in absent)
            for absent in (data.axes[:-2], ["coil"])
        )
        raise DataError(
            f"the mask's shape is {found}; the data needs {' or '.join(map(str, accepted))}, "
            "or a vector of lines",
            role="mask",
        ) from None
    # A frame may be empty, as after a missed trigger.
    for index in () if volume or "time" in data.axes else data.indices():
        if not masks[index].any():
            raise DataError(f"the mask is empty{in_slice(index)}", role="mask")
    return masks


def _without_parts(mask: np.ndarray, data: Stack, axes: Axes | None) -> np.ndarray:
    """A mask that has the axis of real and imaginary parts and none of coils, with both as 1."""
    if not axes or not {"part", "coil"} <= {*axes} or mask.ndim != len(axes) - 1:
        return mask
    whole, place = np.expand_dims(mask, axes.index("coil")), axes.index("part")
    sizes = dict(zip(data.axes, data.shape, strict=True)) | {"part": 2}
    fits = all(n in (1, sizes.get(axis)) for axis, n in zip(axes, whole.shape, strict=True))
    shared = np.asarray(whole.any(place, keepdims=True))
    return shared if fits and (whole == shared).all() else mask


def _by_sizes(
    mask: np.ndarray, data: Stack, axes: Axes | None, warn: Warn, is_kspace: bool
) -> np.ndarray | None:
    """The mask with its axes matched to the data's by size, or None if none is in-plane."""

    def likelihood(names: Axes) -> tuple[int, bool]:
        return len({"row", "col"} & {*names}), "coil" not in names

    ways = placings(mask, axes, data) if mask.squeeze().ndim > 1 else {}
    if (best := max(map(likelihood, ways), default=(0, False)))[0] == 0:
        return None
    # Where the sizes leave a choice, it is slices before frames and columns before rows.
    names = sorted((n for n in ways if likelihood(n) == best), key=lambda n: ways[n].shape)
    forms = [np.asarray(ways[n].any(-3)) if "coil" in data.axes else ways[n] for n in names]
    if len(forms) == 1:
        return forms[0]
    misses = np.zeros(len(forms), int)
    for index in itertools.islice(data.indices(), COMPARED if is_kspace else 0):
        present = data.read(index).reshape(-1, *data.plane)[0] != 0
        own = (np.broadcast_to(form, data.batch + data.plane)[index] for form in forms)
        misses += [np.count_nonzero(present != plane) for plane in own]
    if 2 * misses.min() < np.sort(misses)[1]:
        return forms[misses.argmin()]
    if not all((form == forms[0]).all() for form in forms):
        warn(
            Notice(
                f"took the mask's axes as {','.join(names[0])}; if they are {','.join(names[1])}, "
                "give it all the data's axes, with a size of 1 for those that it lacks"
            )
        )
    return forms[0]


def _in_volume(mask: np.ndarray, data: Stack, axes: Axes | None) -> np.ndarray | None:
    """A mask over one or two of a volume's axes, placed by its shape and the data's zeros."""
    sides = dict(zip(SPACE, (data.batch[-1], *data.plane), strict=True))
    stored = [axis for axis in as_slices(axes or SPACE) if axis in as_slices(SPACE)]
    stored = [axis.replace("slice", "depth") for axis in stored] if len(stored) == 3 else [*SPACE]
    if mask.squeeze().ndim > 2 or (mask.ndim > 3 and axes and len(axes) == mask.ndim):
        return None
    if mask.ndim == 3:
        forms = [mask]
    else:
        absent = itertools.combinations(range(3), 3 - mask.squeeze().ndim)
        forms = [np.expand_dims(mask.squeeze(), places) for places in absent]
        # Unless the zeros say otherwise, the readout is the depth.
        forms.sort(key=lambda form: form.shape[stored.index("depth")])
    forms = [form.transpose([stored.index(axis) for axis in SPACE]) for form in forms]
    forms = [
        f for f in forms if all(n in (1, s) for n, s in zip(f.shape, sides.values(), strict=True))
    ]
    if len(forms) < 2 or data.array is None:
        return forms[0] if forms else None
    first: Any = tuple(slice(None) if axis in SPACE else 0 for axis in data.axes)
    present = data.array[first] != 0
    hits = [np.count_nonzero(present & form) / form.mean() for form in forms]
    return forms[hits.index(max(hits))] if max(hits) > 1.05 * hits[0] else forms[0]


def _lines(
    mask: np.ndarray, data: Stack, warn: Warn, is_kspace: bool, columns: bool | None
) -> np.ndarray:
    """A vector of lines as a row or column, judged by its length, the data's zeros or its shape."""
    forms = [mask.reshape(1, -1), mask.reshape(-1, 1)]
    forms = [form for form, n in zip(forms, data.plane[::-1], strict=True) if mask.size == n]
    if len(forms) == 2 and columns is not None:
        return forms[0] if columns else forms[1]
    if len(forms) == 2 and is_kspace:
        present = data.read(tuple(n // 2 for n in data.batch)) != 0
        hits = [np.count_nonzero(present & form) for form in forms]
        if max(hits) > 1.05 * min(hits):
            return forms[hits.index(max(hits))]
    if len(forms) == 2 and mask.ndim > 1:
        return forms[1] if mask.shape[-1] == 1 else forms[0]
    if len(forms) == 2 and not mask.all():
        warn(
            Notice(
                f"took the mask's vector as columns; for rows, give it the shape ({mask.size}, 1)"
            )
        )
    return forms[0] if forms else mask
