"""Coil sensitivities from the centre of k-space, by ESPIRiT (Uecker et al. 2014)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import Shape, plane, resize_centred, to_kspace

SMALLEST_REGION, LARGEST_REGION = 10, 24
KERNEL = 6
THRESHOLD = 0.02  # of the calibration matrix's largest singular value
SECOND_SET = 0.95
GRIDDING_STEPS = 30
GRID = 48  # the maps are smooth, so they are found on a coarse grid


class Sensitivities(NamedTuple):
    maps: np.ndarray
    """(coil, row, col), of unit norm at each pixel, and of arbitrary phase."""
    eigenvalues: np.ndarray
    """The two largest, (2, row, col). Each is near 1 where a set of maps is needed."""


def calibration_region(mask: np.ndarray) -> Shape:
    """The largest fully sampled rectangle about DC, up to `LARGEST_REGION` a side."""
    size = [1, 1] if resize_centred(mask, (1, 1)).all() else [0, 0]
    for _ in range(LARGEST_REGION - 1):
        for axis in (0, 1):
            size[axis] += 1
            if not resize_centred(mask, (size[0], size[1])).all():
                size[axis] -= 1
    return size[0], size[1]


def needed_region(mask: np.ndarray, where: str = "") -> Shape:
    size = calibration_region(mask)
    if min(size) < SMALLEST_REGION:
        raise DataError(
            f"its calibration region, the fully sampled centre, is {size[0]} x {size[1]}"
            f"{where}; coil maps need {SMALLEST_REGION} x {SMALLEST_REGION}, or pass --maps"
        )
    return size[0], size[1]


def calibration_data(
    encoding: Encoding, samples: np.ndarray, given: np.ndarray | None
) -> np.ndarray:
    """The calibration region's k-space, from `given` k-space or else from the samples."""
    if given is not None:
        return resize_centred(given, needed_region((given != 0).any(0)))
    rows, cols = (min(side, 2 * LARGEST_REGION) for side in encoding.shape)
    near = (abs(encoding.points.T * encoding.shape) < [rows / 2, cols / 2]).all(1)
    places = encoding.points.T[near] * encoding.shape
    small = encoding.at((places / [rows, cols]).T, (rows, cols))
    # A grid point counts as sampled if a sample lies near enough to interpolate from.
    covered = np.zeros((rows, cols), bool)
    for corner in np.ndindex(2, 2):
        nodes = np.floor(places) + corner
        close = nodes[np.linalg.norm(nodes - places, axis=1) < 0.75].astype(int)
        covered[(close[:, 0] + rows // 2) % rows, (close[:, 1] + cols // 2) % cols] = True
    region = needed_region(covered)
    images = small.adjoint(small.weights * samples[:, near])
    for _ in range(0 if small.on_grid else GRIDDING_STEPS):
        images += small.adjoint(small.weights * (samples[:, near] - small.forward(images)))
    return resize_centred(to_kspace(images), region)


def folded_share(eigenvalues: np.ndarray, magnitude: np.ndarray) -> float:
    """The share of the image's energy that lies where a second set of maps is needed."""
    # ESPIRiT is periodic, so an object that only touches the border needs two sets there.
    inner = tuple(slice(side // 32, side - side // 32) for side in magnitude.shape)
    return float((magnitude**2 * (eigenvalues[1] > SECOND_SET))[inner].sum() / (magnitude**2).sum())


def espirit(calibration: np.ndarray, shape: Shape, noise: float = 0) -> Sensitivities:
    """At each pixel, the leading eigenvector of the projection onto the calibration's patches."""
    coils = len(calibration)
    height, width = (min(KERNEL, side // 3 + 1) for side in plane(calibration))
    windows = sliding_window_view(calibration, (height, width), (1, 2))
    patches = windows.transpose(0, 3, 4, 1, 2).reshape(coils * height * width, -1).astype(complex)
    # Noise alone reaches this far (Marchenko and Pastur), and would make every eigenvalue 1.
    noise_floor = (noise * np.sqrt(patches.shape).sum()) ** 2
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

    # A common phase reference makes neighbouring vectors fit to interpolate.
    leading = np.moveaxis(vectors[..., -1], -1, 0)
    reference = np.linalg.svd(calibration.reshape(coils, -1), full_matrices=False)[0][:, 0]
    leading = leading * np.exp(-1j * np.angle(np.tensordot(reference.conj(), leading, 1)))
    rows, cols = (_interpolator(at, side) for at, side in zip(places, shape, strict=True))
    maps = rows @ leading.astype(np.complex64) @ cols.T
    maps /= np.linalg.norm(maps, axis=0) + 1e-20
    largest = np.moveaxis(values[..., :-3:-1], -1, 0).astype(np.float32)
    return Sensitivities(maps, rows @ largest @ cols.T)


def _interpolator(places: np.ndarray, side: int) -> np.ndarray:
    """The matrix of linear interpolation from evenly spaced `places` to every pixel."""
    distance = abs(np.arange(side)[:, None] - places) / (places[1] - places[0])
    return (1 - distance).clip(0).astype(np.float32)
