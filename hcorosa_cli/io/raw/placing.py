"""Where a raw scan's image lies in the patient."""

from dataclasses import replace

import numpy as np

from hcorosa_cli.data.geometry import LPS, Geometry
from hcorosa_cli.io.raw.images import Images
from hcorosa_cli.io.raw.readouts import Readouts
from hcorosa_cli.notices import Notice


def place(
    readouts: Readouts,
    images: Images,
    kept: np.ndarray,
    voxel: np.ndarray,
    order: tuple[int, int, int],
) -> Geometry:
    """Geometry of an image of `kept` voxels (x, y, z), with (row, col, slice) along `order`."""
    rows = np.flatnonzero(images.imaging)
    slices = readouts.lines[rows[np.unique(images.places[rows], return_index=True)[1]]]
    directions, centres = slices["directions"].astype(float), slices["position"].astype(float)
    unplaced = Geometry.of_voxel(voxel[list(order)])
    if not abs(np.linalg.det(np.nan_to_num(directions[0]))) > 0.9 or not np.isfinite(centres).all():
        return unplaced
    thickness = None if kept[2] > 1 else float(voxel[2])

    def affine(steps: np.ndarray, centre: np.ndarray) -> list[list[float]]:
        rows = np.column_stack([*steps[list(order)], centre - (kept // 2) @ steps])
        return [*(LPS[:3, :3] @ rows).tolist(), [0, 0, 0, 1]]

    own = list(map(affine, directions * voxel[:, None], centres))
    if np.ptp(directions, axis=0).max() > 0.02:
        fault = "its slices differ in orientation, so only DICOM output has their places"
        readouts.warnings.append(Notice(fault))
        return replace(unplaced, thickness=thickness, slices=own)
    steps, gaps = directions[0] * voxel[:, None], np.diff(centres, axis=0)
    if (gaps @ directions[0, 2]).any():
        steps[2] = gaps.mean(0)
    if uneven := gaps.size and np.ptp(gaps, axis=0).max() > 0.05 * np.linalg.norm(steps[2]):
        fault = "its slices are not evenly stacked, so only DICOM output has their exact places"
        readouts.warnings.append(Notice(fault))
    return Geometry(affine(steps, centres[0]), thickness=thickness, slices=own if uneven else None)
