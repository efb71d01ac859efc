"""Non-Cartesian readouts with stored trajectories: 2-D, stacks of stars or spirals, and 3-D."""

from typing import NamedTuple

import numpy as np

from hcorosa_cli.data.units import fitting_unit, units_for
from hcorosa_cli.fourier import centred_slice, to_image
from hcorosa_cli.io.raw.images import Images
from hcorosa_cli.io.raw.readouts import SLABS, Readouts, Space, number
from hcorosa_cli.notices import DataError, Notice
from hcorosa_cli.process.memory import check_memory

Paths = dict[int, np.ndarray]
"""Each readout's trajectory (sample, coordinate), by the readout's index."""


class Spokes(NamedTuple):
    samples: np.ndarray
    """(frame, slice, coil, spoke, sample), with one slice if the trajectory is 3-D."""
    points: np.ndarray
    """(frame, slice, spoke, sample, axis): ms, then ([depth,] row, col) in cycles per pixel."""
    sides: np.ndarray
    """(x, y, z) of the image that holds the object."""
    kept: np.ndarray
    voxel: np.ndarray
    is_3d: bool
    unit: str | None


def gather(readouts: Readouts, images: Images) -> Spokes:
    rows = np.flatnonzero(images.imaging)
    space = readouts.space_of(rows[0])
    assert readouts.fetch_points
    fetched = zip(rows.tolist(), readouts.fetch_points(rows), strict=True)
    paths = {row: points[readouts.kept(row)] for row, points in fetched}
    if not all(np.isfinite(path).all() and path.shape[1] > 1 for path in paths.values()):
        raise DataError("its trajectory is missing for some readouts, or is not finite")
    planes = _partitions(list(paths.values()), readouts.lines["step"][rows, 1])
    rank, is_3d = 3 if planes is None else 2, planes is None or bool(planes.any())
    if is_3d and images.counts[1] > 1:
        raise DataError(SLABS)
    paths = {row: path[:, :rank] for row, path in paths.items()}
    kept, voxel = np.ones(3, int), np.where(space.voxel > 0, space.voxel, 1)
    kept[:rank] = _matrix(space, paths, rank)
    unit, divisor = _unit(paths, space, kept[:rank], readouts.warnings)
    paths, sides = {row: path / divisor for row, path in paths.items()}, kept.copy()

    frames, places = images.frames[rows], images.places[rows]
    if planes is not None and is_3d:
        levels, sides[2], kept[2], voxel[2] = _kz_steps(readouts, rows, planes, space)
        if _is_separable(paths, frames, levels, sides[2]):
            places = levels - levels.min()
        else:
            rank, thirds = 3, zip(paths.items(), levels / sides[2], strict=True)
            paths = {row: np.insert(path, 2, third, 1) for (row, path), third in thirds}
    timed = {row: np.column_stack([path, _times(readouts, row)]) for row, path in paths.items()}
    data, points = _by_frame_and_slice(readouts, timed, frames, places)
    if rank == 2 and is_3d:
        before = sides[2] // 2 + levels.min()
        widths = [(0, 0), (before, sides[2] - before - data.shape[1]), *[(0, 0)] * 3]
        check_memory(3 * data.nbytes * sides[2] / data.shape[1])
        data = to_image(np.pad(data, widths), [1])[:, centred_slice(sides[2], kept[2])]
        points, sides[2] = points[:, :1], kept[2]
    middle = data[0, data.shape[1] // 2], points[0, points.shape[1] // 2, ..., :-1]
    # Enlarging a 3-D matrix is costly, and the object's width says little about a thin slab.
    if (width := _object_width(*middle)) > (1.2 * sides.max() if rank == 3 else 0):
        sides[:rank] = np.maximum(sides[:rank], width)
    return Spokes(data, points[..., ::-1], sides, kept, voxel, is_3d, unit)


def _times(readouts: Readouts, row: int) -> np.ndarray:
    """The milliseconds from the excitation to each sample. They are all alike if unknown."""
    line = readouts.lines[row]
    return (line["start"] + line["dwell"] / 1000 * np.arange(line["samples"]))[readouts.kept(row)]


def _by_frame_and_slice(
    readouts: Readouts, paths: Paths, frames: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The samples and the trajectory, as arrays that start with the axes (frame, slice)."""
    rows, counts = np.array(list(paths)), (frames.max() + 1, places.max() + 1)
    groups = [rows[(frames == frame) & (places == place)] for frame, place in np.ndindex(counts)]
    if not all(map(len, groups)):
        raise DataError("some of its frames lack a slice, which is not supported")
    # Unequal readouts are joined into one spoke. An image with fewer samples repeats some.
    lengths = {len(path) for path in paths.values()}
    count = max(sum(len(paths[row]) for row in group) for group in groups)
    layout = (-1, lengths.pop() if len(lengths) == 1 else count)
    check_memory(16 * len(groups) * count * int(readouts.lines["coils"][rows[0]]))
    samples, points = [], []
    for group in groups:
        read = zip(group, readouts.fetch(group), strict=True)
        values = np.concatenate([line[:, readouts.kept(row)] for row, line in read], 1)
        again = np.arange(count) % values.shape[1]
        samples.append(values[:, again].reshape(len(values), *layout))
        own = np.concatenate([paths[row] for row in group])[again]
        points.append(own.reshape(*layout, own.shape[1]))
    data, path = (np.reshape(arrays, (*counts, *arrays[0].shape)) for arrays in (samples, points))
    return data, path


def _partitions(paths: list[np.ndarray], counters: np.ndarray) -> np.ndarray | None:
    """Each readout's partition, or None if kz varies within readouts, as in a 3-D trajectory.

    A third coordinate is kz, or a density weight.
    """
    thirds = [path[:, 2] if path.shape[1] > 2 else np.zeros(1) for path in paths]
    reach = max(abs(path[:, :2]).max() for path in paths)
    if all(np.ptp(third) <= 1e-3 * reach for third in thirds):
        levels = np.array([third[0] for third in thirds])
        if np.ptp(levels) > 1e-3 * reach and not np.ptp(counters):
            gaps = np.diff(np.sort(levels))
            return np.rint((levels - levels.min()) / gaps[gaps > 1e-3 * reach].min()).astype(int)
    elif min(third.min() for third in thirds) < -0.05 * reach:
        return None
    return counters - counters.min()


def _kz_steps(
    readouts: Readouts, rows: np.ndarray, planes: np.ndarray, space: Space
) -> tuple[np.ndarray, int, int, float]:
    """A stack's kz steps from the centre, its slice counts with and without oversampling,
    and its slice thickness."""
    count, view, voxel = planes.max() + 1, space.view[2], space.voxel[2]
    depth = max(count, round(view / voxel) if voxel else space.matrix[2])
    sizes = np.bincount(planes, [abs(line).sum() for line in readouts.fetch(rows)])
    centre = (sizes / np.bincount(planes).clip(1)).argmax()
    first, thickness = int(np.clip(depth // 2 - centre, 0, depth - count)), view / depth or 1
    kept = min(round(space.wanted_view[2] / thickness), depth) if space.matrix[2] > 1 else 0
    return planes + first - depth // 2, depth, kept or depth, thickness


def _is_separable(paths: Paths, frames: np.ndarray, levels: np.ndarray, depth: int) -> bool:
    """Whether an inverse FFT along kz gives a stack's slices.

    A frame's partitions must share one trajectory, and missing ones must be symmetric at the edges.
    """
    lacking = depth // 2 + levels.min(), depth - depth // 2 - 1 - levels.max()
    ends = np.array([np.append(path[0], path[-1]) for path in paths.values()])
    spokes = number((1000 * ends).round())
    alike = all(
        np.array_equal(*(spokes[(frames == frame) & (levels == n)] for n in (level, levels[0])))
        for frame in range(frames.max() + 1)
        for level in range(levels.min(), levels.max() + 1)
    )
    return alike and abs(lacking[0] - lacking[1]) < 2


def _matrix(space: Space, paths: Paths, rank: int) -> np.ndarray:
    """The header's reconstruction matrix, or else that implied by a trajectory in cycles/FOV."""
    if space.wanted_matrix[:rank].min() > 1:
        return space.wanted_matrix[:rank]
    if (reach := max(float(abs(path).max()) for path in paths.values())) < 4:
        raise DataError("its header states no matrix for its trajectory")
    return np.full(rank, 2 * round(reach))


def _unit(
    paths: Paths, space: Space, matrix: np.ndarray, warnings: list[Notice]
) -> tuple[str | None, np.ndarray]:
    """The trajectory's unit, and the divisor that converts it to cycles per pixel."""
    reach, voxel = np.max([abs(p).max(0) for p in paths.values()], 0), space.voxel[: len(matrix)]
    if not reach.all():
        raise DataError("its trajectory does not span a plane")
    # The result's pixels may be finer than those that were encoded.
    known = voxel[0] and space.matrix[0]
    finer = max(space.view[0] / space.matrix[0] / voxel[0], 1) if known else 1
    units = units_for(matrix, voxel, finer)
    units["steps of its readout"] = np.full(len(matrix), finer * max(space.matrix[0], 1))
    if unit := fitting_unit(reach, units, finer):
        return unit, units[unit]
    warnings.append(
        Notice(
            f"its trajectory reaches {reach.max():.4g}, which fits no usual unit; that is taken as "
            "the edge of its matrix, so check the image's scale"
        )
    )
    return None, np.full(len(matrix), 2 * finer * reach.max())


def _object_width(samples: np.ndarray, path: np.ndarray) -> int:
    """The object's width in pixels from the projections of radial spokes, or 0 if unknown.

    An oversampled spoke also sees what lies outside the FOV, which the image must then hold.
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
