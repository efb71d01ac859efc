"""Readouts with stored trajectories: radial, spiral or any other in a plane, and stacks of them."""

from typing import NamedTuple

import numpy as np

from hcorosa_cli.errors import DataError
from hcorosa_cli.formats.raw.images import Images
from hcorosa_cli.formats.raw.readouts import SLABS, Readouts, Space, number
from hcorosa_cli.fourier import centred_slice, to_image
from hcorosa_cli.memory import check_memory

REACH = 0.7, 1.1  # of a trajectory in units that fit, relative to the matrix's edge


class Spokes(NamedTuple):
    samples: np.ndarray
    """(frame, slice, coil, spoke, sample)."""
    points: np.ndarray
    """(frame, spoke, sample, 2) as (row, col) in cycles per pixel."""
    sides: np.ndarray
    """(x, y, z) of the image that holds the object."""
    kept: np.ndarray
    voxel: np.ndarray
    is_3d: bool


def gather(readouts: Readouts, images: Images) -> Spokes:
    rows = np.flatnonzero(images.imaging)
    lines, space = readouts.lines[rows], readouts.space_of(rows[0])
    assert readouts.fetch_points
    paths = {
        row: p[readouts.kept(row)] for row, p in zip(rows, readouts.fetch_points(rows), strict=True)
    }
    if not all(np.isfinite(path).all() and path.shape[1] > 1 for path in paths.values()):
        raise DataError("its trajectory is missing for some readouts, or is not finite")
    planes = _partitions(list(paths.values()), lines["step"][:, 1])
    is_3d, (frames, slices) = bool(planes.any()), images.counts
    if is_3d and slices > 1:
        raise DataError(SLABS)
    planes = planes if is_3d else images.places[rows]
    depth = int(planes.max()) + 1
    groups = [
        rows[(images.frames[rows] == frame) & (planes == plane)]
        for frame, plane in np.ndindex(frames, depth)
    ]
    if not all(map(len, groups)):
        raise DataError("some of its frames lack a slice or a partition, which is not supported")

    # Readouts of unequal lengths form one long spoke. An image with fewer repeats its own.
    lengths = {len(path) for path in paths.values()}
    count = max(sum(len(paths[row]) for row in group) for group in groups)
    layout = (-1, lengths.pop() if len(lengths) == 1 else count)
    check_memory(16 * len(groups) * count * int(lines["coils"][0]))
    samples, points = [], []
    for group in groups:
        read = zip(group, readouts.fetch(group), strict=True)
        values = np.concatenate([line[:, readouts.kept(row)] for row, line in read], 1)
        again = np.arange(count) % values.shape[1]
        samples.append(values[:, again].reshape(len(values), *layout))
        points.append(
            np.concatenate([paths[row][:, :2] for row in group])[again].reshape(*layout, 2)
        )
    data, path = (np.reshape(a, (frames, depth, *a[0].shape)) for a in (samples, points))
    if np.ptp(path, axis=1).max() > 1e-3 * abs(path).max():
        raise DataError(
            "its slices or partitions have different trajectories, which is not supported"
        )

    voxel = np.where(space.voxel > 0, space.voxel, 1)
    if is_3d:
        data, voxel[2] = _slices(data, space)
    kept = np.array([*_matrix(space, path), data.shape[1] if is_3d else 1])
    path = path[:, 0] / _units(path, space, kept[:2], readouts.warnings)
    sides = np.maximum(kept, [*[_object_width(data[0, data.shape[1] // 2], path[0])] * 2, 0])
    return Spokes(data, path[..., ::-1], sides, kept, voxel, is_3d)


def _partitions(paths: list[np.ndarray], counters: np.ndarray) -> np.ndarray:
    """Each readout's plane of k-space. A third coordinate is kz, or a density weight."""
    thirds = [path[:, 2] if path.shape[1] > 2 else np.zeros(1) for path in paths]
    reach = max(abs(path[:, :2]).max() for path in paths)
    if all(np.ptp(third) <= 1e-3 * reach for third in thirds):
        levels = np.array([third[0] for third in thirds])
        if np.ptp(levels) > 1e-3 * reach and not np.ptp(counters):
            return number((1000 * (levels - levels.min()) / np.ptp(levels)).round())
    elif min(third.min() for third in thirds) < -0.05 * reach:
        raise DataError("its trajectory is 3-D; only planes and stacks of them are supported")
    return counters - counters.min()


def _slices(stack: np.ndarray, space: Space) -> tuple[np.ndarray, float]:
    """A stack's partitions as slices without their oversampling, and a slice's thickness."""
    count, view, voxel = stack.shape[1], space.view[2], space.voxel[2]
    depth = max(count, round(view / voxel) if voxel else space.matrix[2])
    check_memory(3 * stack.nbytes * depth / count)
    centre = np.moveaxis(abs(stack), 1, 0).reshape(count, -1).sum(1).argmax()
    first = int(np.clip(depth // 2 - centre, 0, depth - count))
    padded = np.pad(stack, [(0, 0), (first, depth - count - first), (0, 0), (0, 0), (0, 0)])
    thickness = view / depth or 1
    kept = min(round(space.wanted_view[2] / thickness), depth) if space.matrix[2] > 1 else 0
    return to_image(padded, [1])[:, centred_slice(depth, kept or depth)], thickness


def _matrix(space: Space, path: np.ndarray) -> np.ndarray:
    """Without one in the header, only a trajectory in pixels of k-space says how large it is."""
    if space.wanted_matrix[:2].min() > 1:
        return space.wanted_matrix[:2]
    if abs(path).max() < 4:
        raise DataError("its header states no matrix for its trajectory")
    return np.full(2, 2 * round(float(abs(path).max())))


def _units(path: np.ndarray, space: Space, matrix: np.ndarray, warnings: list[str]) -> np.ndarray:
    """What turns the trajectory into cycles per pixel. It is in the unit that reaches the edge."""
    reach, voxel = abs(path).reshape(-1, 2).max(0), space.voxel[:2]
    if not reach.all():
        raise DataError("its trajectory does not span a plane")
    # The result's pixels may be finer than those that were encoded.
    finer = (
        max(space.view[0] / space.matrix[0] / voxel[0], 1) if voxel[0] and space.matrix[0] else 1
    )
    units = [np.full(2, span * finer) for span in (1, 2, 2 * np.pi)]
    units += [matrix, np.full(2, finer * max(space.matrix[0], 1))]
    per_millimetre = [angle / voxel for angle in (1, 2 * np.pi) if voxel.all()]
    # With voxels near 1 mm those look like the first units, which far more writers use.
    for tried in [*units, *(1000 * unit for unit in per_millimetre)], per_millimetre:
        shares = [2 * finer * (reach / unit).max() for unit in tried]
        if fitting := [n for n, share in enumerate(shares) if REACH[0] < share <= REACH[1]]:
            return np.asarray(tried[min(fitting, key=lambda n: abs(shares[n] - 1))], float)
    warnings.append(
        f"its trajectory reaches {reach.max():.4g}, which fits no usual unit; that is taken as "
        "the edge of its matrix, so check the image's scale"
    )
    return np.full(2, 2 * finer * reach.max())


def _object_width(samples: np.ndarray, path: np.ndarray) -> int:
    """In pixels, from the projections that straight, evenly sampled spokes give. Otherwise 0.

    An oversampled spoke also sees what lies outside the view, which the image must then hold.
    """
    moves = np.diff(path, axis=1)
    step = float(np.linalg.norm(moves, axis=-1).mean())
    through = abs(path[:, 0] + path[:, -1]).max() < 0.1
    if not (step and through) or np.ptp(moves, axis=1).max() > 0.1 * step:
        return 0
    profile = (abs(to_image(samples / (abs(samples).max() or 1), [-1])) ** 2).sum((0, 1))
    seen = np.flatnonzero(profile - profile.min() > 0.01 * np.ptp(profile))
    reach = abs(seen - len(profile) // 2).max(initial=0) / (len(profile) * step)
    return 8 * int(np.ceil(reach / 4)) if profile.max() > 10 * profile.min() else 0
