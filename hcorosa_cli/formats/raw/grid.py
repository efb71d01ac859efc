"""Cartesian lines onto a grid with the encoded field of view and the result's voxels."""

import numpy as np

from hcorosa_cli.errors import DataError
from hcorosa_cli.formats.raw.centres import centre_steps, echo_samples
from hcorosa_cli.formats.raw.images import Images
from hcorosa_cli.formats.raw.readouts import Readouts, Space
from hcorosa_cli.fourier import centred_slice, to_image, to_kspace
from hcorosa_cli.stack import LARGEST_SIDE

EXCESS = 1.25  # data that is larger than its matrix by more than this has another matrix


class Grid:
    """Where each line lies, and k-space on demand. Sizes are (x, y, z)."""

    def __init__(self, readouts: Readouts, images: Images) -> None:
        self.readouts, lines = readouts, readouts.lines
        self.offsets, self.echoes = np.zeros((len(lines), 2), int), np.zeros(len(lines), int)
        rows = np.flatnonzero(images.imaging)
        centre = self._locate(rows)
        if images.separate:
            self._locate(np.flatnonzero(images.reference), centre)
        self.is_3d = bool(self.offsets[rows, 1].any())
        self.offsets[:, 1] *= self.is_3d
        self.claimed = readouts.space_of(rows[0])
        space = self._believed(rows)
        self.voxel = np.where(space.voxel > 0, space.voxel, 1)
        known = (space.view > 0) & (space.voxel > 0)
        self.sides = np.where(known, np.rint(space.view / self.voxel), space.matrix).astype(int)
        self.sides = np.where([True, True, self.is_3d], self.sides.clip(1), 1)
        if self.sides.max() > 2 * LARGEST_SIDE:
            raise DataError(f"its header claims a matrix of {_times(self.sides)}")
        self.kept = np.minimum(space.wanted_matrix, self.sides)
        # Oversampling along the readout goes at once. Along the other axes it may alias.
        self.samples, self.sides[0] = int(self.sides[0]), self.kept[0]

    def kspace(self, rows: np.ndarray) -> np.ndarray:
        """The mean of these lines, (coil, y, z, x). A 3-D scan's x is in image space."""
        (width, height, depth), coils = self.sides, self.readouts.lines["coils"][rows[0]]
        ratios = self._view_ratios(rows[0])
        # Lines of another field of view are gathered on their own grid first.
        sides = np.ceil(np.array([self.samples, height, depth]) / ratios).astype(int)
        same = (ratios == 1).all()
        kspace = np.zeros((coils, *sides[1:], width if same else sides[0]), np.complex64)
        counts = np.zeros(kspace.shape[1:], np.float32)
        for row, values in zip(rows, self.readouts.fetch(rows), strict=True):
            y, z = self.offsets[row] + sides[1:] // 2
            if 0 <= y < sides[1] and 0 <= z < sides[2]:
                line, measured = self._line(row, values, sides[0], kspace.shape[-1])
                kspace[:, y, z] += line * measured
                counts[y, z] += measured
        kspace /= counts.clip(1)
        if not same:
            ratios[0] *= width / self.samples
            for axis, side, ratio in zip((3, 1, 2), self.sides, ratios, strict=True):
                kspace = _on_other_view(kspace, axis, side, ratio)
        return to_image(kspace, [-1]) if self.is_3d else kspace

    def _locate(self, rows: np.ndarray, usual: np.ndarray | None = None) -> np.ndarray:
        centre = centre_steps(self.readouts, rows, usual)
        self.offsets[rows] = self.readouts.lines["step"][rows] - centre
        self.echoes[rows] = echo_samples(self.readouts, rows, abs(self.offsets[rows]).sum(1))
        return centre

    def _believed(self, rows: np.ndarray) -> Space:
        """The header's space, with the data's own matrix where it has none or a wrong one."""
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
        off = abs(needed - claimed) > 2 if space.doubtful else extents > EXCESS * claimed
        wrong = off & (claimed > 0)
        if wrong.any():
            shown = slice(2 + self.is_3d)
            warn(
                f"its header's matrix is {_times(claimed[shown])}, and its data's "
                f"{_times(needed[shown])}; the data's is used, so check the voxel size"
            )
        own = wrong | (space.matrix <= 0) | (wrong.any() and space.doubtful)
        view = np.where(space.wanted_view > 0, space.wanted_view, space.view)
        space = Space(
            np.where(own, needed, space.matrix),
            np.where(own, view, space.view),
            np.where(own, needed, space.wanted_matrix),
            np.where(own, view, space.wanted_view),
        )
        beyond = (abs(self.offsets[rows]) > np.maximum(space.matrix[1:], 1) // 2 + 1).any(1)
        if beyond.any():
            warn("some of its lines lie outside the matrix that its header states")
        return space

    def _is_oversampled(self, rows: np.ndarray) -> bool:
        """Whether the object's projection lies in the middle half of the readout's view."""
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

    def _line(
        self, row: int, values: np.ndarray, samples: int, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """A line of so many `samples` on a view of `width` pixels, and where it was measured."""
        order = np.arange(values.shape[1])[:: -1 if self.readouts.lines["reverse"][row] else 1]
        kept = self.readouts.kept(row)
        places = order[kept] - self.echoes[row] + samples // 2
        used = (places >= 0) & (places < samples)
        line = np.zeros((len(values), samples), np.complex64)
        line[:, places[used]] = values[:, kept][:, used]
        if width < samples:
            line = to_kspace(to_image(line, [-1])[:, centred_slice(samples, width)], [-1])
        at = (np.arange(width) - width // 2) * samples / width + samples // 2
        return line, (at >= places.min() - 0.5) & (at <= places.max() + 0.5)


def _on_other_view(kspace: np.ndarray, axis: int, side: int, ratio: float) -> np.ndarray:
    """Centred k-space of `side` steps for a view `ratio` times as wide: sinc interpolation."""
    old, new = (np.arange(n) - n // 2 for n in (kspace.shape[axis], side))
    measured = old[np.moveaxis(kspace, axis, 0).reshape(len(old), -1).any(1)]
    inside = (new >= ratio * measured.min(initial=0)) & (new <= ratio * measured.max(initial=0))
    weights = inside[:, None] * np.sinc(np.subtract.outer(new / ratio, old) * min(ratio, 1))
    return np.moveaxis(np.tensordot(weights.astype(np.float32), kspace, (1, axis)), 0, axis)


def _times(sides: np.ndarray) -> str:
    return " x ".join(map(str, sides))
