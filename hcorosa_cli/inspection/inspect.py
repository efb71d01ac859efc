"""From a scan as it was stored to its checked k-space."""

import math
from dataclasses import replace

import numpy as np

from hcorosa_cli.calibration.coils import principal_coil
from hcorosa_cli.corrections.field import filled
from hcorosa_cli.data.axes import image_axes
from hcorosa_cli.data.block import WHOLE, cropped
from hcorosa_cli.data.masks import fit_mask
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.units import CYCLES
from hcorosa_cli.fourier import Shape, centred_slice
from hcorosa_cli.inspection.calibration import with_calibration
from hcorosa_cli.inspection.checks import CHECKS, TRAJECTORY_CHECKS
from hcorosa_cli.inspection.companions import checked_maps, checked_reference
from hcorosa_cli.inspection.content import as_kspace, axes_by_maps
from hcorosa_cli.inspection.conventions import centre_mask
from hcorosa_cli.inspection.field import checked_times, field_on_grid, grid_times
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.inspection.operators import operator_kspace
from hcorosa_cli.inspection.parts import as_complex, with_parts
from hcorosa_cli.inspection.sampling import Sampling, rounding_floor
from hcorosa_cli.inspection.survey import Survey
from hcorosa_cli.inspection.trajectories import arrange_samples, with_one_series_axis
from hcorosa_cli.inspection.volumes import into_slices
from hcorosa_cli.methods import METHODS
from hcorosa_cli.notices import DataError, Notice, Option, OptionError, Warn
from hcorosa_cli.options import Options
from hcorosa_cli.process.memory import check_memory


def inspect(scan: Scan, options: Options) -> KSpace:
    """Name the axes, find the sampling, and check every slice, before any long work."""
    if options.operator is not None:
        return _with_reference(operator_kspace(scan, options), scan, options)
    warnings: list[Notice] = []
    heeded = None, scan.axes, scan.raw and scan.raw.stored_axes
    if options.axes not in heeded and (scan.raw or scan.bart_layout):
        own = ", ".join(scan.axes or ())
        warnings.append(Notice(Option("axes"), f" is ignored, as the file names its own: {own}"))
    scan, options = _with_implied_layout(scan, options)
    stored, scan = scan, as_kspace(scan, options, warnings.append)
    if scan is not stored:  # the transform is ours, and so is its convention
        options = replace(options, fft="auto", fft_norm="ortho")
    stack, sampling, echoes = _arranged(scan, options, stored.raw, warnings.append)
    given_axes = options.axes
    if echoes > 1 and given_axes:
        options = replace(options, axes=tuple(axis for axis in given_axes if axis != "echo"))
    grid = _grid(scan, options, stack, sampling)
    # The result must fit in memory, and that is known before a long file is read.
    check_memory(4 * len(stack) * math.prod(grid))
    survey = Survey(scan, options, stack, sampling, grid)
    for check in CHECKS if sampling.on_grid else TRAJECTORY_CHECKS:
        warnings += check(survey)

    kspace = KSpace(
        stack,
        sampling,
        grid,
        scan.raw or Raw(),
        survey.fft,
        stack.axes,
        stack.shape,
        survey.index,
        principal_coil(survey.covariance),
        survey.varies(),
        warnings,
        echoes=echoes,
        runs=survey.runs(echoes),
    )
    encoded = math.prod(grid)
    if kspace.has_3d_trajectory:
        kspace.readout = None
    elif "depth" in stack.axes:
        encoded *= stack.batch[-1]
        kspace.stack, kspace.sampling, kspace.readout = into_slices(survey)
        kspace.grid = kspace.stack.plane if sampling.on_grid else grid
        kspace.strongest = (*survey.index[:-1], kspace.stack.batch[-1] // 2)
    if options.fft_norm == "backward":
        kspace.gain = 1 / math.sqrt(encoded)
    kspace.geometry = scan.geometry
    kspace.image_axes = image_axes(given_axes) if sampling.on_grid else None
    if sampling.on_grid and options.shape:
        _refine(kspace, options.shape)
    if voxel := replace(scan, geometry=kspace.geometry).voxel:
        sides = [round(side / min(voxel), 2) for side in voxel]
        kspace.voxel = (sides.pop(kspace.readout or 0), *sides)
    kspace = _with_reference(kspace, scan, options)
    _add_field(kspace, scan, options)
    if lines := scan.companions.get("calibration_scan"):
        if "maps" in scan.companions:
            raise OptionError(
                "give ", Option("maps"), " or ", Option("calibration_scan"), ", not both"
            )
        kspace.raw = with_calibration(kspace, lines, given_axes)
    if band := scan.companions.get("band"):
        is_sliced = band.array.ndim > 2 and kspace.readout is not None
        kspace.band = np.asarray(band.array.any(kspace.readout)) if is_sliced else band.array
    if "maps" in scan.companions:
        kspace.maps = checked_maps(scan.companions["maps"], options, kspace)
    return kspace


def _with_reference(kspace: KSpace, scan: Scan, options: Options) -> KSpace:
    """The k-space with the image that λ is tuned on, or with a warning if that goes unused."""
    if options.lam == "best":
        kspace.reference = checked_reference(scan, kspace)
    elif "reference" in scan.companions:
        ignored = (
            Option("reference"),
            " is used by ",
            Option("lam", "best"),
            " alone; it is ignored",
        )
        kspace.warnings.append(Notice(*ignored))
    return kspace


def _add_field(kspace: KSpace, scan: Scan, options: Options) -> None:
    """Give the k-space its samples' times, and any field map on its own grid."""
    sampling, raw, given = kspace.sampling, kspace.raw, scan.companions.get("field_map")
    if sampling.on_grid:
        stated, timing = scan.companions.get("sample_times"), (options.dwell, options.echo_spacing)
        times = grid_times(kspace.stack.plane, stated, *timing, raw)
        if times is not None and stated and "depth" not in kspace.stored_axes:
            times = centre_mask(times, kspace.fft)
        sampling.times = times
    if given is None:
        return
    if METHODS[options.method].fill:
        raise OptionError(
            f"{options.method} works in k-space, so it takes no ", Option("field_map")
        )
    if sampling.on_grid and (kspace.readout != 0 or raw.is_3d):
        fault = " needs a 3-D scan on a grid as an array whose depth is fully sampled"
        raise DataError(Option("field_map"), fault)
    shape = kspace.shape[-3:] if "slice" in kspace.axes else (1, *kspace.shape[-2:])
    field = np.full((shape[0], *kspace.grid)[-3:], np.nan)
    cropped(field, raw.crop)[...] = field_on_grid(given, shape, kspace.geometry, kspace.image_axes)
    kspace.field_map = filled(field).astype(np.float32)
    checked_times(sampling.times, kspace.field_map, sampling.on_grid)


def _refine(kspace: KSpace, shape: Shape) -> None:
    """Put the result on a finer plane over the same field of view, in the same units."""
    plane, finer = kspace.shape[-2:], shape[-2:]
    if shape == kspace.shape[-len(shape) :]:
        return
    if kspace.readout or shape[:-2] not in ((), kspace.shape[-3:-2]):
        fault = " refines each slice's plane, and a 3-D scan's only if its readout is its depth"
        raise DataError(Option("shape"), fault)
    if min(np.subtract(finer, plane)) < 0:
        raise DataError(f"it is {plane[0]} x {plane[1]}, and ", Option("shape"), " can't be less")
    grid = tuple(
        round(n * new / old) for n, new, old in zip(kspace.grid, finer, plane, strict=True)
    )
    kspace.gain *= math.sqrt(math.prod(grid) / math.prod(kspace.grid))
    kspace.grid, kspace.raw = grid, kspace.raw._replace(crop=tuple(map(centred_slice, grid, finer)))
    kspace.geometry = kspace.geometry and kspace.geometry.refined(plane, finer)


def _with_implied_layout(scan: Scan, options: Options) -> tuple[Scan, Options]:
    """The scan with its axes named, and with what a raw file or its maps imply of the options."""
    raw, given = scan.raw, scan.companions
    if raw and raw.trajectory is not None:
        given = {"trajectory": Scan(raw.trajectory, unit=CYCLES)} | given
        if raw.sample_times is not None and not (options.dwell or options.echo_spacing):
            given = {"sample_times": Scan(raw.sample_times)} | given
        raw = raw._replace(crop=WHOLE) if options.shape else raw
        scan = replace(scan, raw=raw, companions=given)
        options = replace(options, axes=None, shape=options.shape or raw.shape)
    elif not options.axes and (implied := axes_by_maps(scan, options.shape)):
        options = replace(options, axes=implied)
    scan = scan.named(options.axes)
    if options.axes and "average" in options.axes:  # they are merged now
        options = replace(options, axes=tuple(a for a in options.axes if a != "average"))
    return scan if options.content == "image" else with_parts(scan), options


def _arranged(
    scan: Scan, options: Options, raw: Raw | None, warn: Warn
) -> tuple[Stack, Sampling, int]:
    """The samples as a complex stack with one axis of frames, their sampling, and the echoes.

    An image has no `raw` of its own.
    """
    mask, trajectory = scan.companions.get("mask"), scan.companions.get("trajectory")
    if trajectory is None:
        if options.spokes_per_frame:
            raise OptionError(Option("spokes_per_frame"), " goes with ", Option("trajectory"))
        stack, sampling = scan.stack(), Sampling()
        echoes = stack.echoes
    elif mask or options.fft != "auto":
        for_grids = Option("mask"), " and ", Option("fft"), " are for a grid"
        raise OptionError(*for_grids, ", and don't go with ", Option("trajectory"))
    else:
        scan, trajectory, echoes = with_one_series_axis(scan, trajectory)
        stack, sampling = arrange_samples(scan, trajectory, options, warn)
    stack = as_complex(stack, scan, warn)
    whole, stack = stack, stack.folded()
    if "depth" in stack.axes:
        stack = stack.loaded()
    sampling.gaps_are_zero = bool(scan.raw) or stack.coils > 1
    if mask:
        axes, columns = mask.axes or options.axes, raw.lines_are_columns if raw else None
        masks = fit_mask(mask.array, whole if echoes > 1 else stack, axes, warn, True, columns)
        sampling.masks = masks.reshape(stack.batch + stack.plane)
    elif not (scan.raw or trajectory):
        sampling.floor = _volume_floor(stack) if "depth" in stack.axes else None
    return stack, sampling, echoes


def _grid(scan: Scan, options: Options, stack: Stack, sampling: Sampling) -> Shape:
    """The image's size before any crop: its plane, or its volume with a 3-D trajectory."""
    if sampling.trajectory is None or options.shape is None:
        return stack.plane
    rank = sampling.trajectory.shape[-2]
    if rank > len(options.shape):  # a stack of stars, with as many slices as partitions
        return scan.array.shape[(scan.axes or ()).index("depth")], *options.shape
    return options.shape[-rank:]


def _volume_floor(stack: Stack) -> float:
    """The size of a volume's rounding errors, which its strongest plane sets for all."""
    planes = (abs(stack.read(index)).reshape(stack.coils, -1).max(0) for index in stack.indices())
    peaks, some = zip(*((sizes.max(), sizes[::13].copy()) for sizes in planes), strict=True)
    return rounding_floor(np.concatenate(some), max(peaks))
