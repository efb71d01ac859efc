"""What `hcorosa info` says of a file. It names nothing about the patient."""

import shlex
from typing import Any

import numpy as np

from hcorosa_cli.calibration.centre import centre_of
from hcorosa_cli.data.axes import Axes
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.inspection.axes import slices_last
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.io.access import format_of, stated_content
from hcorosa_cli.io.arrays.variables import SeveralArrays
from hcorosa_cli.io.reader import read
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.notices import DataError, Notice, Option, blame
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.run import examined, inspected

Facts = dict[str, Any]


def describe(source: Source, axes: Axes | None, given: str = "auto") -> Facts:
    """A file's format, content, axes, geometry and warnings, as `recon` would find them."""
    facts: Facts = {"file": str(source), "format": format_of(source)}
    try:
        content, scan = _open(source, axes, given)
    except DataError as error:
        if not isinstance(several := error.__context__, SeveralArrays) or source.selector:
            raise
        facts["variables"] = {name: list(array.shape) for name, array in several.variables.items()}
        source = source._replace(selector=several.likely)
        facts["described"], (content, scan) = several.likely, _open(source, axes, given)
    facts |= {"content": content, "shape": list(scan.data.shape), "axes": scan.axes or axes}
    warnings = list(scan.warnings)
    try:
        with blame(source):
            if content == "kspace":
                kspace = inspected(
                    scan, options := scan.overruled(Options(axes=axes, content="kspace"))
                )
                facts |= _kspace_facts(kspace, options)
                warnings += kspace.warnings
            elif content == "mask":
                facts["density"] = round(float(np.mean(scan.array != 0)), 4)
            elif content not in ("trajectory", "maps"):
                stack = scan.named(scan.settings.get("axes", axes)).stack()
                facts |= {"shape": list(stack.shape), "axes": stack.axes} | _range_facts(stack)
                if not (scan.axes or axes):
                    warnings += slices_last(stack)
    except DataError as error:
        warnings.append(error)
        content = ""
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


def _open(source: Source, axes: Axes | None, given: str) -> tuple[str, Scan]:
    """What the file holds, and its scan."""
    if stated := given if given != "auto" else stated_content(source):
        is_array = stated in ("kspace", "mask", "maps", "trajectory")
        return stated, read(source, axes, stated if is_array else "image")
    scan = read(source, axes)
    if (content := _companion_role(scan) or scan.content) != "kspace" and source.path != STREAM:
        # These formats name the axes of an image otherwise than those of k-space.
        scan = read(source, axes, "image") if scan.bart_layout or scan.geometry else scan
    return content, scan


def _companion_role(scan: Scan) -> str | None:
    """`mask`, `maps` or `trajectory`, if the values are those of one."""
    if isinstance(scan.data, Stack) or scan.data.dtype.kind not in "biufc" or not scan.data.size:
        return None
    array = scan.data.squeeze()
    # The middle of a long stack is enough. BART's first axis is not one of slices.
    values = array[len(array) // 2] if array.ndim >= 4 and not scan.bart_layout else array
    is_complex = values.dtype.kind == "c" and bool(values.imag.any())
    if not is_complex and ((values == 0) | (values == values.real.max())).all():
        return "mask"
    if is_complex and _are_maps(values):
        return "maps"
    return "trajectory" if (is_complex or 2 in array.shape) and _is_trajectory(values) else None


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


def _kspace_facts(kspace: KSpace, options: Options) -> Facts:
    """The sampling, coils and noise of the strongest slice. Adds to `kspace.warnings`."""
    encoding, (problem, noise) = kspace.block(kspace.strongest).encoding, examined(kspace, options)
    axes, shape = kspace.unfolded(kspace.stored_axes, kspace.stored_shape)
    kspace.warnings += problem.calibration.warnings
    longest = max(encoding.shape)
    return {
        "shape": list(shape),
        "axes": axes,
        "result": list(kspace.unfolded(kspace.axes, kspace.shape)[1]),
        "coils": kspace.stack.coils,
        "density": round(float(encoding.density_weights.sum() / np.prod(encoding.shape)), 4),
        "calibration": None if kspace.has_3d_trajectory else list(centre_of(encoding, longest)),
        "fft": kspace.fft if problem.block.grid else "trajectory",
        "model": "real" if problem.data.real else "complex",
        "sigma": float(f"{noise:.3g}"),
        "joint": kspace.joint or "none",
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
