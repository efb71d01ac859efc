"""EPI Nyquist ghost correction: the delay and phase between odd and even lines.

The ghost, half a field of view away, adds edges, so the estimate minimises the total variation.
"""

import numpy as np

from hcorosa_cli.acquisition.delays import Delays
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.corrections.delays import FARTHEST
from hcorosa_cli.fourier import Shape
from hcorosa_cli.norms import norm

MIN_GAIN = 0.005  # the share of the total variation that a correction must remove
CLEAR_PHASE = np.pi / 8  # a phase below this is far likelier than one a quarter turn from it


def epi_axis(steps: np.ndarray) -> int | None:
    """The axis along which all readouts run, if they do so in both directions."""
    travel = abs(steps).sum(1)
    axis = int(travel.argmax())
    both_ways = abs(steps[axis].sum()) < 0.5 * travel[axis]
    return axis if travel[axis] > 0.9 * travel.sum() and both_ways else None


def epi_delays(
    points: np.ndarray, steps: np.ndarray, samples: np.ndarray, shape: Shape, axis: int
) -> Delays | None:
    """The delay and phase that minimise the total variation, or None if they gain too little."""
    delays, left = Delays.given((0,), len(shape)), 1.0
    # One pass is exact only where the samples are evenly spaced, and so not on the ramps.
    for _ in range(2):
        moved, corrected = points + delays.matrix @ steps, samples * delays.phase_correction(steps)
        halves, pitch = _halves(Trajectory(moved, shape), steps[axis], corrected)
        (delay, phase), share = least_edges(halves, pitch, axis)
        if (left := left * share) > 1 - MIN_GAIN:
            delay = phase = 0
            break
        delays.values[axis] += delay
        delays.phase[axis] += phase
    # A quarter turn more leaves as few edges, but swaps the object with its ghost.
    turn = 2 * np.pi * delay * pitch * _places(shape, axis) - phase
    kept, swapped = (_at_edge(halves, turn + more, axis) for more in (0, np.pi / 2))
    # Where lines are skipped, the object's aliases may lie at the edge too.
    is_dense = np.count_nonzero(np.diff(steps[axis] > 0)) > 0.55 * shape[1 - axis]
    if is_dense and kept > swapped * (16 if abs(delays.phase[axis]) < CLEAR_PHASE else 1.5):
        delays.phase[axis] -= np.copysign(np.pi / 2, delays.phase[axis])
    return delays if delays.values.any() or delays.phase.any() else None


def _halves(
    encoding: Trajectory, steps: np.ndarray, samples: np.ndarray
) -> tuple[list[np.ndarray], float]:
    """The images of the odd and of the even lines, and the typical step v between samples."""
    weighted = encoding.density_weights * samples / (abs(samples).max() or 1)
    pitch = np.average(abs(steps), weights=norm(weighted) ** 2 + 1e-30)
    return [encoding.adjoint(weighted * half) for half in (steps > 0, steps <= 0)], pitch


def _places(shape: Shape, axis: int) -> np.ndarray:
    return np.indices(shape, sparse=True)[axis] - shape[axis] // 2


def _at_edge(halves: list[np.ndarray], turn: np.ndarray, axis: int) -> float:
    """The energy at the ends of the phase encoding over that in its middle, for a phase ±`turn`."""
    profile = np.sum(norm(halves[0] * np.exp(2j * turn) + halves[1]) ** 2, axis) + 1e-30
    away = abs(np.linspace(-1, 1, len(profile)))
    return float(profile[away > 0.75].sum() / profile[away < 0.25].sum())


def least_edges(
    halves: list[np.ndarray], pitch: float, axis: int, farthest: tuple[float, float] | None = None
) -> tuple[np.ndarray, float]:
    """The best delay d and phase q, and the total variation with them over that without.

    They give the images of the odd and even lines a phase ±φ(x), with φ = 2π d v x - q.
    """
    one, other = (np.diff(half, axis=2 - axis) for half in halves)
    power, cross = norm(one) ** 2 + norm(other) ** 2, 2 * (one * other.conj()).sum(0)
    places = _places(halves[0].shape[1:], axis)

    def edges(pair: np.ndarray) -> float:
        phase = np.exp(2j * (2 * np.pi * pair[0] * pitch * places - pair[1])).astype(np.complex64)
        return float(np.sqrt(abs(power + (cross * phase).real)).sum()) + 1e-30

    # A further π/2 of phase would only swap the object with its ghost.
    best, reach = np.zeros(2), np.array(farthest or (FARTHEST, np.pi / 4))
    for counts in (25, 7), (7, 7), (7, 7), (7, 7):
        spans = np.meshgrid(*(np.linspace(-1, 1, count) for count in counts))
        best = min(best + reach * np.reshape(spans, (2, -1)).T, key=edges)
        reach = 2 * reach / np.subtract(counts, 1)
    return best, edges(best) / edges(np.zeros(2))
