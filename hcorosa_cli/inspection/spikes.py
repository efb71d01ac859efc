"""Detecting RF spikes: samples, alone or in a burst, that are far larger than their neighbours."""

from functools import cache, lru_cache

import numpy as np

from hcorosa_cli.fourier import Shape
from hcorosa_cli.norms import square

MOST = 32  # spikes in a slice
ABOVE_ALL, ABOVE_NEIGHBOURS = 2.5, 6  # a spike's least ratio to large samples: anywhere, and nearby
ABOVE_AREA = 7  # or its least ratio to the upper quartile of a wider area
REACH = 12  # samples, within which neighbours are sought
FAINTEST = 0.02  # of the scan's largest sample; a smaller spike leaves no mark


def find_spikes(
    samples: np.ndarray, sizes: np.ndarray, mask: np.ndarray, peak: float, in_volume: bool = False
) -> list[int]:
    """The flat indices of the spikes, given the `samples` (coil, sample) in `mask`.

    `sizes` are their largest moduli among the coils, and `peak` is the scan's so far. A plane
    `in_volume` has its samples at -k in another plane, so only huge spikes are sought there.
    """
    if sizes.size < 8 * MOST:
        return []
    # Times the distance from DC an image's spectrum is roughly flat, so a spike stands out.
    distances = (distance[mask] for distance in _distances(mask.shape))
    flat = sizes * min(distances, key=np.sqrt(sizes).dot)
    usual = np.partition(flat, -MOST)[-MOST]
    suspects = np.flatnonzero((flat > usual) & (sizes > FAINTEST * peak))
    if not (usual and suspects.size):
        return []
    numbers, places = np.full(mask.shape, -1, np.int32), np.flatnonzero(mask)[suspects]
    numbers[mask] = np.arange(sizes.size)
    coils = abs(samples[:, suspects]).argmax(0)[:, None]
    rows, cols = np.divmod(places[:, None], mask.shape[1])

    def near(row: np.ndarray, col: np.ndarray, reach: float) -> np.ndarray:
        """The moduli about a place in each suspect's own coil, nearest first. NaN in the gaps."""
        down, across = _steps(reach)
        found = numbers[(row + down) % mask.shape[0], (col + across) % mask.shape[1]]
        return np.where(found < 0, np.nan, abs(samples[coils, found]))

    def patch(row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """The samples about a place but not at it, as (coil, place, step). 0 in the gaps."""
        down, across = _steps(3.5)[:, 1:]
        found = np.atleast_2d(numbers[(row + down) % mask.shape[0], (col + across) % mask.shape[1]])
        return np.where(found < 0, 0, samples[:, found]).astype(complex)

    around, mirrored = near(rows, cols, REACH), near(-rows, -cols, 2.5)

    def level(count: int, rank: int) -> np.ndarray:
        """The sample of this rank, from the largest, among each suspect's `count` nearest."""
        nearest = np.isfinite(around) & (np.isfinite(around).cumsum(1) <= count)
        found = np.partition(np.where(nearest, around, 0), -rank, 1)[:, -rank]
        return np.where(found > 0, found, np.inf)

    own, twins = sizes[suspects], np.fmax.reduce(mirrored, 1)
    # A grid or a tag in the object has peaks too, but at -k as well.
    lone = ~(twins > own / 3)
    # Where -k was not measured, their neighbours show them for copies of the peak at DC.
    central = np.flatnonzero(flat == 0)
    if central.size:
        dc = np.flatnonzero(mask)[central[sizes[central].argmax()]]
        copy, first = (patch(*np.divmod(at, mask.shape[1])) for at in (places[:, None], dc))
        both = (copy != 0) * first
        gain = abs((both.conj() * copy).sum((0, 2))) / (square(both).sum((0, 2)) + 1e-300)
        lone &= gain * sizes[central].max() < own / 3
    huge = (flat[suspects] > ABOVE_ALL * usual) & (own > ABOVE_NEIGHBOURS * level(24, 4))
    # A weaker spike, or a burst, must stand higher above a wider area, and -k must be measured.
    # An echo that is off centre stands as high, but its area holds the largest samples of all.
    area = level(80, 20)
    is_echo = area > np.partition(sizes, -2 * MOST)[-2 * MOST]
    high = np.isfinite(twins) & (own > ABOVE_AREA * area) & ~is_echo
    return places[lone & (huge if in_volume else huge | high)].tolist()


@cache
def _steps(reach: float) -> np.ndarray:
    """The steps (down, across) that are shorter than `reach`, shortest first."""
    steps = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1)
    lengths = np.hypot(*steps)
    return steps[:, np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths < reach)]]


@lru_cache(maxsize=2)
def _distances(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Distances from the centre and from the corner (either may be DC), less 3 and at least 0."""
    corner = np.hypot(*np.ix_(*(np.fft.fftfreq(side, 1 / side) for side in shape)))
    corner = (corner - 3).clip(0).astype(np.float32)
    return np.fft.fftshift(corner), corner
