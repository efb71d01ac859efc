"""Sorts Cartesian lines onto a grid with the encoded field of view and the result's voxel size."""

import math
from typing import NamedTuple

import numpy as np

from hcorosa_cli.data.stack import LARGEST_SIDE
from hcorosa_cli.fourier import Shape, centred_slice, to_image, to_kspace
from hcorosa_cli.io.raw.centres import centre_steps, echo_samples
from hcorosa_cli.io.raw.images import Images
from hcorosa_cli.io.raw.readouts import Readouts, Space
from hcorosa_cli.notices import DataError, Notice
from hcorosa_cli.process.threads import pieces

EXCESS = 1.25  # data that is larger than its matrix by more than this has another matrix
CHUNK = 1 << 18  # values that are transformed at a time
BATCH = 2**18  # samples that are transformed at once


class Lines(NamedTuple):
    """The measured lines of an image, without its gaps."""

    places: np.ndarray
    """(line, 2): the phase-encoding steps in y and z, from the centre of k-space."""
    values: np.ndarray
    """(line, coil, x)."""


class Grid:
    """Each line's position in Cartesian k-space, which is filled on demand. Sizes are (x, y, z)."""

    def __init__(self, readouts: Readouts, images: Images) -> None:
        self.readouts, lines = readouts, readouts.lines
        self.offsets, self.echoes = np.zeros((len(lines), 2), int), np.zeros(len(lines), int)
        rows = np.flatnonzero(images.imaging)
        centre = self._locate(rows)
        if images.separate:
            self._locate(np.flatnonzero(images.reference), centre)
        self.is_3d = bool(self.offsets[rows, 1].any())
        if not self.is_3d:
            self.offsets[:, 1] = 0
        self.claimed = readouts.space_of(rows[0])
        space = self._checked_space(rows)
        self.voxel = np.where(space.voxel > 0, space.voxel, 1)
        known = (space.view > 0) & (space.voxel > 0)
        self.sides = np.where(known, np.rint(space.view / self.voxel), space.matrix).astype(int)
        self.sides = np.where([True, True, self.is_3d], self.sides.clip(1), 1)
        if self.sides.max() > 2 * LARGEST_SIDE:
            raise DataError(f"its header claims a matrix of {_format_matrix(self.sides)}")
        self.kept = np.minimum(space.wanted_matrix, self.sides)
        # Readout oversampling is removed now. Phase oversampling stays, as undersampling aliases.
        self.samples, self.sides[0] = int(self.sides[0]), self.kept[0]

    def gathered(self, rows: np.ndarray, slab: slice = slice(None)) -> Lines:
        """These lines, with repeats averaged. In 3-D, x is in image space and cut to `slab`."""
        (width, height, depth), ratios = self.sides, self._view_ratios(rows[0])
        # Lines of another field of view are gathered on their own grid first.
        sides = np.ceil(np.array([self.samples, height, depth]) / ratios).astype(int)
        inside = (self.offsets[rows] + sides[1:] // 2) // sides[1:] == 0
        rows, same = rows[inside.all(1)], (ratios == 1).all()
        places, which = np.unique(self.offsets[rows], axis=0, return_inverse=True)
        coils = self.readouts.lines["coils"][rows].max(initial=0)
        shape = len(places), coils, width if same else sides[0]
        if not same:
            values = self._means(rows, which, shape, sides[0])
            ratios[0] *= width / self.samples
            places, values = _resample_lines(Lines(places, values), self.sides, ratios)
            return Lines(places, to_image(values, [-1])[..., slab] if self.is_3d else values)
        if not self.is_3d:
            return Lines(places, self._means(rows, which, shape, sides[0]))
        values = np.empty((*shape[:2], len(range(width)[slab])), np.complex64)
        for run in pieces(len(places), math.prod(shape) // CHUNK):
            own = (which >= run.start) & (which < run.stop)
            means = self._means(
                rows[own], which[own] - run.start, values[run].shape[:2] + shape[2:], sides[0]
            )
            values[run] = to_image(means, [-1])[..., slab]
        return Lines(places, values)

    def plane(self, lines: Lines, depth: int = 0) -> np.ndarray:
        """A slice's k-space: (coil, y, x), or (coil, y, z) at this `depth` of a 3-D scan's slab."""
        y, z = (lines.places + self.sides[1:] // 2).T
        sides = self.sides[1:] if self.is_3d else self.sides[1::-1]
        kspace = np.zeros((lines.values.shape[1], *sides), np.complex64)
        if self.is_3d:
            kspace[:, y, z] = lines.values[..., depth].T
        else:
            kspace[:, y] = lines.values.swapaxes(0, 1)
        return kspace

    def _means(self, rows: np.ndarray, which: np.ndarray, shape: Shape, samples: int) -> np.ndarray:
        """Averaged lines (position, coil, x), where `which` gives each readout's position."""
        whole, width = (*shape[:2], samples), shape[2]
        at = (np.arange(width) - width // 2) * samples / width + samples // 2
        sums, counts = np.zeros(shape, np.complex64), np.zeros((shape[0], 1, width), np.float32)
        fetched = self.readouts.fetch(rows)
        # Readouts are transformed many at a time, as one FFT each would cost far more.
        for run in pieces(len(rows), len(rows) * math.prod(whole[1:]) // BATCH):
            lines = np.zeros((len(rows[run]), *whole[1:]), np.complex64)
            ends = [
                self._place(row, next(fetched), one)
                for row, one in zip(rows[run], lines, strict=True)
            ]
            if width < samples:
                lines = to_kspace(to_image(lines, [-1])[..., centred_slice(samples, width)], [-1])
            for place, line, (first, last) in zip(which[run], lines, ends, strict=True):
                measured = slice(at.searchsorted(first - 0.5), at.searchsorted(last + 0.5, "right"))
                sums[place, :, measured] += line[:, measured]
                counts[place, :, measured] += 1
        return np.divide(sums, counts.clip(1), out=sums)

    def _locate(self, rows: np.ndarray, main_centre: np.ndarray | None = None) -> np.ndarray:
        centre = centre_steps(self.readouts, rows, main_centre)
        self.offsets[rows] = self.readouts.lines["step"][rows] - centre
        self.echoes[rows] = echo_samples(self.readouts, rows, abs(self.offsets[rows]).sum(1))
        return centre

    def _checked_space(self, rows: np.ndarray) -> Space:
        """The header's encoding space, with the data's matrix if its own is absent or wrong."""
        space, lines, warn = self.claimed, self.readouts.lines[rows], self.readouts.warnings.append
        first, last = (np.where(lines["reverse"], *lines["discard"].T[::n]) for n in (-1, 1))
        spans = [(first - self.echoes[rows], lines["samples"] - 1 - last - self.echoes[rows])]
        spans += [(offsets, offsets) for offsets in self.offsets[rows].T]
        needed = np.array([max(-2 * low.min(), 2 * high.max() + 1) for low, high in spans])
        extents = np.array([high.max() - low.min() + 1 for low, high in spans])
        needed += (needed % 2) * (needed > extents)
        # A header that omits the oversampling still has the right image.
        doubled = abs(needed[0] - 2 * space.matrix[0]) <= 2 and needed[1] <= space.matrix[1] + 1
        if doubled and self._is_oversampled(rows):
            space = space._replace(matrix=space.matrix * [2, 1, 1], view=space.view * [2, 1, 1])
        claimed = np.where([True, True, self.is_3d], space.matrix, needed)
        off = abs(needed - claimed) > 2 if space.unreliable else extents > EXCESS * claimed
        wrong = off & (claimed > 0)
        if wrong.any():
            shown = slice(3 if self.is_3d else 2)
            warn(
                Notice(
                    f"its header's matrix is {_format_matrix(claimed[shown])}, and its data's "
                    f"{_format_matrix(needed[shown])}; the data's is used, so check the voxel size"
                )
            )
        own = wrong | (space.matrix <= 0) | (wrong.any() and space.unreliable)
        view = np.where(space.wanted_view > 0, space.wanted_view, space.view)
        space = Space(
            np.where(own, needed, space.matrix),
            np.where(own, view, space.view),
            np.where(own, needed, space.wanted_matrix),
            np.where(own, view, space.wanted_view),
        )
        beyond = (abs(self.offsets[rows]) > np.maximum(space.matrix[1:], 1) // 2 + 1).any(1)
        if beyond.any():
            warn(Notice("some of its lines lie outside the matrix that its header states"))
        return space

    def _is_oversampled(self, rows: np.ndarray) -> bool:
        """Whether the object's projection lies in the middle half of the readout's FOV."""
        central = rows[[abs(self.offsets[rows]).sum(1).argmin()]]
        profile = (abs(to_image(next(self.readouts.fetch(central)), [-1])) ** 2).sum(0)
        return bool(
            profile[centred_slice(len(profile), len(profile) // 2)].sum() > 0.98 * profile.sum()
        )

    def _view_ratios(self, row: int) -> np.ndarray:
        """The imaging field of view over this line's."""
        own, view = self.readouts.space_of(row).view, self.claimed.view
        ratios = np.where((own > 0) & (view > 0), view / np.where(own > 0, own, 1), 1)
        return np.where((abs(ratios - 1) > 0.01) & (self.sides > 1), ratios.clip(0.1, 10), 1.0)

    def _place(self, row: int, values: np.ndarray, line: np.ndarray) -> tuple[int, int]:
        """Put a readout into `line` with its echo in the middle, and return where its ends fall."""
        kept, count, samples = self.readouts.kept(row), values.shape[1], line.shape[1]
        values, first = values[:, kept], kept.start
        if self.readouts.lines["reverse"][row]:
            values, first = values[:, ::-1], count - kept.start - values.shape[1]
        first = int(first - self.echoes[row]) + samples // 2
        start, stop = (min(max(n, 0), samples) for n in (first, first + values.shape[1]))
        line[:, start:stop] = values[:, start - first : stop - first]
        return first, first + values.shape[1] - 1


def _resample_lines(lines: Lines, sides: np.ndarray, ratios: np.ndarray) -> Lines:
    """The lines interpolated to a grid of `sides` (x, y, z) with `ratios` times their FOV."""
    own = 2 * abs(lines.places).max(0) + 1
    kspace = np.zeros((*own, *lines.values.shape[1:]), np.complex64)
    kspace[*(lines.places + own // 2).T] = lines.values
    new = np.minimum(2 * np.ceil(own * ratios[1:] / 2).astype(int) + 1, sides[1:])
    for axis, side, ratio in zip((3, 0, 1), (sides[0], *new), ratios, strict=True):
        kspace = _resample_axis(kspace, axis, side, ratio)
    return Lines(np.indices(new).reshape(2, -1).T - new // 2, kspace.reshape(-1, *kspace.shape[2:]))


def _resample_axis(kspace: np.ndarray, axis: int, side: int, ratio: float) -> np.ndarray:
    """Centred k-space, sinc-interpolated along `axis` to `side` steps and `ratio` times the FOV."""
    old, new = (np.arange(n) - n // 2 for n in (kspace.shape[axis], side))
    measured = old[np.moveaxis(kspace, axis, 0).reshape(len(old), -1).any(1)]
    inside = (new >= ratio * measured.min(initial=0)) & (new <= ratio * measured.max(initial=0))
    weights = inside[:, None] * np.sinc(np.subtract.outer(new / ratio, old) * min(ratio, 1))
    return np.moveaxis(np.tensordot(weights.astype(np.float32), kspace, (1, axis)), 0, axis)


def _format_matrix(sides: np.ndarray) -> str:
    return " x ".join(map(str, sides))
