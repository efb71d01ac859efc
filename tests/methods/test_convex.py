"""Each convex method's objective against CVXPY, with the operators written out as matrices."""

import cvxpy as cp
import numpy as np
import pytest
from support import fft, gaussian, ifft, sample, snr

from hcorosa_cli import reconstruct
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.methods.convex import COMBINED_RATIO, TGV_RATIO
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import GRADIENT, HESSIAN
from hcorosa_cli.solver.paper import PaperAdmm, interpolator
from hcorosa_cli.solver.proximal import shrink_eigenvalues, shrink_pair
from hcorosa_cli.solver.term import Pace, Term

ROWS, COLS = 9, 10
DX = np.kron(np.eye(ROWS), np.eye(COLS) - np.roll(np.eye(COLS), 1, 0))
DY = np.kron(np.eye(ROWS) - np.roll(np.eye(ROWS), 1, 0), np.eye(COLS))
LAM = 0.03


def lengths(*components):
    return cp.norm(cp.vstack(components), 2, axis=0)


def hessian(s):
    return -DX.T @ DX @ s, -DY.T @ DY @ s, DX @ DY @ s


def tv1(s):
    return cp.sum(lengths(DX @ s, DY @ s))


def tv2(s):
    xx, yy, xy = hessian(s)
    return cp.sum(lengths(xx, yy, xy, xy))


def hs(s):
    xx, yy, xy = hessian(s)
    return cp.sum(cp.maximum(cp.abs(xx + yy), lengths(xx - yy, 2 * xy)))


def tgv2(s):
    px, py = cp.Variable(ROWS * COLS), cp.Variable(ROWS * COLS)
    mixed = (DY @ px + DX @ py) / 2
    bend = lengths(-DX.T @ px, -DY.T @ py, mixed, mixed)
    return cp.sum(lengths(DX @ s - px, DY @ s - py)) + TGV_RATIO * cp.sum(bend)


REGULARISERS = {
    "tikhonov": lambda s: cp.sum_squares(DX @ s) + cp.sum_squares(DY @ s),
    "tv1": tv1,
    "tv2": tv2,
    "hs": hs,
    "combined": lambda s: tv1(s) + COMBINED_RATIO * tv2(s),
    "tgv2": tgv2,
}


@pytest.fixture
def problem(rng):
    image = sample("brain_axial")[::25, ::19][:ROWS, :COLS]
    mask = rng.random(image.shape) < 0.5
    mask[3:6, 4:7] = True
    kspace = (fft(image) + 0.03 * gaussian(rng, image.shape, complex)) * mask
    return kspace / abs(ifft(kspace)).max(), mask


def objective(s, kspace, mask, regulariser):
    matrix = fft(np.eye(ROWS * COLS).reshape(-1, ROWS, COLS))[:, mask].T
    stacked, data = (np.concatenate([a.real, a.imag]) for a in (matrix, kspace[mask]))
    return cp.sum_squares(stacked @ s - data) + LAM * regulariser(s)


def minimum(kspace, mask, regulariser, high=10):
    s = cp.Variable(ROWS * COLS)
    cost = cp.Minimize(objective(s, kspace, mask, regulariser))
    return cp.Problem(cost, [s >= 0, s <= high]).solve(cp.CLARABEL), s.value.reshape(ROWS, COLS)


def value(image, kspace, mask, regulariser):
    s = cp.Variable(ROWS * COLS)
    cost = cp.Minimize(objective(s, kspace, mask, regulariser))
    return cp.Problem(cost, [s == image.ravel()]).solve(cp.CLARABEL)


@pytest.mark.parametrize("method", REGULARISERS)
@pytest.mark.parametrize(("solver", "iterations"), [("fast", None), ("paper", 200)])
def test_reaches_the_minimum(method, solver, iterations, problem):
    best, _ = minimum(*problem, REGULARISERS[method], high=0.7)
    options = {"solver": solver, "iterations": iterations, "range": (0, 0.7), "fft": "centered"}
    image = reconstruct(*problem, method=method, lam=LAM, model="real", **options)
    assert 0 <= image.min() < image.max() <= 0.7 + 1e-6
    assert value(image, *problem, REGULARISERS[method]) == pytest.approx(best, rel=2e-3)


def test_the_solvers_agree_with_weights_that_vary(problem, rng):
    kspace, mask = problem
    beta = rng.uniform(0.2, 0.8, mask.shape).astype(np.float32)

    def corosa(s):
        xx, yy, xy = hessian(s)
        bend = cp.maximum(cp.abs(xx + yy), lengths(xx - yy, 2 * xy))
        return beta.ravel() @ lengths(DX @ s, DY @ s) + (1 - beta.ravel()) @ bend

    data = Cartesian(ifft(kspace).real.astype("f"), np.fft.ifftshift(mask).astype("f"))
    terms = [
        Term(GRADIENT, shrink_pair, (beta,)),
        Term(HESSIAN, shrink_eigenvalues, (1 - beta,) * 2),
    ]
    fast, paper = (
        kind(data, (0, 10)).minimise(terms, LAM, Pace(steps, 20, 1.6))
        for kind, steps in ((Admm, 700), (PaperAdmm, 450))
    )
    assert snr(fast, paper) > 45
    assert snr(minimum(kspace, mask, corosa)[1], fast) > 50


@pytest.mark.parametrize("side", [16, 23])
def test_the_spline_keeps_constants(side):
    matrix = interpolator(side, 2).toarray()
    assert matrix.shape == (side, -(-side // 4))
    np.testing.assert_allclose(matrix.sum(1), 1, atol=1e-6)
    np.testing.assert_allclose(interpolator(8, 1).toarray()[2:7, 2] * 8, [1, 4, 6, 4, 1])
