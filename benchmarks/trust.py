"""How near the expected error comes to the true one, and the factor that would centre it.

IMAGES draws on other images, as in `cases`. SCANS adds measured scans, as in `real`.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.cases import draw
from benchmarks.common import table
from benchmarks.real import scans, tissue, undersampled
from hcorosa_cli import simulate, solve
from hcorosa_cli.pipeline.uncertainty import UNDERSTATED

Trial = tuple[np.ndarray, np.ndarray, dict[str, Any]]
"""The truth, its samples, and the keywords that describe them."""


def one_coil() -> Iterator[Trial]:
    for number in range(12):
        truth, pattern = draw(number)[1], ("spiral", "radial", "random", "lines")[number % 4]
        sigma = (0.003, 0.01, 0.03)[number % 3]
        yield truth, simulate(truth, pattern, 0.15 + 0.015 * number, sigma=sigma)[0], {}


def coils() -> Iterator[Trial]:
    for _, truth, block in map(draw, range(1, 125, 11)):
        if block.grid:
            yield truth, block.grid.filled(block.samples), {"axes": "coil,row,col"}
        else:
            path = block.encoding.points.T
            yield truth, block.samples, {"trajectory": path, "shape": truth.shape}


def measured() -> Iterator[Trial]:
    for _, truth, full in scans():
        for kspace in undersampled(full).values():
            yield truth, kspace, {"axes": "coil,row,col"}


def judged(trials: Iterable[Trial], air: bool) -> Iterator[tuple[float, float]]:
    """Each expected error over the true one in dB, and the correlation of their blurred maps."""
    for truth, kspace, keywords in trials:
        found, where = solve(kspace, jobs=None, **keywords), air | tissue(truth)
        errors = found.error(), found.image - truth
        maps = [gaussian_filter(x.squeeze() ** 2, 1)[where] ** 0.5 for x in errors]
        expected, true = np.linalg.norm(maps, axis=1)
        yield 20 * np.log10(expected / true), np.corrcoef(maps)[0, 1]


def main() -> None:
    groups = {
        "One coil, a real image": judged(one_coil(), air=True),
        "1 to 24 coils, with phase": judged(coils(), air=True),
        "Measured scans, in the tissue": judged(measured(), air=False),
    }
    rows = []
    for name, found in groups.items():
        if pairs := list(found):
            over, likeness = np.transpose(pairs)
            centring = UNDERSTATED * 10 ** (-over.mean() / 20)
            cells = [f"{f(over):+.1f}" for f in (np.mean, np.min, np.max)]
            rows.append([name, str(len(over)), *cells, f"{likeness.mean():.2f}", f"{centring:.2f}"])
    table(["Data", "Scans", "Mean", "Lowest", "Highest", "Correlation", "Best factor"], rows)
