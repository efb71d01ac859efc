"""The constants of calibration, each halved and doubled: what that gains on random coil scans.

A constant is well set if neither change gains on average. `CASES` is the number of simulated
scans. Any measured `SCANS`, as in `real`, give as many more, under regular lines. `ONLY` is a list
of the constants to try.
"""

import os
from functools import cache, partial
from importlib import import_module
from itertools import product
from unittest.mock import patch

import numpy as np

from benchmarks.cases import draw
from benchmarks.common import processes, table
from benchmarks.real import scans, tissue
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import resize_centred, to_image
from hcorosa_cli.kernels import sweep
from hcorosa_cli.metrics import snr
from hcorosa_cli.norms import norm
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.solve import solve_block
from hcorosa_cli.simulation.patterns import regular

CONSTANTS = {
    "acquisition.trajectory": ["DENSITY_STEPS"],
    "calibration.coils": ["FEWEST_KEPT", "FEWEST_OFF_GRID", "LOST", "LOST_IN_NOISE"],
    "calibration.maps.coarse": ["STRONGER", "FINE_SIDE"],
    "calibration.maps.espirit": ["THRESHOLD"],
    "calibration.maps.jsense": [
        *("BENDING", "MISFIT_BENDING", "MAP_STEPS", "PROGRESS"),
        *("BLUR", "STIFFER", "SMOOTHER", "ROUNDS"),
    ],
    "calibration.maps.selection": ["ABOVE_NOISE", "ABOVE_WHOLE", "CLEARLY", "RUNNING_ON"],
    "calibration.phase": ["PHASE_WIDTH", "OUT_OF_PHASE", "CLEARLY"],
    "calibration.maps.support": ["FAINT", "IN_BACKGROUND"],
    "calibration.maps.walsh": ["WINDOW", "ALIGNING_WINDOW"],
    "pipeline.refit": ["DETAIL", "WINDOW", "STEPS"],
    "pipeline.finish": ["WINDOW", "QUIETEST"],
    "pipeline.stages": ["SETTLED"],
    "calibration.noise": ["STEADY", "QUIET"],
}
FACTORS = 0.5, 2
# Steps of 11 visit every pattern, count of coils, noise level, kind of coil and phase early on.
NUMBERS = range(0, 11 * int(os.environ.get("CASES", 40)), 11)


@cache
def scans_with_coils() -> list[np.ndarray]:
    return [full for _, _, full in scans() if len(full) >= 4]


def measured(number: int) -> tuple[np.ndarray, Block]:
    """Some coils of a measured scan, under regular lines along either axis, and their truth."""
    rng, found = np.random.default_rng(number), scans_with_coils()
    full = found[rng.integers(len(found))].swapaxes(1, rng.integers(1, 3))
    full = rng.permutation(full)[: rng.integers(4, len(full) + 1)]
    shape, step = full.shape[1:], int(rng.integers(2, 5 if len(full) > 6 else 4))
    centre = np.ones((rng.choice([6, 8, 10, 12, 16, 24]), shape[1]), bool)
    mask = regular(shape, (step, 1), int(rng.integers(step))) | resize_centred(centre, shape)
    return norm(to_image(full)), Block(Grid(mask), full[:, mask].astype("F"), form="coils")


def score(module: str, name: str, factor: float, case: tuple[bool, int]) -> float:
    is_measured, number = case
    truth, block = measured(number) if is_measured else draw(number)[1:]
    owner = import_module(f"hcorosa_cli.{module}")
    usual = getattr(owner, name)
    with patch.object(owner, name, type(usual)(factor * usual)), sweep.compiled(True):
        image = solve_block(block, Options()).images["image"]
    where = tissue(truth) if is_measured else True
    return snr(truth * where, image * where)


def main() -> None:
    tried = [(module, name) for module, names in CONSTANTS.items() for name in names]
    cases = [*product([False, True] if scans_with_coils() else [False], NUMBERS)]
    rows, wanted = [], os.environ.get("ONLY", "").split()
    with processes() as pool:
        usual = np.array([*pool.map(partial(score, *tried[0], 1), cases)])
        for module, name in (pair for pair in tried if pair[1] in wanted or not wanted):
            gains = [
                [*pool.map(partial(score, module, name, factor), cases)] - usual
                for factor in FACTORS
            ]
            rows.append([name, *(f"{f(gain):+.2f}" for gain in gains for f in (np.mean, np.min))])
    table(["dB gained", "Halved, mean", "worst", "Doubled, mean", "worst"], rows)
