import numpy as np
import pytest
from support import bart, fft, gaussian, ifft, needs, read_cfl, sample

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration import coils
from hcorosa_cli.calibration.centre import calibration_region, ghost, is_regular
from hcorosa_cli.calibration.maps import jsense as fitting
from hcorosa_cli.calibration.maps.coarse import Coarse
from hcorosa_cli.calibration.maps.espirit import espirit
from hcorosa_cli.calibration.maps.jsense import fit_maps
from hcorosa_cli.calibration.maps.selection import choose_maps
from hcorosa_cli.calibration.maps.support import IN_BACKGROUND, support
from hcorosa_cli.calibration.maps.walsh import aligned
from hcorosa_cli.calibration.noise import _coil_noise
from hcorosa_cli.fourier import radius, resize_centred
from hcorosa_cli.simulation.coils import loop_maps, wire_maps
from hcorosa_cli.simulation.patterns import make_mask


def agreement(maps, others, where):
    """1 if the maps are the same up to a phase at each pixel."""
    return abs((maps.conj() * others).sum(0))[where].mean()


def coarse_of(kspace, mask=None, noise=0):
    mask = np.ones(kspace.shape[1:], bool) if mask is None else mask
    return Coarse(Grid(mask), kspace[:, mask].astype("F"), noise)


def fitted(kspace, mask=None, centre=24, noise=0):
    return fit_maps(coarse_of(kspace, mask, noise), centre).maps(kspace.shape[1:])[:, 0]


def test_espirit_finds_the_true_maps(brain):
    image = brain[:48, :48] * np.outer(*[np.hanning(48)] * 2)
    true = wire_maps(6, image.shape)
    found = espirit(coarse_of(fft(true * image)), (24, 20)).two_sets(true, image.shape)[:, 0]
    assert agreement(found, true, image > 0.1) > 0.9995


@needs("bart")
def test_both_estimates_agree_with_barts():
    bart("phantom -x 48 -k -s 8 k")
    bart("ecalib -m1 k maps")
    kspace, theirs = (np.moveaxis(read_cfl(name), 2, 0) for name in ("k", "maps"))
    magnitude = np.linalg.norm(ifft(kspace), axis=0)
    for ours in (
        espirit(coarse_of(kspace), (24, 24)).two_sets(theirs, (48, 48))[:, 0],
        fitted(kspace),
    ):
        assert agreement(ours, theirs, magnitude > 0.05 * magnitude.max()) > 0.99


@pytest.mark.parametrize("centre", [20, 6])
def test_fitted_maps_hold_up_to_the_border_and_need_little_centre(centre, brain):
    image = brain[12:60, 10:50]
    true, offset = wire_maps(8, image.shape), np.indices(image.shape)[0] - 24
    mask = (offset % 3 == 0) | (abs(offset + 0.5) < centre / 2)
    assert agreement(fitted(fft(true * image), mask, centre), true, image > 0.1) > 0.998


def test_aligned_maps_have_no_vortex_where_the_principal_coil_is_blind(rng):
    rows, cols = np.mgrid[-1:1:40j, -1:1:40j]
    true = np.stack([2 * (cols - 0.5 + 1j * rows), 1 + 0 * rows, rows + 0.5])
    true /= np.linalg.norm(true, axis=0)
    found = aligned(true * np.exp(2j * np.pi * rng.random((40, 40))), np.ones((40, 40)))
    assert agreement(found, true, ...) == pytest.approx(1)
    assert max(np.linalg.norm(np.diff(found, axis=n), axis=0).max() for n in (1, 2)) < 0.4


def ring_maps(count, side, rng):
    """Pairs of wires around the view. Their phase lags with distance, as it does at high field."""
    rows, cols = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    places, turns = cols + 1j * rows, np.arange(count)[:, None, None] / count + rng.random()
    middles, half = 1.6 * np.exp(2j * np.pi * turns), np.exp(3j / count)
    fields = 1 / (places - middles * half) - 1 / (places - middles / half)
    fields *= np.exp(-1j * rng.uniform(1.5, 3) * abs(places - middles))
    return fields / np.linalg.norm(fields, axis=0)


@pytest.mark.parametrize("count", [4, 8, 16])
@pytest.mark.parametrize("depth", [(), (6,)])
def test_aligned_maps_of_a_ring_have_no_vortex(count, depth, rng):
    true = ring_maps(count, 40, rng)
    true = np.stack([true] * depth[0], 1) if depth else true
    scrambled = true * np.exp(2j * np.pi * rng.random(true.shape[1:]))
    found = aligned(scrambled, np.ones(true.shape[1:]))
    assert max(np.linalg.norm(np.diff(found, axis=n), axis=0).max() for n in (-2, -1)) < 0.4


@pytest.mark.parametrize("centre", [20, 6])
def test_the_maps_of_a_ring_are_right_at_every_pixel(centre, brain, rng):
    image = brain[14:58, 8:52]
    true, offset = ring_maps(16, 44, rng), np.indices(image.shape)[0] - 22
    mask = (offset % 2 == 0) | (abs(offset + 0.5) < centre / 2)
    found = fitted(fft(true * image), mask, centre)
    assert abs((found.conj() * true).sum(0))[image > 0.1].min() > 0.99


@pytest.mark.parametrize("centre", [20, 6])
def test_regular_lines_have_their_maps_attenuated_in_the_air(centre, brain):
    image = np.pad(brain[::2, ::2], 24)
    offset = np.indices(image.shape)[0] - len(image) // 2
    mask = (offset % 2 == 0) | (abs(offset + 0.5) < centre / 2)
    coarse = coarse_of(fft(wire_maps(4, image.shape) * image), mask)
    size = np.linalg.norm(choose_maps(coarse, None, image.shape, "auto").maps[:, 0], axis=0)
    assert size[image > 0.1].min() > 0.9
    assert size[0].max() < 2 * IN_BACKGROUND


def test_a_rival_takes_the_place_of_maps_that_do_not_fit(brain, monkeypatch):
    image = np.pad(brain, 8)
    true = loop_maps(8, image.shape)
    monkeypatch.setattr(fitting, "ORDER", 2)
    kspace, true = fft(true * image), true / np.linalg.norm(true, axis=0)
    assert agreement(fitted(kspace), true, image > 0.1) < 0.99
    chosen = choose_maps(coarse_of(kspace), None, image.shape, "auto").maps
    assert np.median(abs(chosen[:, 1:, image > 0.1]).sum((0, 1))) == 0
    assert agreement(chosen[:, 0], true, image > 0.1) > 0.999


def test_a_small_loop_is_a_dipole(monkeypatch):
    """In the loop's plane, B = m / r³ against its axis."""
    monkeypatch.setattr("hcorosa_cli.simulation.coils.WIRE", 1e-3)
    field = loop_maps(1, (2, 400, 4), distance=0, radius=0.02)[0, 1, :, 2]
    places = np.array([300, 399])
    np.testing.assert_allclose(abs(field[places].imag), 0, atol=1e-3 * abs(field[399]))
    assert abs(field[300] / field[399]) == pytest.approx((199 / 100) ** 3, rel=0.01)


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
    grid = Grid(np.ones(brain.shape, bool))
    samples = fft(wire_maps(4, brain.shape) * brain).reshape(4, -1) + 0.02 * gaussian(
        rng, (4, brain.size), "F"
    )
    found, _ = coils.find_channels(grid, samples, 0.02 * level * gaussian(rng, (4, 2000), "F"))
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
    samples = fft(wire_maps(32, brain.shape) * brain).reshape(32, -1)
    matrix = coils.compressor(samples, 0)
    assert len(coils.compressor(samples, 0.01)) == coils.FEWEST_KEPT < len(matrix)
    assert np.linalg.norm(matrix @ samples) > 0.998 * np.linalg.norm(samples)


def test_coils_tell_noise_from_fine_detail(brain, rng):
    kspace = fft(wire_maps(8, brain.shape) * brain)
    samples = (kspace + 0.002 * gaussian(rng, kspace.shape, "F")).reshape(8, -1)
    assert _coil_noise(samples, radius(brain.shape).ravel())[0] == pytest.approx(0.002, rel=0.2)


def test_many_coils_and_few_samples_do_not_hide_the_noise(rng):
    noise = 0.1 * gaussian(rng, (32, 4000), "F")
    assert _coil_noise(noise, rng.random(4000))[0] == pytest.approx(0.1, rel=0.04)


def test_compression_keeps_no_channel_of_noise(brain, rng):
    samples = fft(wire_maps(32, brain.shape) * brain).reshape(32, -1)
    noisy = samples + 0.1 * gaussian(rng, samples.shape, "F")
    assert len(coils.compressor(noisy, 0.1)) == coils.FEWEST_KEPT


@pytest.mark.parametrize("scanned", [False, True])
def test_channels_give_back_coils_of_unequal_noise(scanned, brain, rng):
    clean, grid = fft(wire_maps(16, brain.shape) * brain), Grid(np.ones(brain.shape, bool))
    clean, sigmas = clean.reshape(16, -1), np.r_[0.1, np.full(15, 0.005)][:, None]
    scan = sigmas * gaussian(rng, (16, 2000), "F") if scanned else None
    channels, _ = coils.find_channels(grid, clean + sigmas * gaussian(rng, clean.shape, "F"), scan)
    back = channels.expansion @ channels.compression @ clean
    assert len(channels.compression) < 16
    assert np.std(back[0] - clean[0]) < sigmas[0, 0] / 4
    assert np.vdot(clean[0], back[0]) / np.vdot(clean[0], clean[0]) == pytest.approx(1, abs=0.1)


def test_noise_stays_out_of_the_maps(brain, rng):
    true = wire_maps(16, brain.shape)
    found = fitted(fft(true * brain) + 0.1 * gaussian(rng, true.shape, "F"), noise=0.1)
    assert agreement(found, true, brain > 0.1) > 0.995


def test_a_large_image_has_true_maps_on_its_border():
    image = sample("brain_axial")[40:180, 30:150]
    true, border = (
        wire_maps(8, image.shape),
        np.pad(np.zeros((138, 118), bool), 1, constant_values=1),
    )
    found = fitted(fft(true * image))
    assert agreement(found, true, border & (image > 0.1)) > 0.999


@pytest.mark.parametrize("step", [2, 3, 4, 5, 6])
def test_a_regular_pattern_is_told_from_random_lines(step, rng):
    offset = np.indices((200, 160))[0] - 100
    centre = abs(offset) < 12
    assert is_regular(Grid((offset % step == 0) | centre))
    assert not is_regular(Grid(make_mask("lines", offset.shape, 1 / step, rng) | centre))


def test_the_support_holds_the_object_and_not_the_air(brain, rng):
    image, grid = np.pad(brain, ((40, 40), (0, 0))), Grid(np.ones((153, 61), bool))
    samples = fft(wire_maps(4, image.shape) * image).reshape(4, -1)
    samples = (samples + 0.03 * gaussian(rng, samples.shape, "F")).astype("F")
    found = support(Coarse(grid, samples, 0.03), (24, 24), image.shape)
    assert found[image > 0.3].min() == 1
    air = np.concatenate([found[:25], found[-25:]])
    assert np.median(air) == pytest.approx(IN_BACKGROUND)
    assert air.max() < 0.25
