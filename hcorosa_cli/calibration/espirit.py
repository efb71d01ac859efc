"""ESPIRiT (Uecker et al. 2014): where a field of view folds, and two sets of maps for it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.calibration.centre import LARGEST_REGION
from hcorosa_cli.calibration.noise import noise_edge
from hcorosa_cli.fourier import Shape, plane, resize_centred, to_image, to_kspace
from hcorosa_cli.solver.derivatives import norm

KERNEL = 6
THRESHOLD = 0.02  # of the calibration matrix's largest singular value
SECOND_SET = 0.95
SECOND_RISE = 0.5, 0.8  # the eigenvalues between which the second set fades in
GRIDDING_STEPS = 30
GRID = 48  # the maps are smooth, so they are found on a coarse grid


class Subspace(NamedTuple):
    """The two leading eigenvectors at evenly spaced pixels, from the first to the last."""

    vectors: np.ndarray
    """(2, coil, row, col), each of arbitrary phase."""
    values: np.ndarray
    """(2, row, col). Each is near 1 where a set of maps is needed."""


def calibration_data(encoding: Encoding, samples: np.ndarray, region: Shape) -> np.ndarray:
    """The k-space of the fully sampled `region`."""
    rows, cols = (min(side, 2 * LARGEST_REGION) for side in encoding.shape)
    places = encoding.points.T * encoding.shape
    near = (abs(places + 0.25) < [rows / 2, cols / 2]).all(1)
    small = encoding.at((places[near] / [rows, cols]).T, (rows, cols))
    images = small.adjoint(small.weights * samples[:, near])
    for _ in range(0 if small.on_grid else GRIDDING_STEPS):
        images += small.adjoint(small.weights * (samples[:, near] - small.forward(images)))
    return resize_centred(to_kspace(images), region)


def folded_share(subspace: Subspace, calibration: np.ndarray) -> float:
    """The share of the image's energy that lies where a second set of maps is needed."""
    shape = plane(subspace.values)
    energy = norm(to_image(resize_centred(calibration, shape))) ** 2
    # ESPIRiT is periodic, so an object that only touches the border needs two sets there.
    inner = tuple(slice(side // 20, side - side // 20) for side in shape)
    return float((energy * (subspace.values[1] > SECOND_SET))[inner].sum() / energy.sum())


def two_sets(subspace: Subspace, single: np.ndarray) -> np.ndarray:
    """Orthogonal maps (coil, set, row, col). The second is zero where nothing folds.

    Where both eigenvalues are 1 the eigenvectors mix at random. So the first set is the vector of
    their plane that is nearest to the smooth `single` set, and the second is what is left.
    """
    rows, cols = map(_interpolator, plane(subspace.values), plane(single))
    guide = single[:, rows.argmax(0)][..., cols.argmax(0)]
    rise = np.interp(subspace.values[1], SECOND_RISE, (0, 1))
    (u, v), (a, b) = subspace.vectors, (subspace.vectors.conj() * guide).sum(1)
    first, second = a * u + rise * b * v, a.conj() * v - rise * b.conj() * u
    # A common phase reference makes neighbouring vectors fit to interpolate.
    weighted = (rise * second).reshape(len(second), -1)
    reference = np.linalg.eigh(weighted @ weighted.conj().T)[1][:, -1]
    second = second * np.exp(-1j * np.angle(np.tensordot(reference.conj(), second, 1)))
    first, second = (rows @ (m / (norm(m) + 1e-20)).astype("F") @ cols.T for m in (first, second))
    first /= norm(first) + 1e-20
    second -= first * (first.conj() * second).sum(0)
    second *= (rows @ rise.astype("f") @ cols.T) / (norm(second) + 1e-20)
    return np.stack([first, second], 1)


def espirit(calibration: np.ndarray, shape: Shape, noise: float = 0) -> Subspace:
    """At each pixel, the leading eigenvectors of the projection onto the calibration's patches."""
    coils = len(calibration)
    height, width = (min(KERNEL, side // 3 + 1) for side in plane(calibration))
    windows = sliding_window_view(calibration, (height, width), (1, 2))
    patches = windows.transpose(0, 3, 4, 1, 2).reshape(coils * height * width, -1).astype(complex)
    # Components of noise would make every eigenvalue 1.
    noise_floor = noise_edge(noise, patches.shape)
    energies, vectors = np.linalg.eigh(patches @ patches.conj().T)
    signal = vectors[
        :, energies > np.clip(noise_floor / energies[-1], THRESHOLD**2, 0.1) * energies[-1]
    ]
    projector = (signal @ signal.conj().T).reshape(coils, height, width, coils, height, width)

    # Averaged over a patch's positions the projection is a convolution, so a matrix a pixel.
    kernel = np.zeros((2 * height - 1, 2 * width - 1, coils, coils), complex)
    for row, col in np.ndindex(height, width):
        block = projector[:, :, :, :, height - 1 - row, width - 1 - col]
        kernel[row : row + height, col : col + width] += block.transpose(1, 2, 0, 3)
    places = [np.linspace(0, side - 1, min(side, GRID)) for side in shape]
    down, across = (
        np.exp(2j * np.pi * np.outer((at - side // 2) / side, np.arange(1 - n, n))) / n
        for at, side, n in zip(places, shape, (height, width), strict=True)
    )
    matrices = np.einsum("ru,cv,uvab->rcab", down, across, kernel, optimize=True)
    values, vectors = np.linalg.eigh(matrices)
    return Subspace(
        vectors[..., :-3:-1].transpose(3, 2, 0, 1), np.moveaxis(values[..., :-3:-1], -1, 0)
    )


def _interpolator(count: int, side: int) -> np.ndarray:
    """The matrix of linear interpolation from `count` evenly spaced pixels to every pixel."""
    distance = abs(np.linspace(0, count - 1, side)[:, None] - np.arange(count))
    return (1 - distance).clip(0).astype(np.float32)
