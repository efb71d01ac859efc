"""Parts of an image: the object, a user's region, and the centre."""

from dataclasses import replace

import numpy as np

from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index, finite
from hcorosa_cli.fourier import blur
from hcorosa_cli.notices import DataError

SMOOTHING = 1.5  # pixels
LOWEST, HIGHEST = 0.05, 0.25  # bounds on the object's threshold, as shares of the bright tissue
FLOOR_WIDTHS = 12  # a noise floor ends so many times its dark tail above its tenth percentile


def object_of(image: Stack) -> Stack:
    """The object: where the smoothed image is twice as bright as the air, and all that encloses.

    One threshold serves all slices, so that a slice of air has no object.
    """
    peak = max(float(abs(image.read(index).astype(complex)).max()) for index in image.indices())

    def smoothed(index: Index) -> np.ndarray:
        sizes = abs(image.read(index).astype(complex)) / (peak or 1)
        return blur(sizes.astype(np.float32), SMOOTHING)

    levels = np.array([np.quantile(smoothed(at), [0.02, 0.1, 0.99]) for at in image.indices()])
    (darkest, air), bright = np.median(levels[:, :2], 0), max(levels[:, 2].max(), 0.05)
    threshold = np.clip(2 * air, LOWEST * bright, HIGHEST * bright)
    # The air of a root sum of squares may be brighter than that, but it is level as no tissue is.
    if (ceiling := air + FLOOR_WIDTHS * (air - darkest)) < min(2 * air, 0.6 * bright):
        threshold = max(threshold, ceiling)
    return Stack(image.shape, image.axes, False, lambda at: _enclosed(smoothed(at) > threshold))


def _enclosed(mask: np.ndarray) -> np.ndarray:
    """The pixels that have some of the mask on all four sides, as bone and dark fluid do."""
    sides = []
    for axis in (0, 1):
        sides.append(np.logical_or.accumulate(mask, axis))
        sides.append(np.flip(np.logical_or.accumulate(np.flip(mask, axis), axis), axis))
    return np.logical_and.reduce(sides)


def spread(region: Stack, image: Stack) -> Stack:
    """A region's non-zero pixels in each slice of the image. It may lack the leading axes."""
    if region.shape != image.shape[-len(region.shape) :]:
        fault = f"its shape is {region.shape}, and the reference's is {image.shape}"
        raise DataError(fault, role="region")

    def read(index: Index) -> np.ndarray:
        own = index[len(index) - len(region.batch) :]
        return finite(region.read(own), own, "region") != 0

    return Stack(image.shape, image.axes, False, read)


def centre_of(image: Stack, plane: tuple[int, ...]) -> Stack:
    """Each slice cropped to at most `plane`. From n pixels, m start at (n - m) // 2."""
    kept = tuple(map(min, image.plane, plane))
    return part_of(image, tuple((n - m) // 2 for n, m in zip(image.plane, kept, strict=True)), kept)


def part_of(image: Stack, corner: tuple[int, ...], kept: tuple[int, ...]) -> Stack:
    """So many rows and columns of each slice, from this pixel on."""
    rows, cols = (slice(first, first + n) for first, n in zip(corner, kept, strict=True))
    return replace(
        image,
        shape=(*image.shape[:-2], *kept),
        read=lambda index: image.read(index)[..., rows, cols],
        array=None,
    )
