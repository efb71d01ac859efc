"""Telling which FFT convention k-space follows, and converting it to the centred one."""

from collections.abc import Sequence

import numpy as np

from hcorosa_cli.acquisition.encoding import ramp
from hcorosa_cli.calibration.phase import peak_offset
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import PLANE, plane, resize_centred, to_image


def detect(energy: np.ndarray) -> str:
    """`plain` if the strongest measured sample is nearer a corner than the centre."""
    offset = (abs(peak_offset(energy[None])) / energy.shape).sum()
    return "plain" if offset > 0.5 else "centered"


def centre_mask(mask: np.ndarray, convention: str, axes: Sequence[int] = PLANE) -> np.ndarray:
    return np.fft.fftshift(mask, axes) if convention == "plain" else mask


def centre_kspace(kspace: np.ndarray, convention: str, axes: Sequence[int] = PLANE) -> np.ndarray:
    """fftshift(fftn(ifftshift(x))) from fftshift(fftn(x)) or fftn(x), keeping zeros exact."""
    kspace = centre_mask(kspace, convention, axes)
    for axis in () if convention == "centered" else axes:
        side = kspace.shape[axis]
        turn = ramp((np.arange(side)[None] - side // 2) / side, np.array([side // 2]))
        kspace = kspace * turn.reshape(-1, *[1] * (-1 - axis))
    return kspace


def check_mask(size: np.ndarray, mask: np.ndarray) -> str | None:
    """Refuse a mask laid out otherwise than the k-space, whose moduli are `size`.

    Returns a warning if the mask marks many samples that the k-space lacks.
    """
    present = size > 0
    # Whole rows and columns of zeros around the data are padding.
    rows, cols = (np.flatnonzero(present.any(axis)) for axis in (1, 0))
    box = slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1)
    marked = mask[box].sum()
    missing = (mask & ~present)[box].sum() / marked if marked else 1.0
    shifted = "one has DC in the centre and the other in the corner; fftshift one of them"
    others = [(np.fft.fftshift(mask), shifted), (np.fft.ifftshift(mask), shifted)]
    if mask.shape[0] == mask.shape[1]:
        others.append((mask.T, "it is transposed; swap its axes"))
    for other, cause in others:
        if missing > 0.05 and (other & ~present).sum() < 0.2 * missing * mask.sum():
            raise DataError(f"the mask's layout differs from the k-space's: {cause}", "mask")
    # Unmasked k-space has no zeros to go by, but its centre is where the mask should be densest.
    if detect(size) == "plain":
        size, mask = np.fft.fftshift(size), np.fft.fftshift(mask)
    peaked = _middle(size).mean() > 3 * _middle(np.fft.fftshift(size)).mean()
    if peaked and _middle(np.fft.fftshift(mask)).mean() > 2 * _middle(mask).mean() + 0.05:
        raise DataError(f"the mask's layout differs from the k-space's: {shifted}", "mask")
    if missing > 0.05:
        return f"{missing:.0%} of the mask's samples are zero in the k-space; is it this scan's?"
    return None


def is_split(kspace: np.ndarray) -> bool:
    """Whether the object of centred k-space (coil, row, col) lies across the image's corners."""
    rows, cols = plane(kspace)
    centred = np.roll(kspace, -peak_offset(kspace), PLANE)
    small = resize_centred(centred, (min(rows, 64), min(cols, 64)))
    energy = (abs(to_image(small / (abs(small).max() or 1))) ** 2).sum(0)
    in_corners = _middle(np.fft.fftshift(energy), 2).sum() > 2 * _middle(energy, 2).sum()
    return bool(in_corners) or any(map(_has_seam, (np.sqrt(energy), np.sqrt(energy).T)))


def _has_seam(image: np.ndarray) -> bool:
    """An object that fills the view shows a split by a jump across the middle row."""
    jumps = ((np.roll(image, 1, 0) - np.roll(image, -1, 0)) ** 2).sum(1)
    middle = jumps[len(jumps) // 2]
    bright_border = image[0].mean() > 0.8 * image.mean()
    return bool(len(jumps) > 16 and bright_border and middle > 2 * max(jumps[0], jumps.mean()))


def _middle(array: np.ndarray, fraction: int = 8) -> np.ndarray:
    rows, cols = plane(array)
    return resize_centred(array, (max(rows // fraction, 1), max(cols // fraction, 1)))
