"""K-space that is stored as real numbers."""

from dataclasses import replace
from functools import partial

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index
from hcorosa_cli.notices import DataError, Notice, Option, Warn


def with_parts(stored: Scan) -> Scan:
    """Name a real array's one axis of 2 as `part`, wherever it lies, if no names were given."""
    if stored.axes or isinstance(stored.data, Stack) or stored.data.dtype.kind not in "iuf":
        return stored
    array = stored.data.squeeze()
    if array.ndim < 3 or array.shape.count(2) != 1 or array.shape[-1] == 2:
        return stored
    return replace(stored, data=np.moveaxis(array, array.shape.index(2), -1))


def as_complex(kspace: Stack, stored: Scan, warn: Warn) -> Stack:
    """Refuse real values, and convert magnitude and phase that were taken for the two parts."""
    if not kspace.is_complex:
        advice = Notice()
        if len(kspace) * kspace.coils % 2 == 0:
            advice = Notice(
                "; if coils and parts alternate, pass ", Option("axes", "coil,part,row,col")
            )
        raise DataError(
            "it is real-valued, like an image or a mask; k-space is complex, "
            "or has its real and imaginary parts on an axis of 2",
            advice,
            "; to remove an image's noise, pass ",
            Option("content", "image"),
        )
    if isinstance(stored.data, Stack) or stored.data.dtype.kind == "c" or stored.data.dtype.names:
        return kspace
    values = kspace.read(tuple(n // 2 for n in kspace.batch))
    values = values[np.isfinite(values) & (values != 0)]
    # The parts of k-space take both signs, and are small far more often than large.
    for size, angle, swapped in [
        (values.real, values.imag, False),
        (values.imag, values.real, True),
    ]:
        if values.size > 50 and size.min() >= 0:
            period = next(
                (t for t in (2 * np.pi, 360, 8192) if 0.8 * t < np.ptp(angle) <= 1.001 * t), None
            )
            if period and angle.std() > 0.1 * period:
                warn(Notice("its two parts seem to be magnitude and phase, and were read as such"))
                read = partial(_from_polar, kspace, 2 * np.pi / period, swapped)
                return replace(kspace, read=read, array=None)
    if values.size > 50 and min(values.real.min(), values.imag.min()) >= 0:
        warn(Notice("none of its values is negative; is it a pair of images, and not k-space?"))
    return kspace


def _from_polar(kspace: Stack, radians: float, swapped: bool, index: Index) -> np.ndarray:
    """A slice of complex k-space, from one whose two parts are really magnitude and phase."""
    values = kspace.read(index)
    size, angle = (values.imag, values.real) if swapped else (values.real, values.imag)
    return size * np.exp(1j * radians * angle)
