from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from support import fft, ifft, save_denoiser, snr

from hcorosa_cli import simulate


def test_reaches_the_fixed_point_of_a_linear_denoiser(run, brain):
    """With D = a blur K, the fixed point solves Aᵀ(A x - m) + λ (K⁻¹ x - x) = 0."""
    image = brain[10:60:5, 10:60:5]
    kspace, mask = simulate(image, "random", 0.4, sigma=0.01)
    np.save("k.npy", kspace)
    save_denoiser("mean.onnx", centre=0.7)
    flags = "--lambda 0.5 --iterations 300 --range -9 9"
    run(f"recon --kspace k.npy --method pnp --denoiser mean.onnx {flags}")
    x = np.load("k_pnp.npy").astype(float)
    noisy = x - ifft(mask * fft(x) - kspace).real / 0.5
    middle, span = (noisy.max() + noisy.min()) / 2, np.ptp(noisy) / (1 + 15 / 510)
    unit = (noisy - middle) / span + 0.5
    clean = 0.7 * unit + 0.3 * uniform_filter(unit, 3, mode="constant")
    assert snr(x, (clean - 0.5) * span + middle) > 60


def test_clean_samples_are_kept(run, brain):
    kspace, mask = simulate(brain, "random", 0.3)
    np.save("k.npy", kspace)
    save_denoiser("mean.onnx", centre=0.7)
    run("recon --kspace k.npy --method pnp --denoiser mean.onnx --range -9 9")
    assert snr(kspace, mask * fft(np.load("k_pnp.npy"))) > 35


def test_workers_give_the_same_image(run, measured):
    save_denoiser("mean.onnx")
    np.save("two.npy", [measured[0]] * 2)
    for jobs in (1, 2):
        run(f"recon --kspace two.npy --method pnp --denoiser mean.onnx --jobs {jobs} -o {jobs}.npy")
    assert np.array_equal(np.load("1.npy"), np.load("2.npy"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"size": (1, 1, 64, 64)}, "failed on (1, 1, 73, 61)"),
        ({"pad": 0}, "returned (1, 1, 71, 59)"),
        ({"gain": 0}, "such as the noise"),
        ({"gain": np.nan}, "NaN"),
        (None, "not a self-contained ONNX model"),
    ],
)
def test_a_model_that_breaks_the_contract(fault, message, run, measured):
    if fault:
        save_denoiser("bad.onnx", **fault)
    else:
        Path("bad.onnx").write_text("weights")
    error = run("recon --kspace k.npy --method pnp --denoiser bad.onnx", status=1).stderr
    assert error.startswith("Error: bad.onnx: ")
    assert message in error
