"""Simulated measurements: m = M (F S s + n)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.delays import Delays
from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.field import OffResonant
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.data.axes import Axes, as_slices
from hcorosa_cli.data.masks import fit_mask
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.stack import Stack, chunks, stack_of
from hcorosa_cli.data.values import Index, check_peak, finite
from hcorosa_cli.fourier import to_image, to_kspace
from hcorosa_cli.inspection.axes import slices_last
from hcorosa_cli.inspection.field import checked_times, field_on_grid, grid_times, trajectory_times
from hcorosa_cli.norms import square
from hcorosa_cli.notices import DataError, Notice, Option, OptionError, Warn
from hcorosa_cli.process.memory import check_memory
from hcorosa_cli.simulation import retrospective
from hcorosa_cli.simulation.coils import COIL_KINDS
from hcorosa_cli.simulation.experiment import Experiment
from hcorosa_cli.simulation.masks import draw_masks, partial_fourier
from hcorosa_cli.simulation.series import moving
from hcorosa_cli.simulation.trajectories import TRAJECTORIES

ACCURACY = 1e-5  # finer than a reconstruction's, so that it does not share its errors
KEPT_PIXELS = 2**23  # whose sums stay in memory while σ is sought for a PSNR
Field = tuple[np.ndarray, Scan | None]
"""A map (slice, row, col) in Hz, and any times that were given with it."""


def simulate(
    scan: Scan, experiment: Experiment, warn: Warn
) -> tuple[dict[str, Scan], dict[str, Any]]:
    """Measure an image, or undersample k-space, under any mask among its companions.

    Returns the scans by content, and what a sidecar records of them. They are the `kspace`, its
    `mask` or `trajectory`, and the `image` that was measured, which for k-space is also its
    `reference`. If that lacks the outer lines of k-space, `band` marks those that it has.
    """
    layout = {name: x for name, x in scan.settings.items() if name in ("axes", "fft", "fft_norm")}
    experiment = replace(experiment, **layout)
    mask, off_grid = scan.companions.get("mask"), experiment.off_grid
    for warning in (*scan.warnings, *(mask.warnings if mask else ())):
        warn(warning)
    for name in ("pattern", "density", "acceleration", "calibration", "vary") if mask else ():
        if getattr(experiment, name) != getattr(Experiment, name):
            warn(Notice(Option("mask_from"), " gives the mask, so ", Option(name), " is ignored"))
    with scan.blamed(), scan.unchanged():
        if scan.content == "kspace":
            return _undersample(scan, experiment, warn)
        for name in ("fft", "fft_norm"):
            if getattr(experiment, name) != getattr(Experiment, name):
                warn(Notice("it is an image, so ", Option(name), " is ignored"))
        image = _subject(scan.named(experiment.axes).stack(), experiment)
        for warning in () if scan.axes or experiment.axes else slices_last(image):
            warn(warning)
        kspace, sampling, sigma = _measure(image, experiment, warn, mask, _field(scan, image))
    batch, geometry = image.batch_axes, None if off_grid else scan.geometry
    axes = [axis for axis in batch if axis != "depth" or not off_grid]
    axes += ["coil", "row", "col"] if experiment.coils > 1 else ["row", "col"]
    scans = {
        "kspace": Scan(kspace, tuple(axes), geometry=geometry, title="kspace", name=scan.name),
        "image": Scan(image, image.axes, geometry=scan.geometry),
    }
    if off_grid:
        scans["trajectory"] = Scan(sampling, title="trajectory")
        scans["kspace"].companions["trajectory"] = scans["trajectory"]
        return scans, {"density": experiment.share, "sigma": sigma, "fft": None}
    scans["kspace"].fft = "centered"
    mask_axes = (*batch, "row", "col")[-sampling.ndim :]
    scans["mask"] = Scan(sampling, mask_axes, geometry=geometry, title="mask")
    return scans, {"density": float(sampling.mean()), "sigma": sigma, "fft": "centered"}


def _undersample(
    scan: Scan, experiment: Experiment, warn: Warn
) -> tuple[dict[str, Scan], dict[str, Any]]:
    """`simulate` for k-space, whose samples are kept as they are unless noise is asked for."""
    whole, measured = retrospective.whole_scan(scan, experiment, warn)
    raw, mask = scan.raw or Raw(), scan.companions.get("mask")
    across = raw.lines_are_columns if scan.raw else None
    band, echo = retrospective.band_of(whole, measured)
    if mask:
        masks = measured & _masks(whole, experiment, warn, mask, across)
    else:  # the pattern lies about the echo, and takes its share of what was measured
        plane, (rows, cols) = retrospective.symmetric_plane(band, echo)
        virtual = replace(whole, shape=(*whole.shape[:-2], *plane))
        masks = measured & _masks(virtual, experiment, warn, None, across)[..., rows, cols]
    images = retrospective.coil_images(whole)
    truth = retrospective.root_sum_of_squares(images, raw)
    peak = float(truth.max())
    sigma = _sigma(lambda at: images.read(at).reshape(-1, *whole.plane), whole, peak, experiment)
    assert whole.array is not None
    for index in whole.indices():
        values = whole.array[index]
        if sigma:
            values += sigma * peak / math.sqrt(2) * experiment.noise(index, values.shape)
        np.copyto(values, 0, where=~masks[index])
    if not masks.any():
        raise DataError("the mask keeps none of its samples")
    sampling, axes = _shared(masks), (*whole.batch_axes, "row", "col")
    kept = scan.raw and retrospective.kept_of(raw, sigma * peak)
    like = Scan(truth, as_slices(axes), None, scan.geometry, scan.times, name=scan.name)
    scans = {
        "kspace": replace(
            like, data=whole.array, axes=whole.axes, raw=kept, fft="centered", title="kspace"
        ),
        "mask": Scan(sampling, axes[-sampling.ndim :], geometry=scan.geometry, title="mask"),
        "image": like,
        "reference": like,
    }
    if not all(lines.all() for lines in band):
        scans["band"] = Scan(np.all(np.meshgrid(*band, indexing="ij"), 0))
    found = {"density": float(sampling.mean()), "sigma": sigma, "fft": "centered"}
    return scans, found | {"measured": float(np.mean(measured))}


def _subject(image: Stack, experiment: Experiment) -> Stack:
    """What is measured: the image, or the series that the experiment makes of it."""
    if experiment.frames is None:
        return image
    if len(image.shape) > 2:
        raise DataError(
            f"its shape is {image.shape}, and ", Option("frames"), " makes a series of one slice"
        )
    values = finite(image.read(())).astype(np.complex64 if image.is_complex else np.float32)
    return stack_of(moving(values, experiment.frames), ("time", "row", "col"))


def _measure(
    image: Stack,
    experiment: Experiment,
    warn: Warn,
    mask: Scan | None,
    field: Field | None,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The k-space, its mask or nominal trajectory, and the σ that all slices share."""
    if image.coils > 1:
        raise DataError(
            "it seems to hold coil images; combine them, or transform them to k-space. "
            "If it is k-space, pass ",
            Option("content", "kspace"),
        )
    peak = max(float(abs(finite(_exact(image, i), i)).max()) for i in image.indices())
    if not peak:
        raise DataError("the image is zero everywhere")
    check_peak(peak)
    if experiment.off_grid and mask is not None:
        raise OptionError(Option("off_grid"), " makes a trajectory, so it takes no mask")
    maps = _maps(image, experiment)

    def seen_at(index: Index) -> np.ndarray:
        return maps[:, index[-1] if maps.shape[1] > 1 else 0] * _exact(image, index)

    sigma = _sigma(seen_at, image, peak, experiment)
    check_memory(8 * experiment.coils * math.prod(image.shape))
    if experiment.off_grid:
        seen = np.array([seen_at(index).astype(np.complex64) for index in image.indices()])
        seen = seen.reshape(*image.batch, *seen.shape[1:])
        return *_off_grid(seen, image.axes, experiment, sigma * peak, field), sigma
    masks = _masks(image, experiment, warn, mask)
    kspace = np.empty((*image.batch, experiment.coils, *image.plane), np.complex64)
    for index in image.indices():
        seen = seen_at(index)
        if field:
            encoding = _off_resonant(
                Grid(np.ones(image.plane, bool)), None, index, field, experiment
            )
            seen = to_image(encoding.forward(seen).reshape(seen.shape))
        kspace[index] = to_kspace(_noisy(seen, index, sigma * peak, experiment))
    for part in chunks(kspace, -4) if "depth" in image.axes else ():
        part[...] = to_kspace(part, [-4])
    np.copyto(kspace, 0, where=~masks[..., None, :, :])
    if experiment.coils == 1:
        kspace = kspace.reshape(image.shape)
    return kspace, _shared(masks), sigma


def _field(scan: Scan, image: Stack) -> Field | None:
    if not (given := scan.companions.get("field_map")):
        return None
    has_slices = "slice" in as_slices(image.axes)
    shape = image.shape[-3:] if has_slices else (1, *image.plane)
    return field_on_grid(given, shape, scan.geometry), scan.companions.get("sample_times")


def _off_resonant(
    base: Encoding, path: np.ndarray | None, index: Index, field: Field, experiment: Experiment
) -> OffResonant:
    """The encoding of a slice or a volume under the field, on a grid or along a `path`."""
    (values, given), timing = field, (experiment.dwell, experiment.echo_spacing)
    if path is None:
        times = grid_times(base.shape, given, *timing, Raw())
    else:
        times = trajectory_times(path, base.shape[-2], given, *timing)
    own = values if len(base.shape) == 3 else values[index[-1] if len(values) > 1 else 0]
    return OffResonant.about_echo(base, own, checked_times(times, own, path is None).ravel())


def _noisy(clean: np.ndarray, index: Index, sigma: float, experiment: Experiment) -> np.ndarray:
    """Samples with their noise, or coil images with it, as the DFT is unitary."""
    return clean + sigma / math.sqrt(2) * experiment.noise(index, clean.shape) if sigma else clean


def _sigma(
    seen_at: Callable[[Index], np.ndarray], data: Stack, peak: float, experiment: Experiment
) -> float:
    """The σ over the peak that was asked for, or that gives the coils' combined image its PSNR."""
    if experiment.psnr is None:
        return experiment.sigma or 0.0
    indices = list(data.indices())

    @lru_cache(maxsize=max(KEPT_PIXELS // math.prod(data.plane), 1))
    def sums(index: Index) -> tuple[np.ndarray, ...]:
        """Over the coils: ‖s‖², 2 Re⟨s, n⟩ and ‖n‖², which give ‖s + σ n‖ for any σ."""
        clean = seen_at(index).astype(complex) / peak
        noise = experiment.noise(index, clean.shape) / math.sqrt(2)
        return square(clean).sum(0), 2 * (clean.conj() * noise).real.sum(0), square(noise).sum(0)

    def error(sigma: float) -> float:
        def squared(signal: np.ndarray, cross: np.ndarray, noise: np.ndarray) -> float:
            added = sigma * (cross + sigma * noise)
            return np.mean((added / (np.sqrt(abs(signal + added)) + np.sqrt(signal))) ** 2)

        return math.sqrt(np.mean([squared(*sums(at)) for at in indices]))

    return _solve_sigma(error, 10 ** (-experiment.psnr / 20))


def _masks(
    data: Stack, experiment: Experiment, warn: Warn, given: Scan | None, across: bool | None = None
) -> np.ndarray:
    """The mask of each slice: the one given, or else the pattern's."""
    if given:
        axes = given.axes or experiment.axes
        masks = fit_mask(given.array, replace(data, array=None), axes, warn, False, across)
    else:
        mask = draw_masks(data, experiment, max(data.coils, experiment.coils), bool(across))
        masks = np.broadcast_to(mask, data.batch + data.plane)
    if share := experiment.partial_fourier:
        return masks & partial_fourier(data.plane, share, bool(across))
    return masks


def _shared(masks: np.ndarray) -> np.ndarray:
    """One mask if all slices have the same, and otherwise that of each."""
    first = masks[(0,) * (masks.ndim - 2)]
    return (first if (masks == first).all() else masks).copy()


def _off_grid(
    seen: np.ndarray, axes: Axes, experiment: Experiment, sigma: float, field: Field | None
) -> tuple[np.ndarray, np.ndarray]:
    """The samples (..., coil, readout, sample) of images (..., coil, row, col), and where."""
    rank = 3 if "depth" in axes else 2
    seen = seen.swapaxes(-4, -3) if rank == 3 else seen
    batch, shape = seen.shape[: -rank - 1], seen.shape[-rank:]
    count = batch[0] if experiment.vary and batch else 1
    paths = np.array(
        [TRAJECTORIES[experiment.pattern](shape, experiment.share, n) for n in range(count)]
    )
    delays = Delays.given(experiment.delays or (0,), rank).matrix
    true = paths + np.gradient(paths, axis=-2) @ delays
    samples = np.empty((*batch, experiment.coils, *paths.shape[1:-1]), np.complex64)
    for index in np.ndindex(batch):
        points = true[index[0] if count > 1 else 0].reshape(-1, rank).T
        encoding: Encoding = Trajectory(points, shape, ACCURACY)
        if field:
            encoding = _off_resonant(encoding, paths[0], index, field, experiment)
        clean = encoding.forward(seen[index])
        samples[index] = _noisy(clean, index, sigma, experiment).reshape(samples[index].shape)
    samples = samples if experiment.coils > 1 else samples[..., 0, :, :]
    return samples, paths if count > 1 else paths[0]


def _maps(image: Stack, experiment: Experiment) -> np.ndarray:
    """(coil, depth, row, col), with a depth of 1 if they are the same in every slice."""
    if experiment.coils == 1:
        return np.ones((1, 1, 1, 1))
    shape = image.shape[-3:] if "depth" in image.axes else image.plane
    return COIL_KINDS[experiment.coil_kind](experiment.coils, shape).reshape(
        experiment.coils, -1, *image.plane
    )


def _exact(image: Stack, index: Index) -> np.ndarray:
    """One slice of the image, in double precision."""
    return image.read(index).astype(complex if image.is_complex else float)


def _solve_sigma(error: Callable[[float], float], target: float) -> float:
    """The σ whose magnitude image has that RMS error, which is nearly proportional to σ."""
    sigma = target
    for _ in range(20):
        ratio = target / error(sigma)
        sigma *= ratio
        if abs(ratio - 1) < 1e-3:
            break
    return sigma
