"""The coil maps and the reference that go with k-space, arranged and checked against it."""

from collections import Counter
from dataclasses import replace

import numpy as np

from hcorosa_cli.data.axes import Axes, as_slices
from hcorosa_cli.data.geometry import align
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack, arrange_maps, placings, stack_of
from hcorosa_cli.data.values import finite
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.notices import DataError, Option, OptionError
from hcorosa_cli.options import Options

ORTHOGONAL = 0.5  # the most overlap between two sets of maps. That of two frames' maps is near 1


def checked_maps(given: Scan, options: Options, kspace: KSpace) -> Stack:
    """The maps as a stack whose coil axis holds the first set, and then any second."""
    coils, shape = kspace.stack.coils, given.data.shape
    maps = given.stack(role="maps") if given.axes else _arranged(given.array, options, kspace)
    if maps.coils == 2 * coils > 2:
        first, second = np.split(maps.whole(), 2, -3)
        maps = stack_of(first, maps.axes) if options.map_sets == "1" or not second.any() else maps
    elif options.map_sets == "2":
        needs = Option("map_sets", 2), " needs a first or last axis of 2"
        raise DataError(f"its shape is {shape}; ", *needs, role="maps")
    if kspace.readout and "slice" in maps.axes:
        space = maps.whole().swapaxes(-4, -3) if maps.coils > 1 else maps.whole()
        moved = kspace.by_slice(space)
        maps = stack_of(moved.swapaxes(-4, -3) if maps.coils > 1 else moved, maps.axes)
    batch = (*kspace.stack.batch, *kspace.grid[:-2])
    batch = batch[len(batch) - max(len(maps.batch), len(kspace.grid) - 2) :]
    coils_fit = maps.coils == coils or maps.coils == 2 * coils > 2
    own = kspace.stack.plane if kspace.is_refined else kspace.grid
    if not coils_fit or maps.batch != batch or maps.plane not in (own[-2:], kspace.grid[-2:]):
        plane = kspace.shape[-2:] if kspace.readout else own
        raise DataError(
            f"its shape is {shape}; the k-space needs {(coils, *plane)} as coil, row, col, "
            f"{'for each slice' if kspace.readout else 'for all slices or for each'}; ",
            "does it need ",
            Option("axes"),
            "?",
            role="maps",
        )
    if not sum(finite(maps.read(index), index, "maps").any() for index in maps.indices()):
        raise DataError("the maps are zero everywhere", role="maps")
    if maps.plane != kspace.grid[-2:]:
        return stack_of(_refined(maps.whole(), kspace.grid), maps.axes)
    return maps


def _refined(maps: np.ndarray, finer: Shape) -> np.ndarray:
    """Maps on a finer plane that shares the pixel n // 2, by linear interpolation.

    Zeros are left out of the mean, so maps that were masked keep their size up to their edge.
    """
    for axis, new in zip((-2, -1), finer, strict=True):
        old = maps.shape[axis]
        places = (np.arange(new) - new // 2) * old / new + old // 2
        below, above = (
            maps.take(near(places).astype(int), axis, mode="clip") for near in (np.floor, np.ceil)
        )
        share = np.expand_dims(places % 1, (1,) if axis == -2 else ()).astype(np.float32)
        maps = np.where((below == 0) | (above == 0), below + above, below + share * (above - below))
    return maps


def axes_of_maps(kspace: KSpace, asked: Axes | None) -> Axes | None:
    """The order of unnamed maps' axes: the k-space's, or coils first for a 3-D trajectory."""
    if not kspace.has_3d_trajectory:
        return asked
    return ("coil", "slice", "row", "col") if kspace.stack.coils > 1 else ("slice", "row", "col")


def _arranged(array: np.ndarray, options: Options, kspace: KSpace) -> Stack:
    """Maps whose axes have no names. An axis of 2, first or last, may hold two sets."""
    axes = axes_of_maps(kspace, options.axes)
    whole, squeezed = _by_sizes(array, axes, kspace), array.squeeze()
    for place in (0, -1) if squeezed.ndim > 3 and kspace.stack.coils > 1 else ():
        parts = np.moveaxis(squeezed, place, 0)
        sets = [_by_sizes(part, axes, kspace) for part in parts] if len(parts) == 2 else []
        if sets and sets[0] and sets[1]:
            first, second = sets[0].whole(), sets[1].whole()
            if whole is None or _are_two_sets(first, second, whole.axes):
                return stack_of(np.concatenate([first, second], -3), sets[0].axes)
    return whole or arrange_maps(array, axes)


def _are_two_sets(first: np.ndarray, second: np.ndarray, axes: Axes) -> bool:
    """Whether two arrays of maps are two sets, and not the maps of two frames or slices."""
    overlap = abs((first.conj() * second).sum(-3)).sum()
    most = np.sum(np.linalg.norm(first, axis=-3) * np.linalg.norm(second, axis=-3))
    # A slice may have no maps at all, but a frame has those of its neighbour.
    return bool(overlap < ORTHOGONAL * most if most else "slice" not in axes)


def _by_sizes(array: np.ndarray, axes: Axes | None, kspace: KSpace) -> Stack | None:
    """Maps with the k-space's axes, less any that they don't change along, if their sizes fit.

    The axes may be in the order that the user named, or in ours.
    """
    sizes = dict(zip(as_slices(kspace.stored_axes), kspace.stored_shape, strict=True))
    are_finer = kspace.is_refined and Counter(kspace.grid) <= Counter(array.shape)
    if are_finer or not kspace.sampling.on_grid:
        sizes |= dict(zip(("slice", "row", "col")[-len(kspace.grid) :], kspace.grid, strict=True))
    names = tuple(axis for axis in ("time", "slice", "coil", "row", "col") if axis in sizes)
    full = replace(kspace.stack, shape=tuple(sizes[axis] for axis in names), axes=names)
    needed = {"coil", "row", "col"} & {*names}
    for order in (axes and as_slices(axes), None) if array.dtype.kind == "c" else ():
        if ways := [way for has, way in placings(array, order, full).items() if needed <= {*has}]:
            # Maps change from slice to slice, and hardly over time.
            placed = min(ways, key=lambda way: way.shape)
            first = next(n for n, side in enumerate(placed.shape) if side > 1)
            spread = np.broadcast_to(placed.reshape(placed.shape[first:]), full.shape[first:])
            return stack_of(spread, names[first:])
    return None


def checked_reference(scan: Scan, kspace: KSpace) -> Stack:
    """The true image that λ is tuned on, oriented like the result and indexed like the k-space."""
    if (given := scan.companions.get("reference")) is None:
        raise OptionError(Option("lam", "best"), " needs ", Option("reference"))
    image, _ = align(given.stack(kspace.image_axes, "reference"), given.geometry, kspace.geometry)
    image = image.folded()
    if image.shape != kspace.shape:
        message = f"its shape is {image.shape}, and the result's is {kspace.shape}"
        raise DataError(message, role="reference")
    for index in image.indices():
        finite(image.read(index), index, "reference")
    if region := scan.companions.get("region"):
        scored = region.array.reshape(image.shape)
        image = stack_of(np.where(scored, image.whole(), np.nan), image.axes)
    return stack_of(kspace.by_slice(image.whole()), image.axes) if kspace.readout else image
