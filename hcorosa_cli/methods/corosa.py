"""COROSA and H-COROSA: derivatives weighted at each pixel by a guide, from coarse to fine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hcorosa_cli.kernels.sweep import Pixels, sweep
from hcorosa_cli.methods.base import Estimate, Method, Refit, Schedule, Settings, Stage
from hcorosa_cli.methods.realness import realness
from hcorosa_cli.solver.derivatives import GRADIENT, HESSIAN, eigenvalues
from hcorosa_cli.solver.proximal import (
    shrink_eigenvalue_parts,
    shrink_eigenvalues,
    shrink_pair,
    shrink_pair_parts,
)
from hcorosa_cli.solver.stencil import correlate, pad
from hcorosa_cli.solver.term import Pace, Parameter, Solver, Term
from hcorosa_cli.solver.weights import adaptive_weights

RELAXATION = 1.8
HESSIAN_STIFFNESS = 0.5
TITLES = "β₁, on ‖∇s‖", "β₂, on |Λ₁|", "β₃, on |Λ₂|"


Weigh = Callable[[Sequence[Pixels], float], Sequence[Pixels]]


def guided_weights(
    guide: np.ndarray, weigh: Weigh, tau: float, spacing: float = 1, gain: float = 1
) -> np.ndarray:
    """β1, β2 and β3 for a real guide on a grid of this spacing, times `gain`.

    On a grid of spacing h, first differences grow by h and second differences by h², which
    the weights make up for.
    """
    padded = pad(guide[None], 2)
    slope, bend = GRADIENT.over(padded, 1 / spacing), HESSIAN.over(padded, 1 / spacing**2)
    return sweep(_weights, slope, bend, weigh, tau, (gain / spacing, gain / spacing**2))


def _weights(slope: Pixels, bend: Pixels, weigh: Weigh, tau: float, gains: Pixels) -> list[Pixels]:
    (dx, dy), (upper, lower) = correlate(slope), eigenvalues(correlate(bend))
    first, *second = weigh([np.sqrt(dx * dx + dy * dy), abs(upper), abs(lower)], tau)
    return [gains[0] * first, *(gains[1] * beta for beta in second)]


def corosa_weights(sizes: Sequence[Pixels], tau: float) -> list[Pixels]:
    """β for ‖∇s‖, and 1 - β for both eigenvalues."""
    first, second = adaptive_weights([sizes[0], sizes[1] + sizes[2]], tau)
    return [first, second, second]


@dataclass(frozen=True)
class Pyramid:
    """R = β1 ‖∇s‖ + β2 |Λ1| + β3 |Λ2|, where each stage's result sets the next one's β."""

    weigh: Weigh
    opening_weight: float
    """Each eigenvalue's weight in the first stage, which has no guide and so is plain HS."""
    rho: float
    uses_phase: bool = True
    """Whether a complex image gets the term for a smooth phase."""

    def __call__(self, solver: Solver, settings: Settings) -> Estimate:
        for _ in range(1 + settings.cycles):
            result = self.stage(solver, settings, 0)
        return result

    def opening(self, solver: Solver, settings: Settings) -> Callable[[], Stage]:
        """The first stage, and the pyramid's coarse levels if it has any."""
        solver.restrict(settings.levels)
        weight, pace = self.opening_weight / solver.spacing**2, self._pace(settings)
        if not (
            settings.levels or solver.full.real
        ):  # the rounds that find the noise go on with it
            pace = replace(pace, iterations=(pace.iterations + 1) // 2)
        hs = [_curvature(solver, [weight] * (2 if solver.full.real else 4))]
        solver.minimise(hs, settings.lam, pace)
        for level in range(settings.levels - 1, 0, -1):
            self.stage(solver, settings, level)
        if not settings.levels:
            return lambda: (hs, pace)
        return lambda: (self.terms(solver, solver.restrict(0), settings.tau)[0], pace)

    def stage(self, solver: Solver, settings: Settings, level: int) -> Estimate:
        guide = solver.restrict(level)
        terms, betas = self.terms(solver, guide, settings.tau)
        terms += realness(solver, guide, settings) if self.uses_phase else []
        image = solver.minimise(terms, settings.lam, self._pace(settings))
        return Estimate(image, lambda: dict(zip(TITLES, betas, strict=True)))

    def terms(
        self, solver: Solver, guide: np.ndarray, tau: float, gain: float = 1
    ) -> tuple[list[Term], np.ndarray]:
        """The terms of `gain` times R for this guide, and the weights of its real part."""
        # A complex Hessian has no ordered eigenvalues, so its two parts count as two images.
        parts = [guide] if solver.full.real else [guide.real, guide.imag]
        betas = [guided_weights(part, self.weigh, tau, solver.spacing, gain) for part in parts]
        terms = [
            _slope(solver, [beta[0] for beta in betas]),
            _curvature(solver, [weight for beta in betas for weight in beta[1:]]),
        ]
        return terms, betas[0]

    def _pace(self, settings: Settings) -> Pace:
        return Pace(settings.iterations, self.rho, RELAXATION)


def _slope(solver: Solver, weights: Sequence[Parameter]) -> Term:
    prox = shrink_pair if solver.full.real else shrink_pair_parts
    return Term(GRADIENT, prox, tuple(weights), stiffness=1 / solver.spacing)


def _curvature(solver: Solver, weights: Sequence[Parameter]) -> Term:
    prox = shrink_eigenvalues if solver.full.real else shrink_eigenvalue_parts
    return Term(HESSIAN, prox, tuple(weights), stiffness=HESSIAN_STIFFNESS / solver.spacing**2)


PYRAMID = Pyramid(adaptive_weights, opening_weight=0.5, rho=7)
TAU, COILS_TAU = 0.004, 0.04
PAPER = Schedule(iterations=250, tau=1 / 255, levels=4, cycles=10)

HCOROSA = Method(
    "hcorosa",
    "H-COROSA",
    PYRAMID,
    Schedule(iterations=12, tau=TAU, levels=3, cycles=1),
    PAPER,
    refit=Refit(2.5, 1.4),
    opening=PYRAMID.opening,
)
# Coils fill the gaps themselves. In a pyramid, their maps would turn the detail that a level lacks
# into ripples in the air, which the weights would then keep.
HCOROSA = HCOROSA.with_coils(Schedule(iterations=9, tau=COILS_TAU, levels=0, cycles=1), 0.7)
TWO_WEIGHTS = Pyramid(corosa_weights, opening_weight=1, rho=14, uses_phase=False)
COROSA = Method(
    "corosa",
    "COROSA",
    TWO_WEIGHTS,
    Schedule(iterations=20, tau=0.01, levels=3, cycles=2),
    PAPER,
    strength=0.42,
    opening=TWO_WEIGHTS.opening,
)
