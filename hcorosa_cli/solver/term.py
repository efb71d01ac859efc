"""What a method hands to a solver, and what a solver offers a method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.solver.proximal import Prox
from hcorosa_cli.solver.stencil import Stencil

Parameter = float | np.ndarray
Box = tuple[float, float]


@dataclass(frozen=True)
class Term:
    """One summand of a regulariser: Σ over pixels of f(K s), where `prox` defines f."""

    stencil: Stencil
    prox: Prox
    weights: tuple[Parameter, ...]
    """The parameters that f is proportional to."""
    fixed: tuple[Any, ...] = ()
    """Those that follow them and that no scaling touches, such as directions."""
    stiffness: float = 1.0
    """The term's ADMM penalty, relative to the others'."""


@dataclass(frozen=True)
class Pace:
    """How a stage runs. The paper's solver takes only the iteration count."""

    iterations: int
    rho: float
    """The ADMM penalty over λ."""
    relaxation: float


class Solver(Protocol):
    """Minimises ‖A s - m‖² + λ R(s) in stages, each starting where the last one ended."""

    full: Acquisition
    """The data term on the full grid."""
    box: Box | None
    image: np.ndarray
    """Where the next stage starts."""
    tick: Callable[[], None]
    """Called after every iteration."""
    spacing: float
    """The width of the present grid's pixels, in pixels of the full grid."""

    def restrict(self, level: int) -> np.ndarray:
        """From now on search among images 2^level times smoother. Return the present image."""

    def minimise(self, terms: Sequence[Term], lam: float, pace: Pace) -> np.ndarray:
        """Run one stage, with R the sum of `terms`, and return its image."""
