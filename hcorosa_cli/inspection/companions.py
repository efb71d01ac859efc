"""The arrays that go with k-space, arranged and checked against it."""

from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection.inputs import Hints, Stored
from hcorosa_cli.stack import Stack, arrange_maps, finite, image_axes


def checked_maps(given: Stored, hints: Hints, kspace: Stack, grid: Shape) -> Stack:
    maps = given.stack(role="maps") if given.axes else arrange_maps(given.array, hints.axes)
    batch = kspace.batch[len(kspace.batch) - len(maps.batch) :]
    if (maps.batch, maps.coils, maps.plane) != (batch, kspace.coils, grid):
        raise DataError(
            f"its shape is {maps.shape}; the k-space needs {(kspace.coils, *grid)} "
            "as coil, row, col, for all slices or for each; does it need --axes?",
            "maps",
        )
    if not sum(finite(maps.read(index), index, "maps").any() for index in maps.indices()):
        raise DataError("the maps are zero everywhere", "maps")
    return maps


def checked_reference(given: Stored, hints: Hints, shape: Shape) -> Stack:
    reference = given.stack(None if hints.shape else image_axes(hints.axes), "reference")
    if reference.shape != shape:
        raise DataError(f"its shape is {reference.shape}, and the result's is {shape}", "reference")
    for index in reference.indices():
        finite(reference.read(index), index, "reference")
    return reference
