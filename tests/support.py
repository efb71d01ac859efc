"""Helpers that are written independently of the package."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
SAMPLES = ROOT / "sample_data"
PROGRAM = [sys.executable, "-m", "hcorosa_cli"]
PLANE = (-2, -1)


def sample(name):
    image = np.load(SAMPLES / "slices" / f"{name}.npy").astype(np.float32)
    return image / image.max()


def fft(image):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image, PLANE), norm="ortho"), PLANE)


def ifft(kspace):
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, PLANE), norm="ortho"), PLANE)


def snr(truth, image):
    error = np.linalg.norm(np.asarray(truth, complex) - image)
    return 20 * np.log10(np.linalg.norm(truth) / error) if error else np.inf


def gaussian(rng, shape, dtype=np.float32):
    values = rng.normal(size=shape)
    if np.dtype(dtype).kind == "c":
        values = (values + 1j * rng.normal(size=shape)) / np.sqrt(2)
    return values.astype(dtype)


def with_phase(image):
    rows, cols = np.ogrid[-1 : 1 : image.shape[-2] * 1j, -1 : 1 : image.shape[-1] * 1j]
    return image * np.exp(1j * (0.7 + 1.5 * rows + cols**2))


def listing(folder="."):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


LOSSLESS = "--pattern full --kspace k.npy --mask m.npy"
UNDO = "recon --kspace k.npy --mask m.npy --method zero-filled"


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


def save_denoiser(path, size=(1, 1, "rows", "cols"), pad=1, gain=1.0, centre=0.0):
    """A real ONNX model: the mean of 3 x 3 pixels, with a further share for the `centre`."""
    import onnx
    from onnx import helper, numpy_helper

    weights = gain * ((1 - centre) / 9 + np.pad([[centre]], 1))
    kernel = numpy_helper.from_array(weights[None, None].astype(np.float32), "kernel")
    graph = helper.make_graph(
        [helper.make_node("Conv", ["noisy", "kernel"], ["clean"], pads=[pad] * 4)],
        "mean",
        [helper.make_tensor_value_info("noisy", onnx.TensorProto.FLOAT, size)],
        [helper.make_tensor_value_info("clean", onnx.TensorProto.FLOAT, None)],
        [kernel],
    )
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)


def radial_spokes(spokes, samples):
    angles, along = np.arange(spokes) * np.pi / spokes, np.arange(samples) / samples - 0.5
    return np.stack([np.outer(f(angles), along) for f in (np.cos, np.sin)], -1)


def exact_dft(points, shape):
    """The matrix of the unitary non-uniform DFT, for points (sample, axis)."""
    places = np.indices(shape).reshape(len(shape), -1) - np.array(shape)[:, None] // 2
    return np.exp(-2j * np.pi * points @ places) / np.sqrt(np.prod(shape))


def rss(images):
    return np.linalg.norm(images, axis=-3)


def bart(line):
    subprocess.run(["bart", *line.split()], check=True, capture_output=True)


def read_cfl(stem):
    sizes = [int(n) for n in Path(f"{stem}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{stem}.cfl", np.complex64).reshape(sizes, order="F").squeeze()
