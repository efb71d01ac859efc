"""Samples off the grid, matched with their trajectory."""

from dataclasses import replace

import numpy as np

from hcorosa_cli.data.axes import BATCH, ORDER, Axes
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack, stack_of
from hcorosa_cli.data.values import check_numeric
from hcorosa_cli.inspection.field import trajectory_times
from hcorosa_cli.inspection.points import checked_points, readout_axis, steps_of
from hcorosa_cli.inspection.sampling import Sampling
from hcorosa_cli.notices import DataError, Notice, Option, Warn
from hcorosa_cli.options import Options


def arrange_samples(
    kspace: Scan, trajectory: Scan, options: Options, warn: Warn
) -> tuple[Stack, Sampling]:
    """The samples with each coil's in one row, readout after readout, and where they lie.

    The samples have the trajectory's shape, with any other axes all before it or all after it. A
    single one is the coils. The trajectory may have axes for the frames and slices too.
    """
    given = _unflattened(
        checked_points(trajectory, options.shape, kspace.voxel, warn), kspace.array
    )
    rows, stated = options.shape[-2] if options.shape else 0, kspace.companions.get("sample_times")
    times = trajectory_times(given, rows, stated, options.dwell, options.echo_spacing)
    # Each point carries its step to the next sample and its time, so all are rearranged alike.
    extras = [steps_of(given)] if times is None else [steps_of(given), times[..., None]]
    samples, names, coordinates = _match_axes(kspace, np.concatenate([given, *extras], -1))
    along = readout_axis(coordinates[0, 0, ..., : given.shape[-1]])
    samples = np.moveaxis(samples, len(names) + along, -1)
    coordinates = np.moveaxis(coordinates, 2 + along, -2)
    if given.shape[-1] == 3 and {"slice", "depth"} & set(names):
        raise DataError("a 3-D trajectory measures one volume, so it has no slice or depth axis")
    if options.spokes_per_frame:
        if "time" in names:
            raise DataError(
                "it has frames already, so ", Option("spokes_per_frame"), " has none to cut"
            )
        samples, coordinates = _cut_into_frames(
            samples, coordinates[0], options.spokes_per_frame, warn
        )
        samples, names = (samples, ("time", *names)) if len(samples) > 1 else (samples[0], names)
    stack = stack_of(samples.reshape(*samples.shape[: len(names)], 1, -1), (*names, "row", "col"))
    flat = coordinates.reshape(*coordinates.shape[:2], -1, coordinates.shape[-1]).swapaxes(2, 3)
    if times is not None:
        flat, times = flat[:, :, :-1], flat[:, :, -1]
    points = np.stack(np.split(flat, 2, 2))  # (points or steps, frame, slice, axis, sample)
    assert options.shape
    depth = stack.batch[-1] if "depth" in names else None
    if len(options.shape) > given.shape[-1] and options.shape[0] != depth:
        raise DataError(
            "it lies in a plane, so ", Option("shape"), " takes two sides", role="trajectory"
        )
    if depth and _partitions_differ(stack, points):
        stack, points = _as_3d_trajectory(stack, points)
        if times is not None:
            times = np.tile(times, (1, depth // times.shape[1], 1)).reshape(len(times), 1, -1)
    return stack, Sampling(trajectory=points, given_trajectory=given, times=times)


def with_one_series_axis(kspace: Scan, trajectory: Scan) -> tuple[Scan, Scan, int]:
    """The samples and their trajectory with any echoes folded into the frames, and their number.

    A trajectory may start with an axis for the times, for the echoes, or for both.
    """
    axes = kspace.axes or ()
    if "echo" not in axes:
        return kspace, trajectory, 1
    if len(axes) > kspace.array.ndim:
        shape = f"its shape is {kspace.array.shape}, which doesn't fit "
        raise DataError(shape, Option("axes", ",".join(axes)))
    samples = np.moveaxis(kspace.array, [axes.index("time"), axes.index("echo")], [0, 1])
    (times, echoes), points = samples.shape[:2], trajectory.array
    own = points.shape[: -2 if points.dtype.kind == "c" else -3]
    if own[:2] == (echoes, times) and axes.index("echo") < axes.index("time"):
        points = points.swapaxes(0, 1)
    elif (
        own
        and own[0] in (times, echoes)
        and not (own[0] == times and own[1:2] in [(1,), (echoes,)])
    ):
        points = np.expand_dims(points, 1 if own[0] == times else 0)
    if own and points.shape[:2] != (1, 1) and points.shape[0] in (1, times) and points.ndim > 3:
        points = np.broadcast_to(points, (times, echoes, *points.shape[2:]))
        points = points.reshape(-1, *points.shape[2:])
    others = (axis for axis in axes if axis not in ("time", "echo"))
    kspace = replace(kspace, data=samples.reshape(-1, *samples.shape[2:]), axes=("time", *others))
    return kspace, replace(trajectory, data=points), echoes if times > 1 else 1


def _unflattened(points: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """A table's list of points, shaped like the samples' first or last axes.

    It may run along those as NumPy does or as MATLAB does: the signal is nearest to DC in one.
    """
    if points.ndim != 2 or len(points) in samples.shape or samples.dtype.kind not in "iufc":
        return points
    sizes = np.nan_to_num(abs(samples.squeeze()), posinf=0)
    sizes = sizes.sum(-1) if samples.dtype.kind != "c" and sizes.shape[-1:] == (2,) else sizes
    best, least = points, np.inf
    for count in range(2, sizes.ndim + 1):
        for own in range(-count, 0), range(count):
            moved = np.moveaxis(sizes, own, range(count))
            if np.prod(shape := moved.shape[:count]) != len(points):
                continue
            energy = np.square(moved.reshape(*shape, -1), dtype=float).sum(-1)
            for shaped in points.reshape(*shape, -1), points.reshape(*shape, -1, order="F"):
                if (spread := np.vdot(energy, np.linalg.norm(shaped, axis=-1))) < least:
                    best, least = shaped, spread
    return best


def _match_axes(kspace: Scan, points: np.ndarray) -> tuple[np.ndarray, Axes, np.ndarray]:
    """Match the samples' axes with the trajectory's, by their sizes.

    Returns the samples with their other axes first, the names of those axes, and the points as
    (frame, slice, ..., axis).
    """
    stored, axes = kspace.array, kspace.axes or ("coil",)
    check_numeric(stored, None)
    if len(axes) == stored.ndim:
        axes = tuple(a for a, n in zip(axes, stored.shape, strict=True) if n > 1 or a == "col")
    samples, names = stored.squeeze(), [a for a in axes if a not in ("row", "col", "part")]
    if samples.dtype.kind != "c" and samples.shape[-1:] == (2,):
        samples = samples[..., 0] + 1j * samples[..., 1]
    fault = f"and the trajectory has samples of shape {points.shape[:-1]}; see ", Option("axes")
    for layout in _trajectory_layouts(points, names):
        sample_shape, moved = layout.shape[2:-1], samples
        extra = samples.ndim - len(sample_shape)
        samples_lead = samples.shape[: len(sample_shape)] == sample_shape
        if samples_lead and (samples.shape[extra:] != sample_shape or axes[0] in ("row", "col")):
            moved = np.moveaxis(samples, range(len(sample_shape)), range(extra, samples.ndim))
        if extra < 0 or moved.shape[extra:] != sample_shape:
            continue
        if len(names) != extra and (extra or layout.shape[:2] != (1, 1)):
            fault = (
                "which is ambiguous; name the axes, as in ",
                Option("axes", "time,coil,spoke,sample"),
            )
            continue
        sizes = dict(zip(names, moved.shape[:extra], strict=False))
        frames, slices = sizes.get("time"), sizes.get("slice") or sizes.get("depth")
        if len(layout) in (1, frames) and layout.shape[1] in (1, slices):
            order = sorted(range(extra), key=lambda axis: ORDER.index(names[axis]))
            moved = moved.transpose(*order, *range(extra, samples.ndim))
            return moved, tuple(names[axis] for axis in order), layout
    raise DataError(f"its shape is {stored.shape}, ", *fault)


def _trajectory_layouts(points: np.ndarray, names: list[str]) -> list[np.ndarray]:
    """Each way to view the points as (frame, slice, ..., axis), for k-space with these axes.

    A trajectory's own axes of frames or slices may come before its samples, or after them.
    """
    batch, layouts = [name for name in names if name in BATCH], []
    ends = [points, np.moveaxis(points, -2, 0)] if points.ndim > 2 else []
    if len(batch) == 2 and points.ndim > 3:
        layouts.append(points if batch[0] == "time" else points.swapaxes(0, 1))
    layouts += [end[:, None] for end in ends if "time" in batch]
    layouts += [end[None] for end in ends if set(batch) - {"time"}]
    layouts.append(points[None, None])
    # BART has samples before spokes, and NumPy's users the reverse.
    return [*layouts, *(layout.swapaxes(-3, -2) for layout in layouts if layout.ndim > 4)]


def _cut_into_frames(
    samples: np.ndarray, coordinates: np.ndarray, count: int, warn: Warn
) -> tuple[np.ndarray, np.ndarray]:
    """The samples and their coordinates, each with a first axis of frames of `count` spokes."""
    if coordinates.ndim != 4:
        raise DataError(
            Option("spokes_per_frame"), " needs it as (spoke, sample, axis)", role="trajectory"
        )
    slices, spokes, *rest = coordinates.shape
    frames, spare = divmod(spokes, count)
    if not frames:
        raise DataError(f"it has {spokes} spokes, fewer than ", Option("spokes_per_frame"))
    if spare:
        warn(Notice(f"the last {spare} of its {spokes} spokes fill no frame, and were left out"))
    kept = samples[..., : frames * count, :].reshape(*samples.shape[:-2], frames, count, -1)
    coordinates = coordinates[:, : frames * count].reshape(slices, frames, count, *rest)
    return np.moveaxis(kept, -3, 0), coordinates.swapaxes(0, 1)


def _partitions_differ(stack: Stack, points: np.ndarray) -> bool:
    """Whether a stack of stars rotates from one partition to the next, or lacks partitions."""
    assert stack.array is not None
    filled = stack.array.any(tuple(range(len(stack.batch), stack.array.ndim)))
    return bool(np.ptp(points[0], 1).any() or not filled.all())


def _as_3d_trajectory(stack: Stack, points: np.ndarray) -> tuple[Stack, np.ndarray]:
    """A stack of stars as one 3-D trajectory, for partitions that no FFT along kz separates."""
    assert stack.array is not None
    depth, names = stack.batch[-1], tuple(axis for axis in stack.axes if axis != "depth")
    samples = np.moveaxis(stack.array, stack.axes.index("depth"), -2)

    def with_kz(planar: np.ndarray, kz: np.ndarray) -> np.ndarray:
        volume = np.empty((len(planar), 3, depth, planar.shape[-1]))
        volume[:, 0], volume[:, 1:] = kz[:, None], planar.swapaxes(1, 2)
        return volume.reshape(len(planar), 1, 3, -1)

    kz = (np.arange(depth) - depth // 2) / depth
    rows = samples.reshape(*samples.shape[: len(names) - 2], 1, -1)
    return stack_of(rows, names), np.stack([with_kz(points[0], kz), with_kz(points[1], 0 * kz)])
