"""The names of an array's axes: as they are given, as they are guessed, and their order."""

from collections.abc import Sequence

import numpy as np

from hcorosa_cli.data.values import check_numeric
from hcorosa_cli.notices import DataError, Option, OptionError
from hcorosa_cli.parsing import items

Axes = tuple[str, ...]
BATCH = ("time", "echo", "slice", "depth")
ORDER = (*BATCH, "coil", "row", "col", "part")
SYNONYMS = {"column": "col", "spoke": "row", "sample": "col", "echoe": "echo"}


def parse_axes(axes: str | Sequence[str] | None) -> Axes | None:
    """The validated names of axes, from a list or from text such as `slice,coil,row,col`."""
    if axes is None:
        return None
    given = [str(word).lower().removesuffix("s") for word in items(axes)]
    if "sample" in given and "spoke" not in given:
        given.insert(given.index("sample"), "spoke")
    names = tuple(SYNONYMS.get(word, word) for word in given)
    names = one_series_is_time(names)
    unknown = set(names) - {"average", *ORDER}
    if unknown or len(set(names)) < len(names) or {"row", "col"} - set(names):
        raise OptionError(
            Option("axes"),
            f" takes row, col and any of average, time, echo, slice, depth, coil and part, once "
            "each; "
            f"got {axes!r}",
        )
    if {"slice", "depth"} <= set(names):
        raise OptionError(
            Option("axes"), " takes slice or depth, not both; reconstruct each slab by itself"
        )
    return names


def one_series_is_time(axes: Axes) -> Axes:
    """`echo` is a second axis of a series, for any contrast. Alone, it is the same as `time`."""
    return axes if "time" in axes else tuple("time" if axis == "echo" else axis for axis in axes)


def is_encoded(profile: np.ndarray) -> bool:
    """Whether energy along an axis peaks as k-space's does: sharply, in the middle or at 0."""
    side, peak = len(profile), int(profile.argmax())
    around, away = np.roll(profile, -peak), min(max(3, side // 12), side // 2)
    placed = min(peak, side - peak, abs(peak - side // 2)) <= max(side // 8, 1) - (side < 6)
    # Compressed coils fall off too, but on one side only.
    before, after = (around[sign * np.arange(1, away + 1)].mean() for sign in (-1, 1))
    even = min(before, after) > max(before, after) / 20 or not min(before, after) or peak
    usual = (
        np.sort(profile[profile > 0])[(np.count_nonzero(profile) - 1) // 2] if profile.any() else 0
    )
    sharp = around[0] > max(8 * usual, 4 * around[away], 4 * around[-away])
    return bool(side > 3 and placed and even and sharp)


def image_axes(axes: Axes | None) -> Axes | None:
    """The axes of an image that is laid out like the k-space that `axes` describes."""
    return axes and tuple(a for a in as_slices(axes) if a not in ("average", "coil", "part"))


def as_slices(axes: Axes) -> Axes:
    """The axes with `slice` for `depth`, as an image has slices where its k-space has depth."""
    return tuple("slice" if axis == "depth" else axis for axis in axes)


def name_axes(array: np.ndarray, axes: Axes | None, role: str | None) -> tuple[np.ndarray, Axes]:
    """The array with its axes in `ORDER`, and their names. An `average` axis is merged."""
    check_numeric(array, role)
    found = array.shape
    if axes is None or len(axes) != array.ndim:
        array = array.squeeze()
    parts = array.dtype.kind != "c" and array.ndim > 2 and array.shape[-1] == 2
    parts &= not (axes and "part" in axes)
    if axes is None:
        axes = _usual_axes(array.shape[:-1] if parts else array.shape, found, role)
    if parts and len(axes) == array.ndim - 1:
        axes = (*axes, "part")
    if "part" in axes and len(axes) == array.ndim + 1 and array.dtype.kind != "c":
        array = _parts_apart(array, axes.index("part"))
    if len(axes) != array.ndim:
        raise DataError(
            f"its shape is {found}, which doesn't fit ", Option("axes", ",".join(axes)), role=role
        )
    if "part" in axes and (array.dtype.kind == "c" or array.shape[axes.index("part")] != 2):
        raise DataError(f"its shape is {found}; a `part` axis holds two real numbers", role=role)
    names = [axis for axis in ("average", *ORDER) if axis in axes]
    array = array.transpose([axes.index(axis) for axis in names])
    if "average" in names:
        names.remove("average")
        array = _mean_of_measured(array, names)
    single = [i for i, n in enumerate(array.shape) if n == 1 and names[i] not in ("row", "col")]
    kept = tuple(name for i, name in enumerate(names) if i not in single)
    return array.squeeze(tuple(single)), one_series_is_time(kept)


def _mean_of_measured(averages: np.ndarray, axes: list[str]) -> np.ndarray:
    """Σ kₙ / (the number of averages that measured the sample), where all zeros mark a gap."""
    total = averages.sum(0, np.result_type(averages.dtype, np.float32))
    if averages.dtype.kind != "c" and "part" not in axes:  # a real image has no gaps
        return total / len(averages)
    shared = tuple(n for n, axis in enumerate(axes) if axis in ("coil", "part"))
    counts = np.sum([one.any(shared, keepdims=True) for one in averages], 0, np.float32)
    return np.divide(total, counts.clip(1), out=total)


def _parts_apart(array: np.ndarray, place: int) -> np.ndarray:
    """Parts that share an axis: alternating if `part` is named second, in two halves if first."""
    axis = max(place - 1, 0)
    if array.shape[axis] % 2:
        return array
    return array.reshape(
        *array.shape[:axis], *((-1, 2) if place else (2, -1)), *array.shape[axis + 1 :]
    )


def _usual_axes(shape: tuple[int, ...], found: tuple[int, ...], role: str | None) -> Axes:
    """The default axes for an array of this shape."""
    if len(shape) == 2:
        return "row", "col"
    if len(shape) < 2:
        raise DataError(
            f"its shape is {found}; expected (row, col) or (slice, row, col)", role=role
        )
    # A last axis far shorter than the others is more likely slices or coils than columns.
    if len(shape) == 3 and not (shape[2] <= 64 and 2 * shape[2] <= min(shape[:2])):
        return "slice", "row", "col"
    examples = {
        3: ["row,col,slice", "row,col,coil", "slice,row,col"],
        4: ["slice,coil,row,col", "time,slice,row,col"],
    }
    if len(shape) == 4 and max(shape[2:]) < min(shape[:2]):
        examples[4] = ["row,col,slice,coil", "row,col,coil,slice"]
    elif len(shape) == 4 and 2 * shape[3] <= min(shape[1:3]):
        examples[4] = ["slice,row,col,coil", "depth,row,col,coil"]
    first, *others = examples.get(
        len(shape), ["time,slice,coil,row,col", "average,slice,coil,row,col"]
    )
    advice = Option("axes", first), "".join(f" or {names}" for names in others)
    raise DataError(f"its shape {found} is ambiguous; name the axes, as in ", *advice, role=role)
