"""Readouts into k-space. Rows are the phase encoding and columns the readout.

A 3-D scan becomes slices along its readout, with its two phase encodings as rows and columns.
Repetitions, contrasts, cardiac phases and sets together form the time axis.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from hcorosa_cli.errors import DataError
from hcorosa_cli.formats.geometry import LPS, Geometry
from hcorosa_cli.formats.raw.readouts import Kind, Readouts
from hcorosa_cli.formats.scan import Scan
from hcorosa_cli.fourier import centred_slice, to_image, to_kspace
from hcorosa_cli.inspection.inputs import Raw
from hcorosa_cli.stack import LARGEST_SIDE, Index, Stack


def sort(readouts: Readouts) -> Scan:
    scan = Sorter(readouts)
    sizes = {"time": scan.frames.max() + 1, "slice": scan.slice_count, "coil": scan.coils}
    sizes = {axis: int(n) for axis, n in sizes.items() if n > 1}
    axes = (*sizes, "row", "col")

    def position(index: Index) -> tuple[int, int]:
        named = dict(zip(axes, index, strict=False))
        return named.get("time", 0), named.get("slice", 0)

    def one_slice(index: Index) -> np.ndarray:
        return scan.kspace(*position(index)).reshape(stack.shape[len(index) :])

    stack = Stack((*sizes.values(), *(scan.grid[a] for a in scan.plane)), axes, True, one_slice)
    rows, cols = (centred_slice(scan.grid[axis], scan.kept[axis]) for axis in scan.plane)
    calibration = (lambda index: scan.calibration(position(index)[1])) if scan.separate else None
    raw = Raw((rows, cols), scan.noise(), calibration, scan.is_3d)
    return Scan(stack, axes, raw, geometry=scan.geometry(), warnings=scan.warnings)


class Sorter:
    """Where each line belongs, and k-space on demand."""

    def __init__(self, readouts: Readouts) -> None:
        self.readouts, self.heads = readouts, readouts.lines
        self.warnings: list[str] = []
        self._select_lines()
        self._lay_out_grid()
        self._number_slices()
        # A 3-D scan's slices ask in turn for its volume and for its reference's.
        self._volume = lru_cache(maxsize=2)(self._assemble)

    def kspace(self, frame: int, place: int) -> np.ndarray:
        """(coil, row, col)."""
        return self._slice_of(self.imaging & (self.frames == frame), place)

    def calibration(self, place: int) -> np.ndarray | None:
        """A separate reference scan."""
        return self._slice_of(self.reference, place) if self.separate else None

    def noise(self) -> np.ndarray | None:
        """The noise scan, brought to the bandwidth and the averaging of the imaging lines."""
        rows = np.flatnonzero(
            (self.heads["kind"] == Kind.NOISE) & (self.heads["coils"] == self.coils)
        )
        if not rows.size:
            return None
        noise = np.concatenate(list(self.readouts.fetch(rows)), axis=1)
        if noise.shape[1] < 4 * self.coils or not noise.any():
            self.warnings.append("its noise scan is too short or empty, and was ignored")
            return None
        own, lines = (self.heads["dwell"][at][0] for at in (rows, self.imaging))
        bandwidth = self.readouts.noise_bandwidth
        averages = len(set(self.heads["average"][self.imaging]))
        return noise * float(np.sqrt((own / lines if own and lines else 1) / bandwidth / averages))

    def geometry(self) -> Geometry:
        heads, order = self.heads[self.imaging], (*self.plane, 0 if self.is_3d else 2)
        directions = heads["directions"][0].astype(float)
        if abs(np.linalg.det(directions)) < 0.9:
            return Geometry.of_voxel(self.voxel[list(order)])
        steps, centres = directions * self.voxel[:, None], heads["position"].astype(float)
        first, last = (centres[pick(self.places[self.imaging])] for pick in (np.argmin, np.argmax))
        if not self.is_3d and (first != last).any():
            steps[2] = (last - first) / (self.slice_count - 1)
        affine = np.eye(4)
        affine[:3] = np.column_stack([*steps[list(order)], first - (self.kept // 2) @ steps])
        thickness = None if self.is_3d else float(self.voxel[2])
        return Geometry((LPS @ affine).tolist(), thickness=thickness)

    def _select_lines(self) -> None:
        """Tell imaging lines from the rest, and refuse what this reader would get wrong."""
        only_calibration = self.heads["kind"] == Kind.REFERENCE
        usable = only_calibration | (self.heads["kind"] == Kind.IMAGING)
        spaces = self.heads["space"]
        used = set(spaces[usable & ~only_calibration].tolist())
        if len(used) != 1:
            raise DataError(
                "several encoding spaces are not supported" if used else "it holds no imaging data"
            )
        space = used.pop()
        self.space = self.readouts.spaces[space]
        if (usable & self.heads["reverse"]).any():
            raise DataError("EPI and other scans with reversed readouts are not supported")
        self.reference = usable & only_calibration
        # A separate reference scan may have another contrast, so it serves the maps alone.
        apart = self.readouts.separate_reference or (spaces[self.reference] != space).any()
        self.separate = bool(apart and self.reference.any())
        self.imaging = usable & ~self.reference if self.separate else usable
        counts = set(self.heads["coils"][usable].tolist())
        if len(counts) > 1:
            raise DataError("the number of coils changes within the scan")
        self.coils = counts.pop()

    def _lay_out_grid(self) -> None:
        """A grid with the encoded field of view and the result's voxels."""
        matrix, view, wanted, wanted_view, _ = self.space
        self.kept = wanted.clip(1)
        known = (view > 0) & (wanted_view > 0)
        self.voxel = np.where(known, wanted_view / self.kept, 1)
        self.grid = np.where(known, np.rint(view / self.voxel), matrix).astype(int).clip(1)
        self.is_3d = len(set(self.heads["step"][self.imaging, 1])) > 1
        self.plane = (1, 2) if self.is_3d else (1, 0)
        if not self.is_3d:
            self.grid[2] = 1
        self.kept = np.minimum(self.kept, self.grid)
        if self.grid.max() > 2 * LARGEST_SIDE:
            raise DataError(f"its header claims a matrix of {' x '.join(map(str, self.grid))}")
        self.samples, self.grid[0] = int(self.grid[0]), self.kept[0]
        self.grid = self.grid.tolist()

        centres = np.array([space.centre for space in self.readouts.spaces])
        self.offsets = (self.heads["step"] - centres.take(self.heads["space"], 0, mode="clip")).T
        self.offsets[1] *= self.is_3d
        for offset, side in zip(self.offsets, matrix[1:], strict=True):
            if abs(offset[self.imaging]).max() > side // 2 + 1:
                raise DataError("its lines fall outside the matrix that its header states")

    def _number_slices(self) -> None:
        """Number the frames, and the slices in their order in space."""
        heads, keys = self.heads[self.imaging], self.heads["frame"]
        self.frames = np.zeros(len(keys), int)
        self.frames[self.imaging] = np.unique(keys[self.imaging], axis=0, return_inverse=True)[
            1
        ].ravel()
        names = "kind", "frame", "slice", "average", "segment", "step"
        lines = np.column_stack([heads[name] for name in names])
        with_user = np.column_stack([lines, heads["user"]])
        if len(np.unique(with_user, axis=0)) > len(np.unique(lines, axis=0)):
            raise DataError("images told apart only by idx.user (flow, Dixon) are not supported")
        numbers, first = np.unique(heads["slice"], return_index=True)
        if self.is_3d and len(numbers) > 1:
            raise DataError("3-D scans of several slabs are not supported")
        depths = heads["position"][first] @ heads["directions"][:, 2][0]
        order = {
            int(n): place for place, n in enumerate(numbers[np.argsort(depths, kind="stable")])
        }
        self.places = np.array([order.get(n, -1) for n in self.heads["slice"].tolist()])
        self.slice_count = int(self.kept[0]) if self.is_3d else len(numbers)
        gaps = np.diff(np.sort(depths))
        if np.ptp(heads["directions"][:, 2], axis=0).max() > 0.02 or (
            gaps.size and np.ptp(gaps) > 0.05 * gaps.mean()
        ):
            self.warnings.append(
                "its slices are not evenly stacked, so the geometry is approximate"
            )

    def _slice_of(self, lines: np.ndarray, place: int) -> np.ndarray:
        if self.is_3d:
            return self._volume(np.flatnonzero(lines).tobytes())[..., place].copy()
        return self._assemble(np.flatnonzero(lines & (self.places == place)).tobytes())[:, :, 0]

    def _assemble(self, rows: bytes) -> np.ndarray:
        """The mean of the given lines, (coil, y, z, x). A 3-D scan's x is in image space."""
        kspace = np.zeros((self.coils, self.grid[1], self.grid[2], self.grid[0]), np.complex64)
        counts = np.zeros(kspace.shape[1:], np.float32)
        numbers = np.frombuffer(rows, np.intp)
        for row, values in zip(numbers, self.readouts.fetch(numbers), strict=True):
            y, z = (
                offset[row] + side // 2
                for offset, side in zip(self.offsets, self.grid[1:], strict=True)
            )
            if 0 <= y < self.grid[1] and 0 <= z < self.grid[2]:
                line, measured = self._readout(self.heads[row], values)
                kspace[:, y, z] += line * measured
                counts[y, z] += measured
        kspace /= counts.clip(1)
        return to_image(kspace, [-1]) if self.is_3d else kspace

    def _readout(self, head: Any, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A line on the result's field of view, without oversampling, and where it was measured."""
        count = values.shape[1]
        places = np.arange(count) - (int(head["centre"]) or count // 2) + self.samples // 2
        used = (places >= 0) & (places < self.samples)
        used[: head["discard"][0]] = used[count - int(head["discard"][1]) :] = False
        line = np.zeros((self.coils, self.samples), np.complex64)
        line[:, places[used]] = values[:, used]
        width = self.grid[0]
        if width < self.samples:
            image = to_image(line, [-1])[:, centred_slice(self.samples, width)]
            line = to_kspace(image, [-1])
        at = (np.arange(width) - width // 2) * self.samples / width + self.samples // 2
        return line, (at >= places[used].min() - 0.5) & (at <= places[used].max() + 0.5)
