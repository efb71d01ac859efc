"""Non-Cartesian sampling: samples anywhere in 2-D or 3-D k-space."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, Measured
from hcorosa_cli.acquisition.gridding import Gridding, interpolation
from hcorosa_cli.acquisition.series import Series
from hcorosa_cli.fourier import Shape

ACCURACY = {2: 1e-3, 3: 1e-2}  # NUFFT tolerance in 2-D and 3-D. Errors are several times smaller
DENSITY_STEPS = 4
LANCZOS_STEPS = 6
CACHE_SIZE = 1 << 23  # weights kept for equal trajectories


def _cached(compute: Callable[[Any], np.ndarray]) -> Callable[[Any], np.ndarray]:
    """Compute once for equal encodings: every slice and every trial of λ has the same ones."""

    known: dict[tuple[bytes, Shape], np.ndarray] = {}

    @wraps(compute)
    def cached(self: Any) -> np.ndarray:
        if (result := known.get((self.key, self.shape))) is None:
            if sum(weights.size for weights in [*known.values()]) > CACHE_SIZE:
                known.clear()
            known[self.key, self.shape] = result = compute(self)
            result.flags.writeable = False
        return result

    return cached


@_cached
def scaled_weights(encoding: Encoding) -> np.ndarray:
    """The density compensation w divided by the largest eigenvalue of EᴴwE (by Lanczos)."""
    density, size = encoding.density_weights, math.prod(encoding.shape)
    # A chirp has every frequency, and spares importing numpy.random.
    vector = (np.exp(1j * np.arange(size) ** 2.0) / size**0.5).astype(np.complex64)
    last, length = 0 * vector, 0.0
    tridiagonal = np.zeros((LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
    for step in range(LANCZOS_STEPS):
        samples = encoding.forward(vector.reshape(1, *encoding.shape))
        image = encoding.adjoint(density * samples).ravel()
        tridiagonal[step, step] = along = float(np.vdot(vector, image).real)
        image -= along * vector + length * last
        tridiagonal[step + 1, step] = length = float(np.linalg.norm(image)) + 1e-20
        last, vector = vector, image / length
    # The estimate is from below, and the solver diverges if it falls far short.
    return density / (1.12 * float(np.linalg.eigvalsh(tridiagonal[:-1, :-1])[-1]))


class Trajectory(Encoding):
    """m_j = Σ s(r) exp(-2πi k_j · r) / √N at any `points`."""

    def __init__(self, points: np.ndarray, shape: Shape, accuracy: float | None = None) -> None:
        self.points, self.shape = points, tuple(shape)
        self.accuracy = accuracy or ACCURACY[len(shape)]
        self._griddings: dict[bool, Gridding] = {}

    @cached_property
    def key(self) -> bytes:
        return hashlib.sha256(np.ascontiguousarray(self.points, float).data).digest()

    def forward(self, images: np.ndarray) -> np.ndarray:
        return self._gridding(len(images) == 1).forward(images)

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return self._gridding(len(samples) == 1).adjoint(samples)

    @property
    @_cached
    def density_weights(self) -> np.ndarray:  # type: ignore[override]
        """Density compensation weights, by Pipe and Menon's iteration."""
        convolve, weights = self._density_kernel(), np.ones(self.points.shape[1], np.float32)
        for _ in range(DENSITY_STEPS):
            weights /= abs(convolve(weights.astype(np.complex64)))
        return weights

    def _density_kernel(self) -> Callable[[np.ndarray], np.ndarray]:
        """A function that convolves weights with a unit-area kernel about one grid cell wide."""
        doubled = tuple(2 * side for side in self.shape)
        if len(doubled) == 3:  # an FFT of that size is too slow, so use the gridding kernel
            plan = interpolation(self.points, doubled, 1e-2, 2)
            area = abs(plan.execute_adjoint(np.ones(self.points.shape[1], np.complex64)).sum())
            gain = float(8 * (self.points.shape[1] / area) ** 2)
            return lambda weights: gain * plan.execute(plan.execute_adjoint(weights))
        # The triangle's spectrum is positive, and zero at every other grid point.
        wide = Trajectory(self.points, doubled)
        triangle = 4 * np.outer(*(1 - abs(np.arange(-n, n, dtype="f")) / n for n in self.shape))
        return lambda weights: wide.forward(triangle * wide.adjoint(weights[None]))[0]

    @property
    def weights(self) -> np.ndarray:
        return scaled_weights(self)

    def subset(self, kept: np.ndarray, shape: Shape) -> "Trajectory":
        return Trajectory(self.points[:, kept] * np.divide(self.shape, shape)[:, None], shape)

    def stacked(self, planes: Sequence[Encoding]) -> "Trajectories":
        return Trajectories(planes)

    def _gridding(self, one_coil: bool) -> Gridding:
        if one_coil not in self._griddings:
            self._griddings[one_coil] = Gridding(self.points, self.shape, self.accuracy, one_coil)
        return self._griddings[one_coil]


class Trajectories(Series):
    """A series in which each plane has a `Trajectory`."""

    def pooled(self, samples: np.ndarray) -> Measured:
        return Trajectory(self.points, self.shape[1:]), samples
