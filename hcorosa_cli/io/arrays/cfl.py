"""BART's .cfl and .hdr pair: complex float32, with the first dimension fastest.

Dimensions 0 to 2 are space, 3 is coils, 4 sets of maps, 5 echoes, 10 time, 13 slices and
14 averages.
"""

import math
from pathlib import Path

import numpy as np

from hcorosa_cli.data.axes import name_axes
from hcorosa_cli.data.scan import BART_VOLUME, Scan
from hcorosa_cli.data.units import PIXELS
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.io.table import twin
from hcorosa_cli.notices import DataError, Notice, reading

DIMENSIONS = 16
USUAL = {"row": 0, "col": 1, "coil": 3, "echo": 5, "time": 10, "slice": 13}
MAP_SETS = 4


def read(source: Source, role: str) -> Scan:
    sizes, held = _sizes(twin(source.path, ".hdr")), source.path.stat().st_size
    if held != 8 * math.prod(sizes):
        claimed = " x ".join(str(n) for n in sizes if n > 1)
        raise DataError(f"it holds {held:,} bytes, which doesn't fit its header's {claimed}")
    array = np.asarray(np.memmap(source.path, "<c8", "r", shape=tuple(sizes), order="F"))
    if role == "trajectory":
        if sizes[0] != 3:
            raise DataError("a BART trajectory is 3 x samples x spokes")
        points = array[: 3 if array[2].any() else 2].real
        echoes, slices = math.prod(sizes[3:6]), sizes[USUAL["slice"]]
        points = points.reshape(len(points), *sizes[1:3], echoes, -1, slices, order="F")
        points = points.transpose(4, 3, 5, 2, 1, 0)
        return Scan(points.squeeze(tuple(n for n in range(3) if points.shape[n] == 1)), unit=PIXELS)

    warnings = []
    if role == "maps" and sizes[MAP_SETS] > 1:
        if sizes[MAP_SETS] > 2:
            warnings.append(
                Notice(f"it holds {sizes[MAP_SETS]} sets of maps; the first two are used")
            )
        array = np.concatenate([array.take([n], MAP_SETS) for n in (0, 1)], USUAL["coil"])
    layout = _layout(array.shape)
    if role == "kspace" and layout.get("slice") == 0:
        layout = {"depth": layout.pop("slice"), **layout}
    array = array.transpose(
        [*layout.values(), *sorted(set(range(array.ndim)) - {*layout.values()})]
    )
    array = array.reshape(array.shape[: len(layout)])
    if role == "image" and not array.imag.any():
        array = array.real
    array, axes = name_axes(array, tuple(layout), None)
    layout.pop("average", None)
    order = tuple(sorted(axes, key=layout.__getitem__))
    return Scan(array, axes, order=order, warnings=warnings, bart_layout=layout)


def bart_role(path: Path) -> str | None:
    """`maps` or `trajectory`, if the file's dimensions say so."""
    if not (header := twin(path, ".hdr")).exists():
        return None
    with reading(path):
        sizes, start = _sizes(header), np.fromfile(path, "<c8", 1 << 16)
    if sizes[0] == 3 and not start.imag.any() and start.real.min(initial=0) < 0:
        return "trajectory"
    return "maps" if sizes[MAP_SETS] > 1 else None


def write(scan: Scan, path: Path, staging: Staging) -> None:
    layout = USUAL | (BART_VOLUME if "depth" in (scan.axes or ()) else {}) | scan.bart_layout
    layout |= {"slice": layout.get("depth", layout["slice"]), "set": MAP_SETS}
    # A trajectory names no axes, and comes in BART's order.
    places = [layout[axis] for axis in scan.axes] if scan.axes else [*range(scan.array.ndim)]
    sizes = [1] * DIMENSIONS
    for place, size in zip(places, scan.data.shape, strict=True):
        sizes[place] = size
    slowest_first = scan.array.transpose(np.argsort(places)[::-1])
    staging.draft(path).write_bytes(np.ascontiguousarray(slowest_first, "<c8").data)
    staging.draft(twin(path, ".hdr")).write_text(f"# Dimensions\n{' '.join(map(str, sizes))}\n")


def _sizes(header: Path) -> list[int]:
    try:
        lines = [
            line.strip() for line in header.read_text("utf-8-sig").splitlines() if line.strip()
        ]
        sizes = [int(word) for word in lines[lines.index("# Dimensions") + 1].split()]
    except (ValueError, IndexError):
        raise DataError(f"its header {header.name} doesn't list its dimensions") from None
    return sizes + [1] * (DIMENSIONS - len(sizes))


def _layout(sizes: tuple[int, ...]) -> dict[str, int]:
    """The BART dimension of each of our axes, by the axis's name."""
    space = sorted(sorted(range(3), key=lambda d: sizes[d] == 1)[:2])
    layout = dict(zip(("row", "col"), space, strict=True))
    if min(sizes[:3]) > 1:
        layout = {"slice": 0, "row": 1, "col": 2}
    for dimension, size in enumerate(sizes[3:], 3):
        name = {3: "coil", 13: "slice", 14: "average"}.get(dimension, "time")
        if dimension == USUAL["echo"] and max(sizes[6:13]) > 1:
            name = "echo"
        if size > 1 and (name in layout or dimension == MAP_SETS):
            raise DataError(f"its dimension {dimension} has size {size}, which is not supported")
        if size > 1:
            layout[name] = dimension
    return layout
