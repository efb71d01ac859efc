"""Cartesian sampling: samples on the grid of the DFT, of a slice, a series or a volume."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, Frame, Measured, ramp
from hcorosa_cli.acquisition.normal import GridNormal
from hcorosa_cli.fourier import (
    PLANE,
    VALUES_PER_THREAD,
    Shape,
    resize_centred,
    to_image,
    to_kspace,
    transform,
)
from hcorosa_cli.process.threads import pieces, share


class Grid(Encoding):
    """The encoding whose samples are `kspace[mask]`, for a centred mask."""

    orthonormal = True

    def __init__(self, mask: np.ndarray, rank: int | None = None) -> None:
        """The last `rank` axes are Fourier encoded. By default all are."""
        self.mask, self.shape, self.rank = mask, mask.shape, rank or mask.ndim
        self.axes = tuple(range(-self.rank, 0))
        """The axes that `forward` transforms."""
        self.is_centred = True
        """Whether the samples have the phase of an image whose origin is pixel n // 2."""

    @classmethod
    def measuring(cls, kspace: np.ndarray) -> Measured:
        """The grid and samples of centred k-space (coil, ...) whose zeros are gaps."""
        mask = np.asarray(kspace.any(0))
        return cls(mask), kspace[:, mask]

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))

    @cached_property
    def planes(self) -> list["Grid"]:  # type: ignore[override]
        return [Grid(mask) for mask in self.mask] if self.mask.ndim > self.rank else []

    @cached_property
    def points(self) -> np.ndarray:  # type: ignore[override]
        sides = np.array(self.shape[-self.rank :])[:, None]
        return (np.array(self.mask.nonzero()[-self.rank :]) - sides // 2) / sides

    @cached_property
    def _lines(self) -> tuple[int, np.ndarray]:
        """The encoded axis with the most empty lines across it, and the places of the others.

        It is transformed first, so that those lines need no more work. DC is in the corner.
        """
        every = range(-self.mask.ndim, 0)
        used = {n: np.max(self.mask, tuple({*every} - {n})) for n in every[-self.rank :]}
        axis = min(used, key=lambda n: used[n].mean())
        return axis, np.flatnonzero(np.fft.ifftshift(used[axis]))

    @cached_property
    def _packed(self) -> Shape:
        """The shape of a spectrum that has `_lines` alone, and one empty line for the others."""
        (axis, lines), shape = self._lines, list(self.shape)
        shape[axis] = min(len(lines) + 1, shape[axis])
        return tuple(shape)

    @cached_property
    def _places(self) -> np.ndarray:
        """Each sample's flat index in such a spectrum."""
        (axis, lines), places = self._lines, [*self.mask.nonzero()]
        for n in range(-self.rank, 0):
            places[n] = (places[n] - self.shape[n] // 2) % self.shape[n]
        places[axis] = np.searchsorted(lines, places[axis])
        return np.ravel_multi_index(tuple(places), self._packed)

    @property
    def _order(self) -> tuple[list[int], list[int]]:
        """The `axes` to transform before the empty lines are dropped, and those after."""
        axis = self._lines[0]
        return [n for n in self.axes if n == axis], [n for n in self.axes if n != axis]

    @cached_property
    def _ramp(self) -> np.ndarray:
        return ramp(self.points, np.array(self.shape[-self.rank :]) // 2)

    def forward(self, images: np.ndarray) -> np.ndarray:
        (axis, lines), (first, others) = self._lines, self._order
        samples = np.empty((len(images), self.count), np.complex64)

        def encode(coils: slice) -> None:
            own = images[coils]
            spectrum = transform(np.fft.fft, own, first, np.empty(own.shape, np.complex64))
            if len(lines) < self.shape[axis]:
                spectrum = spectrum.take(np.append(lines, 0), axis)
            spectrum = transform(np.fft.fft, spectrum, others).reshape(len(own), -1)
            spectrum.take(self._places, 1, samples[coils], "clip")
            if self.is_centred:
                samples[coils] *= self._ramp

        share(encode, self._groups(len(images)))
        return samples

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        (axis, lines), (first, others) = self._lines, self._order
        images = np.empty((len(samples), *self.shape), np.complex64)
        sources = np.full(self.shape[axis], len(lines))  # the last line is empty
        sources[lines] = range(len(lines))

        def decode(coils: slice) -> None:
            spectrum = transform(np.fft.ifft, self._spectrum(samples[coils]), others)
            transform(np.fft.ifft, spectrum.take(sources, axis, images[coils], "clip"), first)

        share(decode, self._groups(len(samples)))
        return images

    def normal(self, maps: np.ndarray) -> GridNormal:
        encoded = tuple(range(-self.rank, 0))
        return GridNormal(np.fft.ifftshift(self.mask, encoded), encoded, maps)

    def subset(self, kept: np.ndarray, shape: Shape) -> "Grid":
        grid = Grid(resize_centred(self.filled(kept[None])[0], shape), self.rank)
        grid.points = self.points[:, kept] * np.divide(self.shape, shape)[-self.rank :, None]
        return grid

    def stacked(self, planes: Sequence[Encoding]) -> "Grid":
        return Grid(np.array([plane.mask for plane in planes if isinstance(plane, Grid)]), 2)

    def pooled(self, samples: np.ndarray) -> Measured:
        """Each sample is the mean over the planes that measured it."""
        return Grid.measuring(self.filled(samples).sum(1) / self.mask.sum(0, np.float32).clip(1))

    def shifted(self, samples: np.ndarray, offset: Shape) -> Measured:
        """K-space rolled by `offset` rows and columns."""
        grid = Grid(np.roll(self.mask, offset, PLANE), self.rank)
        return grid, grid.samples_of(np.roll(self.filled(samples), offset, PLANE))

    @cached_property
    def whole_axes(self) -> list[int]:
        """The encoded axes along which every line is measured whole, or not at all."""
        mask = self.mask
        return [axis for axis in range(-self.rank, 0) if (mask.any(axis) == mask.all(axis)).all()]

    def cropped(self, samples: np.ndarray, axis: int, kept: slice) -> Measured:
        """A plane's `kept` pixels along one of `whole_axes`, cut out in hybrid space."""
        window = (..., kept, slice(None)) if axis == -2 else (..., kept)
        coils, side = len(samples), self.shape[axis]
        lines = samples.reshape((coils, side, -1) if axis == -2 else (coils, -1, side))
        shorter = to_kspace(to_image(lines, [axis])[window], [axis])
        return Grid(self.mask[window]), shorter.reshape(coils, -1)

    def batches(self, pixels: int) -> Sequence[Frame]:
        if not self.planes:
            return self.frames
        first, last = np.flatnonzero(self.mask.any(PLANE))[[0, -1]].tolist()
        count = -(-math.prod(self.shape) // pixels)
        batches: list[Frame] = []
        for piece in pieces(last + 1 - first, count + count % 2):
            run = slice(first + piece.start, first + piece.stop)
            span = slice(self.spans[run.start].start, self.spans[run.stop - 1].stop)
            grid = Grid(self.mask[run], 2)
            grid.points = self.points[:, span]
            batches.append(((run,), grid, span))
        return batches

    def quickest(self, samples: np.ndarray) -> Measured:
        """The encoding and samples in hybrid space: with no phase ramp, or FFT on `whole_axes`."""
        if not self.is_centred:
            return self, samples
        places, whole, quick = self._places, self.whole_axes, copy.copy(self)
        quick.axes, quick.is_centred = tuple(a for a in self.axes if a not in whole), False
        if not whole:
            return quick, samples * self._ramp.conj()
        hybrid = transform(np.fft.ifft, self._spectrum(samples), whole)
        return quick, hybrid.reshape(len(samples), -1).take(places, 1)

    def filled(self, samples: np.ndarray) -> np.ndarray:
        """Centred k-space (coil, ...) that is zero off the samples."""
        kspace = np.zeros((len(samples), *self.shape), samples.dtype)
        for coil, values in zip(kspace, samples, strict=True):
            coil[self.mask] = values
        return kspace

    def samples_of(self, kspace: np.ndarray) -> np.ndarray:
        """The samples of centred k-space (coil, ...)."""
        return kspace.reshape(len(kspace), -1).compress(self.mask.ravel(), 1)

    def _within_band(self, points: np.ndarray) -> np.ndarray:
        # The frequency -1/2 is kept, or lines would no longer be whole.
        return (points > -0.5 - 1e-6) & (points < 0.5 - 1e-6)

    def _groups(self, coils: int) -> list[slice]:
        """So many coils at a time as stay in a thread's cache."""
        return pieces(coils, coils * self.mask.size // VALUES_PER_THREAD // 4 * 2)

    def _spectrum(self, samples: np.ndarray) -> np.ndarray:
        spectrum = np.zeros((len(samples), *self._packed), np.complex64)
        shifted = samples * self._ramp.conj() if self.is_centred else samples
        for coil, values in zip(spectrum, shifted, strict=True):
            coil.ravel()[self._places] = values
        return spectrum
