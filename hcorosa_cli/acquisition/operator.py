"""A user's own forward model A, as an encoding for one coil."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.fourier import Shape, resample
from hcorosa_cli.notices import DataError, Option

POWER_STEPS = 15
MARGIN = 1.03  # the power method falls short of the norm, which the solver needs to be at most 1
ADJOINT_TOLERANCE = 0.02  # a NUFFT's adjoint may be only approximate
Map = Callable[[np.ndarray], np.ndarray]


class Operator(Encoding):
    """A linear map from one image to a vector of samples, whose norm is at most 1."""

    def __init__(self, apply: Map, apply_adjoint: Map, shape: Shape, count: int) -> None:
        self.apply, self.apply_adjoint, self.shape = apply, apply_adjoint, shape
        self.points = np.zeros((len(shape), count), np.float32)  # they are not known

    def forward(self, images: np.ndarray) -> np.ndarray:
        return np.array([self.apply(image) for image in images], np.complex64)

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return np.array([self.apply_adjoint(one) for one in samples], np.complex64)

    @cached_property
    def density(self) -> float:
        """The mean eigenvalue of AᴴA, which for a masked FFT is the share that is sampled."""
        noise = _white_noise(self.shape, 0)
        return float(np.linalg.norm(self.apply(noise)) / np.linalg.norm(noise)) ** 2

    @property
    def noise_gain(self) -> float:
        return self.density

    def coarsened(self, samples: np.ndarray, plane: Shape) -> tuple["Operator", np.ndarray]:
        """A after interpolation from the coarser plane."""
        gain = math.sqrt(math.prod(plane) / math.prod(self.shape[-2:]))
        coarse = Operator(
            lambda image: gain * self.apply(resample(image, self.shape[-2:])),
            lambda values: resample(self.apply_adjoint(values), plane) / gain,
            (*self.shape[:-2], *plane),
            self.count,
        )
        return coarse, samples * gain


def normalised(given: Any, shape: Shape, count: int) -> tuple[Operator, float]:
    """A SciPy or PyLops operator over its norm, and that norm. Its shape and adjoint are tested."""
    from scipy.sparse.linalg import aslinearoperator

    name, pixels = Option("operator"), math.prod(shape)
    try:
        linear = aslinearoperator(given)
    except (TypeError, ValueError):
        kinds = " must be a matrix, or a SciPy or PyLops linear operator; got a "
        raise DataError(name, kinds, type(given).__name__, role="operator") from None
    if tuple(linear.shape) != (count, pixels):
        sizes = f" is {linear.shape[0]} x {linear.shape[1]}, but there are {count} samples, and "
        raise DataError(name, sizes, Option("shape"), f" has {pixels} pixels", role="operator")

    def scaled(size: float) -> Operator:
        forward, adjoint = (partial(_applied, f, size) for f in (linear.matvec, linear.rmatvec))
        return Operator(partial(forward, (count,)), partial(adjoint, shape), shape, count)

    size = MARGIN * _tested_norm(scaled(1))
    return scaled(size), size


def _applied(product: Map, size: float, shape: Shape, values: np.ndarray) -> np.ndarray:
    return np.reshape(product(values.astype(complex).ravel()), shape) / size


def _tested_norm(operator: Operator) -> float:
    """‖A‖ by the power method, once ⟨y, A x⟩ = ⟨Aᴴy, x⟩ has held."""
    name, image = Option("operator"), _white_noise(operator.shape, 0)
    seen = operator.apply(image)
    if not (np.isfinite(seen).all() and seen.any()):
        raise DataError(name, " returns only zeros, or values that are not finite", role="operator")
    # With y near A x the product is large. The factor makes a missing conjugate show.
    y = (1 + 2j) * seen + seen.std() * _white_noise(seen.shape, 1)
    try:
        back = operator.apply_adjoint(y)
    except NotImplementedError:
        raise DataError(name, " has no adjoint; give it an rmatvec", role="operator") from None
    left, right = np.vdot(y, seen), np.vdot(back, image)
    if not abs(left - right) <= ADJOINT_TOLERANCE * abs(left):
        found = f"⟨Aᴴy, x⟩ is {complex(right / left):.3g} times ⟨y, A x⟩"
        fault = f" has a wrong adjoint: {found}; rmatvec must be the conjugate transpose of matvec"
        raise DataError(name, fault, role="operator")
    for _ in range(POWER_STEPS):
        image = operator.apply_adjoint(operator.apply(image / np.linalg.norm(image)))
    return math.sqrt(np.linalg.norm(image))


def _white_noise(shape: Shape, seed: int) -> np.ndarray:
    return np.asarray(np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j])
