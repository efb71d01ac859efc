import numpy as np
import pytest
from support import fft, gaussian, ifft, rss, sample, with_phase

from hcorosa_cli import simulate, solve
from hcorosa_cli.calibration.symmetry import examine
from hcorosa_cli.simulation.coils import wire_maps


@pytest.mark.parametrize("pattern", ["spiral", "radial", "random", "lines"])
@pytest.mark.parametrize("sigma", [0, 0.02, 0.1])
def test_noise_and_phase_are_told_from_the_samples(pattern, sigma):
    image = sample("head_sagittal")
    noise, verdict = examine(*simulate(image, pattern, 0.15, sigma=sigma))
    assert verdict == "real"
    assert noise == pytest.approx(sigma, rel=0.3 if pattern == "spiral" else 0.05, abs=1e-5)
    _, verdict = examine(*simulate(with_phase(image), pattern, 0.15, sigma=sigma))
    assert verdict == "phase"


def test_half_of_k_space_cannot_tell(brain):
    kspace, mask = simulate(brain, "full", sigma=0.05)
    mask[:37] = False
    mask[36, 30] = True
    _, verdict = examine(kspace * mask, mask)
    assert verdict == "unknown"


@pytest.mark.parametrize("coils", [1, 6])
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("noise_too", [True, False])
def test_lines_that_an_echo_train_has_weighted(coils, axis, noise_too, rng):
    image = with_phase(sample("brain_t2")) * (wire_maps(coils, (128, 128)) if coils > 1 else 1)
    weights = np.expand_dims(np.interp(range(128), [0, 40, 80, 127], [0.15, 1, 1, 0.3]), 1 - axis)
    noise, power = 0.05 * gaussian(rng, (coils, 128, 128), "F"), np.mean(weights**2) ** 0.5
    kspace = fft(image) * weights + noise * (weights if noise_too else power)
    mask = (rng.random(weights.shape) < 0.6) | np.zeros((128, 128), bool)
    maps = {"maps": wire_maps(coils, (128, 128))} if coils > 1 else {}
    found = solve(kspace * mask, axes="coil,row,col", **maps).noise
    peak = rss(ifft(kspace * mask)).max()
    assert found * peak == pytest.approx(0.05 * power, rel=0.2)
