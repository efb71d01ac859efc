"""A user's own forward model A, as an encoding for one coil."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.fourier import Shape, blur, resample
from hcorosa_cli.notices import DataError, Option

POWER_STEPS = 15
MARGIN = 1.03  # the power method falls short of the norm, which the solver needs to be at most 1
ADJOINT_TOLERANCE = 0.02  # a NUFFT's adjoint may be only approximate
PROBES, BLUR = 4, 2.0  # for the operator's gain at each pixel
UNEVEN, WEAKEST = 0.6, 0.01  # the gain from which it is evened out, and its least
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


def normalised(given: Any, shape: Shape, count: int) -> tuple[Operator, np.ndarray]:
    """A SciPy or PyLops operator A as E and d, with A = E d and ‖E‖ ≤ 1. It is tested first.

    The image d evens out the operator's gain from pixel to pixel, as surface coils in it have one.
    """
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
    forward, adjoint = linear.matvec, linear.rmatvec
    if _is_for_real_images(forward, pixels):
        forward, adjoint = partial(_of_parts, forward), partial(_to_parts, adjoint)

    def scaled(gain: np.ndarray) -> Operator:
        pair = partial(_forward, forward, gain), partial(_adjoint, adjoint, gain)
        return Operator(*pair, shape, count)

    size = _tested_norm(plain := scaled(np.ones(shape)))
    gain = _gain(plain)
    size = MARGIN * (_tested_norm(scaled(gain)) if np.ptp(gain) else size)
    return scaled(size * gain), size * gain


def _forward(product: Map, gain: np.ndarray, image: np.ndarray) -> np.ndarray:
    return np.ravel(product((image / gain).astype(complex).ravel()))


def _adjoint(product: Map, gain: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return np.reshape(product(samples.astype(complex).ravel()), gain.shape) / gain


def _is_for_real_images(forward: Map, pixels: int) -> bool:
    """Whether the operator drops the imaginary part of its image."""
    with warnings.catch_warnings(action="ignore"):
        return not np.any(forward(1j * _white_noise((pixels,), 0).real))


def _of_parts(forward: Map, image: np.ndarray) -> np.ndarray:
    """An operator for real images, on both parts of a complex one."""
    return forward(image.real) + 1j * forward(image.imag)


def _to_parts(adjoint: Map, samples: np.ndarray) -> np.ndarray:
    """The adjoint of `_of_parts`, from the real part of Aᴴy."""
    with warnings.catch_warnings(action="ignore"):
        return adjoint(samples).real + 1j * adjoint(-1j * samples).real


def _gain(operator: Operator) -> np.ndarray:
    """The root of AᴴA's diagonal over its peak, smoothed, from a few probes. 1 if it is even."""
    probes = [np.sign(_white_noise(operator.shape, seed)) for seed in range(PROBES)]
    seen = sum(
        (probe.conj() * operator.apply_adjoint(operator.apply(probe))).real for probe in probes
    )
    gain = np.sqrt(blur(np.asarray(seen / np.max(seen), np.float32), BLUR).clip(0))
    gain = (gain / gain.max()).clip(WEAKEST)
    return gain if np.quantile(gain, 0.25) < UNEVEN else np.ones(operator.shape)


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
