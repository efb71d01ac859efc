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
# The second keeps noise out of the maps, which many coils would otherwise turn into an image.
BENDING, NOISE_BENDING = 3e-7, 60
IMAGE_STEPS, MAP_STEPS = 7, 3
MOMENTUM = 0.7
QUIET, QUIET_ROUNDS = 0.002, 6  # below this σ in the coarse image, the maps limit the result


class Course(NamedTuple):
    """The rounds. The penalties on the maps and on the image start so many times their last."""

    rounds: int
    bending: float
    smoothing: float
    blur: float
    """Of the coil images that give the first maps, as a share of the field of view."""


# Without a full centre the first maps are aliased, so they start very smooth.
FROM_CENTRE, WITHOUT_CENTRE = Course(2, 10, 1, 0.03), Course(16, 10000, 30, 0.075)


class Fit(NamedTuple):
    maps: np.ndarray
    """(coil, row, col), of unit norm, with the image's smooth phase."""
    at_border: float
    """The image's brightness along its brightest edge, over its RMS. 0 for a slice of air."""


class Cosines:
    """The functions cos(π k y) cos(π l x) over the field of view, on a plane of `shape`."""

    def __init__(self, shape: Shape, full: Shape) -> None:
        """A coarse plane has as many as the `full` one."""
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
    """argmin_a ‖√w (E x B a - m)‖² + (α ‖x‖² + κ σ²) ‖Δ B a‖² for each coil, given the image x."""

    def __init__(self, basis: Cosines, image: np.ndarray, noise: float, bending: float) -> None:
        self.basis, self.image, self.power = basis, image, square(image)
        weight = BENDING * bending * (float(self.power.sum()) + 1e-20) + NOISE_BENDING * noise**2
        self.penalty = weight * basis.bending()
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
    rounds = max(course.rounds, QUIET_ROUNDS * (noise < QUIET))

    coefficients = MapFit(basis, image, noise, course.bending).nearest(maps)
    maps, tv2 = _unit(basis.expand(coefficients))[0], [Term(HESSIAN, shrink_triple, (1,))]
    for left in np.linspace(1, 0, rounds + 1)[1:].tolist():
        lam = (0.3 * noise + 0.001) * course.smoothing**left
        solver = Admm(Sense(encoding, samples, maps, start=image), None)
        image = solver.minimise(tv2, lam, Pace(IMAGE_STEPS, 14, 1.8))
        fit, last = MapFit(basis, image, noise, course.bending**left), coefficients
        coefficients = fit.improved(fit.nearest(maps), encoding, samples)
        onward = MOMENTUM * (0 < left < 1 - 1.5 / rounds) * (coefficients - last)
        maps, lengths = _unit(basis.expand(coefficients + onward))
        image = image * lengths

    energy, variance = (np.sum(encoding.weights * x) for x in (square(samples).mean(0), noise**2))
    size = abs(image) / np.sqrt(square(image).mean())
    border = max(float(np.sqrt(square(edge).mean())) for edge in (size[0], size[:, 0]))
    maps = _unit(Cosines(full, full).expand(coefficients))[0] * smooth_turn(resample(image, full))
    return Fit(maps, border if energy > 2 * variance else 0)


def _coarse(encoding: Encoding, samples: np.ndarray, shape: Shape) -> tuple[Encoding, np.ndarray]:
    """On a plane with the same border: the maps jump there, so no pixel may straddle it."""
    inwards = (np.divide(encoding.shape, shape) - 1) / 2
    return encoding.coarsened(samples * ramp(encoding.points, inwards), shape)


def _unit(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = norm(maps) + 1e-20
    return maps / lengths, lengths
