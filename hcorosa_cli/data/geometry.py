"""Where voxels lie, and how to bring one image onto another's grid."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from hcorosa_cli.data.stack import Stack, arrange

LPS = np.diag([-1.0, -1.0, 1.0, 1.0])  # from the patient coordinates of DICOM to RAS, and back
TOLERANCE = 0.02  # of a voxel


@dataclass(frozen=True)
class Geometry:
    """`affine` takes (row, col, slice) to RAS coordinates in `units`.

    The other fields keep what a NIfTI header says, so that it can be written back whole.
    """

    affine: list[list[float]]
    units: tuple[str, str] = ("mm", "unknown")
    sform_code: int = 1
    qform_code: int = 1
    qform: list[list[float]] | None = None
    """The NIfTI qform, or None if it equals `affine`."""
    zooms: list[float] | None = None
    slice_axis: int = 2
    """Where the file had the singleton axis of a single slice."""
    thickness: float | None = None
    """The slice thickness in millimetres, if it is known to differ from the spacing."""
    slices: list[list[list[float]]] | None = None
    """If the slices are no even stack: each one's own affine, in millimetres."""

    @classmethod
    def of_voxel(cls, voxel: np.ndarray) -> "Geometry":
        """A geometry with a voxel size in millimetres, but no position or orientation."""
        return cls(np.diag([*voxel, 1]).tolist(), sform_code=0, qform_code=0)

    @property
    def millimetres(self) -> np.ndarray:
        """The affine in millimetres."""
        scale = {"meter": 1000, "micron": 0.001}.get(self.units[0], 1)
        return np.diag([scale, scale, scale, 1]) @ np.array(self.affine)

    @property
    def voxel(self) -> tuple[float, ...]:
        """The voxel size in millimetres, as (slice, row, col)."""
        return tuple(np.linalg.norm(self.millimetres[:3, [2, 0, 1]], axis=0).tolist())

    @property
    def placed(self) -> bool:
        """Whether the affine says more than the size of a voxel."""
        return bool(self.sform_code or self.qform_code)

    @property
    def places_slices(self) -> bool:
        """Whether each slice's place in the patient is known."""
        return self.placed or bool(self.slices)

    def refined(self, plane: tuple[int, ...], finer: tuple[int, ...]) -> "Geometry":
        """The same field of view on a finer plane, which shares the pixel n // 2."""
        steps, change = np.divide(plane, finer), np.eye(4)
        change[:2, :2] = np.diag(steps)
        change[:2, 3] = np.floor_divide(plane, 2) - steps * np.floor_divide(finer, 2)
        zooms = self.zooms and list(self.zooms)
        in_plane = [axis for axis in range(3) if axis != self.slice_axis]
        for axis, step in zip(in_plane, steps.tolist(), strict=True):
            if zooms and axis < len(zooms):
                zooms[axis] *= step
        qform = self.qform and (self.qform @ change).tolist()
        affine, slices = (
            (self.affine @ change).tolist(),
            self.slices and (self.slices @ change).tolist(),
        )
        return replace(self, affine=affine, qform=qform, zooms=zooms, slices=slices)


def align(
    image: Stack, geometry: Geometry | None, target: Geometry | None
) -> tuple[Stack, str | None]:
    """Flip and swap `image`'s axes to match `target`, and name any difference that is left."""
    if not (geometry and target and geometry.placed and target.placed):
        return image, None
    sizes, order, flipped, moved = _turned(image, geometry, target)
    slices, mismatch = sizes[2], _mismatch(moved, target.millimetres, [sizes[n] for n in order])
    if order == (0, 1, 2) and all(sizes[axis] == 1 for axis in flipped):
        return image, mismatch
    volumes = np.flip(
        np.moveaxis(image.whole().reshape(-1, slices, *image.plane), (0, 1), (3, 2)), flipped
    )
    turned = arrange(volumes.transpose(*order, 3), ("row", "col", "slice", "time"))
    return turned.unfolded(image.echoes), mismatch


def corner_in(
    image: Stack, geometry: Geometry | None, target: Geometry | None
) -> tuple[int, ...] | None:
    """The target's pixel on which the aligned image starts, if its pixels are the target's too."""
    if not (geometry and target and geometry.placed and target.placed):
        return None
    (sizes, order, _, moved), shifted = _turned(image, geometry, target), target.millimetres
    corner = np.rint(np.linalg.solve(shifted, moved[:, 3])[:2])
    shifted[:, 3] += shifted[:, :2] @ corner
    fits = not _mismatch(moved, shifted, [sizes[axis] for axis in order])
    return tuple(corner.astype(int).tolist()) if fits else None


def _turned(
    image: Stack, geometry: Geometry, target: Geometry
) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...], np.ndarray]:
    """The image's sizes, the order and flips that match the target, and its affine after those."""
    slices = image.shape[image.axes.index("slice")] if "slice" in image.axes else 1
    sizes, own = (*image.plane, slices), geometry.millimetres
    cosines = _directions(target.millimetres).T @ _directions(own)
    order = max(itertools.permutations(range(3)), key=lambda p: abs(cosines[range(3), p]).sum())
    flipped = tuple(axis for to, axis in enumerate(order) if cosines[to, axis] < 0)
    for axis in flipped:
        own[:, 3] += own[:, axis] * (sizes[axis] - 1)
        own[:, axis] *= -1
    return sizes, order, flipped, own[:, [*order, 3]]


def _directions(affine: np.ndarray) -> np.ndarray:
    """The unit vectors of an affine's three axes, as columns."""
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    return affine[:3, :3] / np.where(lengths > 0, lengths, 1)


def _mismatch(own: np.ndarray, other: np.ndarray, sizes: list[int]) -> str | None:
    """The differences between two affines that move a voxel beyond the tolerance, in words."""
    spans = np.array(sizes) - 1
    voxels = [np.linalg.norm(affine[:3, :3], axis=0) for affine in (own, other)]
    limit = TOLERANCE * voxels[1].min()
    problems = []
    if (abs(voxels[0] - voxels[1]) * spans).max() > limit:
        shown = (" x ".join(f"{side:.4g}" for side in voxel) for voxel in voxels)
        problems.append("its voxel size is {} mm, not {} mm".format(*shown))
    chords = np.linalg.norm(_directions(own) - _directions(other), axis=0) * (spans > 0)
    if (chords * voxels[1] * spans).max() > limit:
        problems.append(f"it is rotated by {np.degrees(2 * np.arcsin(chords.max() / 2)):.2g}°")
    if (shift := np.linalg.norm(own[:, 3] - other[:, 3])) > limit:
        problems.append(f"its origin is shifted by {shift:.3g} mm")
    return " and ".join(problems) or None
