"""Arrays as people store them, turned into slices that are read and checked one at a time."""

import itertools
import math
import mmap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hcorosa_cli.data.axes import BATCH, ORDER, Axes, as_slices, name_axes
from hcorosa_cli.data.values import Index, as_numbers, finite
from hcorosa_cli.notices import DataError
from hcorosa_cli.process.memory import check_memory
from hcorosa_cli.process.threads import pieces

SMALLEST_SIDE, LARGEST_SIDE = 4, 4096
LARGEST_COUNT = 1 << 36  # of values in a scan: 512 GB of k-space
CHUNK = 1 << 20  # values at a time, where an array is too large to copy


@dataclass(frozen=True)
class Stack:
    """An array whose axes are named and in `ORDER`. Indexing by time and slice reads one slice."""

    shape: tuple[int, ...]
    axes: Axes
    is_complex: bool
    read: Callable[[Index], np.ndarray]
    array: np.ndarray | None = None
    """The whole array, perhaps memory-mapped, or None if it isn't stored in that shape."""

    @property
    def batch_axes(self) -> Axes:
        """The axes that index slices: any of time, echo, slice and depth."""
        return tuple(axis for axis in self.axes if axis in BATCH)

    @property
    def batch(self) -> tuple[int, ...]:
        """The lengths of `batch_axes`."""
        return self.shape[: len(self.batch_axes)]

    @property
    def plane(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.shape[-2], self.shape[-1]

    @property
    def coils(self) -> int:
        return self.shape[self.axes.index("coil")] if "coil" in self.axes else 1

    def __len__(self) -> int:
        return math.prod(self.batch)

    def indices(self) -> Iterator[Index]:
        """The index of each slice, for `read`."""
        return np.ndindex(self.batch)

    @property
    def echoes(self) -> int:
        """The length of a series' second axis."""
        return self.shape[1] if "echo" in self.axes else 1

    def folded(self) -> "Stack":
        """The stack with one axis of frames, in which the echoes of each time come in turn."""
        if "echo" not in self.axes:
            return self
        shape, axes = (math.prod(self.shape[:2]), *self.shape[2:]), ("time", *self.axes[2:])
        return Stack(shape, axes, self.is_complex, partial(_of_frame, self))

    def unfolded(self, echoes: int) -> "Stack":
        """The inverse of `folded`."""
        if echoes == 1:
            return self
        shape = (self.shape[0] // echoes, echoes, *self.shape[1:])
        read = partial(_of_echo, self, echoes)
        return Stack(shape, ("time", "echo", *self.axes[1:]), self.is_complex, read)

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
            order = np.argsort(array.strides, kind="stable")[::-1]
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
            role=role,
        )
    check_size(stack.shape, role)
    return stack


def check_size(shape: Sequence[int], role: str | None, bytes_each: int = 0) -> None:
    """Refuse an array from its header. `bytes_each` is for one that is about to be read whole."""
    sides, shape = " x ".join(map(str, shape)), [int(side) for side in shape]
    if math.prod(shape) > LARGEST_COUNT:
        raise DataError(f"it is {sides}; a scan may have up to {LARGEST_COUNT:,} values", role=role)
    # Samples off the grid may have two long axes.
    if role in ("image", "mask", "maps") and sum(side > LARGEST_SIDE for side in shape) > 1:
        raise DataError(
            f"it is {sides}; sides must be from {SMALLEST_SIDE} to {LARGEST_SIDE}", role=role
        )
    check_memory(bytes_each * math.prod(shape))


def arrange_maps(maps: np.ndarray, axes: Axes | None) -> Stack:
    """Coil maps, laid out like the k-space that `axes` describes, with or without its slices."""
    count = maps.ndim if axes and len(axes) == maps.ndim else maps.squeeze().ndim
    names = [axis for axis in dict.fromkeys(as_slices(axes or ORDER)) if axis != "part"]
    for axis in (*BATCH, "coil"):
        if len(names) > count and axis in names:
            names.remove(axis)
    return arrange(maps, tuple(names), "maps")


def placings(array: np.ndarray, axes: Axes | None, data: Stack) -> dict[Axes, np.ndarray]:
    """The ways in which `array` can have the `axes` of `data`, less any that it shares.

    Each is a view that broadcasts to `data`, under the names of the axes that it keeps.
    """
    sizes, stored = dict(zip(data.axes, data.shape, strict=True)), axes or data.axes
    stored = tuple(axis for axis in stored if axis != "part")
    own = array.squeeze()
    fitting = [
        names
        for names in itertools.combinations(stored, own.ndim)
        if tuple(map(sizes.get, names)) == own.shape
    ]
    # If the array has all the axes, its singleton ones show which it lacks.
    kept = tuple(name for name, side in zip(stored, array.shape, strict=False) if side > 1)
    return {
        names: own.transpose([names.index(axis) for axis in sizes if axis in names]).reshape(
            [size if axis in names else 1 for axis, size in sizes.items()]
        )
        for names in ([kept] if array.ndim == len(stored) and kept in fitting else fitting)
    }


def broadcasts(array: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    """The views of `array` that broadcast to `shape`, with their axes in the same order."""
    axes = tuple(map(str, range(len(shape))))
    return [*placings(array, None, Stack(shape, axes, False, array.__getitem__)).values()]


def stack_of(array: np.ndarray, axes: Axes) -> Stack:
    """The stack of an array whose `axes` are in `ORDER`. A last `part` axis makes it complex."""
    parts = axes[-1] == "part"
    read = partial(_slice_of, array, parts)
    kept = len(axes) - 1 if parts else len(axes)
    is_complex = parts or array.dtype.kind == "c"
    return Stack(array.shape[:kept], axes[:kept], is_complex, read, None if parts else array)


def _of_frame(stack: Stack, index: Index) -> np.ndarray:
    return stack.read((*divmod(index[0], stack.echoes), *index[1:]))


def _of_echo(stack: Stack, echoes: int, index: Index) -> np.ndarray:
    return stack.read((index[0] * echoes + index[1], *index[2:]))


def _slice_of(array: np.ndarray, in_parts: bool, index: Index) -> np.ndarray:
    values = np.array(array[index], array.dtype.newbyteorder("="), order="C")
    _release(array)
    return values[..., 0] + values[..., 1] * np.complex64(1j) if in_parts else values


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
