"""`nonlocal`: the oriented method, then stages that draw on similar patches nearby.

Similar patches form the rows of a matrix X, which is close to low rank. Each stage takes the
groups' Gram matrices G from the last result, and uses the Wiener filter G (G + t² I)⁻¹ X as the
proximal step, with a threshold t that falls from stage to stage.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hcorosa_cli.fourier import blur
from hcorosa_cli.methods.base import Method, Result, Settings
from hcorosa_cli.methods.corosa import RELAXATION
from hcorosa_cli.methods.oriented import ORIENTED, solve_oriented
from hcorosa_cli.solver.derivatives import IDENTITY
from hcorosa_cli.solver.proximal import square
from hcorosa_cli.solver.term import Pace, Solver, Term

PATCH, STRIDE, REACH = 6, 5, 12  # pixels
GROUP = 22
THRESHOLDS = np.geomspace(0.045, 0.01, 6).tolist()
ITERATIONS = 5
REMOVED = 0.75  # the share of the filter's residual that a step takes away
STRENGTH = 0.3
STIFFNESS = 2
LEAST = 60  # times λ: below that, coils amplify more noise than the filter removes
REMATCH = 3  # stages
CHUNK = 128  # groups at a time, so that they stay in the cache


class Groups:
    """For a patch every `STRIDE` pixels, the patches most like it within `REACH`, periodically."""

    def __init__(self, guide: np.ndarray, shift: int) -> None:
        rows, cols = self.shape = guide.shape
        tops, lefts = (np.arange(0, side, STRIDE) + shift for side in guide.shape)
        distances = _distances(np.roll(guide, (-shift, -shift), (0, 1)))
        nearest = np.argpartition(distances, GROUP, axis=-1)[..., :GROUP]
        down, across = np.divmod(nearest, 2 * REACH + 1)
        top, left = (
            (tops[:, None, None] + down - REACH) % rows,
            (lefts[:, None] + across - REACH) % cols,
        )
        self.corners = (top * (cols + PATCH) + left).reshape(-1, GROUP, 1)
        self.offsets = (np.arange(PATCH)[:, None] * (cols + PATCH) + np.arange(PATCH)).ravel()
        # Which pixel each place of the padded image stands for.
        self.pixels = np.pad(np.arange(guide.size).reshape(rows, cols), (0, PATCH), "wrap").ravel()
        counts = sum(
            np.bincount(at.ravel(), minlength=self.pixels.size) for at in self._places(8192)
        )
        self.coverage = np.bincount(self.pixels, counts).astype(np.float32)

    def learn(self, guide: np.ndarray, threshold: float) -> None:
        """Set each group's filter, which maps its patches to what is not common to them."""
        padded, self.filters = guide.ravel()[self.pixels], []
        for places in self._places():
            patches = padded.take(places)
            patches -= patches.mean(1, keepdims=True)
            gram = (patches @ patches.conj().swapaxes(1, 2)).real / (PATCH * threshold) ** 2
            inverse = np.linalg.inv(gram + np.eye(GROUP, dtype=np.float32))
            self.filters.append(REMOVED * (inverse - 1 / GROUP))

    def smooth(self, image: np.ndarray) -> np.ndarray:
        """Filter every group, and average the patches that cover each pixel."""
        padded = image.ravel()[self.pixels]
        total, residual = np.zeros_like(padded), np.zeros(image.size, image.dtype)
        for places, matrix in zip(self._places(), self.filters, strict=True):
            # The filters are real, so complex patches can pass as twice the floats.
            removed = (matrix @ padded.take(places).view(np.float32)).view(image.dtype)
            np.add.at(total, places.ravel(), removed.ravel())
        np.add.at(residual, self.pixels, total)
        return image - (residual / self.coverage).reshape(self.shape)

    def _places(self, chunk: int = CHUNK) -> Iterator[np.ndarray]:
        for start in range(0, len(self.corners), chunk):
            yield self.corners[start : start + chunk] + self.offsets


def smooth_groups(v: np.ndarray, p: tuple[Groups]) -> tuple[np.ndarray]:
    return (p[0].smooth(v[0]),)


def solve_nonlocal(solver: Solver, settings: Settings) -> Result:
    result = solve_oriented(solver, settings)
    # About σ² at the automatic λ. It follows λ, so that one λ serves both parts of the method.
    variance = settings.lam * (settings.noise + 0.01)
    for stage, floor in enumerate(THRESHOLDS):
        guide, threshold = solver.restrict(0), float(np.hypot(floor, settings.noise / 4))
        if stage % REMATCH == 0:
            # Patches that differ only in brightness are alike.
            groups = Groups(guide - 0.7 * blur(guide, 3), stage)
        groups.learn(guide, threshold)
        penalty = max(2 * STRENGTH * variance / threshold**2, LEAST * settings.lam)
        term = Term(IDENTITY, smooth_groups, (), (groups,), STIFFNESS)
        pace = Pace(ITERATIONS, penalty / (settings.lam * STIFFNESS), RELAXATION)
        image = solver.minimise([term], settings.lam, pace)
    return result._replace(image=image)


def _distances(guide: np.ndarray) -> np.ndarray:
    """Squared distances (row, col, shift) from each reference patch to its neighbours."""
    width = 2 * REACH + 1
    rows, cols = (-(-side // STRIDE) for side in guide.shape)
    span = (rows - 1) * STRIDE + PATCH, (cols - 1) * STRIDE + PATCH
    shifted = sliding_window_view(np.pad(guide, (REACH, REACH + PATCH), "wrap"), span)
    distances = np.empty((width, width, rows, cols), np.float32)
    for down, across in np.ndindex(width, width):
        squares = square(shifted[down, across] - shifted[REACH, REACH])
        distances[down, across] = _patch_sums(_patch_sums(squares, rows).T, cols).T
    distances[REACH, REACH] = -1  # a patch is always in its own group, so all pixels are covered
    return np.moveaxis(distances.reshape(-1, rows, cols), 0, -1).copy()


def _patch_sums(values: np.ndarray, count: int) -> np.ndarray:
    return reduce(np.add, (values[k::STRIDE][:count] for k in range(PATCH)))


NONLOCAL = Method(
    "nonlocal", "Nonlocal", solve_nonlocal, ORIENTED.fast, strength=ORIENTED.strength, effort=12
)
