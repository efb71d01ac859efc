"""Arrays as people store them, turned into slices that are read and checked one at a time."""

import itertools
import math
import mmap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.memory import check_memory
from hcorosa_cli.threads import pieces

Axes = tuple[str, ...]
Index = tuple[int, ...]

BATCH = ("time", "slice", "depth")
ORDER = (*BATCH, "coil", "row", "col", "part")
SYNONYMS = {"column": "col", "spoke": "row", "sample": "col", "echo": "time", "echoe": "time"}
SMALLEST_SIDE, LARGEST_SIDE = 4, 4096
LARGEST_COUNT = 1 << 36  # of values in a scan: 512 GB of k-space
PART_NAMES = {("real", "imag"), ("re", "im"), ("r", "i"), ("real", "imaginary"), ("x", "y")}
CHUNK = 1 << 20  # values at a time, where an array is too large to copy


@dataclass(frozen=True)
class Stack:
    """An array whose axes are named and in `ORDER`. Indexing by time and slice reads one slice."""

    shape: tuple[int, ...]
    axes: Axes
    is_complex: bool
    read: Callable[[Index], np.ndarray]
    array: np.ndarray | None = None
    """All of it, perhaps mapped from a file, if it is one array of that shape."""

    @property
    def batch_axes(self) -> Axes:
        return tuple(axis for axis in self.axes if axis in BATCH)

    @property
    def batch(self) -> tuple[int, ...]:
        return self.shape[: len(self.batch_axes)]

    @property
    def plane(self) -> tuple[int, int]:
        return self.shape[-2], self.shape[-1]

    @property
    def coils(self) -> int:
        return self.shape[self.axes.index("coil")] if "coil" in self.axes else 1

    def __len__(self) -> int:
        return math.prod(self.batch)

    def indices(self) -> Iterator[Index]:
        return np.ndindex(self.batch)

    def loaded(self) -> "Stack":
        """A complex copy in memory, in single precision, that its caller may overwrite."""
        check_memory(8 * math.prod(self.shape))
        with np.errstate(over="ignore"):  # what doesn't fit is refused later, as infinite
            if self.array is None:
                array = np.empty(self.shape, np.complex64)
                for index in self.indices():
                    array[index] = self.read(index)
                return stack_of(array, self.axes)
            # In the file's own order, which may have the slices fastest.
            array = np.empty_like(self.array, np.complex64)
            order = np.argsort(array.strides)[::-1]
            target, source = array.transpose(order), self.array.transpose(order)
            for index in np.ndindex(target.shape[: max(target.ndim - 3, 0)]):
                for at in pieces(len(target[index]), target[index].size // CHUNK):
                    target[index][at] = source[index][at]
                    _release(source)
        return stack_of(array, self.axes)

    def whole(self) -> np.ndarray:
        """Every slice in one array, checked to be finite."""
        slices = (finite(self.read(index), index) for index in self.indices())
        first = next(slices)
        array = np.empty((len(self), *first.shape), first.dtype)
        array[0] = first
        for number, values in enumerate(slices, 1):
            array[number] = values
        return array.reshape(self.shape)


def parse_axes(axes: str | Sequence[str] | None) -> Axes | None:
    if axes is None:
        return None
    words = axes.replace(",", " ").split() if isinstance(axes, str) else axes
    given = [word.lower().removesuffix("s") for word in words]
    if "sample" in given and "spoke" not in given:
        given.insert(given.index("sample"), "spoke")
    names = tuple(SYNONYMS.get(word, word) for word in given)
    if set(names) - set(ORDER) or len(set(names)) < len(names) or {"row", "col"} - set(names):
        raise OptionError(
            f"--axes takes row, col and any of time, slice, depth, coil and part, once each; "
            f"got {axes!r}"
        )
    if {"slice", "depth"} <= set(names):
        raise OptionError("--axes takes slice or depth, not both; reconstruct each slab by itself")
    return names


def arrange(data: np.ndarray | Stack, axes: Axes | None = None, role: str | None = None) -> Stack:
    """View `data` as a stack, whatever its axis order, byte order and singleton axes."""
    stack = (
        data
        if isinstance(data, Stack)
        else stack_of(*name_axes(as_numbers(np.asarray(data)), axes, role))
    )
    if not SMALLEST_SIDE <= min(stack.plane) <= max(stack.plane) <= LARGEST_SIDE:
        raise DataError(
            f"its slices are {stack.plane[0]} x {stack.plane[1]}; "
            f"sides must be from {SMALLEST_SIDE} to {LARGEST_SIDE}",
            role,
        )
    check_size(stack.shape, role)
    return stack


def check_size(shape: Sequence[int], role: str | None, bytes_each: int = 0) -> None:
    """Refuse an array from its header. `bytes_each` is for one that is about to be read whole."""
    sides, shape = " x ".join(map(str, shape)), [int(side) for side in shape]
    if math.prod(shape) > LARGEST_COUNT:
        raise DataError(f"it is {sides}; a scan may have up to {LARGEST_COUNT:,} values", role)
    # Samples off the grid may have two long axes.
    if role in ("image", "mask", "maps") and sum(side > LARGEST_SIDE for side in shape) > 1:
        raise DataError(
            f"it is {sides}; sides must be from {SMALLEST_SIDE} to {LARGEST_SIDE}", role
        )
    check_memory(bytes_each * math.prod(shape))


def part_names(dtype: np.dtype) -> tuple[str, str] | None:
    """The real and the imaginary field of a compound type, under any of their usual names."""
    fields = {name.lower().strip("_"): name for name in dtype.names or ()}
    pair = next((pair for pair in PART_NAMES if set(pair) == fields.keys()), None)
    return pair and (fields[pair[0]], fields[pair[1]])


def as_numbers(array: np.ndarray) -> np.ndarray:
    """With a compound of real and imaginary parts made complex."""
    names = part_names(array.dtype)
    return array[names[0]] + np.complex64(1j) * array[names[1]] if names else array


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
    return axes and tuple(axis for axis in as_slices(axes) if axis not in ("coil", "part"))


def as_slices(axes: Axes) -> Axes:
    """An image has slices where its k-space has depth."""
    return tuple("slice" if axis == "depth" else axis for axis in axes)


def arrange_maps(maps: np.ndarray, axes: Axes | None) -> Stack:
    """Coil maps, laid out like the k-space that `axes` describes, with or without its slices."""
    count = maps.ndim if axes and len(axes) == maps.ndim else maps.squeeze().ndim
    names = [axis for axis in dict.fromkeys(as_slices(axes or ORDER)) if axis != "part"]
    for axis in (*BATCH, "coil"):
        if len(names) > count and axis in names:
            names.remove(axis)
    return arrange(maps, tuple(names), "maps")


def by_sizes(array: np.ndarray, axes: Axes | None, data: Stack, needed: Axes) -> np.ndarray | None:
    """A view that broadcasts to `data`, of an array that has its `axes`, less any that it shares.

    It is None unless the sizes leave no doubt which those are. The `needed` axes must be there.
    """
    sizes, array = dict(zip(data.axes, data.shape, strict=True)), array.squeeze()
    stored = [axis for axis in axes or data.axes if axis in sizes]
    fitting = [
        names
        for names in itertools.combinations(stored, array.ndim)
        if tuple(sizes[name] for name in names) == array.shape and set(needed) <= set(names)
    ]
    if len(fitting) != 1:
        return None
    array = array.transpose([fitting[0].index(axis) for axis in data.axes if axis in fitting[0]])
    return array.reshape([size if axis in fitting[0] else 1 for axis, size in sizes.items()])


def name_axes(array: np.ndarray, axes: Axes | None, role: str | None) -> tuple[np.ndarray, Axes]:
    """The array with its axes in `ORDER`, and their names."""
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
        raise DataError(f"its shape is {found}, which doesn't fit --axes {','.join(axes)}", role)
    if "part" in axes and (array.dtype.kind == "c" or array.shape[axes.index("part")] != 2):
        raise DataError(f"its shape is {found}; a `part` axis holds two real numbers", role)
    names = [axis for axis in ORDER if axis in axes]
    array = array.transpose([axes.index(axis) for axis in names])
    single = [i for i, n in enumerate(array.shape) if n == 1 and names[i] not in ("row", "col")]
    return array.squeeze(tuple(single)), tuple(n for i, n in enumerate(names) if i not in single)


def _parts_apart(array: np.ndarray, place: int) -> np.ndarray:
    """Parts that share an axis: alternating if `part` is named second, in two halves if first."""
    axis = max(place - 1, 0)
    if array.shape[axis] % 2:
        return array
    return array.reshape(
        *array.shape[:axis], *((-1, 2) if place else (2, -1)), *array.shape[axis + 1 :]
    )


def check_numeric(array: np.ndarray, role: str | None) -> None:
    if array.dtype.kind not in "biufc":
        raise DataError(f"it holds {array.dtype} values, not numbers", role)
    if not array.size:
        raise DataError(f"it is empty, with shape {array.shape}", role)


def finite(values: np.ndarray, index: Index = (), role: str | None = None) -> np.ndarray:
    if not np.isfinite(values).all():
        bad = values.size - np.count_nonzero(np.isfinite(values))
        raise DataError(f"it holds {bad} NaN or infinite values{in_slice(index)}", role)
    return values


def check_peak(peak: float) -> None:
    if not 1e-30 < peak < 1e30:
        raise DataError(f"its peak, {peak:g}, is beyond single precision; rescale it")


def in_slice(index: Index) -> str:
    return f" in slice {', '.join(map(str, index))}" if index else ""


def _usual_axes(shape: tuple[int, ...], found: tuple[int, ...], role: str | None) -> Axes:
    if len(shape) == 2:
        return "row", "col"
    if len(shape) < 2:
        raise DataError(f"its shape is {found}; expected (row, col) or (slice, row, col)", role)
    # A last axis far shorter than the others is more likely slices or coils than columns.
    if len(shape) == 3 and not (shape[2] <= 64 and 2 * shape[2] <= min(shape[:2])):
        return "slice", "row", "col"
    examples = {
        3: "row,col,slice or row,col,coil (or slice,row,col if it is that)",
        4: "slice,coil,row,col or time,slice,row,col",
    }
    if len(shape) == 4 and max(shape[2:]) < min(shape[:2]):
        examples[4] = "row,col,slice,coil or row,col,coil,slice"
    elif len(shape) == 4 and 2 * shape[3] <= min(shape[1:3]):
        examples[4] = "slice,row,col,coil or depth,row,col,coil"
    example = examples.get(len(shape), "time,slice,coil,row,col")
    raise DataError(f"its shape {found} is ambiguous; name the axes, as in --axes {example}", role)


def stack_of(array: np.ndarray, axes: Axes) -> Stack:
    parts = axes[-1] == "part"

    def read(index: Index) -> np.ndarray:
        values = np.array(array[index], array.dtype.newbyteorder("="), order="C")
        _release(array)
        return values[..., 0] + values[..., 1] * np.complex64(1j) if parts else values

    kept = len(axes) - parts
    is_complex = parts or array.dtype.kind == "c"
    return Stack(array.shape[:kept], axes[:kept], is_complex, read, None if parts else array)


def chunks(array: np.ndarray, whole: int | None = None) -> Iterator[np.ndarray]:
    """Views that cover `array` in the order of its memory, none cut along the axis `whole`."""
    others = [n for n in range(-array.ndim, 0) if n != whole and array.shape[n] > 1]
    if array.size <= CHUNK or not others:
        yield array
        return
    slowest = max(others, key=lambda axis: abs(array.strides[axis]))
    for part in np.array_split(array, min(array.shape[slowest], 2 * array.size // CHUNK), slowest):
        yield from chunks(part, whole)


def _release(array: object) -> None:
    """Give back the pages of a mapped file, so that a long stack never sits in memory."""
    while isinstance(array, np.ndarray):
        array = array.base
    if isinstance(array, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and _read_only(array):
        array.madvise(mmap.MADV_DONTNEED)


def _read_only(mapping: mmap.mmap) -> bool:
    # Releasing a caller's copy-on-write mapping would discard their changes.
    with memoryview(mapping) as view:
        return view.readonly
