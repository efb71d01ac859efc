import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from support import gaussian, snr

from hcorosa_cli import score

WANG = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}


@pytest.mark.parametrize("data_range", [None, 2000])
def test_against_scikit_image(data_range, brain, rng):
    reference = (brain * 900).astype(np.uint16)
    image = reference + 40 * gaussian(rng, brain.shape, float)
    found = score(reference, image, data_range=data_range)
    pair, peak = (reference.astype(float), image), data_range or float(reference.max())
    assert found["ssim"] == pytest.approx(structural_similarity(*pair, data_range=peak, **WANG))
    assert found["psnr"] == pytest.approx(peak_signal_noise_ratio(*pair, data_range=peak))
    assert found["snr"] == pytest.approx(snr(*pair))


def test_a_stack_pools_its_errors_and_may_have_empty_slices(brain, rng):
    reference = np.stack([brain, 0 * brain])
    image = reference + 0.01 * gaussian(rng, reference.shape)
    assert score(reference, image)["snr"] == pytest.approx(snr(reference, image))


def test_gain_is_named_or_fitted(brain):
    with pytest.warns(UserWarning, match="0.25 times"):
        score(brain, 4 * brain)
    assert score(brain, 4 * brain, fit_gain=True)["snr"] > 200
