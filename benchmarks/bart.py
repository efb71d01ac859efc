"""BART at its best and quickest: settings tuned on the truth, and no more steps than they need."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.common import command, read_cfl, rounds, write_cfl
from hcorosa_cli.metrics import snr
from hcorosa_cli.pipeline.search import best_lambda

METHODS = "hcorosa", "oriented", "nonlocal"
STEPS, TUNED_AT = (5, 10, 15, 20, 30, 40, 50, 60, 80, 100), 60
NEAR = 0.1  # dB
HEADER = ["BART (iterations)", *METHODS]
Score = Callable[[np.ndarray], float]


class Pics(NamedTuple):
    """One way to run `bart pics`."""

    before: Sequence[str]
    """The commands that compress the coils and make the maps."""
    arguments: str
    """With `{0}` for λ, and `{1}` for a fifth of it."""
    lam: float = 0.004
    """Where the search starts."""

    def line(self, steps: int, lam: float) -> str:
        return f"bart pics -d0 -i{steps} {self.arguments.format(lam, lam / 5)} theirs"


def write_spokes(points: np.ndarray, shape: Sequence[int]) -> None:
    """t.cfl for `points` (spoke, sample, axis), and w.cfl for the root of their density weights."""
    rank, radius = len(shape), np.linalg.norm(points, axis=-1) + 0.5 / max(shape)
    write_cfl("t", np.pad(points * shape, [(0, 0), (0, 0), (0, 3 - rank)]).T)
    write_cfl("w", radius.T[None] ** ((rank - 1) / 2))


def fewest_steps(score_at: Callable[[int], float], known: float) -> tuple[int, float]:
    """The fewest steps that come within `NEAR` of the best score, and their own score."""
    best = max(known, score_at(STEPS[-1]))
    tried = ((steps, score_at(steps)) for steps in STEPS)
    return next((steps, value) for steps, value in tried if value >= best - NEAR)


def tuned(ways: Sequence[Pics], score: Score) -> tuple[Pics, int, float, float]:
    """The best of the ways, with its steps, λ and score."""

    def trial(way: Pics, steps: int, lam: float) -> tuple[float, float]:
        command(way.line(steps, lam))()
        value = score(read_cfl("theirs"))
        return value, value

    found = []
    for number, way in enumerate(ways):
        if not number or way.before != ways[number - 1].before:
            command(*way.before)()
        found.append((*best_lambda(partial(trial, way, TUNED_AT), way.lam), way))
    lam, best, way = max(found, key=lambda one: one[1])
    command(*way.before)()
    steps, value = fewest_steps(lambda steps: trial(way, steps, lam)[0], best)
    return way, steps, lam, value


def beside_bart(truth: np.ndarray, ways: Sequence[Pics], flags: str = "") -> list[str]:
    """The cells under `HEADER` for k.cfl: the SNR, and time or speed."""

    def score(image: np.ndarray) -> float:
        return snr(truth, abs(image), fit_gain=True)

    way, steps, lam, best = tuned(ways, score)
    actions = {"BART": command(*way.before, way.line(steps, lam))}
    for method in METHODS:
        actions[method] = command(f"hcorosa recon k.cfl --method {method} {flags} -o {method}.npy")
    times = rounds(actions, 3)
    speeds = {method: np.median(times["BART"] / times[method]) for method in METHODS}
    return [
        f"{best:.2f}, {np.median(times['BART']):.1f} s ({steps})",
        *(f"{score(np.load(f'{name}.npy')):.2f}, {speed:.1f}×" for name, speed in speeds.items()),
    ]
