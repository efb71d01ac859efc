"""Samples anywhere in the plane of k-space, by FINUFFT."""

import math
import threading
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.errors import require
from hcorosa_cli.fourier import Shape

ACCURACY = 1e-4
SINGLE_UP_TO = 1024  # pixels a side; beyond, rounding in single precision exceeds the accuracy
DENSITY_STEPS = 5
LANCZOS_STEPS = 8
_planning = threading.Lock()  # FFTW's planner is not thread-safe


def _shared(compute: Callable[["Trajectory"], np.ndarray]) -> Callable[["Trajectory"], np.ndarray]:
    """Compute once for equal trajectories: every slice and every trial of λ has the same ones."""

    @lru_cache(maxsize=128)
    def cached(points: bytes, shape: Shape) -> np.ndarray:
        result = compute(Trajectory(np.frombuffer(points).reshape(2, -1), shape))
        result.flags.writeable = False
        return result

    return wraps(compute)(lambda self: cached(self.key, self.shape))


class Trajectory(Encoding):
    """m_j = Σ s(r) exp(-2πi k_j · r) / √N at any `points`."""

    on_grid = False

    def __init__(self, points: np.ndarray, shape: Shape) -> None:
        self.points, self.shape = points, (shape[0], shape[1])
        self.key, self.scale = points.astype(float).tobytes(), 1 / math.sqrt(math.prod(shape))
        self.dtype = np.dtype(np.complex64 if max(shape) <= SINGLE_UP_TO else np.complex128)
        self._plan: Any = None

    def forward(self, images: np.ndarray) -> np.ndarray:
        return self._each(self._planned().execute, images, self.points.shape[1:])

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return self._each(self._planned().execute_adjoint, samples, self.shape)

    @property
    @_shared
    def density_weights(self) -> np.ndarray:
        """Pipe and Menon's iteration."""
        # The triangle's spectrum is positive, and zero at every other grid point.
        doubled = Trajectory(self.points, (2 * self.shape[0], 2 * self.shape[1]))
        triangle = 4 * np.outer(*(1 - abs(np.arange(-n, n, dtype="f")) / n for n in self.shape))
        weights = np.ones((1, self.points.shape[1]), np.float32)
        for _ in range(DENSITY_STEPS):
            weights /= abs(doubled.forward(triangle * doubled.adjoint(weights)))
        return weights[0]

    @property
    @_shared
    def weights(self) -> np.ndarray:
        """The density weights over the largest eigenvalue that they leave, found by Lanczos."""
        density, size = self.density_weights, math.prod(self.shape)
        # A chirp has every frequency, and spares importing numpy.random.
        vector = (np.exp(1j * np.arange(size) ** 2.0) / size**0.5).astype(np.complex64)
        last, length = 0 * vector, 0.0
        tridiagonal = np.zeros((LANCZOS_STEPS + 1, LANCZOS_STEPS + 1))
        for step in range(LANCZOS_STEPS):
            image = self.adjoint(density * self.forward(vector.reshape(1, *self.shape))).ravel()
            tridiagonal[step, step] = along = float(np.vdot(vector, image).real)
            image -= along * vector + length * last
            tridiagonal[step + 1, step] = length = float(np.linalg.norm(image)) + 1e-20
            last, vector = vector, image / length
        # The estimate is from below, and the solver diverges if it falls far short.
        return density / (1.1 * float(np.linalg.eigvalsh(tridiagonal[:-1, :-1])[-1]))

    def at(self, points: np.ndarray, shape: Shape) -> "Trajectory":
        return Trajectory(points, shape)

    def _each(self, execute: Callable[..., Any], coils: np.ndarray, shape: Shape) -> np.ndarray:
        results = np.empty((len(coils), *shape), self.dtype)
        for coil, result in zip(coils, results, strict=True):
            execute(np.ascontiguousarray(coil, self.dtype), out=result)
        results *= self.scale
        return results.astype(np.complex64, copy=False)

    def _planned(self) -> Any:
        with _planning:
            if self._plan is None:
                finufft = require("finufft", "scanner", "a trajectory")
                plan = finufft.Plan(
                    2, self.shape, eps=ACCURACY, dtype=self.dtype, nthreads=1, upsampfac=1.25
                )
                plan.setpts(*np.ascontiguousarray(2 * np.pi * self.points, self.dtype.char.lower()))
                self._plan = plan
        return self._plan
