"""Plug-and-play ADMM (Ryu et al. 2019), with an ONNX denoiser or a Python function."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.fourier import Shape, dft, idft
from hcorosa_cli.methods.base import Estimate, Method, Schedule, Settings
from hcorosa_cli.notices import DataError, Option, require
from hcorosa_cli.solver.conjugate import solved
from hcorosa_cli.solver.term import Solver, bounded

STRETCH = 1 + 15 / 510  # the range that a noisy training image spans, at a noise level of 15/255
DATA_STEPS = 6
CONTRACT = "it must take one float32 image of 1 x 1 x rows x cols, and return it denoised"


def solve_pnp(solver: Solver, settings: Settings) -> Estimate:
    """v = argmin ‖A v - m‖² + λ ‖v - x - u‖², then x = D(v - u) and u += x - v."""
    data, denoise = solver.full, settings.denoiser
    denoise = partial(_called, denoise) if callable(denoise) else load_denoiser(denoise)
    x = data.estimate()
    u = np.zeros_like(x)
    for _ in range(settings.iterations):
        noisy = _consistent(data, x + u, settings.lam) - u
        x = _denoised(denoise, noisy)
        u = x - noisy
        solver.tick(partial(bounded, x, solver.box))
    return Estimate(bounded(x, solver.box))


def _denoised(denoise: Callable[[np.ndarray], np.ndarray], image: np.ndarray) -> np.ndarray:
    """D on the image's range, stretched to that of its training. It takes each real plane alone."""
    parts = np.stack([image.real, image.imag]) if image.dtype.kind == "c" else image[None]
    planes = parts.reshape(-1, *image.shape[-2:])
    middles = (planes.max((1, 2), keepdims=True) + planes.min((1, 2), keepdims=True)) / 2
    span = (np.ptp(planes, (1, 2)).max() or 1) / STRETCH
    clean = np.array([denoise(plane) for plane in (planes - middles) / span + 0.5])
    parts = ((clean - 0.5) * span + middles).reshape(parts.shape)
    return parts[0] + np.complex64(1j) * parts[1] if len(parts) == 2 else parts[0]


def _consistent(data: Acquisition, image: np.ndarray, lam: float) -> np.ndarray:
    """The data step: exact for one coil on a grid, and otherwise by conjugate gradients."""
    if isinstance(data, Cartesian):
        spectrum = (data.spectrum + lam * dft(image)) / (data.transfer + lam)
        return idft(spectrum, data.shape, data.real)
    right = data.weighted_backprojection() - data.weighted_normal(image)
    return image + solved(lambda x: data.weighted_normal(x) + lam * x, right, DATA_STEPS)


def _called(function: Callable[[np.ndarray], np.ndarray], image: np.ndarray) -> np.ndarray:
    """A Python function's result for an image, checked."""
    result = np.asarray(function(image.astype(np.float32)))
    if result.shape != image.shape or result.dtype.kind not in "fiu":
        fault = f"it returned {result.dtype} of shape {result.shape} for an image of {image.shape}"
        raise DataError(fault, "; it must return a real image of that shape", role="denoiser")
    if not np.isfinite(result).all():
        raise DataError("it returned NaN or infinite values", role="denoiser")
    return result.astype(np.float32)


@lru_cache(maxsize=1)
def load_denoiser(model: bytes) -> Callable[[np.ndarray], np.ndarray]:
    import multiprocessing

    runtime = require("onnxruntime", "pnp", Option("method", "pnp"))
    options = runtime.SessionOptions()
    options.log_severity_level = 4
    # A worker shares the cores with other workers.
    options.intra_op_num_threads = 1 if multiprocessing.parent_process() else 0
    try:
        session = runtime.InferenceSession(model, options, ["CPUExecutionProvider"])
    except Exception as error:
        raise _broken("it is not a self-contained ONNX model", error) from None
    inputs = session.get_inputs()
    if len(inputs) != 1:
        raise _broken(f"it has {len(inputs)} inputs")

    def denoise(image: np.ndarray) -> np.ndarray:
        batch = image[None, None].astype(np.float32)
        try:
            outputs = session.run(None, {inputs[0].name: batch})
        except Exception as error:
            takes = f"{inputs[0].type} of shape {inputs[0].shape}"
            raise _broken(f"it takes {takes}, and failed on {batch.shape}", error) from None
        if [np.shape(output) for output in outputs] != [batch.shape]:
            shapes = " and ".join(str(np.shape(output)) for output in outputs)
            raise _broken(f"it returned {shapes} for {batch.shape}")
        if not np.isfinite(outputs[0]).all():
            raise _broken("it returned NaN or infinite values")
        return np.asarray(outputs[0][0, 0], np.float32)

    return denoise


def check_denoiser(model: bytes, shape: Shape) -> None:
    """Try the model on a clean ramp, which any denoiser should return nearly unchanged."""
    ramp = np.linspace(0.2, 0.8, shape[1]) * np.ones(shape)
    # Not through the cache: a session's threads would not survive the workers' fork.
    if abs(load_denoiser.__wrapped__(model)(ramp) - ramp).mean() > 0.15:
        raise _broken("it returns something else, such as the noise or a range other than 0 to 1")


def _broken(fault: str, error: Exception | None = None) -> DataError:
    detail = f" ({' '.join(str(error).split()).rpartition(' : ')[2][:120]})" if error else ""
    return DataError(f"{fault}{detail}; {CONTRACT}", role="denoiser")


# λ weighs the noise against the denoiser's own. `benchmarks/pnp.py` fits the rule.
PNP = Method("pnp", "PnP", solve_pnp, Schedule(iterations=20), strength=7, power=1.15, effort=100)
