"""The arrays that go with k-space, arranged and checked against it."""

import numpy as np

from hcorosa_cli.errors import DataError
from hcorosa_cli.inspection.inputs import Hints, Stored
from hcorosa_cli.inspection.measurement import Measurement
from hcorosa_cli.stack import Stack, arrange_maps, finite, stack_of


def checked_maps(given: Stored, hints: Hints, found: Measurement) -> Stack:
    maps = given.stack(role="maps") if given.axes else arrange_maps(given.array, hints.axes)
    kspace, shape = found.kspace, maps.shape
    if found.readout and "slice" in maps.axes:
        maps = stack_of(
            maps.whole().swapaxes(-4, -3) if maps.coils > 1 else maps.whole(), maps.axes
        )
        turned = found.sliced(np.asarray(maps.array))
        maps = stack_of(turned.swapaxes(-4, -3) if kspace.coils > 1 else turned, maps.axes)
    batch = kspace.batch[len(kspace.batch) - len(maps.batch) :]
    if (maps.batch, maps.coils, maps.plane) != (batch, kspace.coils, found.grid):
        plane = found.shape[-2:] if found.readout else found.grid
        raise DataError(
            f"its shape is {shape}; the k-space needs {(kspace.coils, *plane)} as coil, row, col, "
            f"{'for each slice' if found.readout else 'for all slices or for each'}; "
            "does it need --axes?",
            "maps",
        )
    if not sum(finite(maps.read(index), index, "maps").any() for index in maps.indices()):
        raise DataError("the maps are zero everywhere", "maps")
    return maps


def checked_reference(given: Stored, hints: Hints, found: Measurement) -> Stack:
    reference = given.stack(hints.image_axes, "reference")
    if reference.shape != found.shape:
        message = f"its shape is {reference.shape}, and the result's is {found.shape}"
        raise DataError(message, "reference")
    for index in reference.indices():
        finite(reference.read(index), index, "reference")
    return stack_of(found.sliced(reference.whole()), reference.axes) if found.readout else reference
