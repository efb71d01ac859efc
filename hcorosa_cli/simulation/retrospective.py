"""Retrospective undersampling: a scan's own samples under a mask, m = M (k + n)."""

import math
from dataclasses import replace

import numpy as np

from hcorosa_cli.calibration.phase import peak_offset
from hcorosa_cli.data.block import cropped
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.stack import Stack, chunks, stack_of
from hcorosa_cli.fourier import Shape, radius, to_image, to_kspace
from hcorosa_cli.inspection.inspect import inspect
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.norms import norm
from hcorosa_cli.notices import DataError, Notice, Option, Warn
from hcorosa_cli.options import Options
from hcorosa_cli.process.memory import check_memory
from hcorosa_cli.simulation.experiment import Experiment

OFF_GRID = (
    "its samples lie off the grid, so no mask can undersample them; "
    "reconstruct it, and simulate from that image"
)
FULL = 0.95  # of the samples. Some of integer data are zero by chance
NO_OUTER_LINES = (
    "it is partial Fourier or zero-padded, so a method that fills the outer lines would be marked "
    "down against its reference; `compare` scores only what was measured"
)


def whole_scan(scan: Scan, experiment: Experiment, warn: Warn) -> tuple[Stack, np.ndarray]:
    """A copy of the scan's k-space, centred and unitary, and which samples it has measured."""
    if scan.raw and scan.raw.trajectory is not None:
        raise DataError(OFF_GRID)
    for name in ("coils", "frames", "off_grid"):
        if getattr(experiment, name) != getattr(Experiment, name):
            raise DataError("it is k-space, and ", Option(name), " needs an image")
    options = Options("zero-filled", content="kspace", axes=experiment.axes)
    options = replace(options, fft=experiment.fft, fft_norm=experiment.fft_norm)
    kspace = inspect(replace(scan, companions={}), options)
    for warning in kspace.warnings:
        if Option("trajectory") in warning.options:
            raise DataError(f"every readout peaks alike, so it seems that {OFF_GRID}")
        warn(warning)
    values, measured = _gathered(kspace)
    if (share := measured_share(measured)) < FULL:
        fault = f"it is already undersampled, with {share:.0%} of its samples"
        warn(Notice(f"{fault}, so its reference is only the zero-filled image"))
    axes, shape = kspace.unfolded(kspace.stored_axes, kspace.stored_shape)
    whole = stack_of(values.reshape(shape), axes)
    return whole, measured.reshape(whole.batch + whole.plane)


def _gathered(kspace: KSpace) -> tuple[np.ndarray, np.ndarray]:
    """The samples (..., coil, row, col), and their masks (..., row, col)."""
    stack = kspace.stack
    check_memory(9 * math.prod(stack.shape))
    values = np.empty((*stack.batch, stack.coils, *stack.plane), np.complex64)
    measured = np.empty((*stack.batch, *stack.plane), bool)
    for index in stack.indices():
        block = kspace.block(index)
        assert block.grid
        values[index], measured[index] = block.grid.filled(block.samples), block.grid.mask
    if "depth" not in kspace.stored_axes or kspace.readout is None:
        return values, measured
    # The inspection turned the volume into slices across its readout.
    for part in chunks(values, -4):
        part[...] = to_kspace(part, [-4])
    values = np.moveaxis(values.swapaxes(-4, -3), -3, kspace.readout - 3).swapaxes(-4, -3)
    return values, np.moveaxis(measured, -3, kspace.readout - 3)


def measured_share(measured: np.ndarray) -> float:
    """The share that was measured, apart from any padding and the corners of k-space."""
    planes = measured.reshape(-1, *measured.shape[-2:])
    rows, cols = (np.flatnonzero(planes.any((0, axis))) for axis in (2, 1))
    box = planes[planes.any((1, 2)), rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
    return float(box[:, radius(box.shape[1:]) <= 1].mean())


def band_of(kspace: Stack, measured: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Along each encoded axis, the lines from the first measured to the last, and the echo's place.

    A few lines that lack at the ends, and an echo that is only a little off, don't count.
    """
    assert kspace.array is not None
    band, sides = [], np.array(kspace.plane)
    for axis in range(-3 if "depth" in kspace.axes else -2, 0):
        lines = np.moveaxis(measured, axis, 0).reshape(measured.shape[axis], -1).max(1)
        spanned = np.logical_or.accumulate(lines) & np.logical_or.accumulate(lines[::-1])[::-1]
        band.append(spanned | (spanned.mean() > 0.9))
    offset = peak_offset(kspace.array[tuple(n // 2 for n in kspace.batch)])
    return band, sides // 2 + np.where(abs(offset) > np.maximum(sides / 32, 3), offset, 0)


def symmetric_plane(band: list[np.ndarray], echo: np.ndarray) -> tuple[Shape, list[np.ndarray]]:
    """The least plane about the echo that holds the band, and each of the scan's lines in it."""
    sides, places = [], []
    for lines, centre in zip(band[-2:], echo, strict=True):
        first, last = np.flatnonzero(lines)[[0, -1]] - centre
        sides.append(side := int(2 * last + 1 if first == -last else max(-2 * first, 2 * last + 2)))
        places.append((np.arange(len(lines)) - centre + side // 2).clip(0, side - 1))
    return tuple(sides), [*np.ix_(*places)]


def coil_images(kspace: Stack) -> Stack:
    """Each slice's images as (coil, row, col), before any crop."""
    assert kspace.array is not None
    values = kspace.array.reshape(*kspace.batch, kspace.coils, *kspace.plane)
    if "depth" in kspace.axes:
        values = values.copy()
        for part in chunks(values, -4):
            part[...] = to_image(part, [-4])
    return replace(kspace, read=lambda index: to_image(values[index]), array=None)


def root_sum_of_squares(images: Stack, raw: Raw) -> np.ndarray:
    """The coils' combined image, without the oversampling."""
    # In single precision the squares of very large or small units would overflow or vanish.
    sizes = (norm(images.read(at).astype(complex)).astype("f") for at in images.indices())
    slices = np.array([cropped(size, raw.crop) for size in sizes])
    return slices.reshape(*images.batch, *slices.shape[1:])


def kept_of(raw: Raw, added: float) -> Raw:
    """What a raw file's undersampled k-space keeps of it, after noise of σ = `added`.

    The noise scan shrinks to one sample for each coil, with the same covariance, so that a
    sidecar can hold it. Separate calibration lines are left out, as the mask is the whole sampling.
    """
    noise = raw.noise
    if noise is not None:
        if not np.isfinite(noise).all():
            raise DataError("its noise scan holds NaN or infinite values")
        exact, coils = noise.astype(complex), len(noise)
        variances, vectors = np.linalg.eigh(exact @ exact.conj().T / noise.shape[1])
        noise = (vectors * np.sqrt(coils * (variances.clip(0) + added**2))).astype(np.complex64)
    return Raw(raw.crop, noise, is_3d=raw.is_3d)
