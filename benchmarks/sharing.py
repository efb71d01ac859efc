"""Whether sharing between frames or slices invents or erases change.

Each figure compares two reconstructions with the same masks and noise: with a change, and without.
"""

from functools import lru_cache

import numpy as np

from benchmarks.common import sample, table, with_phase
from benchmarks.fidelity import lesion_sites
from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.simulation.series import moving

PLANES, CONTRAST = 12, 0.2
IMAGE = sample("brain_axial")[:216, :180].reshape(72, 3, 60, 3).mean((1, 3))
ROWS, COLS = np.indices(IMAGE.shape)
SPOTS = np.any([np.hypot(ROWS - r, COLS - c) <= 2 for r, c in lesion_sites(IMAGE, 3)], 0)


def solved(change: np.ndarray | float, method: str, axis: str, joint: str) -> np.ndarray:
    """25% of the lines of each frame, or 25% of the points of a volume, with σ = 0.01."""
    axes, over_time = f"{axis},row,col", axis == "time"
    images, pattern = with_phase(moving(IMAGE, PLANES) + change), "lines" if over_time else "random"
    kspace, mask = simulate(images, pattern, 0.25, sigma=0.01, vary=over_time, axes=axes)
    return reconstruct(kspace, mask, method=method, axes=axes, joint=joint)


@lru_cache
def unchanged(method: str, axis: str, joint: str) -> np.ndarray:
    return solved(0, method, axis, joint)


def spot(planes: list[int], method: str, axis: str = "time", joint: str = "auto") -> np.ndarray:
    """In each plane, the share of the contrast of spots that are bright in these `planes`."""
    change = CONTRAST * SPOTS * np.isin(range(PLANES), planes)[:, None, None]
    response = solved(change, method, axis, joint) - unchanged(method, axis, joint)
    return response[:, SPOTS].mean(1) / CONTRAST


def trail(method: str, joint: str = "auto") -> float:
    """The share of a block's contrast that is left where its edge was one frame before.

    It moves along the lines, so that no blur from missing lines is taken for a trail.
    """
    along = COLS - 14 - 3 * np.arange(PLANES)[:, None, None]
    block = (abs(along) <= 4) & (abs(ROWS - 36) <= 8)
    response = solved(CONTRAST * block, method, "time", joint) - unchanged(method, "time", joint)
    return float(response[1:][block[:-1] & ~block[1:]].mean() / CONTRAST)


def main() -> None:
    rows = []
    for method, joint in [
        ("hcorosa", "none"),
        *((m, "auto") for m in ("hcorosa", "oriented", "nonlocal")),
    ]:
        flash, lesion = spot([5, 6], method, "time", joint), spot([6], method, "depth", joint)
        figures = [
            flash[5:7].mean(),
            flash[[4, 7]].max(),
            trail(method, joint),
            spot([PLANES - 1], method, "time", joint)[0],
            lesion[6],
            lesion[[5, 7]].max(),
        ]
        rows.append([method + ", each alone" * (joint == "none"), *(f"{x:.0%}" for x in figures)])
    header = ["Method", "Flash", "Beside it", "Trail", "Last into first", "Lesion", "Next plane"]
    table(header, rows)
