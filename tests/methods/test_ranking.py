import numpy as np
import pytest
from support import sample, snr

from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.fourier import radius, to_kspace
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import GRADIENT
from hcorosa_cli.solver.proximal import shrink_pair
from hcorosa_cli.solver.term import Pace, Term


@pytest.fixture(scope="module")
def case():
    image = sample("head_sagittal")
    return image, *simulate(image, "spiral", 0.15, psnr=30)


def test_the_methods_rank_as_in_the_paper():
    image = sample("head_sagittal")
    kspace, mask = simulate(image, "spiral", 0.1, psnr=20)
    order = ["zero-filled", "tikhonov", "tv2", "hs", "corosa", "hcorosa"]
    scores = [snr(image, reconstruct(kspace, mask, method=method)) for method in order]
    assert scores == sorted(scores)


def test_each_extension_gains(case):
    image, kspace, mask = case
    order = ["hcorosa", "oriented", "nonlocal"]
    scores = [snr(image, reconstruct(kspace, mask, method=method)) for method in order]
    assert (np.diff(scores) > [0.7, 0.15]).all()


def test_the_pyramid_helps(case):
    image, kspace, mask = case
    flat = reconstruct(kspace, mask, levels=0)
    assert snr(image, reconstruct(kspace, mask)) > snr(image, flat)


def test_automatic_lambda_is_near_the_best(case):
    image, kspace, mask = case
    best = snr(image, reconstruct(kspace, mask, lam="best", reference=image))
    assert best - 0.3 < snr(image, reconstruct(kspace, mask)) <= best + 1e-3


def test_the_papers_solver_runs_the_pyramid(brain):
    kspace, mask = simulate(brain, "radial", 0.3, sigma=0.03)
    paper = reconstruct(kspace, mask, solver="paper", levels=2, cycles=0, iterations=30)
    assert snr(brain, paper) > snr(brain, reconstruct(kspace, mask)) - 1


def test_a_level_holds_no_higher_frequency(brain):
    solver = Admm(Cartesian(brain, np.ones_like(brain)), None)
    solver.restrict(2)
    solver.minimise([Term(GRADIENT, shrink_pair, (1,))], 1e-4, Pace(10, 10, 1.5))
    spectrum, outside = to_kspace(solver.restrict(0)), radius(brain.shape) > 0.36
    assert abs(spectrum[outside]).max() < 1e-4
    inside = radius(brain.shape) < 0.2
    assert snr(to_kspace(brain)[inside], spectrum[inside]) > 50
