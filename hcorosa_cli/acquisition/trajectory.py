"""Samples anywhere in a plane or a volume of k-space, by FINUFFT."""

import hashlib
import math
import threading
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.errors import require
from hcorosa_cli.fourier import Shape
from hcorosa_cli.process.threads import pieces, share

ACCURACY = {2: 1e-3, 3: 1e-2}  # by the number of axes. The errors are several times smaller
SINGLE_UP_TO = 1024  # pixels a side; beyond, rounding in single precision exceeds the accuracy
DENSITY_STEPS = 4
HALVED_FROM = 1 << 16  # samples, which two threads then share for a lone coil
LANCZOS_STEPS = 6
MOST_KEPT = 1 << 23  # weights
_planning = threading.RLock()  # FFTW's planner is not thread-safe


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

    @cached_property
    def key(self) -> bytes:
        return hashlib.sha256(np.ascontiguousarray(self.points, float).data).digest()

    def forward(self, images: np.ndarray) -> np.ndarray:
        if len(images) == 1 and self._halves:
            return np.concatenate(share(lambda half: half[0].forward(images), self._halves), 1)
        return self._each(self._planned().execute, images, self.points.shape[1:])

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        if len(samples) == 1 and self._halves:
            return np.add(*share(lambda half: half[0].adjoint(samples[:, half[1]]), self._halves))
        return self._each(self._planned().execute_adjoint, samples, self.shape)

    @property
    @_shared
    def density_weights(self) -> np.ndarray:
        """Pipe and Menon's iteration."""
        crowding, weights = self._crowding(), np.ones(self.points.shape[1], np.float32)
        for _ in range(DENSITY_STEPS):
            weights /= abs(crowding(weights.astype(self.dtype)))
        return weights

    def _crowding(self) -> Callable[[np.ndarray], np.ndarray]:
        """The convolution of weights with a kernel of about one cell's width, and of unit area."""
        doubled = tuple(2 * side for side in self.shape)
        if len(doubled) == 3:  # an FFT of that size is too dear, so the gridding kernel serves
            plan = self._new_plan(doubled, eps=1e-2, upsampfac=2, spreadinterponly=1)
            area = abs(plan.execute_adjoint(np.ones(self.points.shape[1], self.dtype)).sum())
            gain = float(8 * (self.points.shape[1] / area) ** 2)
            return lambda weights: gain * plan.execute(plan.execute_adjoint(weights))
        # The triangle's spectrum is positive, and zero at every other grid point.
        wide = Trajectory(self.points, doubled)
        triangle = 4 * np.outer(*(1 - abs(np.arange(-n, n, dtype="f")) / n for n in self.shape))
        return lambda weights: wide.forward(triangle * wide.adjoint(weights[None]))[0]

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
        return density / (1.12 * float(np.linalg.eigvalsh(tridiagonal[:-1, :-1])[-1]))

    def at(self, points: np.ndarray, shape: Shape) -> "Trajectory":
        return Trajectory(points, shape)

    @cached_property
    def _halves(self) -> list[tuple["Trajectory", slice]]:
        """None where the FFT, which each half would repeat, costs more than the samples."""
        count = self.points.shape[1]
        if count < max(HALVED_FROM, math.prod(self.shape) / 4):
            return []
        halves = [
            (Trajectory(self.points[:, at], self.shape, self.accuracy), at)
            for at in pieces(count, 2)
        ]
        for half, _ in halves:
            half._halves = []
        return halves

    def _each(self, execute: Callable[..., Any], coils: np.ndarray, shape: Shape) -> np.ndarray:
        results = np.empty((len(coils), *shape), self.dtype)
        for coil, result in zip(coils, results, strict=True):
            execute(np.ascontiguousarray(coil, self.dtype), out=result)
        results *= self.scale
        return results.astype(np.complex64, copy=False)

    def _planned(self) -> Any:
        with _planning:
            if self._plan is None:
                wider = 1.25 if self.accuracy > 5e-5 else 2
                self._plan = self._new_plan(self.shape, eps=self.accuracy, upsampfac=wider)
        return self._plan

    def _new_plan(self, shape: Shape, **options: float) -> Any:
        finufft = require("finufft", "scanner", "a trajectory")
        with _planning:
            plan = finufft.Plan(2, shape, dtype=self.dtype, nthreads=1, **options)
            plan.setpts(*np.ascontiguousarray(2 * np.pi * self.points, self.dtype.char.lower()))
        return plan
