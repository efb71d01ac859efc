"""This project's extension of H-COROSA: the guide gives directions as well as sizes.

With n across the guide's edges and t along them,
R = β1 |g_n| + β2 |g_t| + β3 |H_nn| + β4 |H_tt| + β5 √2 |H_nt|, which is convex for a given guide.
"""

from typing import NamedTuple

import numpy as np

from hcorosa_cli.fourier import blur
from hcorosa_cli.methods.base import Method, Result, Schedule, Settings
from hcorosa_cli.methods.corosa import PYRAMID, RELAXATION, TAU
from hcorosa_cli.solver.derivatives import FIRST, ROOT2, SAME, SECOND, power
from hcorosa_cli.solver.proximal import HALF, Pixels, pointwise, shrink
from hcorosa_cli.solver.stencil import Stencil, outer
from hcorosa_cli.solver.term import Pace, Solver, Term
from hcorosa_cli.solver.weights import adaptive_weights

DIRECTION_WIDTH, SIZE_WIDTH = 2.2, 2.1  # of Gaussians, in pixels
ROUGHNESS = 0.03
PYRAMID_STRENGTH = 0.75
RHO = 6
TITLES = "β₁, slope across", "β₂, slope along", "β₃, bend across", "β₄, bend along", "β₅, twist"

# A direction has meaning only if both differences are taken at one place: the gradient
# on each 2 x 2 cell, and the Hessian on the pixel.
MEAN, CENTRAL = [0.5, 0.5], [-0.5, 0, 0.5]
CELL_GRADIENT = Stencil((outer(MEAN, FIRST), outer(FIRST, MEAN)))
CENTRED_HESSIAN = Stencil(
    (outer(SAME, SECOND), outer(SECOND, SAME), outer(CENTRAL, CENTRAL, ROOT2))
)
ROOT_HALF = np.float32(1 / ROOT2)


@pointwise
def turn_gradient(v: Pixels, cos: Pixels, sin: Pixels) -> tuple[Pixels, ...]:
    """(g_n, g_t), for a normal at the angle θ."""
    return cos * v[0] + sin * v[1], cos * v[1] - sin * v[0]


@pointwise
def turn_hessian(v: Pixels, cos: Pixels, sin: Pixels) -> tuple[Pixels, ...]:
    """(H_nn, H_tt, √2 H_nt). The Hessian's traceless part turns like a vector, by 2θ."""
    mean = HALF * (v[0] + v[1])
    skew, twist = turn_gradient((HALF * (v[0] - v[1]), ROOT_HALF * v[2]), cos, sin)
    return mean + skew, mean - skew, (ROOT_HALF + ROOT_HALF) * twist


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


def analyse(guide: np.ndarray, tau: float, noise: float) -> Structure:
    """The guide's directions, and the weights of the five terms."""
    gradient = gx, gy = CELL_GRADIENT(guide)
    tensor = blur(np.stack([power(gx) - power(gy), 2 * (gx * gy.conj()).real]), DIRECTION_WIDTH)
    cos, sin = _unit(tensor)
    cell = np.sqrt((1 + cos).clip(0) / 2), np.copysign(np.sqrt((1 - cos).clip(0) / 2), sin)
    pairs = tensor + np.roll(tensor, -1, 1)
    pixel = _unit(pairs + np.roll(pairs, -1, 2))

    terms = *turn_gradient(gradient, *cell), *turn_hessian(CENTRED_HESSIAN(guide), *pixel)
    sizes = np.sqrt(abs(blur(power(np.stack(terms)), SIZE_WIDTH)))
    # Where even the smallest term stands above the noise, there is texture to keep.
    level = ROUGHNESS + noise
    weights = adaptive_weights(sizes, tau) * (level / (level + sizes.min(0)))
    return Structure(tensor, cell, pixel, weights)


def solve_oriented(solver: Solver, settings: Settings) -> Result:
    # The pyramid only has to give a first guide.
    lam, iterations = PYRAMID_STRENGTH * settings.lam, (settings.iterations + 1) // 2
    PYRAMID.coarse_stages(solver, settings._replace(lam=lam, tau=TAU, iterations=iterations))
    for _ in range(1 + settings.cycles):
        found = analyse(solver.restrict(0), settings.tau, settings.noise)
        terms = [
            Term(CELL_GRADIENT, shrink_oriented_gradient, (*found.weights[:2],), found.cell_normal),
            Term(
                CENTRED_HESSIAN, shrink_oriented_hessian, (*found.weights[2:],), found.pixel_normal
            ),
        ]
        image = solver.minimise(terms, settings.lam, Pace(settings.iterations, RHO, RELAXATION))
    return Result(image, lambda: _maps(found))


def _unit(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vector's cosine and sine, with any direction where it is zero."""
    x, y = vector[0] + np.copysign(np.float32(1e-15), vector[0]), vector[1]
    length = np.sqrt(x * x + y * y)
    return x / length, y / length


def _maps(found: Structure) -> dict[str, np.ndarray]:
    """The edges' direction as a hue, as bright as they are strong, and the weights."""
    angle = np.arctan2(found.tensor[1], found.tensor[0])[..., None]
    strength = np.hypot(*found.tensor)[..., None] ** 0.25
    hues = (1 + np.cos(angle - 2 * np.pi * np.arange(3) / 3)) / 2
    directions = hues * strength / (strength.max() or 1)
    return {"Direction": directions} | dict(zip(TITLES, found.weights, strict=True))


SCHEDULE = Schedule(iterations=10, tau=0.003, levels=3, cycles=3)
ORIENTED = Method("oriented", "Oriented", solve_oriented, SCHEDULE, SCHEDULE, strength=1.08)
