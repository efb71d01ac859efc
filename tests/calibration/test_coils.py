import numpy as np
import pytest
from support import bart, fft, gaussian, ifft, needs, read_cfl

from hcorosa_cli.calibration import coils
from hcorosa_cli.calibration.espirit import calibration_region, espirit
from hcorosa_cli.calibration.noise import coil_noise
from hcorosa_cli.fourier import radius, resize_centred
from hcorosa_cli.simulation.coils import coil_maps


def agreement(maps, others, where):
    """1 if the maps are the same up to a phase at each pixel."""
    return abs((maps.conj() * others).sum(0))[where].mean()


def test_espirit_finds_the_true_maps(brain):
    image = np.pad(brain, 6)
    true = coil_maps(6, image.shape)
    found = espirit(resize_centred(fft(true * image), (24, 20)), image.shape)
    assert agreement(found.maps, true, image > 0.1) > 0.9995
    assert found.eigenvalues[0][image > 0.1].min() > 0.97


@needs("bart")
def test_espirit_agrees_with_barts():
    bart("phantom -x 64 -k -s 8 k")
    bart("ecalib -m1 k maps")
    kspace, theirs = (np.moveaxis(read_cfl(name), 2, 0) for name in ("k", "maps"))
    magnitude = np.linalg.norm(ifft(kspace), axis=0)
    ours = espirit(resize_centred(kspace, (24, 24)), (64, 64)).maps
    assert agreement(ours, theirs, magnitude > 0.05 * magnitude.max()) > 0.999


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
    matrix = coils.compressor(samples)
    assert len(matrix) == 8
    assert np.linalg.norm(matrix @ samples) > 0.998 * np.linalg.norm(samples)


def test_coils_tell_noise_from_fine_detail(brain, rng):
    kspace = fft(coil_maps(8, brain.shape) * brain)
    samples = (kspace + 0.002 * gaussian(rng, kspace.shape, "F")).reshape(8, -1)
    assert coil_noise(samples, radius(brain.shape).ravel()) == pytest.approx(0.002, rel=0.15)
