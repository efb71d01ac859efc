"""Defaults that would harm some images."""

from unittest import mock

import numpy as np
import pytest
from support import fft, ifft, snr, with_phase

from hcorosa_cli import reconstruct, simulate, solve


@pytest.mark.parametrize("pattern", ["full", "radial"])
def test_negative_values_are_kept(pattern, brain):
    spot = np.hypot(*(np.indices(brain.shape) - 30)) < 5
    for image in (np.where(spot, -0.3, brain), np.where(brain > 0.1, 1400 * brain - 400, -1000)):
        kspace, _ = simulate(image, pattern, 0.5)
        with pytest.warns(UserWarning, match=r"negative values.*range=\(0"):
            assert snr(image, reconstruct(kspace)) > 16
    with pytest.warns(UserWarning, match="widen `range`"):
        assert reconstruct(kspace, range=(0, np.inf)).min() == 0


@pytest.mark.parametrize("phase", [False, True])
def test_clean_full_data_comes_back_sharp(phase, brain):
    image = np.pad(brain, 12)
    assert snr(image, reconstruct(fft(with_phase(image) if phase else image))) > 45


@pytest.mark.parametrize("pattern", ["full", "random"])
def test_a_hot_spot_does_not_blur_the_tissue(pattern, brain):
    image, tissue = brain.copy(), np.hypot(*(np.indices(brain.shape) - 31)) > 8
    image[30:33, 30:33] = 100
    kspace, _ = simulate(image, pattern, 0.5, sigma=1e-4)
    found, filled = (
        snr(image * tissue, x * tissue) for x in (reconstruct(kspace), abs(ifft(kspace)))
    )
    assert found > max(filled - 0.5, 17)


def test_a_hot_pixel_is_found_wherever_it_lies(brain):
    mask, scores = simulate(brain, "random", 0.3)[1], []
    for place in (30, 31, 32):
        image, tissue = brain.copy(), np.hypot(*(np.indices(brain.shape) - 31)) > 6
        image[place, place] = 30
        scores.append(snr(image * tissue, reconstruct(fft(image) * mask) * tissue))
    assert np.ptp(scores) < 0.5


def test_the_sidecars_lambda_gives_the_same_image(brain):
    image = brain.copy()
    image[30:33, 30:33] = 20
    kspace, _ = simulate(image, "lines", 0.5, sigma=0.01, coils=4)
    found = solve(kspace, axes="coil,row,col")
    assert snr(reconstruct(kspace, axes="coil,row,col", lam=found.lam), found.image) > 60


def test_a_previews_weights_lie_over_the_image_when_air_is_left_out(brain, run):
    image = np.pad(brain, ((0, 0), (40, 56)))
    np.save("k.npy", simulate(image, "lines", 0.5, sigma=0.01, coils=4)[0])
    with mock.patch("hcorosa_cli.report.preview._draw_slice", return_value=b"") as draw:
        run("recon k.npy --axes coil,row,col --preview p.png")
    total = sum(draw.call_args.args[1].values())
    assert total.shape == image.shape
    assert total[image > 0].all()
    assert not total[:, :10].any()
