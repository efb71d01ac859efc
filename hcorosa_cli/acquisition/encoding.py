"""Fourier encodings E from coil images to samples (coil, sample): on a grid, or off it.

Both have `points`, each sample's row and column frequency in cycles per pixel as (2, sample),
and `weights` w that even out the sampling density, so that EᴴwE is at most 1.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, wraps
from typing import Any

import numpy as np

from hcorosa_cli.errors import require
from hcorosa_cli.fourier import Shape, dft, frequencies, idft

ACCURACY = 1e-5
DENSITY_STEPS = 5


class Grid:
    """The DFT's coefficients at `points`, which lie on the grid. The origin is pixel n // 2."""

    def __init__(self, points: np.ndarray, shape: Shape) -> None:
        self.points, self.shape = points, shape
        rows, cols = np.rint(points * np.array(shape)[:, None]).astype(int)
        self.places = np.ravel_multi_index((rows, cols), shape, "wrap")
        self.distance = np.hypot(*points)
        self.turn = _ramp(points, np.array(shape) // 2)
        self.weights = self.density_weights = np.ones(len(rows), np.float32)

    @classmethod
    def of(cls, mask: np.ndarray) -> "Grid":
        """The encoding whose samples are `kspace[mask]`, for a centred mask."""
        grids = np.broadcast_arrays(*frequencies(mask.shape))
        return cls(np.stack([np.fft.fftshift(grid)[mask] for grid in grids]), mask.shape)

    def forward(self, images: np.ndarray) -> np.ndarray:
        return dft(images).reshape(len(images), -1).take(self.places, 1) * self.turn

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        spectrum = np.zeros((len(samples), *self.shape), np.complex64)
        for coil, values in zip(spectrum, samples * self.turn.conj(), strict=True):
            coil.ravel()[self.places] = values
        return idft(spectrum, self.shape, real=False)


def _shared(compute: Callable[["Trajectory"], np.ndarray]) -> Callable[["Trajectory"], np.ndarray]:
    """Compute once for equal trajectories: every slice and every trial of λ has the same ones.

    Only the result is shared, since one FINUFFT plan can't serve two threads.
    """

    @lru_cache(maxsize=8)
    def cached(points: bytes, shape: Shape) -> np.ndarray:
        result = compute(Trajectory(np.frombuffer(points).reshape(2, -1), shape))
        result.flags.writeable = False
        return result

    return wraps(compute)(lambda self: cached(self.points.astype(float).tobytes(), self.shape))


class Trajectory:
    """m_j = Σ s(r) exp(-2πi k_j · r) / √N at any `points`, with r counted from pixel n // 2."""

    def __init__(self, points: np.ndarray, shape: Shape) -> None:
        self.points, self.shape = points, (shape[0], shape[1])
        self.distance = np.hypot(*points)
        self.scale = 1 / math.sqrt(math.prod(shape))

    def forward(self, images: np.ndarray) -> np.ndarray:
        return _each(self._plans[1], images) * self.scale

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return _each(self._plans[0], samples * self.scale)

    @cached_property
    @_shared
    def density_weights(self) -> np.ndarray:
        """Pipe and Menon's iteration: 1 for a lone sample, and less where samples crowd."""
        # The triangle's spectrum is positive, and zero at every other grid point.
        doubled = Trajectory(self.points, (2 * self.shape[0], 2 * self.shape[1]))
        triangle = 4 * np.outer(*(1 - abs(np.arange(-n, n)) / n for n in self.shape))
        weights = np.ones((1, self.points.shape[1]), np.float32)
        for _ in range(DENSITY_STEPS):
            weights /= abs(doubled.forward(triangle * doubled.adjoint(weights)))
        return weights[0]

    @cached_property
    @_shared
    def weights(self) -> np.ndarray:
        """The density weights over the largest eigenvalue that they leave, found by Lanczos."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        def normal(parts: np.ndarray) -> np.ndarray:
            image = np.ascontiguousarray(parts).view(complex).reshape(1, *self.shape)
            result = self.adjoint(self.density_weights * self.forward(image))
            return result.astype(complex).view(float).ravel()

        size = 2 * math.prod(self.shape)
        start = np.random.default_rng(0).normal(size=size)
        operator = LinearOperator((size, size), normal, dtype=float)
        (largest,) = eigsh(operator, 1, v0=start, tol=0.01, return_eigenvectors=False)
        # The estimate is from below, and the solver diverges if it falls short.
        return self.density_weights / (1.1 * float(largest))

    @cached_property
    def _plans(self) -> list[Any]:
        finufft = require("finufft", "scanner", "--trajectory")
        # In double precision: in single, FINUFFT's error grows with the image's side.
        plans = [finufft.Plan(kind, self.shape, eps=ACCURACY, nthreads=1) for kind in (1, 2)]
        for plan in plans:
            plan.setpts(*np.ascontiguousarray(2 * np.pi * self.points, float))
        return plans


Encoding = Grid | Trajectory


def coarsen(encoding: Encoding, samples: np.ndarray, shape: Shape) -> tuple[Encoding, np.ndarray]:
    """The encoding and samples of the same image on a coarser grid that shares pixel 0."""
    fine, coarse = np.array(encoding.shape), np.array(shape)
    spacing = fine / coarse
    kept = (abs(encoding.points * spacing[:, None]) < 0.5 - 1e-6).all(0)
    points = encoding.points[:, kept]
    moved = _ramp(points, coarse // 2 * spacing - fine // 2) / math.sqrt(spacing.prod())
    return type(encoding)(points * spacing[:, None], shape), samples[:, kept] * moved


def _ramp(points: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """What samples are multiplied by when the origin moves by `shift` pixels."""
    return np.exp(2j * np.pi * (shift @ points)).astype(np.complex64)


def _each(plan: Any, coils: np.ndarray) -> np.ndarray:
    results = [plan.execute(np.ascontiguousarray(coil, complex)) for coil in coils]
    return np.array(results, np.complex64)
