"""Trajectories and their samples as people store them."""

import math
from collections.abc import Callable

import numpy as np

from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection.inputs import Hints, Stored
from hcorosa_cli.stack import ORDER, Axes, Stack, check_numeric, finite, stack_of

OVERSHOOT = 0.55  # measured trajectories run a little past the nominal 0.5


def arrange_samples(
    kspace: Stored, path: Stored, hints: Hints, warn: Callable[[str], None]
) -> tuple[Stack, np.ndarray]:
    """The samples with each coil's in one row, and the trajectory as (frame, 2, sample).

    The trajectory is (..., 2) or complex, row + i col, perhaps with an axis of frames. The samples
    have its shape, with any other axes all before it or all after it. A single one is the coils.
    """
    if hints.shape is None:
        raise OptionError("--trajectory needs --shape, the image's size, as in 256x256")
    samples, names, points = _matched(kspace, _points(path, hints.shape))
    if hints.spokes_per_frame:
        if "time" in names:
            raise DataError("it has frames already, so --spokes-per-frame has none to cut")
        samples, points = _framed(samples, points[0], hints.spokes_per_frame, warn)
        samples, names = (samples, ("time", *names)) if len(samples) > 1 else (samples[0], names)
    rows = samples.reshape(*samples.shape[: len(names)], 1, -1)
    return stack_of(rows, (*names, "row", "col")), points.reshape(len(points), -1, 2).swapaxes(1, 2)


def _points(path: Stored, shape: Shape) -> np.ndarray:
    """(..., 2) in cycles per pixel."""
    check_numeric(path.array, "trajectory")
    points = finite(path.array, role="trajectory").squeeze()
    if points.dtype.kind == "c":
        points = np.stack([points.real, points.imag], -1)
    if points.ndim > 1 and points.shape[-1] not in (2, 3) and len(points) in (2, 3):
        points = np.moveaxis(points, 0, -1)
    if points.ndim < 2 or points.shape[-1] not in (2, 3):
        message = f"its shape is {path.array.shape}; expected (..., 2), or complex row + i col"
        raise DataError(message, "trajectory")
    if points.shape[-1] == 3:
        flat = [n for n in (2, 0) if np.ptp(points[..., n]) == 0]
        if not flat:
            message = "it has three coordinates that all vary, and only 2-D trajectories work"
            raise DataError(f"{message}; for a stack of stars, give one plane's", "trajectory")
        points = np.delete(points, flat[0], -1)
    if path.in_pixels:
        if (abs(points) > OVERSHOOT * np.array(shape)).any():
            side = 2 * math.ceil(abs(points).max())
            message = f"it reaches beyond --shape; in BART's units it needs {side}x{side}"
            raise DataError(message, "trajectory")
        points = points / shape
    check_units(points, shape)
    return points.astype(float)


def _matched(kspace: Stored, points: np.ndarray) -> tuple[np.ndarray, Axes, np.ndarray]:
    """The samples with their named axes first and in order, those names, and points by frame."""
    stored, axes = kspace.array, kspace.axes or ("coil",)
    check_numeric(stored, None)
    if len(axes) == stored.ndim:
        axes = tuple(a for a, n in zip(axes, stored.shape, strict=True) if n > 1 or a == "col")
    samples, names = stored.squeeze(), [a for a in axes if a not in ("row", "col", "part")]
    if samples.dtype.kind != "c" and samples.shape[-1:] == (2,):
        samples = samples[..., 0] + 1j * samples[..., 1]
    by_frame = [points, np.moveaxis(points, -2, 0)] if "time" in names and points.ndim > 2 else []
    fault = f"and the trajectory has samples of shape {points.shape[:-1]}; see --axes"
    for framed in (*by_frame, points[None]):
        layout, turned = framed.shape[1:-1], samples
        extra = samples.ndim - len(layout)
        leads = samples.shape[: len(layout)] == layout
        if leads and (samples.shape[extra:] != layout or axes[0] in ("row", "col")):
            turned = np.moveaxis(samples, range(len(layout)), range(extra, samples.ndim))
        if extra < 0 or turned.shape[extra:] != layout:
            continue
        if len(names) != extra and (extra or len(framed) > 1):
            fault = "which is ambiguous; name the axes, as in --axes time,coil,spoke,sample"
        elif len(framed) == 1 or len(framed) == turned.shape[names.index("time")]:
            order = sorted(range(extra), key=lambda axis: ORDER.index(names[axis]))
            turned = turned.transpose(*order, *range(extra, samples.ndim))
            return turned, tuple(names[axis] for axis in order), framed
    raise DataError(f"its shape is {stored.shape}, {fault}")


def _framed(
    samples: np.ndarray, points: np.ndarray, count: int, warn: Callable[[str], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Samples and points with a first axis of frames, each of `count` spokes in a row."""
    if points.ndim != 3:
        raise DataError("--spokes-per-frame needs it as (spoke, sample, 2)", "trajectory")
    # Neighbouring spokes all but meet in the centre, whereas each one runs from there to the edge.
    distance = np.hypot(points[..., 0], points[..., 1])
    if np.ptp(distance, 0).mean() > np.ptp(distance, 1).mean():
        samples, points = samples.swapaxes(-2, -1), points.swapaxes(0, 1)
    frames, spare = divmod(len(points), count)
    if not frames:
        raise DataError(f"it has {len(points)} spokes, fewer than --spokes-per-frame")
    if spare:
        warn(f"the last {spare} of its {len(points)} spokes fill no frame, and were left out")
    kept = samples[..., : frames * count, :].reshape(*samples.shape[:-2], frames, count, -1)
    return np.moveaxis(kept, -3, 0), points[: frames * count].reshape(frames, count, -1, 2)


def check_units(points: np.ndarray, shape: Shape) -> None:
    reach = float(abs(points).max())
    if 0.05 <= reach <= OVERSHOOT:
        return
    if points.min() >= 0 and reach <= 1.01:
        guess = "it seems to run from 0 to 1, so subtract 0.5"
    elif reach < 0.05:
        guess = f"if its edge is the image's resolution, multiply it by {0.5 / (reach or 1):.4g}"
    elif reach <= 2 * OVERSHOOT:
        guess = "it seems to run from -1 to 1, so divide it by 2"
    elif reach <= 2 * np.pi * OVERSHOOT:
        guess = "it seems to be in radians, so divide it by 2π"
    elif 0.3 < reach / max(shape) <= OVERSHOOT:
        guess = f"it seems to be in pixels of k-space, so divide it by {shape[0]} and {shape[1]}"
    else:
        guess = f"if its edge is the image's resolution, divide it by {2 * reach:.4g}"
    message = f"it reaches {reach:.4g}, and must be in cycles per pixel, within ±0.5: {guess}"
    raise DataError(message, "trajectory")
