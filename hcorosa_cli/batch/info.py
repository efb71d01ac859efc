"""What `hcorosa info` says of a file. It names nothing about the patient."""

import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from hcorosa_cli.calibration.centre import centre_of
from hcorosa_cli.calibration.coils import find_channels
from hcorosa_cli.calibration.symmetry import examine
from hcorosa_cli.data.axes import Axes
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.inspection.axes import slices_last
from hcorosa_cli.inspection.content import content_of
from hcorosa_cli.inspection.inspect import inspect
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.access import format_of, load
from hcorosa_cli.io.arrays.cfl import bart_role
from hcorosa_cli.io.arrays.variables import SeveralArrays
from hcorosa_cli.io.beside import unused_mask
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.norms import norm
from hcorosa_cli.notices import DataError, Notice, Option, blame
from hcorosa_cli.options import Options

Facts = dict[str, Any]


def describe(source: Source, axes: Axes | None, given: str = "auto") -> Facts:
    """A file's format, content, axes, geometry and warnings, as `recon` would find them."""
    facts: Facts = {"file": str(source), "format": format_of(source)}
    try:
        scan = _open(source, axes, given)
    except DataError as error:
        if not isinstance(several := error.__context__, SeveralArrays) or source.selector:
            raise
        facts["variables"] = {name: list(array.shape) for name, array in several.variables.items()}
        source = source._replace(selector=several.likely)
        facts["described"], scan = several.likely, _open(source, axes, given)
    record = (None if source.path == STREAM else sidecar.read(source.path)) or {}
    content = given if given != "auto" else record.get("content") or _role_of(scan, axes)
    facts |= {"content": content, "shape": list(scan.data.shape), "axes": scan.axes or axes}
    warnings = list(scan.warnings)
    try:
        with blame(source):
            if content == "kspace":
                kspace = inspect(scan, Options(axes=axes, content="kspace"))
                facts |= _kspace_facts(kspace)
                warnings += [*unused_mask(scan, source), *kspace.warnings]
            elif content == "mask":
                facts["density"] = round(float(np.mean(scan.array != 0)), 4)
            elif content not in ("trajectory", "maps"):
                stack = scan.named(axes).stack()
                facts |= {"shape": list(stack.shape), "axes": stack.axes} | _range_facts(stack)
                if not (scan.axes or axes):
                    warnings += slices_last(stack)
    except DataError as error:
        warnings.append(error)
        content = None
    facts |= _geometry_facts(scan.geometry)
    facts["doubts"] = [warning.about(None).worded() for warning in warnings]
    if content == "kspace" and (command := _recon_command(source, axes, warnings)):
        flag = "" if given == "auto" else f" {Option('content', given).as_flag()}"
        facts["command"] = command + flag
    return facts


def _recon_command(source: Source, axes: Axes | None, warnings: list[Notice]) -> str | None:
    """The command that suits this k-space, or None if it seems to need a trajectory."""
    named = [option for warning in warnings for option in warning.options]
    if Option("trajectory") in named:
        return None
    remedies = [option for option in named if option.value and option.name in ("axes", "fft")]
    options = [Option("axes", ",".join(axes)), *remedies[:1]] if axes else remedies[:1]
    name = "-" if source.path == STREAM else shlex.quote(str(source))
    return " ".join(["hcorosa recon", name, *map(Option.as_flag, options)])


def _open(source: Source, axes: Axes | None, given: str) -> Scan:
    """The file read as k-space, which raw files insist on, unless it proves to be an image."""
    if given != "auto":
        return load(source, given, bool(axes))
    if source.path.suffix.lower() == ".cfl" and (role := bart_role(source.path)):
        return replace(load(source, role), title=role)
    scan = load(source, "kspace", bool(axes))
    has_layout = source.path != STREAM and (scan.bart_layout or scan.geometry)
    return load(source, "image") if has_layout and _role_of(scan, axes) != "kspace" else scan


def _role_of(scan: Scan, axes: Axes | None) -> str:
    """Whether a scan is a `mask`, `maps` or a `trajectory`, or else `kspace` or an `image`."""
    if scan.title != Scan.title:
        return scan.title
    if isinstance(scan.data, Stack) or scan.data.dtype.kind not in "biufc" or not scan.data.size:
        return content_of(scan, axes=axes)
    array = scan.data.squeeze()
    # The middle of a long stack is enough. BART's first axis is not one of slices.
    values = array[len(array) // 2] if array.ndim >= 4 and not scan.bart_layout else array
    is_complex = values.dtype.kind == "c" and bool(values.imag.any())
    if not is_complex and ((values == 0) | (values == values.real.max())).all():
        return "mask"
    if is_complex and _are_maps(values):
        return "maps"
    if (is_complex or 2 in array.shape) and _is_trajectory(values):
        return "trajectory"
    return content_of(scan, axes=axes)


def _is_trajectory(array: np.ndarray) -> bool:
    """Whether the values are spread evenly about 0, within ±0.5 cycles per pixel."""
    sizes = abs(array[np.isfinite(array) & (array != 0)])
    even = sizes.size and sizes.max() < 5 * sizes.mean()
    return bool(even and abs(array.real).max() <= 0.6 and abs(array.sum()) < 0.2 * sizes.sum())


def _are_maps(array: np.ndarray) -> bool:
    """Whether the root sum of squares along some axis is 1 wherever it is not 0."""
    if array.ndim <= 2:
        return False
    norms = (np.linalg.norm(array, axis=axis) for axis in range(array.ndim))
    return any(np.mean(abs(rss[rss > 0] - 1) < 0.01) > 0.8 for rss in norms if rss.any())


def _kspace_facts(kspace: KSpace) -> Facts:
    """The sampling, coils and noise of the strongest slice. Adds to `kspace.warnings`."""
    block = kspace.block(kspace.strongest).scaled()
    encoding, samples, real_noise = block.encoding, block.samples, None
    if block.grid and len(samples) == 1:
        noise, verdict = examine(block.grid.filled(samples)[0], block.grid.mask)
        real_noise = noise if verdict == "real" else None
    calibration, _ = find_channels(encoding, samples, block.noise, real_noise)
    kspace.warnings += calibration.warnings
    return {
        "shape": list(kspace.stored_shape),
        "axes": kspace.stored_axes,
        "result": list(kspace.shape),
        "coils": len(samples),
        "density": round(float(encoding.density_weights.sum() / np.prod(block.shape)), 4),
        "calibration": None if kspace.has_3d_trajectory else list(centre_of(encoding)),
        "fft": kspace.fft if block.grid else "trajectory",
        "model": "complex" if real_noise is None else "real",
        "sigma": float(f"{calibration.noise / norm(block.zero_filled()).max():.3g}"),
        "joint": kspace.usual_joint,
    }


def _range_facts(stack: Stack) -> Facts:
    """The least and the largest value of an image, or of its magnitude if it is complex."""
    planes = (stack.read(index) for index in stack.indices())
    sizes = (abs(plane) if stack.is_complex else plane for plane in planes)
    ends = np.array([(plane.min(), plane.max()) for plane in sizes], float)
    return {"range": [float(f"{x:.6g}") for x in (ends.min(), ends.max())]}


def _geometry_facts(geometry: Geometry | None) -> Facts:
    """The voxel's size in mm, and the orientation if the file gives one."""
    if geometry is None:
        return {}
    thickness, *plane = (round(side, 3) for side in geometry.voxel)
    facts: Facts = {"voxel": [*plane, thickness]}
    if geometry.placed:
        from nibabel import aff2axcodes

        facts["orientation"] = "".join(code or "?" for code in aff2axcodes(geometry.millimetres))
    return facts
