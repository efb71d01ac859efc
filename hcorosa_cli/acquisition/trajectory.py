"""Samples anywhere in a plane or a volume of k-space, by FINUFFT."""

import hashlib
import math
import threading
from collections.abc import Callable
from functools import cached_property, reduce, wraps
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.errors import require
from hcorosa_cli.fourier import Shape

ACCURACY = {2: 1e-4, 3: 1e-3}  # by the number of axes, as the kernel costs its width to that power
SINGLE_UP_TO = 1024  # pixels a side; beyond, rounding in single precision exceeds the accuracy
DENSITY_STEPS = 5
LANCZOS_STEPS = 8
MOST_KEPT = 1 << 23  # weights
_planning = threading.Lock()  # FFTW's planner is not thread-safe


def _shared(compute: Callable[["Trajectory"], np.ndarray]) -> Callable[["Trajectory"], np.ndarray]:
    """Compute once for equal trajectories: every slice and every trial of λ has the same ones."""

    known: dict[tuple[bytes, Shape], np.ndarray] = {}

    @wraps(compute)
    def cached(self: "Trajectory") -> np.ndarray:
        if (result := known.get((self.key, self.shape))) is None:
            if sum(weights.size for weights in [*known.values()]) > MOST_KEPT:
                known.clear()
            known[self.key, self.shape] = result = compute(self)
            result.flags.writeable = False
        return result

    return cached


class Trajectory(Encoding):
    """m_j = Σ s(r) exp(-2πi k_j · r) / √N at any `points`."""

    on_grid = False

    def __init__(self, points: np.ndarray, shape: Shape, accuracy: float | None = None) -> None:
        self.points, self.shape = points, tuple(shape)
        self.scale = 1 / math.sqrt(math.prod(shape))
        self.dtype = np.dtype(np.complex64 if max(shape) <= SINGLE_UP_TO else np.complex128)
        self.accuracy = accuracy or ACCURACY[len(shape)]
        self._plan: Any = None
        self._density: np.ndarray | None = None

    @cached_property
    def key(self) -> bytes:
        return hashlib.sha256(np.ascontiguousarray(self.points, float).data).digest()

    def forward(self, images: np.ndarray) -> np.ndarray:
        return self._each(self._planned().execute, images, self.points.shape[1:])

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return self._each(self._planned().execute_adjoint, samples, self.shape)

    @property
    def density_weights(self) -> np.ndarray:
        if self._density is None:
            self._density = self._pipe_and_menon()
        return self._density

    @_shared
    def _pipe_and_menon(self) -> np.ndarray:
        # The triangle's spectrum is positive, and zero at every other grid point.
        doubled = Trajectory(self.points, tuple(2 * side for side in self.shape))
        sides = (2 - 2 * abs(np.arange(-n, n, dtype="f")) / n for n in self.shape)
        triangle, weights = (
            reduce(np.multiply.outer, sides),
            np.ones((1, self.points.shape[1]), "f"),
        )
        for _ in range(DENSITY_STEPS):
            spread = doubled.adjoint(weights)
            spread *= triangle
            weights /= abs(doubled.forward(spread))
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

    def coarsened(self, samples: np.ndarray, plane: Shape) -> tuple[Encoding, np.ndarray]:
        """The field of view stays, so the samples that are left are as crowded as they were."""
        coarse, kept = super().coarsened(samples, plane)
        assert isinstance(coarse, Trajectory)
        coarse._density = self.density_weights[self.within(plane)]
        return coarse, kept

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
                    2,
                    self.shape,
                    eps=self.accuracy,
                    dtype=self.dtype,
                    nthreads=1,
                    upsampfac=1.25 if self.accuracy > 5e-5 else 2,
                )
                plan.setpts(*np.ascontiguousarray(2 * np.pi * self.points, self.dtype.char.lower()))
                self._plan = plan
        return self._plan
