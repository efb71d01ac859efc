"""AᴴA = Σ_c S_cᴴ Fᴴ M F S_c for coils on a grid, without ever gathering the samples.

An axis along which the mask M doesn't change needs no transform. Under whole lines that leaves one
axis, and there a compiled FFT is fused with the maps and the mask.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from hcorosa_cli.fourier import transform
from hcorosa_cli.kernels import fft
from hcorosa_cli.kernels.sweep import Pixels, Sweep, bind, bind_in_turn, is_compiling
from hcorosa_cli.process.threads import pieces, share

PIECE = 1 << 16  # pixels in a thread's unit of work, which stay in its cache
COILS_AT_ONCE = 4
LARGEST_COPY = 1 << 22  # values of the maps; padding a volume's would cost too much memory
PADDING = 8  # values after each row, or rows of 2^n values would all share a few cache lines


class GridNormal:
    """Sets `result` to AᴴA `image`. Both are (set, ...), and `maps` are (coil, set, ...)."""

    def __init__(self, mask: np.ndarray, encoded: tuple[int, ...], maps: np.ndarray) -> None:
        """`mask` has DC in the corner of its Fourier `encoded` axes."""
        sides = mask.shape
        axes = [axis for axis in encoded if (mask.any(axis) != mask.all(axis)).any()]
        whole = tuple(axis for axis in encoded if axis not in axes)
        mask = np.max(mask, whole, keepdims=True)
        side = sides[axes[0]] if is_compiling() and axes in ([-2], [-1]) else 0
        radices = side and (fft.radices(side) or fft.doubled_radices(side))
        # The compiled FFT runs along the rows' axis, so there the arrays are stored transposed.
        self._stored = _transposed if radices and axes == [-1] else lambda array: array
        mask = self._stored(mask).astype(np.float32)
        *batch, side, cols = self._stored(np.broadcast_to(0, sides)).shape
        rows = side
        if radices and math.prod(radices) > side:  # a large prime factor makes any FFT slow
            mask, rows = fft.embedded(mask, math.prod(radices)), math.prod(radices) // 2
        shape = (maps.shape[1], *batch, rows, cols)
        image, result = _padded(shape), _padded(shape)
        self.image, self.result = (self._stored(one[..., :side, :]) for one in (image, result))
        stored = self._maps = self._stored(maps)
        has_dense_rows = stored.strides[-1] == np.dtype(np.complex64).itemsize
        if maps.size <= LARGEST_COPY or not has_dense_rows or rows > side:
            stored = _padded((*stored.shape[:-2], rows, cols))
            self._maps = stored[..., :side, :]
            self.set_maps(maps)
        spread = np.broadcast_to(stored, (len(maps), *shape))

        self._steps = []
        for at in _pieces(shape[1:], [-2] if radices else axes):
            own = (spread[:, :, *at], image[:, *at], _part(mask, at), result[:, *at])
            self._steps.append(_fused(*own, *radices) if radices else _plain(*own, axes))

    def set_maps(self, maps: np.ndarray) -> None:
        self._maps[...] = self._stored(maps)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """AᴴA s, in an array that the next call overwrites."""
        self.image[...] = image
        share(_run, self._steps)
        return self.result


def _fused(
    maps: np.ndarray, image: np.ndarray, mask: np.ndarray, out: np.ndarray, a: int, b: int
) -> list[Sweep]:
    """Three sweeps for each coil: maps and a short DFT, the filter's middle, and the way back.

    The DFT has a b points. The image has as many rows, or half as many and then zeros.
    """
    work = _padded((*image.shape[1:-2], a * b, image.shape[-1]))

    def by_n1(sets: np.ndarray) -> tuple[Any, ...]:
        return tuple(zip(*(fft.rows_by_n1(one, b) for one in sets), strict=True))

    images, totals = by_n1(image), by_n1(out)
    first, second = fft.rows_by_n1(work, b), fft.rows_by_n2(work, b)
    gains = fft.rows_by_n1(mask / np.float32(a * b), a)
    middle = bind(fft.filtered, (second, fft.twiddles(a, b), gains), second)
    seen, outputs = by_n1(maps.swapaxes(0, 1)), [total for sets in totals for total in sets]
    there = bind_in_turn(_seen_and_transformed, (seen, images, ("zero",) * (a - len(seen))), first)
    back = bind_in_turn(_transformed_and_added, (seen, first, totals), outputs)
    coils = zip(there, back, strict=True)
    return [partial(out.fill, 0), *(step for one, other in coils for step in (one, middle, other))]


def _plain(
    maps: np.ndarray, image: np.ndarray, mask: np.ndarray, out: np.ndarray, axes: list[int]
) -> list[Sweep]:
    """The same with NumPy's FFT, along any axes and for a few coils at a time."""
    fewest = max(COILS_AT_ONCE * PIECE // image.size, 1)
    groups = pieces(len(maps), -(-len(maps) // fewest))
    work = _padded((-(-len(maps) // len(groups)), *image.shape[1:]))
    steps: list[Sweep] = [partial(out.fill, 0)]
    for group in groups:
        own, coils = tuple(map(tuple, maps[group])), work[: len(maps[group])]
        steps += [
            bind(_seen, (own, (*image,)), [*coils]),
            *_filter(coils, mask, axes),
            bind(_added, (own, (*coils,), (*out,)), [*out]),
        ]
    return steps


def _filter(coils: np.ndarray, mask: np.ndarray, axes: list[int]) -> list[Sweep]:
    """Steps that apply Fᴴ M F along `axes` in place, in the quickest way that their sizes allow."""
    radices = is_compiling() and axes == [-2, -1] and fft.radices(mask.shape[-2])
    if radices:  # NumPy is slow across rows, so the compiled FFT takes that axis
        a, b = radices
        first, second = fft.rows_by_n1(coils, b), fft.rows_by_n2(coils, b)
        gains = fft.rows_by_n1(mask / np.float32(a * b), a)
        return [
            partial(transform, np.fft.fft, coils, [-1]),
            bind(fft.short_dft, (first,), first),
            bind(fft.filtered, (second, fft.twiddles(a, b), gains), second),
            bind(fft.short_inverse, (first,), first),
            partial(transform, np.fft.ifft, coils, [-1]),
        ]
    return [
        partial(transform, np.fft.fft, coils, axes),
        partial(np.multiply, coils, mask.astype(np.complex64), coils),
        partial(transform, np.fft.ifft, coils, axes),
    ]


def _seen(maps: Pixels, sets: Pixels) -> list[Pixels]:
    """Σ_s S_cs x_s for each coil c."""
    return [_dot(coil, sets) for coil in maps]


def _added(maps: Pixels, coils: Pixels, totals: Pixels) -> list[Pixels]:
    """Each set's total plus Σ_c S_cs* y_c."""
    by_set = zip(totals, zip(*maps, strict=True), strict=True)
    return [total + _dot([s.conjugate() for s in own], coils) for total, own in by_set]


def _seen_and_transformed(maps: Pixels, images: Pixels, padding: Pixels) -> list[Pixels]:
    return fft.short_dft([*map(_dot, maps, images), *(0 for _ in padding)])


def _transformed_and_added(maps: Pixels, rows: Pixels, totals: Pixels) -> list[Pixels]:
    each = zip(maps, fft.short_inverse(rows)[: len(maps)], totals, strict=True)
    return [total for sets, y, old in each for total in _added([sets], [y], old)]


def _dot(a: Pixels, b: Pixels) -> Pixels:
    return reduce(add, (x * y for x, y in zip(a, b, strict=True)))


def _run(steps: list[Callable[[], object]]) -> None:
    for step in steps:
        step()


def _pieces(shape: tuple[int, ...], axes: list[int]) -> list[tuple[slice, ...]]:
    """Indices that cut the image along its first axis that is not transformed, if it has one."""
    free = [axis for axis in range(-len(shape), 0) if axis not in axes]
    if not free:
        return [()]
    count, side = math.prod(shape) // PIECE, shape[free[0]]
    # An even number suits two threads, and columns are cut at whole vectors.
    unit = 16 if free[0] == -1 else 1
    runs = pieces(-(-side // unit), count + count % 2)
    before = [slice(None)] * (len(shape) + free[0])
    return [(*before, slice(unit * run.start, unit * run.stop)) for run in runs]


def _part(mask: np.ndarray, at: tuple[slice, ...]) -> np.ndarray:
    """The mask for a piece of the image. Its axes of length 1 broadcast."""
    cuts = zip(at, mask.shape, strict=False)
    return mask[*(cut if side > 1 else slice(None) for cut, side in cuts)]


def _padded(shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros((*shape[:-1], shape[-1] + PADDING), np.complex64)[..., : shape[-1]]


def _transposed(array: np.ndarray) -> np.ndarray:
    return array.swapaxes(-1, -2)
