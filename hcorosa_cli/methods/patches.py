"""`nonlocal`: the oriented method, then stages that draw on similar patches nearby.

Similar patches form the rows of a matrix X, which is close to low rank. Each stage takes the
groups' Gram matrices G from the last result, and uses the Wiener filter G (G + t² I)⁻¹ X as the
proximal step, with a threshold t that falls from stage to stage.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hcorosa_cli.fourier import blur
from hcorosa_cli.methods.base import Estimate, Method, Settings
from hcorosa_cli.methods.corosa import RELAXATION
from hcorosa_cli.methods.joint import LAST_RHO, STEERED_SERIES, STEERED_VOLUME, Joint
from hcorosa_cli.methods.oriented import ORIENTED, RHO, oriented_terms, solve_oriented
from hcorosa_cli.norms import square
from hcorosa_cli.process.threads import share
from hcorosa_cli.solver.derivatives import IDENTITY
from hcorosa_cli.solver.term import Pace, Solver, Term

PATCH, STRIDE, REACH = 6, 5, 12  # pixels
GROUP = 22
THRESHOLDS = np.geomspace(0.045, 0.004, 8).tolist()
ITERATIONS = 5
REMOVED = 0.75  # the share of the filter's residual that a step takes away
STRENGTH = 0.3
STIFFNESS = 2
REMATCH = 3  # stages
JOINT_REACH = 4, 2  # planes, and pixels
JOINT_THRESHOLDS, JOINT_STIFFNESS = (0.02, 0.01), 8
# The share of `oriented`'s terms that stays on, and the least ADMM penalty of the patches over λ.
# Coils amplify noise, so they need more of both.
ONE_COIL, COILS, JOINT_KEPT = (0.1, 30), (0.5, 100), 0.2
CHUNK = 128  # groups at a time, so that they stay in the cache


class Groups:
    """For a patch every `STRIDE` pixels, the patches most like it nearby. Planes are periodic.

    `reach` is how far to look: through how many planes, and how many pixels within them.
    """

    def __init__(self, guide: np.ndarray, shift: int, reach: tuple[int, int] = (0, REACH)) -> None:
        self.shape, (rows, cols) = guide.shape, guide.shape[-2:]
        planes = np.roll(guide.reshape(-1, rows, cols), (-shift, -shift), (1, 2))
        nearest = np.array([_nearest(plane) for plane in _distances(planes, *reach)])
        through, down, across = np.unravel_index(
            nearest, (2 * reach[0] + 1, *[2 * reach[1] + 1] * 2)
        )
        number, top, left = np.ix_(*map(np.arange, nearest.shape[:3]))
        top = (STRIDE * top[..., None] + shift + down - reach[1]) % rows
        left = (STRIDE * left[..., None] + shift + across - reach[1]) % cols
        number = number[..., None] + through - reach[0]
        self.corners = ((number * (rows + PATCH) + top) * (cols + PATCH) + left).reshape(
            -1, GROUP, 1
        )
        self.offsets = (np.arange(PATCH)[:, None] * (cols + PATCH) + np.arange(PATCH)).ravel()
        # Which pixel each place of the padded image stands for.
        every = np.arange(guide.size).reshape(planes.shape)
        self.pixels = np.pad(every, ((0, 0), (0, PATCH), (0, PATCH)), "wrap").ravel()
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


def solve_nonlocal(solver: Solver, settings: Settings) -> Estimate:
    solve_oriented(solver, settings)
    # A variance for the filter. It follows λ, so that one λ serves both parts of the method.
    variance = settings.lam * (settings.noise + 0.01)
    kept, least = COILS if settings.coils > 1 else ONE_COIL
    for stage, floor in enumerate(THRESHOLDS):
        guide, threshold = solver.restrict(0), float(np.hypot(floor, settings.noise / 4))
        if stage % REMATCH == 0:
            groups = Groups(_detail(guide), stage)
        groups.learn(guide, threshold)
        penalty = max(2 * STRENGTH * variance / threshold**2, least * settings.lam)
        rho = penalty / (settings.lam * STIFFNESS)
        terms, found = oriented_terms(solver, settings)
        terms = [_weakened(term, kept, RHO / rho) for term in terms]
        terms.append(Term(IDENTITY, smooth_groups, (), (groups,), STIFFNESS))
        image = solver.minimise(terms, settings.lam, Pace(ITERATIONS, rho, RELAXATION))
    return Estimate(image, found.by_title)


def solve_jointly(oriented: Joint, solver: Solver, settings: Settings) -> Estimate:
    """Over three axes the patches come from nearby planes, and a little of `oriented` stays on."""
    groups = Groups(_detail(oriented(solver, settings).image), 0, JOINT_REACH)
    for stage, floor in enumerate(JOINT_THRESHOLDS, 1 + settings.cycles):
        groups.learn(solver.restrict(0), float(np.hypot(floor, settings.noise / 4)))
        terms, betas = oriented.stage(solver, settings, stage)
        terms = [_weakened(term, JOINT_KEPT) for term in terms]
        terms.append(Term(IDENTITY, smooth_groups, (), (groups,), JOINT_STIFFNESS))
        image = solver.minimise(terms, settings.lam, Pace(ITERATIONS, LAST_RHO, RELAXATION))
    return Estimate(image, lambda: {f"β{n}": beta for n, beta in enumerate(betas, 1)})


def _weakened(term: Term, kept: float, stiffer: float = 1) -> Term:
    """The share `kept` of one of `oriented`'s terms, with its ADMM penalty scaled."""
    weights = tuple(kept * weight for weight in term.weights)
    return replace(term, weights=weights, stiffness=stiffer * term.stiffness)


def _joint_form(oriented: Method) -> Method:
    assert isinstance(oriented.solve, Joint)
    solve = partial(solve_jointly, oriented.solve)
    return replace(oriented, name="nonlocal", title="Nonlocal", solve=solve, effort=3)


def _detail(guide: np.ndarray) -> np.ndarray:
    """Patches that differ only in brightness are alike."""
    return guide - 0.7 * blur(guide, 3)


def _distances(planes: np.ndarray, depth: int, reach: int) -> np.ndarray:
    """Squared distances (plane, row, col, shift) from each reference patch to its neighbours."""
    count, width = len(planes), 2 * reach + 1
    rows, cols = (-(-side // STRIDE) for side in planes.shape[1:])
    span = (rows - 1) * STRIDE + PATCH, (cols - 1) * STRIDE + PATCH
    padded = np.pad(planes, ((0, 0), *[(reach, reach + PATCH)] * 2), "wrap")
    shifted = sliding_window_view(padded, span, (1, 2))
    distances = np.full((2 * depth + 1, width, width, count, rows, cols), np.inf, np.float32)

    def measure(shift: tuple[int, ...]) -> None:
        through, down, across = shift
        own = slice(max(depth - through, 0), max(count + depth - through, 0))
        other = shifted[max(through - depth, 0) :, down, across][: len(shifted[own])]
        squares = square(other - shifted[own, reach, reach])
        sums = _patch_sums(_patch_sums(squares, rows).swapaxes(1, 2), cols)
        distances[through, down, across, own] = sums.swapaxes(1, 2)

    share(measure, list(np.ndindex(distances.shape[:3])))
    distances[depth, reach, reach] = -1  # a patch is in its own group, so all pixels are covered
    return np.moveaxis(distances.reshape(-1, count, rows, cols), 0, -1).copy()


def _nearest(distances: np.ndarray) -> np.ndarray:
    """The indices of the `GROUP` least distances along the last axis, with ties in their order.

    np.argpartition breaks ties differently on each processor. Floats that are not negative sort
    as their bits do, so those bits and the index together make a key that has no ties.
    """
    count = distances.shape[-1]
    keys = distances.view(np.int32).astype(np.int64) * count + np.arange(count)
    return np.sort(np.partition(keys, GROUP)[..., :GROUP]) % count


def _patch_sums(values: np.ndarray, count: int) -> np.ndarray:
    return reduce(np.add, (values[:, k::STRIDE][:, :count] for k in range(PATCH)))


def _slice_form(oriented: Method) -> Method:
    forms = {name: _slice_form(form) for name, form in oriented.forms.items()}
    return replace(
        oriented, name="nonlocal", title="Nonlocal", solve=solve_nonlocal, effort=12, forms=forms
    )


NONLOCAL = _slice_form(ORIENTED).with_volumes(
    _joint_form(STEERED_SERIES), _joint_form(STEERED_VOLUME)
)
