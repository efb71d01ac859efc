"""COROSA and H-COROSA: derivatives weighted at each pixel by a guide, from coarse to fine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hcorosa_cli.methods.base import Method, Result, Schedule, Settings
from hcorosa_cli.solver.derivatives import GRADIENT, HESSIAN, eigenvalues, norm
from hcorosa_cli.solver.proximal import (
    shrink_eigenvalue_parts,
    shrink_eigenvalues,
    shrink_pair,
    shrink_pair_parts,
)
from hcorosa_cli.solver.term import Pace, Parameter, Solver, Term
from hcorosa_cli.solver.weights import adaptive_weights

RELAXATION = 1.8
HESSIAN_STIFFNESS = 0.5
TITLES = "β₁, on ‖∇s‖", "β₂, on |Λ₁|", "β₃, on |Λ₂|"


def term_sizes(guide: np.ndarray, spacing: float) -> np.ndarray:
    """‖∇s‖, |Λ1| and |Λ2|, per pixel of the full grid."""
    upper, lower = eigenvalues(HESSIAN(guide / spacing**2))
    return np.stack([norm(GRADIENT(guide / spacing)), abs(upper), abs(lower)])


def corosa_weights(sizes: np.ndarray, tau: float) -> np.ndarray:
    """β for ‖∇s‖, and 1 - β for both eigenvalues."""
    return adaptive_weights(np.stack([sizes[0], sizes[1] + sizes[2]]), tau)[[0, 1, 1]]


@dataclass(frozen=True)
class Pyramid:
    """R = β1 ‖∇s‖ + β2 |Λ1| + β3 |Λ2|, where each stage's result sets the next one's β."""

    weigh: Callable[[np.ndarray, float], np.ndarray]
    opening_weight: float
    """Each eigenvalue's weight in the first stage, which has no guide and so is plain HS."""
    rho: float

    def __call__(self, solver: Solver, settings: Settings) -> Result:
        self.coarse_stages(solver, settings)
        for _ in range(1 + settings.cycles):
            result = self.stage(solver, settings, 0)
        return result

    def coarse_stages(self, solver: Solver, settings: Settings) -> None:
        solver.restrict(settings.levels)
        hs = _curvature(solver, [self.opening_weight] * (2 if solver.full.real else 4))
        solver.minimise([hs], settings.lam, self._pace(settings))
        for level in range(settings.levels - 1, 0, -1):
            self.stage(solver, settings, level)

    def stage(self, solver: Solver, settings: Settings, level: int) -> Result:
        guide = solver.restrict(level)
        # A complex Hessian has no ordered eigenvalues, so its two parts count as two images.
        parts = [guide] if solver.full.real else [guide.real, guide.imag]
        betas = [self.weigh(term_sizes(part, solver.spacing), settings.tau) for part in parts]
        terms = [
            _slope(solver, [beta[0] for beta in betas]),
            _curvature(solver, [weight for beta in betas for weight in beta[1:]]),
        ]
        image = solver.minimise(terms, settings.lam, self._pace(settings))
        return Result(image, lambda: dict(zip(TITLES, betas[0], strict=True)))

    def _pace(self, settings: Settings) -> Pace:
        return Pace(settings.iterations, self.rho, RELAXATION)


# On a grid of spacing h, first differences grow by h and second differences by h².
def _slope(solver: Solver, weights: Sequence[Parameter]) -> Term:
    scale, prox = 1 / solver.spacing, shrink_pair if solver.full.real else shrink_pair_parts
    return Term(GRADIENT, prox, tuple(scale * weight for weight in weights), stiffness=scale)


def _curvature(solver: Solver, weights: Sequence[Parameter]) -> Term:
    scale = 1 / solver.spacing**2
    prox = shrink_eigenvalues if solver.full.real else shrink_eigenvalue_parts
    scaled = tuple(scale * weight for weight in weights)
    return Term(HESSIAN, prox, scaled, stiffness=HESSIAN_STIFFNESS * scale)


PYRAMID = Pyramid(adaptive_weights, opening_weight=0.5, rho=7)
TAU = 0.004
PAPER = Schedule(iterations=250, tau=1 / 255, levels=4, cycles=10)

HCOROSA = Method(
    "hcorosa", "H-COROSA", PYRAMID, Schedule(iterations=12, tau=TAU, levels=3, cycles=1), PAPER
)
COROSA = Method(
    "corosa",
    "COROSA",
    Pyramid(corosa_weights, opening_weight=1, rho=14),
    Schedule(iterations=20, tau=0.01, levels=3, cycles=2),
    PAPER,
    strength=0.42,
)
