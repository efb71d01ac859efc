"""ESPIRiT (Uecker et al. 2014): two sets of maps from the calibration region."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.calibration.centre import LARGEST_REGION
from hcorosa_cli.calibration.maps.coarse import Coarse
from hcorosa_cli.calibration.maps.walsh import aligned
from hcorosa_cli.calibration.noise import noise_edge
from hcorosa_cli.fourier import Shape, interpolator, plane, resize_centred, to_kspace
from hcorosa_cli.norms import unit
from hcorosa_cli.process.threads import share

KERNEL = 6
THRESHOLD = 0.02  # of the calibration matrix's largest singular value
RISE = 0.5, 0.8  # the eigenvalues between which a set fades in
GRIDDING_STEPS = 15
# The maps are smooth, so they are found at so many places along each axis. A fold's edge is not.
GRID, FOLDED_GRID = 28, 48


class Subspace(NamedTuple):
    """The two leading eigenvectors at evenly spaced places, from border to border."""

    vectors: np.ndarray
    """Eigenvectors (2, coil, row, col), each of arbitrary phase."""
    values: np.ndarray
    """Eigenvalues (2, row, col). Each is near 1 where its set of maps is needed."""

    def two_sets(self, guide: np.ndarray, shape: Shape) -> np.ndarray:
        """Orthogonal maps (coil, 2, row, col). The second is zero where nothing folds.

        Where both eigenvalues are 1 the eigenvectors mix at random. So the first set is the vector
        of their plane that is nearest to the smooth `guide`, and the second is what is left.
        """
        rows, cols = map(_interpolator, plane(self.values), plane(guide))
        guide = guide[:, rows.argmax(0)][..., cols.argmax(0)]
        rise = np.interp(self.values[1], RISE, (0, 1)).astype(np.float32)
        (u, v), (a, b) = self.vectors, (self.vectors.conj() * guide).sum(1)
        first = unit(_interpolated(unit(a * u + rise * b * v), shape))
        second = _interpolated(aligned(unit(a.conj() * v - rise * b.conj() * u), rise**4), shape)
        second = unit(second - first * (first.conj() * second).sum(0))
        return np.stack([first, second * _interpolated(rise, shape)], 1)


def espirit(coarse: Coarse, region: Shape, may_fold: bool = False) -> Subspace:
    """The leading eigenvectors of the ESPIRiT operator, from the calibration `region`."""
    calibration = _gridded(coarse.encoding, coarse.samples, region)
    coils = len(calibration)
    height, width = (min(KERNEL, side // 3 + 1) for side in region)
    windows = sliding_window_view(calibration, (height, width), (1, 2))
    patches = windows.transpose(0, 3, 4, 1, 2).reshape(coils * height * width, -1)
    vectors, sizes = _left_singular(patches)
    # Components of noise would make every eigenvalue 1.
    floor = noise_edge(coarse.noise, patches.shape) ** 0.5
    signal = vectors[:, sizes > np.clip(floor, THRESHOLD * sizes[-1], 0.3 * sizes[-1])]
    projector = (signal @ signal.conj().T).reshape(coils, height, width, coils, height, width)

    # Averaged over patch positions the projection is a convolution: a coil matrix per pixel.
    kernel = np.zeros((2 * height - 1, 2 * width - 1, coils, coils), np.complex64)
    for row, col in np.ndindex(height, width):
        block = projector[:, :, :, :, height - 1 - row, width - 1 - col]
        kernel[row : row + height, col : col + width] += block.transpose(1, 2, 0, 3)
    count = FOLDED_GRID if may_fold else GRID
    places = (np.linspace(0, 1, count) - (side // 2 + 0.5) / side for side in coarse.plane)
    down, across = (
        (np.exp(2j * np.pi * np.outer(at, np.arange(1 - n, n))) / n).astype(np.complex64)
        for at, n in zip(places, (height, width), strict=True)
    )
    matrices = np.einsum("ru,cv,uvab->rcab", down, across, kernel, optimize=True)
    values, vectors = map(np.array, zip(*share(np.linalg.eigh, [*matrices]), strict=True))
    return Subspace(
        vectors[..., :-3:-1].transpose(3, 2, 0, 1), np.moveaxis(values[..., :-3:-1], -1, 0)
    )


def _left_singular(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Left singular vectors and rising singular values, from the smaller Gram matrix for speed."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    gram = matrix.conj().T @ matrix if is_tall else matrix @ matrix.conj().T
    energies, vectors = np.linalg.eigh(gram)
    return unit(matrix @ vectors) if is_tall else vectors, np.sqrt(energies.clip(0))


def _gridded(encoding: Encoding, samples: np.ndarray, region: Shape) -> np.ndarray:
    """The k-space of the fully sampled `region`."""
    rows, cols = (min(side, 2 * LARGEST_REGION) for side in encoding.shape)
    places = encoding.points.T * encoding.shape
    near = (abs(places + 0.25) < [rows / 2, cols / 2]).all(1)
    small = encoding.subset(near, (rows, cols))
    images = small.adjoint(small.weights * samples[:, near])
    for _ in range(0 if small.orthonormal else GRIDDING_STEPS):
        images += small.adjoint(small.weights * (samples[:, near] - small.forward(images)))
    return resize_centred(to_kspace(images), region)


def _interpolated(values: np.ndarray, shape: Shape) -> np.ndarray:
    rows, cols = map(_interpolator, plane(values), shape)
    return rows @ values @ cols.T


def _interpolator(count: int, side: int) -> np.ndarray:
    """The matrix that interpolates `count` border-to-border values to `side` pixel centres."""
    return interpolator((np.arange(side) + 0.5) / side * (count - 1), count)
