"""COROSA and H-COROSA: derivatives weighted at each pixel by a guide, from coarse to fine."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hcorosa_cli.methods.base import Method, Result, Schedule, Settings
from hcorosa_cli.solver.derivatives import GRADIENT, HESSIAN, eigenvalues, norm
from hcorosa_cli.solver.proximal import shrink_eigenvalues, shrink_pair
from hcorosa_cli.solver.term import Pace, Parameter, Solver, Term
from hcorosa_cli.solver.weights import adaptive_weights

RELAXATION = 1.8
HESSIAN_STIFFNESS = 0.5
TITLES = "β₁, on ‖∇s‖", "β₂, on |Λ₁|", "β₃, on |Λ₂|"

Weigh = Callable[[np.ndarray, float], np.ndarray]


def corosa_weights(sizes: np.ndarray, tau: float) -> np.ndarray:
    """R = β ‖∇s‖ + (1 - β)(|Λ1| + |Λ2|)."""
    return adaptive_weights(np.stack([sizes[0], sizes[1] + sizes[2]]), tau)[[0, 1, 1]]


def term_sizes(guide: np.ndarray, spacing: float) -> np.ndarray:
    """‖∇s‖, |Λ1| and |Λ2|, per pixel of the full grid."""
    upper, lower = eigenvalues(HESSIAN(guide / spacing**2))
    return np.stack([norm(GRADIENT(guide / spacing)), abs(upper), abs(lower)])


def pyramid(solver: Solver, settings: Settings, weigh: Weigh, start: float, rho: float) -> Result:
    """Solve with HS at the coarsest level, then let each result weigh the next stage.

    `start` is each eigenvalue's weight in that first stage, where the gradient has none.
    """
    pace = Pace(settings.iterations, rho, RELAXATION)
    solver.restrict(settings.levels)
    image = solver.minimise([_curvature(solver, start, start)], settings.lam, pace)
    maps: dict[str, np.ndarray] = {}
    # Without a pyramid the first stage is still HS, and at least one adaptive stage follows.
    for level in [*range(settings.levels - 1, 0, -1), *[0] * (1 + settings.cycles)]:
        guide = solver.restrict(level)
        beta = weigh(term_sizes(guide, solver.spacing), settings.tau)
        terms = [_slope(solver, beta[0]), _curvature(solver, beta[1], beta[2])]
        image = solver.minimise(terms, settings.lam, pace)
        maps = dict(zip(TITLES, beta, strict=True))
    return Result(image, maps)


def _slope(solver: Solver, weight: Parameter) -> Term:
    scale = 1 / solver.spacing
    return Term(GRADIENT, shrink_pair, (scale * weight,), stiffness=scale)


def _curvature(solver: Solver, *weights: Parameter) -> Term:
    scale = 1 / solver.spacing**2
    scaled = tuple(scale * weight for weight in weights)
    return Term(HESSIAN, shrink_eigenvalues, scaled, stiffness=HESSIAN_STIFFNESS * scale)


# R = β1 ‖∇s‖ + β2 |Λ1| + β3 |Λ2|
solve_hcorosa = partial(pyramid, weigh=adaptive_weights, start=0.5, rho=7)
solve_corosa = partial(pyramid, weigh=corosa_weights, start=1.0, rho=14)

PAPER = Schedule(iterations=250, tau=1 / 255, levels=4, cycles=10)
HCOROSA = Method("hcorosa", "H-COROSA", solve_hcorosa, Schedule(12, 0.004, 3, 1), PAPER)
COROSA = Method("corosa", "COROSA", solve_corosa, Schedule(20, 0.01, 3, 2), PAPER, strength=0.42)
