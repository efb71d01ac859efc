import numpy as np
import pytest
from scipy.ndimage import correlate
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


def test_fastmris_convention_is_the_default_of_scikit_image(brain, rng):
    reference = np.stack([brain, 0.5 * brain[::-1]]).astype(float)[:, 6:67]
    image = reference + 0.05 * gaussian(rng, reference.shape, float)
    found = score(reference, image, metrics="nmse,ssim", convention="fastmri")
    pairs = zip(reference, image, strict=True)
    ssim = np.mean([structural_similarity(a, b, data_range=reference.max()) for a, b in pairs])
    assert found == pytest.approx({"ssim": ssim, "nmse": 10 ** (-snr(reference, image) / 10)})


def test_hfen_follows_its_kernel(brain, rng):
    image = brain + 0.05 * gaussian(rng, brain.shape, float)
    squares = np.hypot(*np.mgrid[-7:8, -7:8]) ** 2
    kernel = (squares - 2 * 1.5**2) * np.exp(-squares / (2 * 1.5**2))
    error, detail = (np.linalg.norm(correlate(x, kernel)) for x in (image - brain, brain))
    assert score(brain, image, metrics=["hfen"]) == pytest.approx({"hfen": error / detail}, 1e-4)


def test_a_region_serves_every_slice_and_every_metric(brain, rng):
    reference, region = np.stack([brain, brain[::-1]]).astype(float), brain > 0.4
    image = reference + 0.05 * gaussian(rng, reference.shape, float)
    found = score(reference, image, region=region)
    assert found["snr"] == pytest.approx(snr(reference[:, region], image[:, region]))
    maps = [
        structural_similarity(a, b, data_range=reference.max(), full=True, **WANG)[1]
        for a, b in zip(reference, image, strict=True)
    ]
    assert found["ssim"] == pytest.approx(
        np.array(maps)[:, 5:-5, 5:-5][:, region[5:-5, 5:-5]].mean()
    )
    for bad, fault in ((0 * region, "region: .* empty"), (region[1:], "region: its shape")):
        with pytest.raises(ValueError, match=fault):
            score(reference, image, region=bad)


@pytest.mark.parametrize("sigma", [0, 0.06])
def test_the_object_has_its_dark_parts_and_no_air(sigma, rng):
    radius = np.hypot(*np.mgrid[-48:48, -48:48])
    ring = np.stack([(radius < 30) & (radius > 15), radius < 0])
    reference = abs(ring + sigma * gaussian(rng, ring.shape, complex))
    in_air = np.stack([radius > 35, radius >= 0])
    assert score(reference, reference + 0.1 * in_air, region="object")["snr"] == np.inf
    assert score(reference, reference + 0.1 * (radius < 3), region="object")["snr"] < 50


def test_crop_takes_the_centre_of_both(brain):
    assert score(brain[4:-5], brain[:, 3:-3], crop=True)["snr"] == np.inf
    with pytest.raises(ValueError, match="crop"):
        score(brain[4:-5], brain)
