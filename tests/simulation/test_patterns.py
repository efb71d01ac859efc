import itertools

import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import distance_matrix
from support import fft, ifft

from hcorosa_cli import simulate
from hcorosa_cli.fourier import radius
from hcorosa_cli.simulation.patterns import make_mask
from hcorosa_cli.simulation.tour import short_tour


@pytest.mark.parametrize("pattern", ["spiral", "radial", "tsp", "random", "lines"])
def test_density_is_met_and_dc_is_sampled(pattern, rng):
    shapes = [(4, 5), (64, 64), (61, 97), (128, 16)]
    for shape, density in itertools.product(shapes, [0.001, 0.1, 0.5, 0.95, 1]):
        mask = make_mask(pattern, shape, density, rng)
        step = 1 / shape[0] if pattern == "lines" else 1 / mask.size
        assert mask.shape == shape
        assert abs(mask.mean() - density) <= step
        assert mask[shape[0] // 2, shape[1] // 2]


@pytest.mark.parametrize("pattern", ["spiral", "radial", "tsp"])
def test_curves_are_unbroken_and_denser_at_the_centre(pattern, rng):
    mask = make_mask(pattern, (128, 128), 0.12, rng)
    pieces, _ = ndimage.label(mask, np.ones((3, 3)))
    assert (pieces == pieces[64, 64]).sum() > 0.95 * mask.sum()
    assert mask[radius(mask.shape) < 0.2].mean() > 2 * mask.mean()


def test_lines_are_whole_rows(rng):
    mask = make_mask("lines", (64, 48), 0.25, rng)
    assert (mask.all(1) == mask.any(1)).all()


def test_the_tour_is_short(rng):
    points = rng.random((600, 2))
    tour = short_tour(points)
    assert sorted(tour) == list(range(600))
    length = np.linalg.norm(points[tour] - points[np.roll(tour, 1)], axis=1).sum()
    # The optimum is about 1.13 spanning trees, and nearest neighbour about 1.4.
    assert length < 1.24 * minimum_spanning_tree(distance_matrix(points, points)).sum()


def test_clean_samples_are_the_centred_dft(brain):
    kspace, mask = simulate(brain * 700, "tsp", 0.2)
    np.testing.assert_allclose(kspace, fft(brain * 700.0) * mask, atol=1e-2)


@pytest.mark.parametrize("psnr", [5, 20, 60])
def test_psnr_is_that_of_the_full_magnitude(psnr, brain):
    image = brain / brain.max()
    kspace, _ = simulate(image * 50, "full", psnr=psnr)
    found = -10 * np.log10(np.mean((abs(ifft(kspace)) / 50 - image) ** 2))
    assert found == pytest.approx(psnr, abs=0.01)


def test_sigma_is_relative_to_the_peak_and_seeded(brain):
    stack = np.stack([brain, brain]) * 9
    kspace, mask = simulate(stack, "full", sigma=0.1, seed=3)
    assert np.std(kspace - fft(stack)) == pytest.approx(0.1 * stack.max(), rel=0.03)
    assert not np.allclose(kspace[0], kspace[1])
    assert np.array_equal(kspace, simulate(stack, mask=mask, sigma=0.1, seed=3)[0])
    assert not np.allclose(kspace, simulate(stack, "full", sigma=0.1, seed=4)[0])
