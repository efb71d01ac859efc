"""Telling signal from noise, and cropping the air at the ends of a readout that holds none."""

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.data.block import Crop
from hcorosa_cli.norms import norm, quantile

MARGIN, MULTIPLE = 8, 16  # pixels: margin around the object; FFT-friendly unit of length
LONGEST_CROP = 0.8  # share of the readout; a longer crop saves too little
THRESHOLD = 5  # standard deviations above the noise that count as signal
SCALES = 5  # a feature may be 1, 2, 4, 8 or 16 pixels wide
# The power of Gaussian noise passes its median by so many times the gap to its ninth decile with a
# chance of 1e-9 for one real image, and of less for more.
OUTLIER = 16


def standing_out(images: np.ndarray, least: float = 0) -> np.ndarray:
    """Where images (coil, row, col) that are mostly noise hold something else, of any width.

    Amplitudes up to `least` never count. The noise may have any spectrum and any correlation.
    """
    rows, cols = np.ogrid[: images.shape[1], : images.shape[2]]
    found = np.zeros(images.shape[1:], bool)
    for scale in range(SCALES):
        power = norm(images) ** 2
        usual, high = quantile(power, 0.5), quantile(power, 0.9)
        if (outliers := power > max(usual + OUTLIER * (high - usual), least**2)).any():
            found |= np.pad(outliers, (0, 1), "edge")[rows >> scale, cols >> scale]
        down, across = (side // 2 * 2 for side in power.shape)
        if down * across < 100:
            break
        pairs = images[:, :down:2] + images[:, 1:down:2]
        images = (pairs[..., :across:2] + pairs[..., 1:across:2]) / 4
    return found


def without_background(
    grid: Grid, samples: np.ndarray, images: np.ndarray, noise: float
) -> tuple[Crop, Encoding, np.ndarray] | None:
    """The crop to all that is not noise, with its encoding and samples. None if it saves little.

    Nothing aliases along a fully sampled readout, so the samples can be cropped in hybrid space.
    `images` are the coils' zero-filled ones.
    """
    if len(grid.whole_axes) != 1:
        return None
    (axis,) = grid.whole_axes
    images, side = images.swapaxes(axis, 1), grid.shape[axis]
    power = norm(images) ** 2
    means = power.mean(1)
    # Noise may be correlated, and so stronger than σ says, and as uneven as one coil's.
    level = min(quantile(means, 1 / 8), 2 * len(samples) * grid.density * noise**2)
    bright = means > level * (1 + THRESHOLD * (side / grid.count) ** 0.5)
    bright |= power.max(1) > THRESHOLD**2 * level
    if not (kept := _span(bright)):
        return None
    # What is left may hold something faint, such as a reference vial.
    air = np.r_[kept.stop : side, : kept.start]
    bright[air] = standing_out(images[:, air]).any(1)
    if not (kept := _span(bright)):
        return None
    window = (kept, slice(None)) if axis == -2 else (slice(None), kept)
    return window, *grid.cropped(samples, axis, kept)


def _span(bright: np.ndarray) -> slice | None:
    """The places that are `bright`, and a margin. None if they are none, or too many."""
    if not bright.any():
        return None
    first, last = np.flatnonzero(bright)[[0, -1]].tolist()
    length = -(-(last + 1 - first + 2 * MARGIN) // MULTIPLE) * MULTIPLE
    start = min(max((first + last + 1 - length) // 2, 0), len(bright) - length)
    return slice(start, start + length) if length <= LONGEST_CROP * len(bright) else None
