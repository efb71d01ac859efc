"""`oriented` and `nonlocal`: their parts against independent truth, and what they invent."""

import cvxpy as cp
import numpy as np
import pytest
from support import gaussian, sample, snr

from benchmarks.fidelity import contrast_kept, flat_region
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.methods import oriented, patches
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.paper import PaperAdmm
from hcorosa_cli.solver.term import Pace, Term


@pytest.mark.parametrize("degrees", [0, 30, 90, 135])
def test_stripes_give_their_normal_and_weigh_along_themselves(degrees):
    angle, (rows, cols) = np.radians(degrees), np.indices((64, 64))
    stripes = np.sin(0.5 * (cols * np.cos(angle) + rows * np.sin(angle))).astype(np.float32)
    found = oriented.analyse(stripes, 0.003, 0.03)
    cos, sin = (part[32, 32] for part in found.cell_normal)
    assert abs(cos * np.cos(angle) + sin * np.sin(angle)) > 0.999
    assert (
        np.dot([part[32, 32] for part in found.pixel_normal], [cos**2 - sin**2, 2 * cos * sin])
        > 0.999
    )
    across, along, bend_across, bend_along, _ = found.weights[:, 32, 32]
    assert min(along, bend_along) > 5 * max(across, bend_across)


@pytest.mark.parametrize("kind", [Admm, PaperAdmm])
def test_an_oriented_stage_reaches_the_minimum(kind, rng):
    image = sample("brain_axial")[60:132:8, 40:120:8]
    noisy, lam = image + 0.05 * gaussian(rng, image.shape), 0.1
    found = oriented.analyse(image, 0.03, 0.03)
    terms = [
        Term(
            oriented.CELL_GRADIENT,
            oriented.shrink_oriented_gradient,
            (*found.weights[:2],),
            found.cell_normal,
        ),
        Term(
            oriented.CENTRED_HESSIAN,
            oriented.shrink_oriented_hessian,
            (*found.weights[2:],),
            found.pixel_normal,
        ),
    ]
    result = kind(Cartesian(noisy, np.ones_like(noisy)), None).minimise(
        terms, lam, Pace(400, 6, 1.6)
    )

    s, places = cp.Variable(image.size), np.arange(image.size).reshape(image.shape)

    def at(row, col):
        return s[np.roll(places, (-row, -col), (0, 1)).ravel()]

    def dot(factors, values):
        return sum(cp.multiply(f.ravel(), v) for f, v in zip(factors, values, strict=True))

    gx = (at(0, 0) - at(0, -1) + at(-1, 0) - at(-1, -1)) / 2
    gy = (at(0, 0) - at(-1, 0) + at(0, -1) - at(-1, -1)) / 2
    xx, yy = at(0, 1) - 2 * s + at(0, -1), at(1, 0) - 2 * s + at(-1, 0)
    xy = (at(1, 1) - at(1, -1) - at(-1, 1) + at(-1, -1)) / 4
    cos, sin = found.cell_normal
    angle = np.arctan2(*found.pixel_normal[::-1]) / 2
    c, n = np.cos(angle), np.sin(angle)
    sizes = [
        dot((cos, sin), (gx, gy)),
        dot((-sin, cos), (gx, gy)),
        dot((c * c, n * n, 2 * c * n), (xx, yy, xy)),
        dot((n * n, c * c, -2 * c * n), (xx, yy, xy)),
        np.sqrt(2) * dot((-c * n, c * n, c * c - n * n), (xx, yy, xy)),
    ]
    cost = cp.sum_squares(s - noisy.ravel()) + lam * cp.sum(dot(found.weights, map(cp.abs, sizes)))
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    assert snr(s.value, result.ravel()) > 55


def test_groups_are_the_nearest_patches(rng):
    image, size, reach = gaussian(rng, (31, 43)), patches.PATCH, patches.REACH
    groups = patches.Groups(image, 3)

    def distance(row, col):
        first, second = (
            np.roll(image, (-r, -c), (0, 1))[:size, :size] for r, c in [(3, 3), (row, col)]
        )
        return ((first - second) ** 2).sum()

    found = [distance(*divmod(int(at), 43 + size)) for at in groups.corners[0, :, 0]]
    every = [
        distance(3 + r - reach, 3 + c - reach) for r, c in np.ndindex(2 * reach + 1, 2 * reach + 1)
    ]
    np.testing.assert_allclose(sorted(found), sorted(every)[: patches.GROUP])


def test_the_group_filter_keeps_what_repeats_and_damps_noise(rng):
    clean = np.tile(rng.random((4, 4), np.float32), (10, 12))
    noisy = clean + 0.05 * gaussian(rng, clean.shape)
    groups = patches.Groups(clean, 0)
    groups.learn(clean, 0.02)
    assert snr(clean, groups.smooth(clean)) > 60
    assert snr(clean, groups.smooth(noisy)) > snr(clean, noisy) + 6


@pytest.mark.parametrize(("pattern", "sigma"), [("spiral", 0.005), ("radial", 0.02)])
def test_a_faint_lesion_keeps_its_contrast_as_under_hs(pattern, sigma):
    image = sample("abdomen")
    hs, *ours = (contrast_kept(image, m, pattern, sigma) for m in ("hs", "oriented", "nonlocal"))
    assert min(ours) >= hs > 0.5


@pytest.mark.parametrize("pattern", ["radial", "random"])
def test_flat_noise_grows_no_streaks(pattern):
    hs, ours = (flat_region(method, pattern, 0.05) for method in ("hs", "oriented"))
    assert ours[0] < hs[0]
    assert ours[1] < hs[1]
