"""This project's extension of H-COROSA: the guide gives directions as well as sizes.

With n across the guide's edges and t along them,
R = β1 |g_n| + β2 |g_t| + β3 |H_nn| + β4 |H_tt| + β5 √2 |H_nt|, which is convex for a given guide.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from hcorosa_cli.fourier import blur
from hcorosa_cli.kernels.sweep import Pixels, sweep
from hcorosa_cli.methods.base import DIRECTION, Estimate, Method, Refit, Schedule, Settings, Stage
from hcorosa_cli.methods.corosa import PYRAMID, RELAXATION, TAU
from hcorosa_cli.methods.realness import realness
from hcorosa_cli.norms import square
from hcorosa_cli.solver.derivatives import FIRST, ROOT2, SAME, SECOND
from hcorosa_cli.solver.proximal import pointwise, shrink
from hcorosa_cli.solver.stencil import Stencil, correlate, outer, pad
from hcorosa_cli.solver.term import Pace, Solver, Term
from hcorosa_cli.solver.weights import adaptive_weights

DIRECTION_WIDTH, SIZE_WIDTH = 2.2, 2.1  # of Gaussians, in pixels
PYRAMID_STRENGTH = 0.75
RHO = 6
TITLES = "β₁, slope across", "β₂, slope along", "β₃, bend across", "β₄, bend along", "β₅, twist"

# A direction has meaning only if both differences are taken at one place: the gradient
# on each 2 x 2 cell, and the Hessian on the pixel.
MEAN, CENTRAL = [0.5, 0.5], [-0.5, 0, 0.5]
CELL_GRADIENT = Stencil((outer(MEAN, FIRST), outer(FIRST, MEAN)))
CENTRED_HESSIAN = Stencil(
    (outer(SAME, SECOND), outer(SECOND, SAME), outer(CENTRAL, CENTRAL, gain=ROOT2))
)


def turn_gradient(v: Pixels, cos: Pixels, sin: Pixels) -> tuple[Pixels, ...]:
    """(g_n, g_t), for a normal at the angle θ."""
    return cos * v[0] + sin * v[1], cos * v[1] - sin * v[0]


def turn_hessian(v: Pixels, cos: Pixels, sin: Pixels) -> tuple[Pixels, ...]:
    """(H_nn, H_tt, √2 H_nt). The Hessian's traceless part turns like a vector, by 2θ."""
    mean = 0.5 * (v[0] + v[1])
    skew, twist = turn_gradient((0.5 * (v[0] - v[1]), v[2] * (1 / ROOT2)), cos, sin)
    return mean + skew, mean - skew, ROOT2 * twist


@pointwise
def shrink_oriented_gradient(v: Pixels, p: Pixels) -> tuple[Pixels, ...]:
    """f(z) = p0 |g_n| + p1 |g_t|, with (p2, p3) = (cos θ, sin θ): turn, shrink, turn back."""
    across, along = turn_gradient(v, p[2], p[3])
    return turn_gradient((shrink(across, p[0]), shrink(along, p[1])), p[2], -p[3])


@pointwise
def shrink_oriented_hessian(v: Pixels, p: Pixels) -> tuple[Pixels, ...]:
    """f(z) = p0 |H_nn| + p1 |H_tt| + p2 √2 |H_nt|, with (p3, p4) = (cos 2θ, sin 2θ)."""
    across, along, twist = turn_hessian(v, p[3], p[4])
    shrunk = shrink(across, p[0]), shrink(along, p[1]), shrink(twist, p[2])
    return turn_hessian(shrunk, p[3], -p[4])


class Structure(NamedTuple):
    tensor: np.ndarray
    """The traceless part of the structure tensor, a vector at the angle 2θ."""
    cell_normal: tuple[np.ndarray, np.ndarray]
    pixel_normal: tuple[np.ndarray, np.ndarray]
    weights: np.ndarray

    def by_title(self) -> dict[str, np.ndarray]:
        """The edges' direction as a hue, as bright as they are strong, and the weights."""
        angle = np.arctan2(self.tensor[1], self.tensor[0])
        strength = np.hypot(*self.tensor) ** 0.25
        hues = (1 + np.cos(angle - 2 * np.pi * np.arange(3)[:, None, None] / 3)) / 2
        directions = hues * strength / (strength.max() or 1)
        return {DIRECTION: directions} | dict(zip(TITLES, self.weights, strict=True))


def analyse(guide: np.ndarray, tau: float, texture: float) -> Structure:
    """The guide's directions, and the weights of the five terms."""
    padded = pad(guide[None], 2)
    slope, bend = CELL_GRADIENT.over(padded), CENTRED_HESSIAN.over(padded)
    tensor = blur(sweep(_tensor, slope), DIRECTION_WIDTH)
    pairs = tensor + np.roll(tensor, -1, -2)
    normals = sweep(_normals, (*tensor,), (*(pairs + np.roll(pairs, -1, -1)),))
    cell, pixel = (normals[0], normals[1]), (normals[2], normals[3])
    powers = blur(sweep(_powers, slope, bend, cell, pixel), SIZE_WIDTH)
    return Structure(tensor, cell, pixel, sweep(rough_weights, (*powers,), tau, texture))


def rough_weights(powers: Pixels, tau: float, level: float) -> list[Pixels]:
    """H-COROSA's weights for terms of these mean squares, times level / (level + min Y).

    Where even the smallest term stands above the noise, there is texture to keep.
    """
    sizes = [np.sqrt(abs(power)) for power in powers]
    smoothness = level / (level + reduce(np.minimum, sizes))
    return [smoothness * beta for beta in adaptive_weights(sizes, tau)]


def _tensor(slope: Pixels) -> tuple[Pixels, ...]:
    gx, gy = correlate(slope)
    return square(gx) - square(gy), 2 * (gx * gy.conjugate()).real


def _normals(on_cell: Pixels, on_pixel: Pixels) -> tuple[Pixels, ...]:
    """(cos θ, sin θ) on the cell, and (cos 2θ, sin 2θ) on the pixel."""
    cos, sin = _unit(on_cell)
    half_cos, half_sin = (np.sqrt(np.maximum(0.5 + 0.5 * c, 0)) for c in (cos, -cos))
    return half_cos, np.copysign(half_sin, sin), *_unit(on_pixel)


def _powers(slope: Pixels, bend: Pixels, cell: Pixels, pixel: Pixels) -> list[Pixels]:
    terms = *turn_gradient(correlate(slope), *cell), *turn_hessian(correlate(bend), *pixel)
    return [square(term) for term in terms]


def first_guide(solver: Solver, settings: Settings) -> Callable[[], Stage]:
    """H-COROSA's opening, at half the iterations, as it only has to give the first directions."""
    lam, iterations = PYRAMID_STRENGTH * settings.lam, (settings.iterations + 1) // 2
    return PYRAMID.opening(solver, settings._replace(lam=lam, tau=TAU, iterations=iterations))


def solve_oriented(solver: Solver, settings: Settings) -> Estimate:
    for _ in range(1 + settings.cycles):
        terms, found = oriented_terms(solver, settings)
        image = solver.minimise(terms, settings.lam, Pace(settings.iterations, RHO, RELAXATION))
    return Estimate(image, found.by_title)


def oriented_terms(solver: Solver, settings: Settings) -> tuple[list[Term], Structure]:
    """The terms of R with the solver's image as the guide, and that guide's structure."""
    guide = solver.restrict(0)
    found = analyse(guide, settings.tau, settings.texture)
    terms = [
        Term(CELL_GRADIENT, shrink_oriented_gradient, (*found.weights[:2],), found.cell_normal),
        Term(CENTRED_HESSIAN, shrink_oriented_hessian, (*found.weights[2:],), found.pixel_normal),
    ]
    return terms + realness(solver, guide, settings), found


def _unit(vector: Pixels) -> tuple[Pixels, Pixels]:
    """The vector's cosine and sine, with any direction where it is zero."""
    x, y = vector[0] + np.copysign(1e-15, vector[0]), vector[1]
    length = np.sqrt(x * x + y * y)
    return x / length, y / length


SCHEDULE = Schedule(iterations=10, tau=0.003, levels=3, cycles=3)
ORIENTED = Method(
    "oriented",
    "Oriented",
    solve_oriented,
    SCHEDULE,
    SCHEDULE,
    strength=1.08,
    refit=Refit(0.25, 1.25),
    opening=first_guide,
)
ORIENTED = ORIENTED.with_phase(1.5).with_coils(replace(SCHEDULE, tau=0.006, levels=0), 1.5)
