"""One slice from samples to image: the unit of work that runs on any worker."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.noise import examine
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import to_image
from hcorosa_cli.methods.base import Result
from hcorosa_cli.metrics import snr
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.search import best_lambda
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.split import Split
from hcorosa_cli.solver.term import Box, Solver

Tick = Callable[[], None]


@dataclass(frozen=True)
class Samples:
    """One slice's centred, unitary k-space (coil, row, col), zero outside the mask."""

    kspace: np.ndarray
    mask: np.ndarray
    reference: np.ndarray | None = None


@dataclass
class Outcome:
    image: np.ndarray
    model: str | None = None
    lam: float | None = None
    noise: float | None = None
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    """Only for a preview: the zero-filled image, then the method's own maps."""
    warnings: list[str] = field(default_factory=list)


def solve_slice(
    samples: Samples,
    options: Options,
    compiled: bool = False,
    preview: bool = False,
    tick: Tick = lambda: None,
) -> Outcome:
    method = options.recipe
    unit = float(abs(samples.kspace).max())
    kspace = (samples.kspace[0] / (unit or 1)).astype(np.complex64)
    filled = to_image(kspace)
    maps = {"Zero-filled": abs(filled) * np.float32(unit)} if preview else {}
    if method.solve is None or not unit:
        return Outcome(abs(filled) * np.float32(unit), maps=maps)

    evidence = examine(kspace, samples.mask)
    if evidence.verdict == "phase" and options.model != "real":
        raise DataError("the image has phase, and only real images are supported")
    peak = float(abs(filled).max())
    mask = np.fft.ifftshift(samples.mask).astype(np.float32)
    acquisition = Cartesian(filled.real / peak, mask)
    noise, scale = evidence.noise / peak, peak * unit
    low, high = options.range or (0, math.inf)
    box = max(low / scale, -1e30), min(high / scale, 1e30)
    solve = method.solve

    def run(lam: float) -> Result:
        return solve(
            _solver(acquisition, box, options, compiled, tick), options.settings(lam, noise)
        )

    lam = options.lam if isinstance(options.lam, float) else method.automatic_lambda(noise)
    if options.lam == "best" and samples.reference is not None:
        lam, result = _search(run, lam, samples.reference / scale)
    else:
        result = run(lam)
    outcome = Outcome(result.image * np.float32(scale), "real", lam, noise)
    if not np.isfinite(outcome.image).all():
        raise DataError("the result is not finite in single precision; check the data's units")
    if options.lam == "auto" and _misfits(acquisition, result.image, noise):
        outcome.warnings.append(
            "the result does not fit the data; if the image has negative values, set --range"
        )
    if preview:
        outcome.maps = maps | result.maps()
    return outcome


def _solver(
    acquisition: Acquisition, box: Box | None, options: Options, compiled: bool, tick: Tick
) -> Solver:
    if options.solver == "paper":
        from hcorosa_cli.solver.paper import PaperAdmm

        return PaperAdmm(acquisition, box, tick)
    if compiled and find_spec("numba"):
        from hcorosa_cli.solver.compiled import CompiledSplit

        return Admm(acquisition, box, CompiledSplit, tick)
    return Admm(acquisition, box, Split, tick)


def _search(
    run: Callable[[float], Result], start: float, reference: np.ndarray
) -> tuple[float, Result]:
    # The data has a peak of 1 here. In other units than that, the best λ would be
    # the one that happened to dim the image most.
    fit_gain = not 0.5 < abs(reference).max() < 5

    def trial(lam: float) -> tuple[float, Result]:
        result = run(lam)
        return snr(reference, result.image, fit_gain), result

    return best_lambda(trial, start)


def _misfits(acquisition: Acquisition, image: np.ndarray, noise: float) -> bool:
    """Whether the residual is far more than noise and regularisation would leave."""
    residual = np.mean(abs(acquisition.normal(image) - acquisition.backprojection) ** 2)
    return bool(residual > noise**2 + 0.03 * np.mean(abs(acquisition.backprojection) ** 2))
