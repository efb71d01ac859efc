from pathlib import Path

import numpy as np
import pytest
from support import bart, exact_dft, gaussian, needs, radial_spokes, read_cfl, snr, with_phase

from hcorosa_cli import reconstruct, score, solve
from hcorosa_cli.corrections.delays import Crossing, spoke_delays
from hcorosa_cli.corrections.epi import epi_axis, epi_delays
from hcorosa_cli.inspection.points import steps_of
from hcorosa_cli.simulation.coils import loop_maps
from hcorosa_cli.simulation.trajectories import radial, spiral


@pytest.fixture(scope="module")
def small(brain):
    return np.pad(brain[::2, ::2], ((1, 2), (4, 5)))


def flat(array):
    return array.reshape(-1, array.shape[-1]).T


def played(images, points, delays, phase=(0, 0)):
    """Nominal points and steps, and the samples where the delays put them."""
    steps = np.gradient(points, axis=-2)
    true, directions = (
        flat(points + steps @ delays),
        flat(steps) / np.linalg.norm(flat(steps), axis=0),
    )
    samples = images.reshape(len(images), -1) @ exact_dft(true.T, images.shape[1:]).T
    return flat(points), flat(steps), samples * np.exp(1j * np.dot(phase, directions))


@pytest.mark.parametrize("seed", range(6))
def test_known_delays_and_phase_are_found(seed, small):
    rng = np.random.default_rng(seed)
    images = with_phase(small) * (loop_maps(4, small.shape) if seed % 2 else np.ones((1, 1, 1)))
    (a, b), c, phase = (
        rng.uniform(-2, 2) + rng.uniform(-0.4, 0.4, 2),
        0.1,
        rng.uniform(-0.2, 0.2, 2),
    )
    points = radial(small.shape, 0.5, seed) if seed % 3 else radial_spokes(24, 80)
    points, steps, samples = played(images, points, np.array([[a, c], [c, b]]), phase)
    samples += 0.003 * gaussian(rng, samples.shape, "F")
    found = spoke_delays(points, steps, samples, small.shape)
    np.testing.assert_allclose(found.values, [a, b, c], atol=0.1)
    np.testing.assert_allclose(found.phase, phase, atol=0.03)


@pytest.mark.parametrize("sigma", [0, 0.01, 0.3])
def test_a_true_trajectory_is_left_alone(sigma, small, rng):
    points, steps, samples = played(
        with_phase(small)[None], radial_spokes(20, 80), np.zeros((2, 2))
    )
    samples += sigma * gaussian(rng, samples.shape, "F")
    assert spoke_delays(points, steps, samples, small.shape) is None


@pytest.mark.parametrize("points", [spiral((40, 40), 0.5, 0), radial((40, 40), 1, 0)[:, 40:]])
def test_readouts_from_the_centre_tell_nothing_and_take_given_delays(points, small):
    nominal, steps, samples = played(small[None], points, 0.8 * np.eye(2))
    assert spoke_delays(nominal, steps, samples, small.shape) is None
    options = {"trajectory": points, "shape": small.shape}
    samples = samples.reshape(points.shape[:-1])
    told, untold = (snr(small, reconstruct(samples, delays=d, **options)) for d in (0.8, "auto"))
    assert told > untold + 2


def test_the_gradient_of_the_cost(rng):
    points, steps = rng.uniform(-0.1, 0.1, (3, 30)), rng.uniform(-0.02, 0.02, (3, 30))
    crossing = Crossing(points, steps, gaussian(rng, (2, 30), "D"), np.array([[16], [20], [24]]))
    x = rng.normal(0, 0.3, 10)
    slopes = [(crossing.value(x + h) - crossing.value(x - h)) / 2e-5 for h in 1e-5 * np.eye(10)]
    np.testing.assert_allclose(crossing.cost(x)[1], slopes, atol=1e-5)


@needs("bart")
def test_beside_barts_estimate():
    bart("traj -x 128 -y 39 -r -G -c nominal")
    bart("traj -x 128 -y 39 -r -G -c -O -q 0.6:-0.3:0.1 late")
    for name in ("nominal", "late"):
        bart(f"scale 0.5 {name} {name}2")
    bart("phantom -k -s 4 -t late2 k")
    bart("estdelay -R nominal k theirs")
    points = read_cfl("nominal2").real[:2].T / 64
    samples = read_cfl("k").T.reshape(4, -1)
    found = spoke_delays(flat(points), flat(steps_of(points)), samples, (64, 64)).values
    steps, moves = flat(steps_of(points)).T, flat(read_cfl("late2").real[:2].T / 64 - points).T
    true = np.linalg.lstsq(steps, moves)[0][[0, 1, 0], [0, 1, 1]]
    np.testing.assert_allclose(found, true, atol=0.02)
    assert Path("theirs.cfl").exists()
    np.testing.assert_allclose(np.sort(abs(found)), np.sort(abs(read_cfl("theirs"))), atol=0.1)


@pytest.mark.parametrize("delay", [0, -0.7, 1.6])
def test_the_ghost_of_an_epi(delay, small):
    along = np.sin(np.linspace(-1, 1, 64)) / np.sin(1) / 2  # sampled on the ramps too
    rows = (np.arange(40)[:, None] - 20) / 40
    points = np.stack(np.broadcast_arrays(rows, along * (-1) ** np.arange(40)[:, None]), -1)
    points, steps, samples = played(
        with_phase(small)[None], points, delay * np.eye(2), (0, delay / 5)
    )
    assert epi_axis(steps) == 1
    found = epi_delays(points, steps, samples, small.shape, 1)
    if delay:
        assert (found.values[1], found.phase[1]) == pytest.approx((delay, delay / 5), abs=0.05)
    else:
        assert found is None


def test_steps_follow_the_readouts_in_any_layout():
    points = radial_spokes(50, 32)
    steps = np.gradient(points, axis=1)
    np.testing.assert_allclose(steps_of(points.swapaxes(0, 1)), steps.swapaxes(0, 1), atol=1e-12)
    np.testing.assert_allclose(steps_of(points.reshape(-1, 2)), steps.reshape(-1, 2), atol=1e-12)


def zigzag():
    along = np.linspace(-0.5, 0.5, 40, endpoint=False) * (-1) ** np.arange(40)[:, None]
    return np.stack(np.broadcast_arrays((np.arange(40)[:, None] - 20) / 40, along), -1)


@pytest.mark.parametrize("points", [radial_spokes(30, 80), zigzag()], ids=["radial", "EPI"])
def test_delays_are_corrected_in_any_layout(points, small):
    samples = played(small[None], points, 0.8 * np.eye(2))[2].reshape(points.shape[:-1])

    def image(kspace, trajectory, **more):
        return reconstruct(kspace, trajectory=trajectory, shape=40, method="zero-filled", **more)

    usual = image(samples, points)
    assert snr(usual, image(samples, points, delays="none")) < 25
    assert snr(usual, image(samples.T, points.swapaxes(0, 1))) > 60
    if len(points) != points.shape[1]:
        assert snr(usual, image(samples, points.swapaxes(0, 1))) > 60


def test_given_delays_keep_the_estimated_phase(small):
    points = radial_spokes(30, 80)
    samples = played(small[None], points, 0.8 * np.eye(2), (0.3, -0.2))[2].reshape(30, 80)
    options = {"trajectory": points, "shape": "40x40", "method": "zero-filled"}
    assert score(solve(samples, **options), solve(samples, delays=0.8, **options))["snr"] > 35


@pytest.mark.parametrize("phase", [0.7, -0.9, 1.5])
def test_an_epi_is_not_swapped_with_its_ghost(phase, small):
    points, steps, samples = played(small[None], zigzag(), 0.4 * np.eye(2), (0, phase))
    found = epi_delays(points, steps, samples, small.shape, 1)
    assert abs(np.sin(found.phase[1] - phase)) < 0.05


def test_steps_run_on_through_the_pieces_of_a_long_readout():
    pieces = zigzag().reshape(80, 20, 2)
    np.testing.assert_allclose(steps_of(pieces), np.gradient(pieces, axis=1), atol=1e-12)
