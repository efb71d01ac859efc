"""Each proximal step against a brute-force search, under NumPy and compiled."""

import inspect

import numpy as np
import pytest
from support import gaussian

from hcorosa_cli.kernels.sweep import compiled
from hcorosa_cli.methods.oriented import CELL_GRADIENT, CENTRED_HESSIAN
from hcorosa_cli.methods.steered import derivatives
from hcorosa_cli.solver import proximal
from hcorosa_cli.solver.derivatives import GRADIENT, HESSIAN, IDENTITY
from hcorosa_cli.solver.split import Split, bind_pull
from hcorosa_cli.solver.stencil import pad
from hcorosa_cli.solver.term import Term


def eigen_cost(z, p):
    mixed = z[2] / np.sqrt(2)
    values = np.linalg.eigvalsh(np.array([[z[0], mixed], [mixed, z[1]]]).T)
    return p[0] * abs(values[:, 1]) + p[1] * abs(values[:, 0])


def length(z, p):
    return p[0] * np.linalg.norm(z, axis=0)


def weights(count):
    return lambda rng: rng.uniform(0.05, 1.5, count)


def turned_gradient(z, p):
    normal, tangent = np.array([p[2], p[3]]), np.array([-p[3], p[2]])
    return p[0] * abs(normal @ z) + p[1] * abs(tangent @ z)


def turned_hessian(z, p):
    angle, mixed = np.arctan2(p[4], p[3]) / 2, z[2] / np.sqrt(2)
    frame = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    h = abs(frame @ np.array([[z[0], mixed], [mixed, z[1]]]).T @ frame.T)
    return p[0] * h[:, 0, 0] + p[1] * h[:, 1, 1] + p[2] * np.sqrt(2) * h[:, 0, 1]


def weights_and_direction(count):
    def draw(rng):
        angle = rng.uniform(0, 2 * np.pi)
        return np.array([*weights(count)(rng), np.cos(angle), np.sin(angle)])

    return draw


def weights_and_frame(count):
    return lambda rng: np.array(
        [*weights(count)(rng), *np.linalg.qr(rng.normal(size=(3, 3)))[0][:2].flat]
    )


def rotation(p):
    return np.array([p[-6:-3], p[-3:], np.cross(p[-6:-3], p[-3:])])


def steered_gradient(z, p):
    return p[:3] @ abs(rotation(p) @ z)


def steered_hessian(z, p):
    xy, xz, yz = z[3:] / np.sqrt(2)
    h = abs(
        rotation(p) @ np.array([[z[0], xy, xz], [xy, z[1], yz], [xz, yz, z[2]]]).T @ rotation(p).T
    )
    return h[:, [0, 1, 2], [0, 1, 2]] @ p[:3] + np.sqrt(2) * h[:, [0, 0, 1], [1, 2, 2]] @ p[3:6]


STEERED = derivatives((2.0, 1.0, 1.0))
REAL, BOTH = [np.float32], [np.float32, np.complex64]
# name: stencil, f(z, p) for z (component, candidate), a draw of p, the types it takes
CASES = {
    "clip": (
        IDENTITY,
        lambda z, p: np.where((z[0] >= p[0]) & (z[0] <= p[1]), 0, np.inf),
        lambda rng: np.sort(rng.normal(size=2)),
        REAL,
    ),
    "damp": (GRADIENT, lambda z, p: p[0] * (abs(z) ** 2).sum(0), weights(1), BOTH),
    "shrink_quadrature": (
        IDENTITY,
        lambda z, p: p[0] * abs((z[0] * (p[1] - 1j * p[2])).imag),
        weights_and_direction(1),
        [np.complex64],
    ),
    "shrink_each": (GRADIENT, lambda z, p: p @ abs(z), weights(2), BOTH),
    "shrink_steered_gradient": (STEERED[0], steered_gradient, weights_and_frame(3), BOTH),
    "shrink_steered_hessian": (STEERED[1], steered_hessian, weights_and_frame(6), BOTH),
    "shrink_pair": (GRADIENT, length, weights(1), BOTH),
    "shrink_triple": (HESSIAN, length, weights(1), BOTH),
    "shrink_eigenvalues": (HESSIAN, eigen_cost, weights(2), REAL),
    "shrink_pair_parts": (
        GRADIENT,
        lambda z, p: length(z.real, p) + length(z.imag, p[1:]),
        weights(2),
        [np.complex64],
    ),
    "shrink_eigenvalue_parts": (
        HESSIAN,
        lambda z, p: eigen_cost(z.real, p) + eigen_cost(z.imag, p[2:]),
        weights(4),
        [np.complex64],
    ),
    "shrink_oriented_gradient": (CELL_GRADIENT, turned_gradient, weights_and_direction(2), BOTH),
    "shrink_oriented_hessian": (CENTRED_HESSIAN, turned_hessian, weights_and_direction(3), BOTH),
}
STEPS = {
    function.__name__: function
    for function in proximal.POINTWISE
    if list(inspect.signature(function).parameters) == ["v", "p"]
}
every_step = pytest.mark.parametrize(
    ("name", "dtype"), [(name, dtype) for name, case in CASES.items() for dtype in case[3]]
)


def test_every_step_has_a_case():
    assert STEPS.keys() == CASES.keys()


@every_step
def test_no_candidate_does_better(name, dtype, rng):
    stencil, f, draw, _ = CASES[name]
    shape, exact = (len(stencil.filters), 1500), np.result_type(dtype, float)
    for _ in range(25):
        v, p = gaussian(rng, (shape[0], 1), exact), draw(rng)
        z = np.array(STEPS[name](v, p))
        near = z + gaussian(rng, shape, exact) * np.geomspace(1e-3, 1, shape[1])
        candidates = np.hstack([z, near, 2 * gaussian(rng, shape, exact), 0 * z])
        cost = 0.5 * (abs(candidates - v) ** 2).sum(0) + f(candidates, p)
        assert cost[0] <= cost.min() + 1e-6


def test_eigenvalues_that_would_swap_are_pooled():
    v, p = np.array([[1.0], [0.9], [0.0]]), (0.8, 0.1)
    z = np.array(proximal.shrink_eigenvalues(v, p))
    assert 0.5 * ((z - v) ** 2).sum() + eigen_cost(z, p)[0] == pytest.approx(0.655)


@every_step
def test_compiled_split_matches_numpy(name, dtype, rng):
    stencil, _, draw, _ = CASES[name]
    shape = (3, 5, 37)
    varying = np.array([draw(rng) for _ in range(15 * 37)], np.float32).T.reshape(-1, *shape)
    fields = gaussian(rng, (1, *shape), dtype)
    fields[..., :3, :] = 0
    carry = gaussian(rng, (len(stencil.filters), *shape), dtype) * (fields != 0)
    for parameters in (varying, draw(rng).tolist()):
        results = []
        for wanted in (False, True):
            term, padded = (
                Term(stencil, STEPS[name], (), tuple(parameters)),
                pad(fields, stencil.rank),
            )
            with compiled(wanted):
                split, right = Split(term, padded, 1.6), np.empty_like(fields)
                split.carry[...] = carry
                split.begin(term, padded, 0.7, 1.6)
                split.advance(), split.advance(), bind_pull([split], 1, right)()
            results.append(np.concatenate([right, split.carry]))
        np.testing.assert_allclose(*results, atol=2e-4)
