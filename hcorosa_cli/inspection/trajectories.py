"""Trajectories and their samples as people store them."""

import math

import numpy as np

from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection.inputs import Stored
from hcorosa_cli.stack import ORDER, Stack, check_numeric, finite, stack_of


def arrange_samples(kspace: Stored, path: Stored, shape: Shape | None) -> tuple[Stack, np.ndarray]:
    """The samples with each coil's in one row, and the trajectory as (2, sample).

    The trajectory is (..., 2) or complex, row + i col. The samples have its shape, with any
    other axes all before it or all after it. `axes` names those; a single one is the coils.
    """
    if shape is None:
        raise OptionError("--trajectory needs --shape, the image's size, as in 256x256")
    samples, trajectory, axes = kspace.array, path.array, kspace.axes
    check_numeric(trajectory, "trajectory")
    if path.in_pixels:
        if (abs(trajectory) > 0.501 * np.array(shape)).any():
            side = 2 * math.ceil(abs(trajectory).max())
            message = f"it reaches beyond --shape; in BART's units it needs {side}x{side}"
            raise DataError(message, "trajectory")
        trajectory = trajectory / shape
    check_numeric(samples, None)
    points = finite(trajectory, role="trajectory").squeeze()
    if points.dtype.kind == "c":
        points = np.stack([points.real, points.imag], -1)
    if points.ndim < 2 or points.shape[-1] != 2:
        message = f"its shape is {trajectory.shape}; expected (..., 2), or complex row + i col"
        raise DataError(message, "trajectory")
    check_units(points, shape)

    found, layout, samples = samples.shape, points.shape[:-1], samples.squeeze()
    if samples.dtype.kind != "c" and samples.shape[-1:] == (2,):
        samples = samples[..., 0] + 1j * samples[..., 1]
    extra = samples.ndim - len(layout)
    trailing = samples.shape[: len(layout)] == layout
    if trailing and (samples.shape[extra:] != layout or (axes and axes[0] in ("row", "col"))):
        samples = np.moveaxis(samples, range(len(layout)), range(extra, samples.ndim))
    if extra < 0 or samples.shape[extra:] != layout:
        raise DataError(
            f"its shape is {found}, and the trajectory has samples of shape {layout}; "
            "one trajectory serves all slices and frames"
        )
    names = [axis for axis in axes or ("coil",) if axis in ("time", "slice", "coil")]
    if extra and len(names) != extra:
        raise DataError(
            f"its shape {found} is ambiguous; name the axes, as in --axes slice,coil,spoke,sample"
        )
    order = sorted(range(extra), key=lambda axis: ORDER.index(names[axis]))
    rows = samples.reshape(*samples.shape[:extra], 1, -1).transpose(*order, extra, extra + 1)
    stack = stack_of(rows, (*(names[axis] for axis in order), "row", "col"))
    return stack, points.reshape(-1, 2).T.astype(float)


def check_units(points: np.ndarray, shape: Shape) -> None:
    reach = float(abs(points).max())
    if 0.05 <= reach <= 0.501:
        return
    if reach < 0.05:
        guess = "that is too near the centre to make an image; scale it to the image's pixels"
    elif reach <= 1.01:
        guess = "it seems to run from -1 to 1, so divide it by 2"
    elif reach <= 1.01 * np.pi:
        guess = "it seems to be in radians, so divide it by 2π"
    else:
        guess = f"it seems to be in pixels of k-space, so divide it by {shape[0]} and {shape[1]}"
    message = f"it reaches {reach:.4g}, and must be in cycles per pixel, within ±0.5: {guess}"
    raise DataError(message, "trajectory")
