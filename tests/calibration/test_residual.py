"""σ and λ from the residual, for noise as scanners have it."""

import numpy as np
import pytest
from support import fft, gaussian, ifft, rss, sample, snr, with_phase

from hcorosa_cli import reconstruct, simulate, solve
from hcorosa_cli.simulation.coils import loop_maps, wire_maps

COILS = {"axes": "coil,row,col"}
SIGMA = 0.02


@pytest.fixture(scope="module")
def scan():
    """The truth, its clean k-space in six coils, white noise of σ = 1, and a mask."""
    image = np.pad(sample("brain_coronal")[::3, ::3], 5)
    clean = fft(wire_maps(6, image.shape) * with_phase(image))
    mask = simulate(image, "lines", 0.45, coils=2)[1]
    return image, clean, gaussian(np.random.default_rng(0), clean.shape, "F"), mask


@pytest.mark.parametrize("shared", [0, 0.6])
def test_sigma_is_the_rms_noise_however_the_coils_share_it(scan, shared):
    _, clean, white, mask = scan
    mixing = np.linalg.cholesky(shared ** abs(np.subtract.outer(range(6), range(6))))
    kspace = (clean + SIGMA * np.tensordot(mixing, white, 1)) * mask
    found = solve(kspace, **COILS).noise * rss(ifft(kspace)).max()
    assert found == pytest.approx(SIGMA, rel=0.25)


def test_noise_that_all_coils_share_gets_a_lambda_near_the_best(scan):
    image, clean, white, mask = scan
    kspace = (clean + SIGMA * (0.95 * white[0] + 0.3 * white)) * mask
    best = reconstruct(kspace, lam="best", reference=image, **COILS)
    assert snr(image, reconstruct(kspace, **COILS)) > snr(image, best) - 1


def test_a_dead_channel_costs_nothing(scan):
    image, clean, white, mask = scan
    kspace = (clean + 2 * SIGMA * white) * mask
    dead = np.concatenate([kspace, white[:1, ::-1] * mask * SIGMA / 50])
    assert snr(image, reconstruct(dead, **COILS)) > snr(image, reconstruct(kspace, **COILS)) - 0.3


def test_filtered_kspace_gets_a_lambda_near_the_best(scan):
    image, clean, white, mask = scan
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in image.shape))
    truth, kspace = rss(ifft(window * clean)), window * (clean + 3 * SIGMA * white) * mask
    best = reconstruct(kspace, lam="best", reference=truth, **COILS)
    assert snr(truth, reconstruct(kspace, **COILS)) > snr(truth, best) - 1


def test_a_given_sigma_is_recorded_and_sets_lambda(scan):
    _, clean, white, mask = scan
    low, high = (solve((clean + SIGMA * white) * mask, sigma=s, **COILS) for s in (0.01, 0.04))
    assert (low.noise, high.noise) == (0.01, 0.04)
    assert high.lam > 4 * low.lam


@pytest.mark.parametrize("coils", [1, 12])
def test_a_clean_full_scan_is_as_good_as_its_plain_transform(scan, coils):
    image = scan[0]
    seen = with_phase(image) * (loop_maps(coils, image.shape, 0.9, 0.15) if coils > 1 else [[[1]]])
    truth = rss(seen)
    kspace = fft(seen) + 3e-4 * truth.max() * gaussian(np.random.default_rng(1), seen.shape, "F")
    assert snr(truth, reconstruct(kspace, **COILS)) > snr(truth, rss(ifft(kspace))) - 1


def test_kept_samples_come_back_exactly(scan):
    _, clean, white, mask = scan
    noisy = clean + SIGMA * white
    assert snr(rss(ifft(noisy)), reconstruct(noisy, keep_samples=True, **COILS)) > 90
    one = reconstruct(noisy[0] * mask, keep_samples=True, keep_phase=True)
    assert snr(noisy[0][mask], fft(one)[mask]) > 90


def test_kept_samples_have_the_units_of_given_maps(scan):
    image, clean, _, mask = scan
    maps = 3 * wire_maps(6, image.shape)
    assert snr(image / 3, reconstruct(clean * mask, maps=maps, keep_samples=True, **COILS)) > 25


def test_samples_off_the_grid_cannot_be_kept(scan):
    samples, points = simulate(scan[0], "radial", 0.3, off_grid=True)
    with pytest.raises(ValueError, match="`keep_samples` needs samples on a grid"):
        reconstruct(samples, trajectory=points, shape=scan[0].shape, keep_samples=True)


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize(("coils", "phase"), [(1, False), (1, True), (3, True)])
@pytest.mark.parametrize("axis", ["time", "depth", "slice"])
def test_full_series_and_volumes_come_back(scan, axis, coils, phase, keep):
    images = np.stack([np.roll(scan[0][::2, ::2], n // 3, 0) for n in range(6)])
    images *= np.hanning(8)[1:-1, None, None]
    seen = with_phase(images) if phase else images
    kspace = simulate(seen, "full", coils=coils, sigma=1e-4, axes=f"{axis},row,col")[0]
    axes = f"{axis},coil,row,col" if coils > 1 else f"{axis},row,col"
    found = reconstruct(kspace, axes=axes, joint=axis.replace("depth", "slice"), keep_samples=keep)
    assert snr(images, found) > 40
