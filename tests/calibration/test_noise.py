import pytest
from support import sample, with_phase

from hcorosa_cli import simulate
from hcorosa_cli.calibration.noise import examine


@pytest.mark.parametrize("pattern", ["spiral", "radial", "random", "lines"])
@pytest.mark.parametrize("sigma", [0, 0.02, 0.1])
def test_noise_and_phase_are_told_from_the_samples(pattern, sigma):
    image = sample("head_sagittal")
    evidence = examine(*simulate(image, pattern, 0.15, sigma=sigma))
    assert evidence.verdict == "real"
    assert evidence.noise == pytest.approx(
        sigma, rel=0.3 if pattern == "spiral" else 0.05, abs=1e-5
    )
    assert examine(*simulate(with_phase(image), pattern, 0.15, sigma=sigma)).verdict == "phase"


def test_half_of_k_space_cannot_tell(brain):
    kspace, mask = simulate(brain, "full", sigma=0.05)
    mask[:37] = False
    mask[36, 30] = True
    assert examine(kspace * mask, mask).verdict == "unknown"
