"""The terms over three axes against independent truth, and what sharing keeps of change."""

import numpy as np
import pytest
from support import gaussian

from benchmarks import sharing
from hcorosa_cli.kernels.sweep import compiled, sweep
from hcorosa_cli.methods import lowrank, patches, steered, tensors
from hcorosa_cli.solver.smoothing import smooth

every_method = pytest.mark.parametrize("method", ["hcorosa", "oriented", "nonlocal"])


@pytest.mark.parametrize("wanted", [False, True])
def test_jacobi_finds_numpys_eigenvalues(wanted, rng):
    factors = gaussian(rng, (20, 21, 3, 3)) * (rng.random((20, 21, 1, 3)) < 0.7)
    matrices = factors @ factors.swapaxes(-1, -2)
    with compiled(wanted):
        found = sweep(
            tensors.eigenvectors, tuple(matrices[..., i, j].copy() for i, j in tensors.ENTRIES)
        )
    frames = np.moveaxis(np.array(tensors.frame(found)), (0, 1), (2, 3))
    values = np.sort((frames @ matrices @ frames.swapaxes(-1, -2)).diagonal(0, -1, -2))
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrices), atol=2e-3)


def test_derivatives_are_in_units_of_the_voxels_sides():
    z, y, x = np.indices((6, 6, 6)) * np.array([3, 1, 1.5])[:, None, None, None]
    gradient, hessian = steered.derivatives((3, 1, 1.5))
    np.testing.assert_allclose(gradient.of(2 * z - y + 5 * x)[:, 3, 3, 3], [2, -1, 5])
    expected = [2, 0, 0, 0, 2**0.5, 3 * 2**0.5]
    np.testing.assert_allclose(
        hessian.of(z * z + z * x + 3 * y * x)[:, 3, 3, 3], expected, atol=1e-9
    )


@pytest.mark.parametrize("planes", [2, 9])
def test_smoothing_is_scipys(planes, rng):
    from scipy.ndimage import gaussian_filter

    fields = gaussian(rng, (2, planes, 11, 13))
    modes = ["reflect", "wrap", "wrap"]
    expected = gaussian_filter(fields, [1, 0.8, 1], mode=modes, radius=[3, 2, 3], axes=(1, 2, 3))
    np.testing.assert_allclose(smooth(fields, [1, 0.8, 1]), expected, atol=1e-5)


def test_tiles_keep_what_the_guide_does_and_remove_the_rest(rng):
    guide = gaussian(rng, (8, 1, 1), "F") * gaussian(rng, (17, 29), "F")
    tiling, noise = lowrank.Tiling(guide, (5, 7)), 0.01 * gaussian(rng, guide.shape, "F")
    np.testing.assert_allclose(tiling.shrink(guide + noise, 0), guide + noise, atol=1e-5)
    assert np.linalg.norm(tiling.shrink(guide + noise, 0.03) - guide) < 0.45 * np.linalg.norm(noise)


def test_patches_are_found_in_other_planes_but_not_beyond_the_ends(rng):
    plane = gaussian(rng, (15, 15))
    groups = patches.Groups(np.stack([np.roll(plane, n, 0) for n in range(3)]), 0, (4, 2))
    found = set(zip(*np.unravel_index(groups.corners[0, :, 0], (3, 21, 21)), strict=True))
    assert {(0, 0, 0), (1, 1, 0), (2, 2, 0)} <= found


@every_method
def test_a_flash_keeps_its_timing_and_most_of_its_height(method):
    response = sharing.spot([5, 6], method)
    assert response[5:7].min() > 0.7
    assert abs(np.delete(response, [5, 6])).max() < 0.12


@every_method
def test_a_moving_edge_leaves_no_trail(method):
    assert abs(sharing.trail(method)) < 0.1


@every_method
def test_the_last_frame_does_not_leak_into_the_first(method):
    response = sharing.spot([sharing.PLANES - 1], method)
    assert abs(response[0]) < 0.03 < 0.6 < response[-1]


@every_method
def test_a_lesion_stays_in_its_plane(method):
    response = sharing.spot([6], method, "depth")
    assert abs(np.delete(response, 6)).max() < 0.1 < 0.65 < response[6]
