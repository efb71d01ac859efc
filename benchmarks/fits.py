"""Bias and scatter of T1, R2* and field maps, from frames solved together and solved alone."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion

from benchmarks.common import sample, table, with_phase
from hcorosa_cli import reconstruct, simulate

IMAGE = sample("brain_axial")[:216, :180].reshape(108, 2, 90, 2).mean((1, 3))
INSIDE = binary_erosion(IMAGE > 0.25)
# Seconds and hertz. The maps follow the anatomy in part, and have a spot that it doesn't show.
SPOT = np.hypot(*(np.indices(IMAGE.shape) - np.array([36, 30])[:, None, None])) <= 4
T1, RATE = (1.6 - IMAGE) * (1 + 0.3 * SPOT), (15 + 25 * IMAGE) * (1 + 0.3 * SPOT)
FIELD = 10 + np.linspace(-5, 5, IMAGE.shape[1]) + 4 * IMAGE + 3 * SPOT
INVERSIONS, ECHOES = np.geomspace(0.05, 4, 8), 0.004 * np.arange(1, 9)


def recovery(t1: np.ndarray) -> np.ndarray:
    return 1 - 2 * np.exp(-np.multiply.outer(INVERSIONS, 1 / t1))


def decay(rate: np.ndarray) -> np.ndarray:
    return np.exp(-np.multiply.outer(ECHOES, rate))


def matched(
    signal: Callable[[np.ndarray], np.ndarray], values: np.ndarray, frames: np.ndarray
) -> np.ndarray:
    """The least-squares fit of magnitudes, among these values."""
    atoms = abs(signal(values))
    return values[((atoms / np.linalg.norm(atoms, axis=0)).T @ abs(frames)).argmax(0)]


def frequency(frames: np.ndarray) -> np.ndarray:
    return np.angle((frames[1:] * frames[:-1].conj()).sum(0)) / (2 * np.pi * ECHOES[0])


class Quantity(NamedTuple):
    truth: np.ndarray
    frames: np.ndarray
    fit: Callable[[np.ndarray], np.ndarray]


def main() -> None:
    echoes = IMAGE * decay(RATE - 2j * np.pi * FIELD)
    times, rates = np.linspace(0.1, 4, 1000), np.linspace(0, 120, 1000)
    quantities = {
        "T1": Quantity(T1, IMAGE * recovery(T1), lambda x: matched(recovery, times, x)),
        "R2*": Quantity(RATE, echoes, lambda x: matched(decay, rates, x)),
        "Field, from phase": Quantity(FIELD, echoes, frequency),
    }
    rows, measuring = [], partial(simulate, axes="time,row,col", vary=True, coils=4)
    for name, (truth, frames, fit) in quantities.items():
        for sigma in (0.005, 0.04):
            kspace, mask = measuring(with_phase(frames), "lines", 0.3, sigma=sigma)
            rows.append([name, str(sigma)])
            for joint in ("time", "none"):
                axes = "time,coil,row,col"
                found = reconstruct(
                    kspace, mask, axes=axes, joint=joint, keep_phase=True, jobs=None
                )
                error = fit(found[:, INSIDE]) / truth[INSIDE] - 1
                spot = error[SPOT[INSIDE]].mean()
                rows[-1].append(f"{error.mean():+.1%} ± {error.std():.1%} ({spot:+.0%})")
    table(["Quantity", "σ", "Together", "`--joint none`"], rows)
