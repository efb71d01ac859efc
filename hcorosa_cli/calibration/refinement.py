"""Coil maps fitted to all the samples, in turn with a coarse image, as in JSENSE and NLINV.

The maps are sums of cosines, with a penalty on their bending. Unlike ESPIRiT's they need no fully
sampled centre, and they are not periodic, so an object may fill the field of view.
"""

import math
from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, ramp
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.phase import smooth_turn
from hcorosa_cli.fourier import Shape, resample
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import HESSIAN, norm
from hcorosa_cli.solver.proximal import shrink_triple, square
from hcorosa_cli.solver.term import Pace, Term

SIDE = 80  # of the coarse image
ORDER = 16  # cosines along each axis
BENDING = 3e-7
# The maps are stiffened by the noise, and more by a misfit beyond it: wrong maps leave aliases in
# the image, which loose maps would then take up. Correlated noise leaves up to USUAL_MISFIT σ².
NOISE_BENDING, MISFIT_BENDING, USUAL_MISFIT = 60, 600, 2.5
IMAGE_STEPS, MAP_STEPS = 7, 3
MOMENTUM = 0.7
PROGRESS, MOST_ROUNDS = 0.1, 24  # rounds go on while each takes this share off the misfit


class Course(NamedTuple):
    """The first rounds. The penalties on maps and image start so many times their last."""

    rounds: int
    bending: float
    smoothing: float
    blur: float
    """Of the coil images that give the first maps, as a share of the field of view."""


# Without a full centre the first maps are aliased, so they start very smooth.
FROM_CENTRE, WITHOUT_CENTRE = Course(2, 1, 1, 0.022), Course(16, 10000, 30, 0.075)


class Fit(NamedTuple):
    maps: np.ndarray
    """(coil, row, col), of unit norm, with the image's smooth phase."""
    at_border: float
    """The image's brightness along its brightest edge, over its RMS. 0 for a slice of air."""
    misfit: float
    """The share of the samples' energy that these maps don't account for."""
    unexplained: float
    """The share that noise doesn't account for either."""


class Cosines:
    """The functions cos(π k y) cos(π l x) over the field of view, on a plane of `shape`."""

    def __init__(self, shape: Shape, full: Shape) -> None:
        """The `full` plane sets their number, so that its coefficients are a coarse one's."""
        self.rows, self.cols = (
            np.cos(
                np.pi / side * np.outer(np.arange(side) + 0.5, range(min(ORDER, fine))), dtype="f"
            )
            for side, fine in zip(shape, full, strict=True)
        )
        self.orders = self.rows.shape[1], self.cols.shape[1]

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        return self.rows @ coefficients.reshape(-1, *self.orders) @ self.cols.T

    def reduce(self, images: np.ndarray) -> np.ndarray:
        """The adjoint of `expand`."""
        return (self.rows.T @ images @ self.cols).reshape(len(images), -1)

    def gram(self, weight: np.ndarray) -> np.ndarray:
        """The inner products of all pairs, under this weight."""
        rows, cols = (
            (f[:, :, None] * f[:, None]).reshape(len(f), -1) for f in (self.rows, self.cols)
        )
        down, across = self.orders
        pairs = (rows.T @ weight @ cols).reshape(down, down, across, across)
        return pairs.swapaxes(1, 2).reshape(down * across, -1).astype(float)

    def bending(self) -> np.ndarray:
        """Each function's squared Laplacian, and a little for the constant."""
        return (np.square(np.indices(self.orders)).sum(0).ravel() ** 2 + 0.01).astype(np.float32)


class MapFit:
    """argmin_a ‖√w (E x B a - m)‖² + (α ‖x‖² + κ) ‖Δ B a‖² for each coil, given the image x."""

    def __init__(self, basis: Cosines, image: np.ndarray, alpha: float, kappa: float) -> None:
        self.basis, self.image, self.power = basis, image, square(image)
        self.penalty = (alpha * (float(self.power.sum()) + 1e-20) + kappa) * basis.bending()
        self.inverse = np.linalg.inv(basis.gram(self.power) + np.diag(self.penalty)).astype("f")
        """Of the normal matrix if every sample were measured."""

    def nearest(self, maps: np.ndarray) -> np.ndarray:
        """The coefficients that best give the coil images of these maps."""
        return self.basis.reduce(maps * self.power) @ self.inverse

    def improved(self, start: np.ndarray, encoding: Encoding, samples: np.ndarray) -> np.ndarray:
        """A few steps of conjugate gradients, with full sampling as the preconditioner."""

        def gradient(a: np.ndarray, target: np.ndarray | float) -> np.ndarray:
            residual = encoding.forward(self.basis.expand(a) * self.image) - target
            images = self.image.conj() * encoding.adjoint(encoding.weights * residual)
            return self.basis.reduce(images) + self.penalty * a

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


def fitted_maps(
    encoding: Encoding, samples: np.ndarray, noise: float, full: Shape, has_centre: bool
) -> Fit:
    """Maps on a plane of `full` pixels, for the samples of one with the same field of view."""
    shape = tuple(min(side, SIDE) for side in encoding.shape)
    if shape != encoding.shape:
        noise *= (math.prod(shape) / math.prod(encoding.shape)) ** 0.5
        encoding, samples = _coarse(encoding, samples, shape)
    basis, course = Cosines(shape, full), FROM_CENTRE if has_centre else WITHOUT_CENTRE
    cycles = np.hypot(*(encoding.points * np.array(shape)[:, None]))
    taper = np.exp(-2 * (np.pi * course.blur * cycles) ** 2).astype(np.float32)
    blurred = encoding.adjoint(encoding.weights * taper * samples)
    # The first image is real, so that its phase can have no vortex for the maps to undo.
    maps, image = _unit(blurred)
    peak = float(image.max())
    image, noise = (image / peak).astype(np.complex64), noise / peak
    encoding, samples = encoding.quickest(samples / peak)

    fit = MapFit(basis, image, BENDING * course.bending, NOISE_BENDING * noise**2)
    coefficients, tv2 = fit.nearest(maps), [Term(HESSIAN, shrink_triple, (1,))]
    maps, known = _unit(basis.expand(coefficients))[0], encoding.weights.sum() / math.prod(shape)
    misfit, excess = math.inf, 0.0
    for number in range(1, MOST_ROUNDS + 1):
        left = max(1 - number / course.rounds, 0)
        lam = (0.3 * (noise**2 + excess) ** 0.5 + 0.001) * course.smoothing**left
        data = Sense(encoding, samples, maps, start=image)
        image = Admm(data, None).minimise(tv2, lam, Pace(IMAGE_STEPS, 14, 1.8))
        before, misfit = misfit, data.misfit(image)[0] / float(known)
        excess = max(misfit - USUAL_MISFIT * noise**2, 0)
        kappa = NOISE_BENDING * noise**2 + MISFIT_BENDING * excess
        fit, last = MapFit(basis, image, BENDING * course.bending**left, kappa), coefficients
        coefficients = fit.improved(fit.nearest(maps), encoding, samples)
        onward = MOMENTUM * (number > 1) * (coefficients - last)
        maps, lengths = _unit(basis.expand(coefficients + onward))
        image = image * lengths
        if not left and misfit >= (1 - PROGRESS) * before:
            break

    energy, variance = (np.sum(encoding.weights * x) for x in (square(samples).mean(0), noise**2))
    size = abs(image) / np.sqrt(square(image).mean())
    border = max(float(np.sqrt(square(edge).mean())) for edge in (size[0], size[:, 0]))
    maps = _unit(Cosines(full, full).expand(coefficients))[0] * smooth_turn(resample(image, full))
    power = float(energy / encoding.weights.sum())
    return Fit(maps, border if energy > 2 * variance else 0, misfit / power, excess / power)


def _coarse(encoding: Encoding, samples: np.ndarray, shape: Shape) -> tuple[Encoding, np.ndarray]:
    """On a plane with the same border: the maps jump there, so no pixel may straddle it."""
    inwards = (np.divide(encoding.shape, shape) - 1) / 2
    return encoding.coarsened(samples * ramp(encoding.points, inwards), shape)


def _unit(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = norm(maps) + 1e-20
    return maps / lengths, lengths
