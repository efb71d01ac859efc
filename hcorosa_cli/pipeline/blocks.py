"""Cutting k-space into blocks. Long series and deep volumes overlap, and are cross-faded."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.data.block import Block
from hcorosa_cli.data.values import Index
from hcorosa_cli.inspection.kspace import KSpace

VOXELS = 1_500_000  # at most in a block, unless it would then have fewer than SHORTEST slices
SHORTEST, LONGEST = 16, {"time": 32, "slice": 64}
OVERLAP = 6


Span = dict[Index, float]
"""The indices of one block's slices, each with its cross-fade weight: 1 outside an overlap."""


def cut(kspace: KSpace) -> list[Span]:
    """The span of each block. The frames of one slice come in a row, as they share their maps."""
    place = slice(1, None) if "time" in kspace.axes else slice(None)
    return sorted(_spans(kspace, kspace.joint), key=lambda span: min(span)[place])


def _spans(kspace: KSpace, axis: str | None) -> list[Span]:
    """A span for each slice, or overlapping spans along the `axis` that is solved jointly."""
    batch, is_one_volume = kspace.batch, kspace.readout is None
    if axis is None and not is_one_volume:
        return [{index: 1.0} for index in kspace.stack.indices()]
    place = kspace.axes.index(axis or "slice")
    longest = min(max(VOXELS // math.prod(kspace.grid[-2:]), SHORTEST), LONGEST[axis or "slice"])
    return [
        {(*other[:place], along[n], *other[place:]): w for n, w in zip(run, shares, strict=True)}
        for other in np.ndindex(batch[:place] + batch[place + 1 :])
        for along in (kspace.runs if axis == "time" else [range(batch[place])])
        for run, shares in overlapping(len(along), len(along) if is_one_volume else longest)
    ]


def overlapping(length: int, longest: int) -> list[tuple[range, np.ndarray]]:
    """The fewest overlapping ranges of up to `longest` that cover `length`, with their weights.

    The weights cross-fade as sin² over `OVERLAP` slices, and add up to 1 at every slice.
    """
    count = 1 if length <= longest else math.ceil((length - OVERLAP) / (longest - OVERLAP))
    starts = [(length - OVERLAP) * n // count for n in range(count + 1)]
    rise = np.sin(np.pi / 2 * (np.arange(OVERLAP) + 0.5) / OVERLAP) ** 2
    runs = []
    for start, following in pairwise(starts):
        run = range(start, following + OVERLAP)
        shares = np.ones(len(run), np.float32)
        if run.start:
            shares[:OVERLAP] = rise
        if run.stop < length:
            shares[-OVERLAP:] = 1 - rise
        runs.append((run, shares))
    return runs


def block_of(kspace: KSpace, span: Span) -> Block:
    """Read the block of a span: one slice, a 3-D trajectory's volume, or stacked slices."""
    if kspace.has_3d_trajectory:
        return kspace.block(min(span)[:-1])
    if kspace.joint is None and kspace.readout is not None:
        return kspace.block(min(span))
    return stacked(kspace, list(span), kspace.joint)


def stacked(kspace: KSpace, indices: list[Index], axis: str | None) -> Block:
    """The block of these slices, along `axis`."""
    slices = [kspace.block(index) for index in indices]

    def joined(name: str, place: int) -> np.ndarray | None:
        arrays = [getattr(one, name) for one in slices]
        return None if any(array is None for array in arrays) else np.stack(arrays, place)

    planes = [one.encoding for one in slices]
    encoding = planes[0].stacked(planes)
    if kspace.readout is None:  # they are planes of k-space
        assert isinstance(encoding, Grid)
        encoding = Grid(encoding.mask)
    block = replace(
        slices[0],
        encoding=encoding,
        samples=np.concatenate([one.samples for one in slices], 1),
        reference=joined("reference", 0),
        axis="depth" if kspace.readout is None else axis,
    )
    if axis == "time":  # frames share their coils
        return block
    return replace(block, maps=joined("maps", 1), acs=joined("acs", 1), voxel=kspace.voxel)
