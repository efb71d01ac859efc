"""The calibration region of k-space, and whether the sampling aliases coherently."""

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.fourier import Shape, centred_slice, dft

FULL_CENTRE, LARGEST_REGION = 10, 24  # calibration region sides: least adequate, largest used
PERIOD = 120  # a multiple of every usual acceleration, so that aliases fall on whole pixels
WEAK_CENTRE = 0.5  # the `ghost` of every third line with a centre of three
NO_CENTRE = 0.9  # the `ghost` of regular lines with hardly any other
REGULAR = 0.35  # `ghost` above which sampling counts as regular; random lines reach 0.26


def calibration_region(mask: np.ndarray, most: int = LARGEST_REGION) -> Shape:
    """The largest fully sampled rectangle about DC, up to `most` a side."""

    def is_full(rows: int, cols: int) -> bool:
        fits = rows <= mask.shape[0] and cols <= mask.shape[1]
        return fits and bool(
            mask[centred_slice(mask.shape[0], rows), centred_slice(mask.shape[1], cols)].all()
        )

    if not is_full(1, 1):
        return 0, 0
    rows = cols = 1
    for _ in range(most - 1):
        rows += is_full(rows + 1, cols)
        cols += is_full(rows, cols + 1)
    return rows, cols


def centre_of(encoding: Encoding, most: int = LARGEST_REGION) -> Shape:
    """The calibration region of any 2-D encoding: grid points with a sample within 0.75 cells."""
    sides = np.minimum(encoding.shape, 2 * most)
    places = encoding.points.T * encoding.shape
    places, covered = places[(abs(places + 0.25) < sides / 2).all(1)], np.zeros(sides, bool)
    for corner in np.ndindex(2, 2):
        nodes = np.floor(places) + corner
        close = nodes[np.linalg.norm(nodes - places, axis=1) < 0.75].astype(int)
        covered[*((close + sides // 2) % sides).T] = True
    return calibration_region(covered, most)


def is_regular(encoding: Encoding) -> bool:
    """Whether the undersampling is regular (coherent aliases), whatever the calibration region."""
    return isinstance(encoding, Grid) and ghost(encoding.mask, PERIOD // 2 - 1) > REGULAR


def is_ambiguous(encoding: Encoding) -> bool:
    """Whether even the centre is sampled so regularly that the object could as well be a ghost."""
    return isinstance(encoding, Grid) and ghost(encoding.mask) > NO_CENTRE


def ghost(mask: np.ndarray, reach: int = LARGEST_REGION // 4) -> float:
    """The point spread function's highest side lobe over its peak, for the mask's centre.

    Under a regular pattern it is 1, and then the maps could be those of the object or of its copy.
    """
    near = np.nonzero(mask)
    offsets = np.array(near).T - np.array(mask.shape) // 2
    offsets = offsets[(abs(offsets) <= reach).all(1)]
    if not offsets.size:
        return 1.0
    folded = np.zeros((PERIOD, PERIOD), np.complex64)
    folded[*offsets.T] = 1
    spread, distance = abs(dft(folded)), np.hypot(*np.meshgrid(*[np.fft.fftfreq(PERIOD)] * 2))
    return float(spread[distance > 0.1].max() / spread[0, 0])
