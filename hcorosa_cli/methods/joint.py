"""`hcorosa` and `oriented` over three axes, which share what neighbouring planes measured.

The constants were chosen on five cine and contrast series and two volumes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hcorosa_cli.kernels.sweep import Pixels, sweep
from hcorosa_cli.methods.base import Estimate, Method, Refit, Schedule, Settings, Stage
from hcorosa_cli.methods.corosa import PYRAMID, RELAXATION, TAU
from hcorosa_cli.methods.lowrank import low_rank_term
from hcorosa_cli.methods.realness import realness
from hcorosa_cli.methods.steered import steered_terms
from hcorosa_cli.norms import square
from hcorosa_cli.solver.derivatives import FIRST, SAME, SECOND
from hcorosa_cli.solver.proximal import shrink_each
from hcorosa_cli.solver.smoothing import smooth
from hcorosa_cli.solver.stencil import Stencil, correlate, outer
from hcorosa_cli.solver.term import Pace, Solver, Term

CHANGE, CHANGE_WIDTH = 0.02, 1.0  # a change that halves its weight; a Gaussian's, in pixels
ACROSS_STIFFNESS = 0.5
LOW_RANK = 2.5
PYRAMID_ITERATIONS = 6
LAST_RHO = 8
Weighted = tuple[list[Term], list[np.ndarray]]
"""Terms, and their adaptive weights β."""
Terms = Callable[[Solver, np.ndarray, Settings], Weighted]


@dataclass(frozen=True)
class Layered:
    """H-COROSA's terms in each plane, and first and second differences from plane to plane."""

    within: float
    across: float

    def __call__(self, solver: Solver, guide: np.ndarray, settings: Settings) -> Weighted:
        planar, betas = PYRAMID.terms(solver, guide, settings.tau, self.within)
        side = settings.voxel[0] / min(settings.voxel[1:])
        stencil = Stencil(
            (outer(FIRST, SAME, SAME, gain=1 / side), outer(SECOND, SAME, SAME, gain=side**-2))
        )
        powers = smooth(sweep(_powers, stencil.over(guide[None])), [CHANGE_WIDTH] * 2)
        weights = sweep(_falling, (*powers,), self.across)
        across = Term(stencil, shrink_each, (*weights,), stiffness=ACROSS_STIFFNESS)
        return [*planar, across], [*betas]


def _powers(filters: Pixels) -> list[Pixels]:
    return [square(value) for value in correlate(filters)]


def _falling(powers: Pixels, weight: float) -> list[Pixels]:
    return [weight * CHANGE / (CHANGE + np.sqrt(power)) for power in powers]


def steered(solver: Solver, guide: np.ndarray, settings: Settings) -> Weighted:
    terms = steered_terms(guide, settings.voxel, settings.tau, settings.texture)
    return terms, [np.asarray(beta) for term in terms for beta in term.weights]


@dataclass(frozen=True)
class Joint:
    """Stages that each take their weights from the last. Over time they add the low-rank term."""

    terms: Terms
    first_rho: float
    """A loose penalty fills the gaps quickly, and a stiff one settles the detail."""

    def opening(self, solver: Solver, settings: Settings) -> Callable[[], Stage]:
        """Any pyramid, in each plane by itself, and the first stage over three axes."""
        if settings.levels:
            PYRAMID.opening(solver, settings._replace(tau=TAU, iterations=PYRAMID_ITERATIONS))
        terms, _ = self.stage(solver, settings, 0)
        pace = Pace(settings.iterations, self.first_rho, RELAXATION)
        solver.minimise(terms, settings.lam, pace)
        return lambda: (terms, pace)

    def __call__(self, solver: Solver, settings: Settings) -> Estimate:
        penalties = np.geomspace(self.first_rho, LAST_RHO, 1 + settings.cycles).tolist()
        # With no cycles, the opening's stage is run once more, at the final λ.
        for number, rho in enumerate(penalties[1:] or penalties, 1):
            terms, betas = self.stage(solver, settings, number)
            image = solver.minimise(terms, settings.lam, Pace(settings.iterations, rho, RELAXATION))
        gain = self.terms.within if isinstance(self.terms, Layered) else 1
        return Estimate(image, lambda: {f"β{n}": beta / gain for n, beta in enumerate(betas, 1)})

    def stage(self, solver: Solver, settings: Settings, number: int) -> Weighted:
        guide = solver.restrict(0)
        terms, betas = self.terms(solver, guide, settings)
        if settings.one_sided or not settings.over_time:
            terms += realness(solver, guide, settings)
        for term in terms if settings.open_ends else ():
            _cut_seam(term)
        if settings.over_time:
            terms.append(low_rank_term(guide, LOW_RANK, number))
        return terms, betas


def _cut_seam(term: Term) -> None:
    """Differences are periodic, so drop those that join the last plane to the first."""
    if term.stencil.rank == 3:
        reach = {tap.offset[0] for taps in term.stencil.filters for tap in taps}
        for weight in term.weights:
            assert isinstance(weight, np.ndarray)
            weight[..., [0, -1] if 1 in reach else [0], :, :] = 0


def _method(name: str, title: str, joint: Joint, schedule: Schedule, strength: float) -> Method:
    refit = Refit(0.5 if isinstance(joint.terms, Layered) else 0.1, 1)
    return Method(name, title, joint, schedule, None, strength, refit=refit, opening=joint.opening)


# A series starts from the samples of neighbouring frames, which is more than a pyramid would give.
LAYERED_SERIES = _method(
    "hcorosa", "H-COROSA", Joint(Layered(0.18, 0.2), 1.3), Schedule(7, 0.03, 0, 6), 0.25
)
LAYERED_VOLUME = _method(
    "hcorosa", "H-COROSA", Joint(Layered(0.5, 0.2), 2.7), Schedule(7, 0.008, 3, 2), 0.4
)
STEERED_SERIES = _method(
    "oriented", "Oriented", Joint(steered, 1.3), Schedule(5, 0.002, 0, 9), 0.25
)
STEERED_VOLUME = _method("oriented", "Oriented", Joint(steered, 2.7), Schedule(5, 0.003, 3, 4), 0.4)
