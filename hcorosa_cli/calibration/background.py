"""Cropping the background at the ends of the readout: half of it, with twofold oversampling."""

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.data.block import Crop

MARGIN, MULTIPLE = 8, 16  # pixels: margin around the object; FFT-friendly unit of length
LONGEST_CROP = 0.8  # share of the readout; a longer crop saves too little
THRESHOLD = 5  # standard deviations above the noise that count as signal


def without_background(
    grid: Grid, samples: np.ndarray, brightness: np.ndarray, noise: float
) -> tuple[Crop, Encoding, np.ndarray] | None:
    """The crop to the object with its encoding and samples, or None if that saves too little.

    Nothing aliases along a fully sampled readout, so the samples can be cropped in hybrid space.
    `brightness` is the magnitude of the zero-filled image.
    """
    mask = grid.mask
    if len(grid.whole_axes) != 1:
        return None
    (axis,) = grid.whole_axes
    count = mask.sum() / mask.shape[axis]
    power = np.moveaxis(brightness**2, axis, 0)
    means, side = power.mean(1), len(power)
    # Noise may be correlated, and so stronger than σ says, and as uneven as one coil's.
    level = min(np.sort(means)[side // 8], 2 * len(samples) * mask.mean() * noise**2)
    bright = (means > level * (1 + THRESHOLD / count**0.5)) | (power.max(1) > THRESHOLD**2 * level)
    if not bright.any():
        return None
    first, last = np.flatnonzero(bright)[[0, -1]].tolist()
    length = -(-(last + 1 - first + 2 * MARGIN) // MULTIPLE) * MULTIPLE
    if length > LONGEST_CROP * side:
        return None
    start = min(max((first + last + 1 - length) // 2, 0), side - length)
    kept = slice(start, start + length)
    window = (kept, slice(None)) if axis == -2 else (slice(None), kept)
    return window, *grid.cropped(samples, axis, kept)
