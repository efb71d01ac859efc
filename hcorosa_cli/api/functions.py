"""The public functions. Bad input raises `ValueError`, and warnings go to `warnings.warn`."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.api.measurement import Measurement, measurement_of, scan_of
from hcorosa_cli.api.solution import Solution, array_of
from hcorosa_cli.batch.compare import Comparer
from hcorosa_cli.batch.discovery import with_companions
from hcorosa_cli.batch.score import Scorer, load_region
from hcorosa_cli.batch.study import COMPANIONS as STUDY_COMPANIONS
from hcorosa_cli.batch.study import Study, Subject, find_subjects
from hcorosa_cli.io import reader
from hcorosa_cli.io.paths import digest_of, files_of, locate
from hcorosa_cli.io.reader import COMPANIONS, Given, Inputs
from hcorosa_cli.io.source import Source
from hcorosa_cli.notices import DataError, Notice
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.run import run
from hcorosa_cli.process.memory import check_memory
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.scoring import Scoring, air_note
from hcorosa_cli.simulation import measure
from hcorosa_cli.simulation.experiment import Experiment

AxisNames = str | Sequence[str] | None
ArrayOrPath = np.ndarray | str | os.PathLike[str] | Measurement


def read(
    path: ArrayOrPath,
    mask: ArrayOrPath | None = None,
    *,
    axes: AxisNames = None,
    trajectory: ArrayOrPath | None = None,
    content: str = Options.content,
) -> Measurement:
    """Read a scan as plain data, for your own code or for the other functions.

    Parameters
    ----------
    path : path or array
        Any file that `recon` or `simulate` reads.
    mask : array or path, optional
        Which samples to keep. By default, those that are not zero.
    axes : str, optional
        The names of an array's axes, as for `reconstruct`.
    trajectory : array or path, optional
        Where samples off the grid lie, or a Pulseq file.
    content : str
        Whether the file holds "kspace" or an "image". "auto" tells by its values.

    Returns
    -------
    Measurement
        The samples with their axes, their mask or trajectory, any noise scan, and the geometry.

    Raises
    ------
    ValueError
        If the file can't be read, or its axes are ambiguous.

    Examples
    --------
    >>> kspace, mask = hc.simulate(image, "lines", "40%", coils=4)
    >>> scan = hc.read(kspace, axes="coil,row,col")
    >>> scan.axes, bool((scan.mask == mask).all())
    (('coil', 'row', 'col'), True)
    """
    inputs = _take_inputs(dict(locals()), "path", "mask", "trajectory")
    options = Options(axes=axes, content=content)  # type: ignore[arg-type]
    scan = reader.read(inputs["path"], options.axes, options.content, inputs=inputs)
    notices = [warning for one in (scan, *scan.companions.values()) for warning in one.warnings]
    with scan.blamed(), scan.unchanged():
        check_memory(16 * np.prod(scan.data.shape, dtype=float))
        measurement = measurement_of(scan, scan.overruled(options).axes, notices.append)
    _warn(notices)
    return measurement


def simulate(
    image: ArrayOrPath,
    pattern: str = Experiment.pattern,
    density: float | str = Experiment.density,
    *,
    mask: ArrayOrPath | None = None,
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
    acceleration: float | str | Sequence[float] | None = None,
    calibration: float | str | None = None,
    partial_fourier: float | str | None = None,
    content: str = Experiment.content,
    fft: str = Experiment.fft,
    fft_norm: str = Experiment.fft_norm,
    field_map: ArrayOrPath | None = None,
    dwell: float | None = None,
    echo_spacing: float | None = None,
    sample_times: ArrayOrPath | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Undersample an image or fully sampled k-space, and add noise.

    Parameters
    ----------
    image : array or path
        An image or k-space: (row, col), (slice, row, col), as `axes` says, or any file that
        `simulate` reads. K-space keeps its own samples.
    pattern : str
        "spiral", "radial", "tsp", "random", "poisson", "lines", "uniform", "regular" or "full".
    density : float or str
        The share of k-space to sample, as 0.1 or "10%".
    mask : array or path, optional
        A mask to sample with, in place of a pattern.
    psnr : float, optional
        Add the noise that gives the fully sampled magnitude this PSNR, in dB.
    sigma : float, optional
        Add complex noise of this standard deviation, relative to the image's peak.
    seed : int
        Seeds the pattern and the noise.
    coils : int
        Measure through so many simulated coils. Several add an axis before the rows.
    axes : str, optional
        The names of the image's axes, such as "time,row,col".
    vary : bool
        Draw another mask for each frame, or for each slice.
    frames : int, optional
        First make a moving series of so many frames from one slice.
    coil_kind : str
        "wires" around the image, or surface "loops" that shade it.
    off_grid : bool
        Sample on a true radial or spiral trajectory.
    delays : float or list of float, optional
        Gradient delays in samples, which the returned trajectory leaves out.
    acceleration : float or str, optional
        The step of "regular", or two steps as in "2x2". For other patterns, 1 / `density`.
    calibration : int or str, optional
        A fully sampled centre of so many lines, or points a side, or a share such as "8%".
    partial_fourier : float or str, optional
        Keep this share of the lines, from one side, as in "6/8".
    content : str
        Whether the input is "kspace" or an "image". "auto" tells by its values.
    fft : str
        The convention of k-space that is given, as for `reconstruct`.
    fft_norm : str
        The scale of k-space that is given, as for `reconstruct`.
    field_map : array or path, optional
        Measure an image under this off-resonance, in Hz.
    dwell : float, optional
        As for `reconstruct`.
    echo_spacing : float, optional
        As for `reconstruct`.
    sample_times : array or path, optional
        As for `reconstruct`.

    Returns
    -------
    kspace : ndarray
        Centred k-space that is zero where it was not sampled, or a trajectory's samples.
    mask : ndarray
        The boolean mask, or the trajectory in cycles per pixel.

    Raises
    ------
    ValueError
        If an option is out of range, or the image or the mask can't be used.

    Examples
    --------
    >>> kspace, mask = hc.simulate(image, "radial", "20%", psnr=35)
    >>> round(float(mask.mean()), 2)
    0.2
    """
    keywords, notices = dict(locals()), list[Notice]()
    inputs = _take_inputs(keywords, "image", "mask", "field_map", "sample_times")
    experiment = Experiment(**keywords)
    scan = reader.read(inputs["image"], experiment.axes, experiment.content, "image", inputs)
    scans, _ = measure.simulate(scan, experiment, notices.append)
    _warn(notices)
    kspace, sampling = scans["kspace"].array, scans["trajectory" if off_grid else "mask"].array
    is_stack = scan.data.shape == (1, *kspace.shape)  # a stack of one slice stays a stack
    return kspace[None] if is_stack else kspace, sampling


def reconstruct(
    kspace: ArrayOrPath,
    mask: ArrayOrPath | None = None,
    *,
    method: str = Options.method,
    lam: str | float = Options.lam,
    reference: ArrayOrPath | None = None,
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
    maps: ArrayOrPath | None = None,
    trajectory: ArrayOrPath | None = None,
    shape: str | int | Sequence[int] | None = None,
    denoiser: str | Path | Callable[[np.ndarray], np.ndarray] | None = None,
    jobs: int | None = 1,
    joint: str = Options.joint,
    spokes_per_frame: int | None = None,
    map_sets: str | int = Options.map_sets,
    delays: str | float | Sequence[float] = "auto",
    sigma: float | None = None,
    keep_samples: bool = False,
    content: str = Options.content,
    field_map: ArrayOrPath | None = None,
    dwell: float | None = None,
    echo_spacing: float | None = None,
    sample_times: ArrayOrPath | None = None,
    calibration_scan: ArrayOrPath | None = None,
    operator: Any = None,
    callback: Callable[[np.ndarray], object] | None = None,
) -> np.ndarray:
    """Reconstruct the image s that minimises ‖A s - m‖² + λ R(s) for the samples m.

    Parameters
    ----------
    kspace : array or path
        The samples: (row, col), (slice, row, col), as `axes` says, or any file that `recon` reads.
    mask : array or path, optional
        Which samples were measured. By default, those that are not zero.
    method : str
        The regulariser R: "hcorosa", "oriented", or any other that `hcorosa recon --help` lists.
    lam : str or float
        λ relative to the image's peak, "auto" to follow the data, or "best" to tune it on
        `reference`.
    reference : array or path, optional
        The true image, for `lam="best"`.
    tau : float, optional
        How evenly the adaptive weights are spread. A smaller τ lets them differ more.
    levels : int, optional
        The number of coarse levels in the pyramid.
    cycles : int, optional
        Further rounds of weights at full resolution.
    iterations : int, optional
        A fixed number of iterations for each stage.
    range : (float, float), optional
        Bounds on a real image, in its own units.
    solver : str
        "fast", or "paper" for the paper's own ADMM, which takes minutes a slice.
    fft : str
        The FFT convention: "auto", "centered", "shifted", "shifted-rows", "shifted-cols", "plain".
    fft_norm : str
        "ortho" for the unitary FFT, or "backward" for the unscaled one of NumPy and MATLAB.
    model : str
        Whether the image is "real" or "complex". "auto" tests the symmetry of k-space.
    axes : str, optional
        The names of the k-space's axes, from average, time, echo, slice, depth, coil, row, col and
        part.
    keep_phase : bool
        Return the complex image, and not its magnitude.
    maps : array or path, optional
        Coil sensitivities, laid out like the k-space. By default they are estimated.
    trajectory : array or path, optional
        Where samples off the grid lie, as (..., axis) in cycles per pixel, or a Pulseq file.
    shape : int or list of int, optional
        The image's size, for a trajectory or an operator. On a grid it gives a finer one.
    denoiser : path or function, optional
        For `method="pnp"`: an ONNX model, or a function from a real image between about 0 and 1
        to that image with less noise.
    jobs : int or None
        The number of cores. None takes all, where that pays. The result is the same for any.
    joint : str
        The axis along which images are solved together: "auto", "none", "time" or "slice".
    spokes_per_frame : int, optional
        Cut a continuous radial scan into frames of so many spokes.
    map_sets : str or int
        1 set of coil maps, 2 for a field of view that folds, or "auto".
    delays : str, float or list of float
        Gradient delays in samples, "auto" to estimate them, or "none".
    sigma : float, optional
        The noise's standard deviation relative to the image's peak, in place of the estimate.
    keep_samples : bool
        Put the measured samples back in each coil before combining them. It needs a grid.
    content : str
        "kspace", or an "image" to take as a fully sampled scan. "auto" tells by its values.
    field_map : array or path, optional
        Off-resonance in Hz, or a raw scan with several echoes, or an EPI with the opposite blips.
    dwell : float, optional
        The seconds between a readout's samples. Raw files give their own times.
    echo_spacing : float, optional
        The seconds between the rows of an EPI's full grid, negative if it runs bottom up.
    sample_times : array or path, optional
        Each sample's own time, in seconds.
    calibration_scan : array or path, optional
        Central k-space that was measured apart, with any contrast, for the maps or GRAPPA's kernel.
    operator : matrix or LinearOperator, optional
        Your own forward model A, from the flattened image of `shape` to the flattened `kspace`.
        It is anything that `scipy.sparse.linalg.aslinearoperator` takes, of any norm. With `maps`,
        it encodes one coil's image, and `kspace` is (coil, sample).
    callback : function, optional
        Called after each iteration with a copy of the present image, in the result's shape and
        units. Slices that have not been reached yet are zero.

    Returns
    -------
    ndarray
        The image in the units of `kspace`: float32, or complex64 with `keep_phase`.

    Raises
    ------
    ValueError
        If an option is out of range, or the inputs can't give a right image.

    Examples
    --------
    >>> kspace, mask = hc.simulate(image, "lines", "40%", coils=4, psnr=40)
    >>> hc.reconstruct(kspace, mask, axes="coil,row,col").shape == image.shape
    True
    """
    keywords = dict(locals())
    inputs, workers = _take_inputs(keywords, "kspace", *COMPANIONS), Workers(keywords.pop("jobs"))
    options, inputs = Options(**keywords), with_companions(inputs)
    with workers:
        scan = reader.read(inputs["kspace"], options.axes, options.content, inputs=inputs)
        result = run(scan, options, workers)
    _warn(result.warnings)
    return array_of(result, "image")


def solve(
    kspace: ArrayOrPath,
    mask: ArrayOrPath | None = None,
    *,
    like: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Solution:
    """Reconstruct an image, and keep all that was estimated on the way.

    Parameters
    ----------
    kspace : array or path
        As for `reconstruct`.
    mask : array or path, optional
        As for `reconstruct`.
    like : path, optional
        An image whose geometry the result takes, and for DICOM its patient and study.
    progress : bool
        Show a progress bar.
    **keywords
        Any other parameters of `reconstruct`.

    Returns
    -------
    Solution
        The image with its λ, noise, misfit and coil maps, and the methods `error` and `save`.

    Raises
    ------
    ValueError
        If an option is out of range, or the inputs can't give a right image.

    Examples
    --------
    >>> kspace, mask = hc.simulate(image, "lines", "40%", coils=4, psnr=40)
    >>> result = hc.solve(kspace, mask, axes="coil,row,col")
    >>> result.maps.shape == kspace.shape, bool(result.misfit < 0.2)
    (True, True)
    """
    given = inspect.signature(reconstruct).bind(kspace, mask, **keywords).arguments
    given["like"] = like
    inputs, jobs = _take_inputs(given, "kspace", *COMPANIONS), given.pop("jobs", 1)
    options, inputs = Options(**given), with_companions(inputs)
    options = replace(options, save=("maps",)) if options.solves else options
    scan = reader.read(inputs["kspace"], options.axes, options.content, inputs=inputs)
    with scan.blamed(), scan.unchanged():
        scan = scan.copied()
    sources = {role: one for role, one in inputs.items() if isinstance(one, Source)}
    if isinstance(denoiser := given.get("denoiser"), str | os.PathLike):
        sources["denoiser"] = Source(Path(denoiser))
    digests = {role: digest_of(source) for role, source in sources.items()}
    files = [file.resolve() for source in sources.values() for file in files_of(source)]
    solution = Solution(scan, options, jobs, progress, digests, files)
    _warn(solution._result.warnings)
    return solution


def score(
    reference: ArrayOrPath,
    image: ArrayOrPath,
    *,
    fit_gain: bool = False,
    data_range: float | None = None,
    axes: AxisNames = None,
    phase: bool = False,
    region: ArrayOrPath | None = None,
    crop: bool = False,
    metrics: str | Sequence[str] = Scoring.metrics,
    convention: str = Scoring.convention,
    content: str = Scoring.content,
    fft: str = Scoring.fft,
) -> dict[str, float]:
    """Score an image against its reference.

    Parameters
    ----------
    reference : array or path
        The true image, fully sampled k-space, or a raw file.
    image : array or path
        The image to score, of the same shape as the reference's.
    fit_gain : bool
        First scale the image by its least-squares gain.
    data_range : float, optional
        The range for PSNR and SSIM. By default, the reference's peak.
    axes : str, optional
        The names of the axes of both.
    phase : bool
        Compare complex values, and not their magnitudes.
    region : "object", array or path, optional
        Score only the "object", which is found from the reference, or a mask's non-zero pixels.
    crop : bool
        First crop both to where their headers say that they overlap, or else about the centre.
    metrics : str or list of str
        Any of "snr", "psnr", "ssim", "nmse" and "hfen".
    convention : str
        SSIM as the "paper" has it, or as "fastmri" does.
    content : str
        Whether the reference holds "kspace" or an "image". "auto" tells from the data.
    fft : str
        The convention of a reference that is k-space, as for `reconstruct`.

    Returns
    -------
    dict
        Each of `metrics` by name. SNR and PSNR are in dB.

    Raises
    ------
    ValueError
        If the shapes differ, or the reference is blank.

    Examples
    --------
    >>> round(hc.score(image, 0.9 * image)["snr"])
    20
    """
    keywords = dict(locals())
    inputs = _take_inputs(keywords, "reference", "image")
    keywords["region"] = load_region(region)
    scorer = Scorer(Scoring(**keywords))
    comparison = scorer.score(inputs["reference"], inputs["image"])
    # A scan's air is all noise. That of an image may well be clean, and its errors real.
    if scorer.from_kspace and (note := air_note(comparison.air)):
        scorer.warnings.append(note)
    _warn(scorer.warnings)
    return comparison.whole.named(scorer.scoring.metrics)


def compare(
    scans: ArrayOrPath | Sequence[ArrayOrPath] | Mapping[str, ArrayOrPath],
    *,
    output: str | os.PathLike[str] | None = None,
    figure: str | os.PathLike[str] | None = None,
    sheet: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    external: Mapping[str, str | Callable[[np.ndarray, np.ndarray], Any]] | None = None,
    baseline: str | None = None,
    force: bool = False,
    jobs: int | None = 1,
    progress: bool = False,
    **keywords: Any,
) -> list[dict[str, Any]]:
    """Undersample scans, reconstruct them in several ways, and score the results.

    Parameters
    ----------
    scans : path, list of paths, or dict
        Images or fully sampled scans: files, folders of them, or arrays or files by name.
    output : path, optional
        A folder for scores.csv, from which a later call resumes. By default nothing is kept.
        Results of a rival or `denoiser` that is a function are always made anew.
    figure : path, optional
        Draw each score against the acceleration in this PNG, PDF or SVG.
    sheet : path, optional
        Draw the first scan's images and their errors in this file.
    report : path, optional
        Put the tables, the curves and the sheet on this HTML page.
    external : dict, optional
        Rivals by name: functions `f(kspace, mask)` that return an image, or shell commands as for
        `--external`. Off a grid, the trajectory takes the place of the mask.
    baseline : str, optional
        The method from which paired differences are taken, for paired.csv and the page.
    force : bool
        Redo the results that are up to date, and replace any scores.csv.
    jobs : int or None
        The number of cores. None takes all.
    progress : bool
        Show a progress bar.
    **keywords
        Parameters of `simulate`, `reconstruct` and `score`. One that several have is `simulate`'s.
        `pattern`, `acceleration`, `density`, `psnr`, `sigma` and `method` take lists.

    Returns
    -------
    list of dict
        A row for each result, as `pandas.DataFrame` takes them. A scan that fails has no rows,
        and is named in a warning.

    Raises
    ------
    ValueError
        If an option is out of range, or no scan gives a result.

    Examples
    --------
    >>> rows = hc.compare({"brain": image}, pattern="radial", density=[0.2, 0.4], method="tv1")
    >>> [row["acceleration"] for row in rows], rows[1]["snr"] > rows[0]["snr"]
    ([5.0, 2.5], True)
    """
    companions = _take_inputs(keywords, *STUDY_COMPANIONS)
    study = Study.of(keywords | {"external": external, "baseline": baseline}, "mask" in companions)
    files = (keywords.get(name) for name in ("region", "denoiser"))
    spared = [locate(os.fspath(one)) for one in files if isinstance(one, str | os.PathLike)]
    folder, curves, images, page = (Path(x) if x else None for x in (output, figure, sheet, report))
    others = [one.path for one in (*companions.values(), *spared) if isinstance(one, Source)]
    named = _subjects(scans, [folder, *others] if folder else others)
    notices, errors = list[Notice](), list[Notice]()
    with Workers(jobs) as workers, Progress(progress) as bar:
        comparer = Comparer(study, workers, notices.append, errors.append)
        comparer.run(named, companions, bar, folder, curves, images, force, spared, page)
    if not comparer.rows:
        raise errors[0] if errors else DataError("there are no scans to compare")
    _warn([*notices, *errors])
    return comparer.rows


def _subjects(scans: Any, skip: Sequence[Path]) -> dict[str, Subject]:
    """The scans of `compare` by name. Arrays that have none are numbered."""
    if not isinstance(scans, Mapping):
        listed: list[Any] = (
            [scans]
            if isinstance(scans, str | os.PathLike | np.ndarray | Measurement)
            else list(scans)
        )
        if listed and all(isinstance(one, str | os.PathLike) for one in listed):
            return find_subjects([locate(os.fspath(one)) for one in listed], skip)
        scans = dict(enumerate(listed))
    given = {str(name): one for name, one in scans.items()}
    return {name: Subject(one) for name, one in _take_inputs(given, *given).items()}


def _take_inputs(keywords: dict[str, Any], *roles: str) -> Inputs:
    """Remove these roles from the keywords, and return those that were given as arrays or files."""
    return {role: _given(one) for role in roles if (one := keywords.pop(role, None)) is not None}


def _given(one: Any) -> Given:
    if isinstance(one, Measurement):
        return scan_of(one)
    return locate(os.fspath(one)) if isinstance(one, str | os.PathLike) else np.asarray(one)


def _warn(notices: Iterable[Notice]) -> None:
    """Warn at the line that called the public function."""
    for notice in dict.fromkeys(notices):
        warnings.warn(str(notice), stacklevel=3)
