"""The three commands as functions on NumPy arrays. Bad input raises `ValueError`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hcorosa_cli.acquisition.delays import parse_delays
from hcorosa_cli.errors import OptionError, blame
from hcorosa_cli.formats.access import read_bytes
from hcorosa_cli.inspection.axes import slices_last
from hcorosa_cli.inspection.inputs import Inputs, Stored
from hcorosa_cli.metrics import compare, gain_warning
from hcorosa_cli.parallel import in_order, local_workers
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.scan import Reconstruction
from hcorosa_cli.reconstruction.solve import Setup
from hcorosa_cli.simulation.measure import Experiment, measure, subject
from hcorosa_cli.stack import arrange, as_slices, parse_axes

AxisNames = str | Sequence[str] | None


def simulate(
    image: np.ndarray,
    pattern: str = Experiment.pattern,
    density: float = Experiment.density,
    *,
    mask: np.ndarray | None = None,
    psnr: float | None = None,
    sigma: float | None = None,
    seed: int = Experiment.seed,
    coils: int = Experiment.coils,
    axes: AxisNames = None,
    vary: bool = False,
    frames: int | None = None,
    coil_kind: str = Experiment.coil_kind,
    off_grid: bool = False,
    delays: float | Sequence[float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The centred k-space of `image`, sampled by `pattern` or `mask`, and that mask.

    Noise is set by the `psnr` of the fully sampled magnitude, or by `sigma`, the standard
    deviation of the complex noise relative to the image's peak. Several `coils` add an axis
    before the rows, which `reconstruct` needs `axes` to know of. `vary` gives each frame or slice
    another mask, and `frames` first makes a moving series of one slice. With `off_grid` the
    samples lie on a trajectory, which is returned in the mask's place, off by any `delays`.
    """
    late = None if delays is None else parse_delays(delays)
    assert not isinstance(late, str)
    settings = pattern, density, psnr, sigma, seed, coils, vary, frames, coil_kind, off_grid, late
    experiment, names = Experiment(*settings), parse_axes(axes)
    with blame("image", mask="mask"):
        stack = arrange(image, names)
        for doubt in () if names else slices_last(stack):
            _warn(doubt)
        result = measure(subject(stack, experiment), experiment, _warn, mask, names)
    return _like(image, result.kspace), result.mask


def reconstruct(
    kspace: np.ndarray,
    mask: np.ndarray | None = None,
    *,
    method: str = Options.method,
    lam: str | float = Options.lam,
    reference: np.ndarray | None = None,
    tau: float | None = None,
    levels: int | None = None,
    cycles: int | None = None,
    iterations: int | None = None,
    range: tuple[float, float] | None = None,
    solver: str = Options.solver,
    fft: str = Options.fft,
    fft_norm: str = Options.fft_norm,
    model: str = Options.model,
    axes: AxisNames = None,
    keep_phase: bool = False,
    maps: np.ndarray | None = None,
    trajectory: np.ndarray | None = None,
    shape: tuple[int, ...] | None = None,
    denoiser: str | Path | None = None,
    jobs: int | None = 1,
    joint: str = Options.joint,
    spokes_per_frame: int | None = None,
    map_sets: str | int = Options.map_sets,
    delays: str | float | Sequence[float] = "auto",
) -> np.ndarray:
    """The image that minimises ‖A s - m‖² + λ R(s), as float32 in the units of `kspace`.

    The keywords are the options of `hcorosa recon`, with `lam` for `--lambda`.
    """
    options = Options(
        method=method,
        lam=lam,
        tau=tau,
        levels=levels,
        cycles=cycles,
        iterations=iterations,
        range=range,
        solver=solver,
        fft=fft,
        fft_norm=fft_norm,
        model=model,
        keep_phase=keep_phase,
        shape=shape,
        axes=parse_axes(axes),
        joint=joint,
        map_sets=str(map_sets),
        spokes_per_frame=spokes_per_frame,
        delays=parse_delays(delays, ("auto", "none")),
    )
    if (options.recipe.name == "pnp") != (denoiser is not None):
        raise OptionError("the method pnp and a denoiser go together")
    if denoiser is not None:
        options = replace(options, denoiser=read_bytes(Path(denoiser)))
    if jobs is not None and jobs < 1:
        raise OptionError("jobs must be at least 1")
    given = {"mask": mask, "maps": maps, "trajectory": trajectory, "reference": reference}
    others = {role: Stored(np.asarray(array)) for role, array in given.items() if array is not None}
    with blame("kspace", denoiser=denoiser, **{role: role for role in given}):
        work = Reconstruction(Inputs(Stored(np.asarray(kspace)), **others), options)
        processes, threads = work.workload.crew(jobs)
        with local_workers(processes, work.workload.ahead) as workers:
            for _, result in in_order(enumerate(work.tasks(Setup(threads=threads))), workers):
                assert result
                work.collect(result())
    for message in work.warnings:
        _warn(message)
    return _like(kspace, work.gathered.image)


def score(
    reference: np.ndarray,
    image: np.ndarray,
    *,
    fit_gain: bool = False,
    data_range: float | None = None,
    axes: AxisNames = None,
) -> dict[str, float]:
    """`snr` and `psnr` in dB, and `ssim`, of `image` against `reference`."""
    given = parse_axes(axes)
    names = given and as_slices(given)
    with blame("image", reference="reference"):
        stacks = arrange(reference, names, "reference"), arrange(image, names)
        comparison = compare(*stacks, fit_gain, data_range)
    if not fit_gain and (message := gain_warning(comparison.gain)):
        _warn(message)
    return comparison.whole._asdict()


def _like(given: np.ndarray, result: np.ndarray) -> np.ndarray:
    """A stack of one slice stays a stack."""
    return result[None] if np.shape(given) == (1, *result.shape) else result


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
