"""What `read` returns."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hcorosa_cli.data.axes import Axes, parse_axes
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.masks import fit_mask
from hcorosa_cli.data.scan import Raw, Scan, Times
from hcorosa_cli.data.stack import Stack, stack_of
from hcorosa_cli.data.values import Index
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection.field import grid_times
from hcorosa_cli.inspection.parts import as_complex, with_parts
from hcorosa_cli.notices import Warn


@dataclass(eq=False)
class Measurement:
    """A scan as plain data, which can be pickled. The other functions take it in place of a path.

    They use its attributes as they then are, so you may change them.

    Attributes
    ----------
    kspace : ndarray or None
        The complex samples, with zeros where none was measured. A raw file's are centred, and keep
        their oversampling. None if the file holds an image.
    image : ndarray or None
        The image, if that is what the file holds.
    axes : tuple of str
        The names of the axes of either.
    mask : ndarray or None
        On a grid, which samples count. It has all the axes but `coil`.
    trajectory : ndarray or None
        Off the grid, where the samples lie, as (..., axis). A raw file's is in cycles per pixel.
    sample_times : ndarray or None
        When a raw file's samples were taken, in seconds: for each point of the trajectory, or as
        (row, col) on a grid.
    shape : tuple of int or None
        The size of the image that a raw file's trajectory belongs to.
    noise : ndarray or None
        A noise scan as (coil, sample), at the level of the samples' noise.
    calibration : ndarray or None
        Calibration lines that were measured apart, laid out like `kspace`.
    geometry : object or None
        Its `affine` takes the result's (row, col, slice) to RAS coordinates, and its `voxel` is
        the size in millimetres, as (slice, row, col).
    times : dict
        A raw file's times for each frame in seconds, under BIDS's names.
    """

    kspace: np.ndarray | None = field(repr=False)
    image: np.ndarray | None = field(repr=False)
    axes: Axes
    mask: np.ndarray | None = field(repr=False)
    trajectory: np.ndarray | None = field(repr=False)
    sample_times: np.ndarray | None = field(repr=False)
    shape: Shape | None
    noise: np.ndarray | None = field(repr=False)
    calibration: np.ndarray | None = field(repr=False)
    geometry: Geometry | None = field(repr=False)
    times: Times
    _rest: Scan = field(repr=False)
    """All else that the file said, with none of its arrays."""


def measurement_of(scan: Scan, axes: Axes | None, warn: Warn) -> Measurement:
    """The scan in memory, with its axes named."""
    scan, raw, mask, acs = scan.named(axes), scan.raw or Raw(), None, None
    given = scan.companions.get("trajectory")
    points = given.array if given else raw.trajectory
    if points is not None:
        stored = scan.array
        names = scan.axes or ("coil", "row", "col")[-max(stored.ndim, 2) :]
        if len(names) == stored.ndim:
            names = tuple(
                a for a, n in zip(names, stored.shape, strict=True) if n > 1 or a == "col"
            )
        values, points = np.array(stored.squeeze()), np.array(points.squeeze())
        names = tuple({"row": "spoke", "col": "sample"}.get(axis, axis) for axis in names)
        names = names[-values.ndim :]
    elif scan.content == "image":
        stack = scan.stack()
        values, names = stack.whole(), stack.axes
    else:
        scan = with_parts(scan)
        stack = as_complex(scan.stack(), scan, warn)
        values, names = _all_of(stack), stack.axes
        mask = np.asarray((values != 0).any(-3 if "coil" in names else ()))
        if kept := scan.companions.get("mask"):
            columns = scan.raw and raw.lines_are_columns
            mask &= fit_mask(kept.array, stack, kept.axes or axes, warn, True, columns)
            values = _masked(values, mask, names)
        if lines := raw.calibration:
            acs = np.zeros_like(values)
            for index, at in zip(stack.indices(), stack.folded().indices(), strict=True):
                acs[index] = 0 if (own := lines(at)) is None else own
    # Axes that were only guessed are still to be tested against the data.
    order = names if points is None and (scan.order or not scan.axes) else None
    bare = scan.raw and raw._replace(
        noise=None, calibration=None, trajectory=None, sample_times=None, held=0
    )
    rest = replace(scan, data=np.empty(0), raw=bare, order=order, as_stored=None, companions={})
    rest.unit, rest.warnings, rest.states = given.unit if given else None, [], {}
    rest.settings = {name: value for name, value in scan.settings.items() if name != "axes"}
    kspace, image = (values, None) if scan.content == "kspace" else (None, values)
    shape, noise, geometry = raw.shape, raw.noise, scan.geometry
    times = (
        raw.sample_times if points is not None else grid_times(values.shape[-2:], None, 0, 0, raw)
    )
    times = None if times is None else times.squeeze()
    return Measurement(
        kspace, image, names, mask, points, times, shape, noise, acs, geometry, scan.times, rest
    )


def scan_of(given: Measurement) -> Scan:
    """The inverse of `measurement_of`."""
    axes, rest = parse_axes(given.axes), given._rest
    values = np.asarray(given.image if given.kspace is None else given.kspace)
    if given.mask is not None and given.kspace is not None:
        values = _masked(values, np.asarray(given.mask) != 0, axes or ())
    scan = replace(rest, data=values, axes=axes, geometry=given.geometry, times=given.times)
    scan.content, scan.companions = "image" if given.kspace is None else "kspace", {}
    if rest.raw or given.noise is not None or given.calibration is not None:
        acs = None if given.calibration is None else stack_of(given.calibration, axes or ())
        lines = partial(_lines, acs.folded()) if acs else None
        scan.raw = (rest.raw or Raw())._replace(noise=given.noise, calibration=lines)
    if scan.raw and given.shape:
        scan.raw = scan.raw._replace(trajectory=given.trajectory, shape=given.shape)
    elif given.trajectory is not None:
        scan.companions["trajectory"] = Scan(given.trajectory, unit=rest.unit, name="trajectory")
    if given.sample_times is not None:
        scan.companions["sample_times"] = Scan(given.sample_times, name="sample_times")
    return scan


def _all_of(stack: Stack) -> np.ndarray:
    """Every slice as it is. Samples off the mask may be anything."""
    return np.reshape([stack.read(index) for index in stack.indices()], stack.shape)


def _masked(kspace: np.ndarray, mask: np.ndarray, axes: Axes) -> np.ndarray:
    has_coils = "coil" in axes and mask.ndim == kspace.ndim - 1
    return np.where(np.expand_dims(mask, axes.index("coil")) if has_coils else mask, kspace, 0)


def _lines(acs: Stack, index: Index) -> np.ndarray | None:
    lines = acs.read(index)
    return lines if lines.any() else None
