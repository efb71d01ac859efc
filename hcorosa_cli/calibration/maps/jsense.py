"""Sensitivity maps fitted to all samples, alternating with a coarse image (JSENSE, NLINV).

The maps are sums of cosines, with a penalty on their Laplacian. Unlike ESPIRiT's they need no
calibration region, and they are not periodic, so an object may fill the field of view.
"""

import math
from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.acquisition.normal import GridNormal
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.centre import LARGEST_REGION
from hcorosa_cli.calibration.maps.coarse import Coarse, Trial
from hcorosa_cli.calibration.maps.walsh import walsh_maps
from hcorosa_cli.fourier import Shape, resized
from hcorosa_cli.kernels.sweep import by_rows
from hcorosa_cli.norms import norm, square, unit
from hcorosa_cli.solver.admm import Admm

ORDER = 16  # cosines along each axis
# The smoothness penalty grows with the residual, or the maps would fit noise and aliases.
BENDING, MISFIT_BENDING = 2e-6, 15
MAP_STEPS = 2
MOMENTUM = 0.5
PROGRESS, MOST_ROUNDS = 0.1, 32  # rounds go on while each changes the misfit by this share
# A small calibration region aliases the first maps. So they start blurred, and for a region of
# SMALL_CENTRE or less the penalties on maps and image start STIFFER and SMOOTHER times higher, and
# fall over ROUNDS.
SMALL_CENTRE, STIFFER, SMOOTHER, ROUNDS = 8, 3e3, 30.0, 24
BLUR, BLURRED_SIDE = 0.05, 32  # of the field of view, and the pixels that are enough for that


class Fit(NamedTuple):
    coefficients: np.ndarray
    """Cosine coefficients of the maps, as (coil, order, order)."""
    trial: Trial

    def maps(self, plane: Shape) -> np.ndarray:
        """Sensitivity maps (coil, 1, row, col), of unit norm over the coils."""
        basis = Cosines(plane, self.coefficients.shape[1:])
        return by_rows(lambda rows: unit(rows @ basis.cols.T), basis.rows @ self.coefficients)[
            :, None
        ]


class Cosines:
    """The functions cos(π k y) cos(π l x) over the field of view, on a plane of `shape`."""

    def __init__(self, shape: Shape, orders: Shape) -> None:
        self.orders = orders
        self.rows, self.cols = (
            np.cos(np.pi / side * np.outer(np.arange(side) + 0.5, range(order)), dtype="f")
            for side, order in zip(shape, orders, strict=True)
        )

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        return _product(self.rows, coefficients.reshape(-1, *self.orders) @ self.cols.T)

    def reduce(self, images: np.ndarray) -> np.ndarray:
        """The adjoint of `expand`."""
        return (_product(self.rows.T, images) @ self.cols).reshape(len(images), -1)

    def gram(self, weight: np.ndarray) -> np.ndarray:
        """The Gram matrix of the basis functions, with a `weight` for each pixel."""
        rows, cols = (
            (f[:, :, None] * f[:, None]).reshape(len(f), -1) for f in (self.rows, self.cols)
        )
        down, across = self.orders
        pairs = (rows.T @ weight @ cols).reshape(down, down, across, across)
        return pairs.swapaxes(1, 2).reshape(down * across, -1).astype(float)

    def bending(self) -> np.ndarray:
        """Each basis function's penalty: its squared Laplacian eigenvalue, plus 0.01."""
        return (np.square(np.indices(self.orders)).sum(0).ravel() ** 2 + 0.01).astype(np.float32)


class Changing(Sense):
    """A data term whose maps change in place, which spares its solver a new set-up each round."""

    def set_maps(self, values: np.ndarray) -> None:
        self.maps.values[...] = values
        vars(self).pop("backprojection", None)
        if isinstance(normal := vars(self).get("quick_normal"), GridNormal):
            normal.set_maps(values)


class MapStep:
    """argmin_a ‖√w (E x B a - m)‖² + (α ‖x‖² + κ) ‖Δ B a‖² for each coil, given the image x."""

    def __init__(self, basis: Cosines, image: np.ndarray, alpha: float, kappa: float) -> None:
        self.basis, self.image = basis, image
        self.power = _over_frames(square(image)[None])[0]
        self.penalty = (alpha * (float(self.power.sum()) + 1e-20) + kappa) * basis.bending()
        self.inverse = _inverse(basis.gram(self.power) + np.diag(self.penalty)).astype("F")
        """The inverse of the normal matrix under full sampling."""

    def nearest(self, maps: np.ndarray) -> np.ndarray:
        """The coefficients that best give the coil images of these maps."""
        return self.basis.reduce(maps * self.power) @ self.inverse

    def improved(self, start: np.ndarray, coarse: Coarse) -> np.ndarray:
        """A few steps of conjugate gradients, with full sampling as the preconditioner."""
        encoding, samples = coarse.encoding.quickest(coarse.samples)

        def gradient(a: np.ndarray, target: np.ndarray | float) -> np.ndarray:
            residual = encoding.forward(coarse.spread(self.basis.expand(a)) * self.image) - target
            images = self.image.conj() * encoding.adjoint(coarse.weights * residual)
            return self.basis.reduce(_over_frames(images)) + self.penalty * a

        def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.vecdot(a, b).real[:, None] + 1e-30

        residual, direction, last = -gradient(start, samples), 0 * start, np.ones(1, np.float32)
        for _ in range(MAP_STEPS):
            preconditioned = residual @ self.inverse
            size = dot(residual, preconditioned)
            direction, last = preconditioned + size / last * direction, size
            curvature = gradient(direction, 0)
            step = size / dot(direction, curvature)
            start, residual = start + step * direction, residual - step * curvature
        return start


def fit_maps(coarse: Coarse, centre: int) -> Fit:
    """Fit the maps and a coarse image. `centre` is the calibration region's shorter side."""
    lacking, noise = np.interp(centre, (SMALL_CENTRE, LARGEST_REGION), (1, 0)), coarse.noise
    stiffer, smoother = float(STIFFER**lacking), float(SMOOTHER**lacking)
    rounds = round(2 * (ROUNDS / 2) ** lacking)  # two, if the region lacks nothing
    basis = Cosines(coarse.plane, tuple(min(side, ORDER) for side in coarse.plane))
    blurred = coarse.blurred(BLUR)
    small = resized(blurred, tuple(min(side, BLURRED_SIDE) for side in coarse.plane))
    maps = unit(resized(walsh_maps(small.reshape(len(small), -1, *small.shape[-2:])), coarse.plane))
    image = (coarse.spread(maps).conj() * blurred).sum(0)
    step = MapStep(basis, image, BENDING * stiffer, MISFIT_BENDING * noise**2)
    coefficients, misfit = step.nearest(maps), math.inf
    maps = unit(basis.expand(coefficients))
    data = Changing(coarse.encoding, coarse.samples, CoilMaps(coarse.spread(maps)[:, None]))
    data.start = image
    solver = Admm(data, None)
    for number in range(1, MOST_ROUNDS + 1):
        left = max(1 - number / rounds, 0)
        trial = coarse.advance(solver, (noise + 0.003) * smoother**left - 0.003, number > 1)
        before, misfit, last = misfit, trial.misfit, coefficients
        kappa = MISFIT_BENDING * max(misfit, noise**2)
        step = MapStep(basis, trial.image, BENDING * stiffer**left, kappa)
        coefficients = step.improved(step.nearest(maps), coarse)
        momentum = MOMENTUM if number > 1 and misfit < before else 0.0
        onward = basis.expand(coefficients + momentum * (coefficients - last))
        maps, solver.image = unit(onward), trial.image * norm(onward)
        data.set_maps(coarse.spread(maps)[:, None])
        if not left and abs(misfit - before) <= PROGRESS * misfit + noise**2 / 4:
            break
    return Fit(coefficients.reshape(-1, *basis.orders), trial)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix, by Schur's complement, in half the time of NumPy's LU."""
    matrix = (matrix + matrix.T) / 2  # or its rounding errors would be amplified
    if (half := len(matrix) // 2) <= 32:
        return np.linalg.inv(matrix)
    first, coupling = _inverse(matrix[:half, :half]), matrix[:half, half:]
    solved = first @ coupling
    last = _inverse(matrix[half:, half:] - coupling.T @ solved)
    corner = -solved @ last
    return np.block([[first - corner @ solved.T, corner], [corner.T, last]])


def _product(real: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A real matrix times complex ones, which pass as twice the floats for half the work."""
    return (real @ np.ascontiguousarray(values, "F").view("f")).view("F")


def _over_frames(images: np.ndarray) -> np.ndarray:
    return images.sum(1) if images.ndim > 3 else images
