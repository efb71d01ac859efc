"""The calibration that the frames of a slice share, where they are solved in several blocks."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration.calibrate import shared_calibration
from hcorosa_cli.calibration.coils import Calibration
from hcorosa_cli.calibration.maps.coarse import SIDE
from hcorosa_cli.calibration.pooling import still_image
from hcorosa_cli.data.block import Block
from hcorosa_cli.data.values import Index
from hcorosa_cli.fourier import resize_centred
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.blocks import LONGEST, Span, block_of, stacked


def shared_calibrations(
    kspace: KSpace, spans: list[Span], options: Options
) -> Iterator[Calibration | None]:
    """For each span its shared calibration, or None if its block is calibrated on its worker."""
    frames = kspace.stack.batch[0] if "time" in kspace.axes else 1
    frames_a_block = len(spans[0]) if kspace.joint == "time" else 1
    needs_maps = kspace.stack.coils > 1 and kspace.maps is None and options.solves
    if not needs_maps or frames_a_block == frames:
        yield from [None] * len(spans)
        return
    for slices, group in groupby(spans, lambda span: [*dict.fromkeys(at[1:] for at in span)]):
        calibration = shared_calibration(_calibrating_block(kspace, slices), options.map_sets)
        yield from (calibration for _ in group)


def _calibrating_block(kspace: KSpace, slices: list[Index]) -> Block:
    """The block from which the coil maps of these slices are estimated, for all frames."""
    times = range(min(kspace.stack.batch[0], LONGEST["time"]))

    def series(place: Index) -> Block:
        return stacked(kspace, [(time, *place) for time in times], "time")

    if kspace.has_3d_trajectory and not kspace.varies:
        return kspace.block(kspace.strongest)
    if kspace.has_3d_trajectory:  # the spokes of the first frames, as those of one volume
        frames = [kspace.block((time,)) for time in times]
        encodings = [frame.encoding for frame in frames]
        samples = np.concatenate([frame.samples for frame in frames], 1)
        encoding, samples = encodings[0].stacked(encodings).pooled(samples)
        return replace(frames[0], encoding=encoding, samples=samples)
    if len(slices) == 1:
        return series(slices[0])
    block = block_of(kspace, {(kspace.strongest[0], *place): 1.0 for place in slices})
    if not (kspace.varies and block.axis == "slice" and block.grid) or block.acs is not None:
        return block
    middle = tuple(min(side, SIDE) for side in kspace.grid)

    def centre(place: Index) -> np.ndarray:
        frames = series(place)
        grid, samples = still_image(frames.encoding, frames.samples)
        assert isinstance(grid, Grid)
        return resize_centred(grid.filled(samples), middle)

    return replace(block, acs=np.stack([centre(place) for place in slices], 1))
