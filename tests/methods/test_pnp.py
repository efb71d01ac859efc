from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from support import fft, ifft, save_denoiser, snr


def test_follows_the_published_recipe(run, measured):
    kspace, mask = measured
    save_denoiser("mean.onnx")
    run("recon --kspace k.npy --mask m.npy --method pnp --denoiser mean.onnx --iterations 200")
    x, u, stretch = abs(ifft(kspace)), 0, 1 + 15 / 510
    for _ in range(200):
        spectrum = fft(x + u)
        v = ifft(np.where(mask, (0.25 * spectrum + kspace) / 1.25, spectrum)).real
        noisy, u = 2 * v - x - u, u + x - v
        unit = (noisy - noisy.min()) / np.ptp(noisy) * stretch + (1 - stretch) / 2
        clean = uniform_filter(unit, 3, mode="constant")
        x = (clean - (1 - stretch) / 2) / stretch * np.ptp(noisy) + noisy.min()
    assert snr(x.clip(0), np.load("k_pnp.npy")) > 60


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
