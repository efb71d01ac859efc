"""Trajectories and their samples as people store them."""

import numpy as np

from hcorosa_cli.acquisition.encoding import check_units
from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.fourier import Shape
from hcorosa_cli.stack import ORDER, Axes, Stack, check_numeric, finite, stack_of


def arrange_samples(
    samples: np.ndarray, trajectory: np.ndarray, shape: Shape | None, axes: Axes | None
) -> tuple[Stack, np.ndarray]:
    """The samples with each coil's in one row, and the trajectory as (2, sample).

    The trajectory is (..., 2) or complex, row + i col. The samples have its shape, with any
    other axes all before it or all after it. `axes` names those; a single one is the coils.
    """
    if shape is None:
        raise OptionError("--trajectory needs --shape, the image's size, as in 256x256")
    check_numeric(trajectory, "trajectory")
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
