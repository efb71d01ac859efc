"""Estimating gradient delays D and the eddy-current phase q from radial spokes.

Spokes cross in the centre of k-space, and agree there only for the right D and q. Neither maps nor
an image are needed to see that.
"""

from collections.abc import Callable

import numpy as np

from hcorosa_cli.acquisition.delays import Delays, directions_of, pairs_of
from hcorosa_cli.fourier import Shape

SPOKES, COILS = 8, 4  # spokes used per axis, and virtual coils used
REACH = 2  # the least |k| up to which each spoke is used, in cycles per field of view
VIEW = 1.1  # the object lies within so many fields of view
FARTHEST = 3  # the largest delay that is searched for, in samples
MIN_GAIN = 0.2  # the fall in cost that a delay must bring; without a delay it is below 0.07
MOST_STEPS = 30

Cost = Callable[[np.ndarray], tuple[float, np.ndarray]]


def spoke_delays(
    points: np.ndarray, steps: np.ndarray, samples: np.ndarray, shape: Shape
) -> Delays | None:
    """The delays of spokes with `points` and `steps` (axis, sample), or None if insignificant."""
    sides = np.array(shape)[:, None]
    chosen = _crossings(points * sides, steps * sides)
    if chosen is None or not samples[:, chosen].any():
        return None
    crossing = Crossing(points[:, chosen], steps[:, chosen], samples[:, chosen], sides)
    rank, start = len(points), np.zeros(len(pairs_of(len(points))) + len(points) + 1)
    equal = np.arange(len(start)) < rank
    # The echoes lie about where the spokes cross. Far from there, faint samples agree by chance.
    along = np.sum(crossing.points * crossing.steps, 0) / np.sum(crossing.steps**2, 0)
    echo = round(2 * float(along @ crossing.shares)) / 2
    starts = [start + (delay - echo) * equal for delay in np.arange(-2, 2.1, 0.5)]
    found, cost = _minimised(crossing.cost, min(starts, key=crossing.value))
    if np.abs(found[:rank]).max() > 2 * FARTHEST:
        return None
    # The nominal trajectory may explain its misfit by more noise.
    levels = (np.append(start[:-1], found[-1] + more) for more in range(0, 9, 2))
    if min(map(crossing.value, levels)) < cost + MIN_GAIN:
        return None
    return Delays(found[: -rank - 1], found[-rank - 1 : -1])


class Crossing:
    """The central samples Y as a Gaussian process, with the covariance of an object in the view:

    K = a aᵀ ∘ Π sinc(1.1 Δk) + ε I, where a = 1 / (1 + |k|^1.5) is how spectra fall. The cost,
    log tr(Yᴴ K⁻¹ Y) + log det K / n, is minus its log likelihood. x holds D, q and log ε.
    """

    def __init__(
        self, points: np.ndarray, steps: np.ndarray, samples: np.ndarray, sides: np.ndarray
    ) -> None:
        self.points, self.steps, self.sides = points, steps, sides
        _, sizes, rows = np.linalg.svd(samples.astype(complex), full_matrices=False)
        self.samples = (sizes[:COILS, None] / sizes[0] * rows[:COILS]).T
        self.shares = np.sum(abs(self.samples) ** 2, 1) / np.sum(abs(self.samples) ** 2)

    def value(self, x: np.ndarray) -> float:
        return self._model(x)[0]

    def cost(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost at x, and its gradient."""
        value, kernel, k, factors, y = self._model(x)
        inverse, count = np.linalg.inv(kernel), len(kernel)
        alpha = inverse @ y
        energy = np.vdot(y, alpha).real
        by_kernel = inverse / count - (alpha @ alpha.conj().T).real / energy
        size = np.linalg.norm(k, axis=0) + 1e-12
        fall = 1 / (1 + size**1.5)
        by_k = -3 * k * size**-0.5 * fall**2 * ((by_kernel * np.prod(factors, 0)) @ fall)
        by_k -= np.outer(by_k.sum(1), self.shares)
        for axis, along in enumerate(k):
            others = np.prod([f for n, f in enumerate(factors) if n != axis], 0)
            by_k[axis] += 2 * fall * ((by_kernel * others * _slope(along, factors[axis])) @ fall)
        by_matrix = (by_k * self.sides) @ self.steps.T
        by_delays = [
            by_matrix[i, j] + (by_matrix[j, i] if i != j else 0) for i, j in pairs_of(len(k))
        ]
        by_phase = directions_of(self.steps) @ (2 * (alpha.conj() * y).imag.sum(1) / energy)
        return value, np.array([*by_delays, *by_phase, np.trace(by_kernel) * _noise(x)])

    def _model(
        self, x: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, list[np.ndarray], np.ndarray]:
        rank = len(self.points)
        delays = Delays(x[: -rank - 1], x[-rank - 1 : -1])
        k = (self.points + delays.matrix @ self.steps) * self.sides
        # A shift of all samples is only a linear phase, which must not pass for a delay.
        k -= (k @ self.shares)[:, None]
        factors, fall = [_sinc(along) for along in k], 1 / (1 + np.linalg.norm(k, axis=0) ** 1.5)
        kernel = np.prod(factors, 0) * np.outer(fall, fall) + _noise(x) * np.eye(len(fall))
        y = self.samples * np.exp(-1j * (delays.phase @ directions_of(self.steps)))[:, None]
        # Bordered by Y, the Cholesky factor holds L⁻¹Y too, which spares a solve.
        parts = np.hstack([y.real, y.imag])
        corner = np.eye(parts.shape[1]) * 10 / _noise(x)
        factor = np.linalg.cholesky(np.block([[kernel, parts], [parts.T, corner]]))[:, : len(fall)]
        value = np.log(np.sum(factor[len(fall) :] ** 2)) + 2 * np.log(factor.diagonal()).mean()
        return float(value), kernel, k, factors, y


def _crossings(k: np.ndarray, steps: np.ndarray) -> np.ndarray | None:
    """The indices of the central samples of some spokes that cross the centre, or None.

    A delay only stretches or rotates centre-out readouts, which the samples can't reveal.
    """
    along = np.sum(k * directions_of(steps), 0)
    starts = np.flatnonzero((along[:-1] < 0) & (along[1:] >= 0)) + 1
    pitch = np.linalg.norm(steps[:, starts], axis=0)
    runs_on = np.linalg.norm(k[:, starts] - k[:, starts - 1] - steps[:, starts], axis=0) < pitch / 4
    starts = starts[runs_on & (np.linalg.norm(k[:, starts], axis=0) < 1.5)]
    if len(starts) < 2 * len(k):
        return None
    pitch, spokes = float(pitch[runs_on].mean()), min(len(starts), SPOKES * len(k))
    half = max(2 * FARTHEST, round(REACH / pitch))
    # In golden-angle order the first spokes are well spread, and in linear order every n-th.
    runs = starts[:spokes], starts[np.linspace(0, len(starts) - 1, spokes).astype(int)]
    starts = min(runs, key=lambda run: _crowding(directions_of(steps[:, run])))
    directions = directions_of(steps[:, starts])
    if np.linalg.eigvalsh(directions @ directions.T / spokes)[0] < 0.05:
        return None
    chosen = (starts[:, None] + np.arange(-half, half)).clip(0, len(along) - 1)
    on_spoke = np.sum(directions_of(steps)[:, chosen] * directions[..., None], 0) > 0.99
    near = chosen[on_spoke & (abs(along[chosen]) < (half + 1) * pitch)]
    return np.flatnonzero(np.bincount(near))  # np.unique would import numpy.ma


def _crowding(directions: np.ndarray) -> float:
    return float(np.sum((directions.T @ directions) ** 8))


def _minimised(cost: Cost, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The minimiser and minimum of `cost`, by BFGS. Importing SciPy's takes longer than this."""
    (value, slope), inverse = cost(x), np.diag([*[0.02] * (len(x) - 1), 5])
    for number in range(MOST_STEPS):
        step = -inverse @ slope
        step /= max(abs(step[:-1]).max() / 0.3, abs(step[-1]) / 2, 1)
        while (new := cost(x + step))[0] > value and abs(step).max() > 1e-3:
            step /= 3
        if new[0] > value:
            break
        change, fall = new[1] - slope, value - new[0]
        x, (value, slope) = x + step, new
        # Stop early if the delays stay near 0: only the noise level would be left to fit.
        if fall < 1e-3 or (number > 2 and abs(x[:-1]).max() < 0.02):
            break
        if (bend := step @ change) > 0:
            shear = np.eye(len(x)) - np.outer(step, change) / bend
            inverse = shear @ inverse @ shear.T + np.outer(step, step) / bend
    return x, value


def _sinc(k: np.ndarray) -> np.ndarray:
    """sinc(1.1 (k_i - k_j)), with the sine of a difference from two outer products."""
    angles = np.pi * VIEW * k
    gaps, sines = np.subtract.outer(angles, angles), np.outer(np.sin(angles), np.cos(angles))
    return np.divide(sines - sines.T, gaps, out=np.ones_like(gaps), where=abs(gaps) > 1e-4)


def _slope(k: np.ndarray, sinc: np.ndarray) -> np.ndarray:
    """The derivative of `_sinc` with respect to k_i."""
    gaps, waves = np.subtract.outer(k, k), np.exp(1j * np.pi * VIEW * k)
    rise = np.outer(waves, waves.conj()).real - sinc
    return np.divide(rise, gaps, out=np.zeros_like(gaps), where=abs(gaps) > 1e-4)


def _noise(x: np.ndarray) -> float:
    return 3e-4 * float(np.exp(x[-1].clip(-6, 9)))
