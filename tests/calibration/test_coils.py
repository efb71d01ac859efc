import numpy as np
import pytest
from support import bart, fft, gaussian, ifft, needs, read_cfl, sample

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration import coils
from hcorosa_cli.calibration.centre import calibration_region, ghost, is_regular
from hcorosa_cli.calibration.espirit import espirit
from hcorosa_cli.calibration.noise import coil_noise
from hcorosa_cli.calibration.refinement import fitted_maps
from hcorosa_cli.calibration.support import IN_AIR, support
from hcorosa_cli.calibration.validation import gaps_served
from hcorosa_cli.fourier import radius, resize_centred
from hcorosa_cli.simulation.coils import coil_maps
from hcorosa_cli.simulation.patterns import make_mask


def agreement(maps, others, where):
    """1 if the maps are the same up to a phase at each pixel."""
    return abs((maps.conj() * others).sum(0))[where].mean()


def fitted(kspace, mask, has_centre=True):
    return fitted_maps(Grid.of(mask), kspace[:, mask].astype("F"), 0, mask.shape, has_centre)


def test_espirit_finds_the_true_maps(brain):
    image = brain[:48, :48] * np.outer(*[np.hanning(48)] * 2)
    true = coil_maps(6, image.shape)
    found = espirit(resize_centred(fft(true * image), (24, 20)), image.shape)
    assert agreement(found.vectors[0], true, image > 0.1) > 0.9995
    assert found.values[0][image > 0.1].min() > 0.97


@needs("bart")
def test_both_estimates_agree_with_barts():
    bart("phantom -x 48 -k -s 8 k")
    bart("ecalib -m1 k maps")
    kspace, theirs = (np.moveaxis(read_cfl(name), 2, 0) for name in ("k", "maps"))
    magnitude = np.linalg.norm(ifft(kspace), axis=0)
    subspace, mask = espirit(resize_centred(kspace, (24, 24)), (48, 48)), np.ones((48, 48), bool)
    for ours in (subspace.vectors[0], fitted(kspace, mask).maps):
        assert agreement(ours, theirs, magnitude > 0.05 * magnitude.max()) > 0.99


@pytest.mark.parametrize("centre", [20, 6])
def test_fitted_maps_hold_up_to_the_border_and_need_little_centre(centre, brain):
    image = brain[12:60, 10:50]
    true, offset = coil_maps(8, image.shape), np.indices(image.shape)[0] - 24
    fit = fitted(
        fft(true * image), (offset % 3 == 0) | (abs(offset + 0.5) < centre / 2), centre > 9
    )
    assert agreement(fit.maps, true, image > 0.1) > 0.998
    assert fit.at_border > 0.5


def test_a_regular_pattern_has_a_perfect_ghost(rng):
    rows, cols = np.indices((50, 60))
    assert (
        min(ghost(mask) for mask in (rows % 2 == 0, rows % 3 == 1, (rows + cols) % 2 == 0)) > 0.99
    )
    assert (
        max(ghost(rng.random((50, 60)) < 0.3), ghost((rows % 3 == 1) | (abs(rows - 25) < 4))) < 0.5
    )


@pytest.mark.parametrize(
    ("level", "trusted"), [(1, True), (0.5, True), (1 / 270, False), (30, False)]
)
def test_a_noise_scan_sets_sigma_only_if_the_samples_agree(level, trusted, brain, rng):
    grid = Grid.of(np.ones(brain.shape, bool))
    samples = fft(coil_maps(4, brain.shape) * brain).reshape(4, -1) + 0.02 * gaussian(
        rng, (4, brain.size), "F"
    )
    found = coils.find_channels(grid, samples, 0.02 * level * gaussian(rng, (4, 2000), "F"))
    assert found.noise == pytest.approx(0.02 * (level if trusted else 1), rel=0.15)
    assert bool(found.warnings) != trusted


def test_the_calibration_region():
    assert calibration_region(resize_centred(np.ones((13, 50), bool), (41, 50))) == (13, 24)
    assert calibration_region(resize_centred(np.ones((6, 50), bool), (41, 50))) == (6, 24)


def test_whitening(rng):
    noise = gaussian(rng, (4, 4), "F") @ gaussian(rng, (4, 5000), "F")
    matrix, sigma = coils.whitener(noise)
    white = matrix @ noise
    np.testing.assert_allclose(white @ white.conj().T / 5000, sigma**2 * np.eye(4), atol=1e-4)


def test_compression_keeps_the_signal(brain):
    samples = fft(coil_maps(32, brain.shape) * brain).reshape(32, -1)
    matrix = coils.compressor(samples, 0)
    assert len(matrix) == 8
    assert np.linalg.norm(matrix @ samples) > 0.998 * np.linalg.norm(samples)


def test_coils_tell_noise_from_fine_detail(brain, rng):
    kspace = fft(coil_maps(8, brain.shape) * brain)
    samples = (kspace + 0.002 * gaussian(rng, kspace.shape, "F")).reshape(8, -1)
    assert coil_noise(samples, radius(brain.shape).ravel()) == pytest.approx(0.002, rel=0.15)


def test_many_coils_and_few_samples_do_not_hide_the_noise(rng):
    noise = 0.1 * gaussian(rng, (32, 4000), "F")
    assert coil_noise(noise, rng.random(4000)) == pytest.approx(0.1, rel=0.04)


def test_compression_keeps_no_channel_of_noise(brain, rng):
    samples = fft(coil_maps(32, brain.shape) * brain).reshape(32, -1)
    assert len(coils.compressor(samples + 0.1 * gaussian(rng, samples.shape, "F"), 0.1)) == 8


def test_noise_stays_out_of_the_maps(brain, rng):
    true, grid = coil_maps(16, brain.shape), Grid.of(np.ones(brain.shape, bool))
    samples = fft(true * brain).reshape(16, -1) + 0.1 * gaussian(rng, (16, brain.size), "F")
    found = fitted_maps(grid, samples.astype("F"), 0.1, brain.shape, True).maps
    assert agreement(found, true, brain > 0.1) > 0.995


def test_a_large_image_has_true_maps_on_its_border():
    image = sample("brain_axial")[40:180, 30:150]
    true, border = (
        coil_maps(8, image.shape),
        np.pad(np.zeros((138, 118), bool), 1, constant_values=1),
    )
    found = fitted(fft(true * image), np.ones(image.shape, bool)).maps
    assert agreement(found, true, border & (image > 0.1)) > 0.999


@pytest.mark.parametrize("step", [2, 3, 4, 5, 6])
def test_a_regular_pattern_is_told_from_random_lines(step, rng):
    offset = np.indices((200, 160))[0] - 100
    centre = abs(offset) < 12
    assert is_regular((offset % step == 0) | centre)
    assert not is_regular(make_mask("lines", offset.shape, 1 / step, rng) | centre)


def test_the_support_holds_the_object_and_not_the_air(brain, rng):
    image, grid = np.pad(brain, ((40, 40), (0, 0))), Grid.of(np.ones((153, 61), bool))
    samples = fft(coil_maps(4, image.shape) * image).reshape(4, -1)
    samples = (samples + 0.03 * gaussian(rng, samples.shape, "F")).astype("F")
    found = support(grid, samples, 0.03, (24, 24), image.shape)
    assert found[image > 0.3].min() == 1
    air = np.concatenate([found[:25], found[-25:]])
    assert np.median(air) == pytest.approx(IN_AIR)
    assert air.max() < 0.25


def test_the_samples_stand_for_all_the_gaps(rng):
    mask = make_mask("random", (128, 96), 0.3, rng)
    assert gaps_served(Grid.of(mask)).sum() == pytest.approx((~mask).sum(), rel=0.1)
