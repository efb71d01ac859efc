import cvxpy as cp
import numpy as np
import pytest
from support import exact_dft, fft, gaussian, ifft, radial_spokes, snr

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.fourier import resample
from hcorosa_cli.simulation.coils import wire_maps
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import GRADIENT
from hcorosa_cli.solver.paper import PaperAdmm
from hcorosa_cli.solver.proximal import shrink_pair
from hcorosa_cli.solver.term import Pace, Term


def encoding_of(kind, shape, rng):
    if kind == "grid":
        return Grid(rng.random(shape) < 0.5)
    return Trajectory(radial_spokes(shape[0] // 2, 2 * shape[1]).reshape(-1, 2).T, shape)


both_kinds = pytest.mark.parametrize("kind", ["grid", "trajectory"])


@both_kinds
@pytest.mark.parametrize("shape", [(16, 16), (13, 22)])
def test_against_the_exact_dft_and_its_adjoint(kind, shape, rng):
    encoding = encoding_of(kind, shape, rng)
    matrix = exact_dft(encoding.points.T, shape)
    x, y = gaussian(rng, (2, *shape), "F"), gaussian(rng, (2, len(matrix)), "F")
    assert snr(x.reshape(2, -1) @ matrix.T, encoding.forward(x)) > 50
    assert snr(y @ matrix.conj(), encoding.adjoint(y).reshape(2, -1)) > 50
    assert 0.7 < np.linalg.norm(np.sqrt(encoding.weights)[:, None] * matrix, 2) <= 1 + 1e-6


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize("side", [10, 256, 1040, 4000])
def test_any_side_reaches_the_accuracy(side, accuracy, rng):
    points, image = rng.random((2, 50)) - 0.5, gaussian(rng, (1, side, 4), "F")
    exact = image.reshape(1, -1) @ exact_dft(points.T, (side, 4)).T
    found = Trajectory(points, (side, 4), accuracy).forward(image)
    assert snr(exact, found) > -20 * np.log10(3 * accuracy)


def test_only_equal_trajectories_share_their_weights(rng):
    points = rng.random((2, 200)) - 0.5
    weights = Trajectory(points, (12, 12)).weights
    assert Trajectory(np.asfortranarray(points), (12, 12)).weights is weights
    assert not np.allclose(Trajectory(points / 2, (12, 12)).weights, weights)
    assert not np.allclose(Trajectory(points, (12, 20)).weights, weights)


def test_a_grid_gives_the_centred_samples(rng):
    image, mask = gaussian(rng, (1, 9, 12), "F"), rng.random((9, 12)) < 0.5
    assert snr(fft(image)[:, mask], Grid(mask).forward(image)) > 110


@both_kinds
def test_a_coarse_grid_sees_the_same_smooth_image(kind, rng):
    rows, cols = np.ogrid[:45, :38]
    image = np.exp(-((rows - 20) ** 2 + (cols - 17) ** 2) / 40).astype("F")[None]
    encoding = encoding_of(kind, (45, 38), rng)
    coarse, samples = encoding.coarsened(encoding.forward(image), (24, 20))
    assert snr(samples, coarse.forward(resample(image, (24, 20)))) > 50


@both_kinds
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("solver", [Admm, PaperAdmm])
def test_coils_and_complex_tv_against_cvxpy(kind, real, solver, rng):
    shape, lam = (6, 7), 0.05
    encoding, maps = encoding_of(kind, shape, rng), wire_maps(2, shape).astype("F")
    matrix = np.vstack([exact_dft(encoding.points.T, shape) * m.ravel() for m in maps])
    samples = matrix @ ifft(gaussian(rng, shape, "F")).ravel()
    data = Sense(encoding, samples.reshape(2, -1).astype("F"), CoilMaps(maps[:, None]), real)
    tv = Term(GRADIENT, shrink_pair, (1,))
    found = solver(data, None).minimise([tv], lam, Pace(150, 5, 1.7)).ravel()

    s, places = cp.Variable(found.size, complex=not real), np.arange(found.size).reshape(shape)
    steps = cp.vstack([cp.abs(s - s[np.roll(places, 1, axis).ravel()]) for axis in (0, 1)])
    cost = cp.sum_squares(matrix @ s - samples) + lam * cp.sum(cp.norm(steps, 2, axis=0))
    best = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    s.value = found
    assert cost.value == pytest.approx(best, rel=2e-3)
