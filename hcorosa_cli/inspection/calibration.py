"""Central k-space that was measured apart, brought onto a scan's grid."""

from dataclasses import replace
from functools import partial

import numpy as np

from hcorosa_cli.data.axes import Axes
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index
from hcorosa_cli.fourier import PLANE, resize_centred, to_image
from hcorosa_cli.inspection.conventions import centre_kspace, detect
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.inspection.parts import as_complex, with_parts
from hcorosa_cli.notices import DataError, Option

ROLE = "calibration_scan"


def with_calibration(kspace: KSpace, given: Scan, axes: Axes | None) -> Raw:
    """The k-space's `raw`, with these lines for each slice. They serve all of its frames."""
    if kspace.stack.coils == 1 or kspace.has_3d_trajectory or kspace.readout is None:
        fault = " is for several coils, and for slices or a volume with whole readouts"
        raise DataError(Option(ROLE), fault)
    stack = _first_frame(given, axes or kspace.stored_axes)
    if stack.coils != kspace.stack.coils:
        raise _bad(f"its shape is {stack.shape}, and the scan has {kspace.stack.coils} coils")
    values = stack.whole().reshape(-1, stack.coils, *stack.plane)
    if not values.any():
        raise _bad("every sample is zero")
    if given.geometry and kspace.geometry and kspace.sampling.on_grid:
        _check_view(given, stack, kspace)
    is_volume = "depth" in kspace.stored_axes
    space = (0, -2, -1) if is_volume else PLANE
    if not given.raw and detect(abs(values).max((0, 1))) == "plain":
        values = np.fft.fftshift(values, space)
    sides = [*kspace.stored_shape[-2:]] if is_volume else kspace.grid
    values = resize_centred(values, tuple(sides)).swapaxes(0, 1)
    if is_volume:
        depth = kspace.stored_shape[kspace.stored_axes.index("depth")]
        values = resize_centred(values, (depth, *sides))
    if not given.raw and kspace.sampling.on_grid:  # it follows the scan's own convention
        origin = "shifted" if kspace.fft == "plain" else kspace.fft
        values = centre_kspace(values, origin, (-3, *PLANE) if is_volume else PLANE)
    if is_volume:
        values = np.moveaxis(to_image(values, [kspace.readout - 3]), kspace.readout - 3, 1)
    slices = kspace.stack.batch[-1] if "slice" in kspace.stack.axes else 1
    if values.shape[1] != slices:
        raise _bad(f"it has {values.shape[1]} slices, and the scan has {slices}")
    return kspace.raw._replace(calibration=partial(_of_slice, values.astype(np.complex64)))


def _first_frame(given: Scan, axes: Axes) -> Stack:
    """The lines with the scan's axes, of which they may lack those of a series."""
    rank = sum(side > 1 for side in given.data.shape)
    names = axes if rank >= len(axes) else tuple(a for a in axes if a not in ("time", "echo"))
    scan = with_parts(given.named(None if given.axes else names))
    stack = as_complex(scan.stack(role=ROLE), scan, lambda _: None).folded()
    if "time" not in stack.axes:
        return stack
    first = partial(_after, stack, (0,))
    return replace(stack, shape=stack.shape[1:], axes=stack.axes[1:], read=first, array=None)


def _check_view(given: Scan, stack: Stack, kspace: KSpace) -> None:
    assert given.geometry and kspace.geometry
    own = np.multiply(given.geometry.voxel[1:], stack.plane)
    wanted = np.multiply(kspace.geometry.voxel[1:], kspace.grid)
    if given.raw and not np.allclose(own, wanted, 0.03):
        views = (" x ".join(f"{side:.0f}" for side in view) for view in (own, wanted))
        raise _bad("its field of view is {} mm, and the scan's is {} mm".format(*views))


def _after(stack: Stack, start: Index, index: Index) -> np.ndarray:
    return stack.read((*start, *index))


def _of_slice(values: np.ndarray, index: Index) -> np.ndarray:
    return values[:, index[-1] if values.shape[1] > 1 else 0]


def _bad(fault: str) -> DataError:
    return DataError(fault, role=ROLE)
