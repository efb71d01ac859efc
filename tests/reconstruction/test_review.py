"""Defaults that would harm some images."""

import numpy as np
import pytest
from support import fft, ifft, snr, with_phase

from hcorosa_cli import reconstruct, simulate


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
