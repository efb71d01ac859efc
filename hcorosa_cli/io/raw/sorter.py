"""Sorts any vendor's readouts into k-space. Where data and header conflict, the data wins.

Rows are the phase encoding and columns the readout. A Cartesian 3-D scan becomes slices along its
readout, with its two phase encodings as rows and columns. Repetitions and cardiac phases
are times, and contrasts and sets are echoes. A scan that has both keeps them on two axes.
"""

from functools import cache

import numpy as np

from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index
from hcorosa_cli.fourier import centred_slice
from hcorosa_cli.io.raw import epi
from hcorosa_cli.io.raw.bipolar import with_true_directions
from hcorosa_cli.io.raw.counters import with_true_counters
from hcorosa_cli.io.raw.grid import Grid, Lines
from hcorosa_cli.io.raw.images import Images, find_images
from hcorosa_cli.io.raw.offgrid import gather
from hcorosa_cli.io.raw.placing import place
from hcorosa_cli.io.raw.readouts import SLABS, Kind, Readouts, number
from hcorosa_cli.io.raw.times import frame_times
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.process.memory import check_memory, memory


def sort(readouts: Readouts, role: str) -> Scan:
    if role != "kspace":
        raise DataError("it holds raw k-space, which only ", Option("kspace"), " takes")
    readouts = readouts.without_discarded()
    was_epi, spacing = False, None
    if not readouts.fetch_points:
        readouts = epi.on_even_steps(readouts)
        if was_epi := epi.is_epi(readouts):
            readouts, spacing = epi.in_one_direction(readouts), epi.row_spacing(readouts)
        readouts = with_true_directions(with_true_counters(readouts))
    images = find_images(readouts)
    scan = (_non_cartesian if readouts.fetch_points else _cartesian)(readouts, images)
    scan.warnings = list(dict.fromkeys(readouts.warnings))
    scan.times = frame_times(readouts, images)
    assert scan.raw
    raw = scan.raw._replace(is_conjugate=readouts.is_conjugate, frequency=readouts.frequency)
    scan.raw = raw._replace(echo_spacing=spacing, dwell=None) if was_epi else raw
    return scan


def _cartesian(readouts: Readouts, images: Images) -> Scan:
    grid, (frames, slices) = Grid(readouts, images), images.counts
    if grid.is_3d and slices > 1:
        raise DataError(SLABS)
    order = (1, 2, 0) if grid.is_3d else (1, 0, 2)
    coils, plane = int(readouts.lines["coils"][images.imaging][0]), grid.sides[list(order[:2])]
    sizes = {"time": frames, "slice": int(grid.kept[0]) if grid.is_3d else slices, "coil": coils}
    sizes = {axis: n for axis, n in sizes.items() if n > 1}
    axes = (*sizes, "row", "col")

    # Every slice of a 3-D scan needs every line, so those of all frames are kept: whole, or a
    # slab of slices at a time if memory is short.
    held = 8 * coils * int(grid.kept[0]) * int(np.sum(images.imaging | images.reference))
    thick = -(-int(grid.kept[0]) // -(-4 * held // memory()))
    held = held * thick // int(grid.kept[0]) if grid.is_3d else 0
    check_memory(held + 16 * coils * int(plane.prod()))
    kept: dict[tuple[int, int], Lines] = {}

    def kspace(index: Index, for_maps: bool) -> np.ndarray | None:
        named = dict(zip(axes, index, strict=False))
        frame, depth = named.get("time", 0), named.get("slice", 0)
        slab = 0 if grid.is_3d else depth
        rows = lines_of(frame, slab, for_maps)
        if not rows.size:
            return None
        if not grid.is_3d:
            return grid.plane(grid.gathered(rows))
        first = depth - depth % thick
        if (first, rows[0]) not in kept:
            if any(other != first for other, _ in kept):
                kept.clear()
            kept[first, rows[0]] = grid.gathered(rows, slice(first, first + thick))
        return grid.plane(kept[first, rows[0]], depth - first)

    @cache
    def lines_of(frame: int, slab: int, for_maps: bool) -> np.ndarray:
        return (
            _calibration_lines(readouts, images, frame, slab)
            if for_maps
            else images.rows(frame, slab)
        )

    def one_slice(index: Index) -> np.ndarray:
        values, shape = kspace(index, False), stack.shape[len(index) :]
        return np.zeros(shape, np.complex64) if values is None else values.reshape(shape)

    stack = Stack((*sizes.values(), *plane.tolist()), axes, True, one_slice)
    rows, cols = (centred_slice(int(grid.sides[n]), int(grid.kept[n])) for n in order[:2])
    shares_acs = images.separate or 0 < len(set(images.frames[images.reference])) < frames
    calibration = (lambda index: kspace(index, True)) if shares_acs else None
    raw = Raw((rows, cols), _noise(readouts, images), calibration, grid.is_3d, held=held)
    imaging = readouts.lines[images.imaging]
    if not (grid.is_3d or imaging["reverse"].any()):
        raw = raw._replace(
            dwell=1e-6 * float(imaging["dwell"][0] * grid.samples / plane[1]) or None
        )
    geometry, whole = (
        place(readouts, images, grid.kept, grid.voxel, order),
        stack.unfolded(images.echoes),
    )
    return Scan(whole, whole.axes, raw, geometry=geometry)


def _calibration_lines(readouts: Readouts, images: Images, frame: int, slab: int) -> np.ndarray:
    """Indices of the calibration (ACS) lines for an image, or none if it has its own.

    They all come from one frame, as frames of different contrast might cancel.
    """
    rows = np.flatnonzero(images.reference & (images.places == slab))
    if not rows.size or frame in images.frames[rows]:
        return rows[:0]
    if images.separate:
        return rows[number(readouts.lines["frame"][rows]) == 0]
    return images.rows(images.frames[rows[0]], slab)


def _non_cartesian(readouts: Readouts, images: Images) -> Scan:
    spokes = gather(readouts, images)
    axes = "time", "slice", "coil", "row", "col"
    shape, kept = (
        sizes[: spokes.points.shape[-1] - 1][::-1].tolist() for sizes in (spokes.sides, spokes.kept)
    )
    points = spokes.points
    for axis in (1, 0):  # images that share their trajectory get one
        points = points if np.ptp(points[..., 1:], axis).max() > 1e-4 else points.take([0], axis)
    points, times = points[..., 1:], points[..., 0] / 1000
    crop, noise = tuple(map(centred_slice, shape, kept)), _noise(readouts, images)
    raw = Raw(crop, noise, None, spokes.is_3d, points, tuple(shape), spokes.unit)
    is_timed = (np.ptp(times, -1) > 0).all()
    raw = raw._replace(sample_times=times if is_timed else None)
    geometry = place(readouts, images, spokes.kept, spokes.voxel, (1, 0, 2))
    if images.echoes == 1:
        return Scan(spokes.samples, axes, raw, geometry=geometry)

    def apart(array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, min(images.echoes, len(array)), *array.shape[1:])

    # All echoes are timed as the first, from their own centre of k-space.
    raw = raw._replace(trajectory=apart(points), sample_times=times[0] if is_timed else None)
    return Scan(apart(spokes.samples), ("time", "echo", *axes[1:]), raw, geometry=geometry)


def _noise(readouts: Readouts, images: Images) -> np.ndarray | None:
    """The noise scan, brought to the bandwidth and the averaging of the imaging lines."""
    lines, used = readouts.lines, images.imaging
    coils = lines["coils"][used][0]
    rows = np.flatnonzero((lines["kind"] == Kind.NOISE) & (lines["coils"] == coils))
    if not rows.size:
        return None
    read = zip(rows, readouts.fetch(rows), strict=True)
    noise = np.concatenate([line[:, readouts.kept(row)] for row, line in read], axis=1)
    if noise.shape[1] < 4 * coils or not noise.any():
        readouts.warnings.append(Notice("its noise scan is too short or empty, and was ignored"))
        return None
    own, dwell = (lines["dwell"][at][0] for at in (rows, used))
    variance = (own / dwell if own > 0 and dwell > 0 else 1) / readouts.noise_bandwidth
    if readouts.fetch_points is None:
        averages = np.bincount(
            number(images.frames[used], images.places[used], lines["step"][used])
        )
        variance *= np.mean(1 / averages)
    return noise * float(np.sqrt(variance))
