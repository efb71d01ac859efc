"""fastMRI's layout: `kspace` is (slice, coil, row, col) or (slice, row, col).

Undersampled files add `mask`, a vector of columns. Fully sampled ones add a cropped reference.
"""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hcorosa_cli.errors import DataError, reading
from hcorosa_cli.formats.arrays.hdf5 import numeric_datasets, open_file, values_of
from hcorosa_cli.formats.geometry import Geometry
from hcorosa_cli.formats.scan import Scan, Source
from hcorosa_cli.inspection.inputs import Raw
from hcorosa_cli.stack import Index, Stack, as_numbers, check_size

TITLE = "fastMRI"
MARKS = {"ismrmrd_header", "reconstruction_rss", "reconstruction_esc", "acquisition", "patient_id"}


def claims(source: Source, role: str) -> bool:
    if source.selector or role not in ("kspace", "image", "mask"):
        return False
    with open_file(source.path) as file:
        kspace = numeric_datasets(file).get("kspace")
        laid_out = kspace is not None and kspace.ndim in (3, 4) and kspace.dtype.kind in "cV"
        return laid_out and (role == "kspace" or _is_marked(file))


def _is_marked(file: Any) -> bool:
    """Many programs name a dataset `kspace`. In theirs, this layout is only the first guess."""
    return bool(MARKS & {*file, *file.attrs})


def read(source: Source, role: str) -> Scan:
    with open_file(source.path) as file:
        return _read(file, source.path, role)


def _read(file: Any, path: Path, role: str) -> Scan:
    shape = file["kspace"].shape
    check_size(shape, role)
    names = ["reconstruction_esc"] * (len(shape) == 3) + ["reconstruction_rss"]
    reference = next((file[name] for name in names if name in file), None)
    mask = np.asarray(file["mask"]) != 0 if "mask" in file else None
    size, geometry = _header(file)
    if role == "mask":
        if mask is None:
            raise DataError("it holds no mask")
        return Scan(mask.reshape(1, -1) if mask.ndim == 1 else mask)
    if role == "image":
        if reference is None:
            raise DataError("it holds no reference image, only k-space")
        return Scan(np.asarray(reference), ("slice", "row", "col"), geometry=geometry)

    if mask is not None and mask.shape not in (shape[-1:], shape[-2:]):
        if _is_marked(file):
            raise DataError(f"its mask's shape is {mask.shape}, and its k-space's is {shape}")
        mask = None
    size = (size or shape[-2:]) if reference is None else reference.shape[-2:]
    rows, cols = (
        slice(max((side - kept) // 2, 0), (side + kept) // 2)
        for side, kept in zip(shape[-2:], size, strict=True)
    )
    sizes = dict(zip(("slice", "coil"), shape[:-2], strict=False))
    sizes = {axis: n for axis, n in sizes.items() if n > 1} | {"row": shape[-2], "col": shape[-1]}

    def one_slice(index: Index) -> np.ndarray:
        with reading(path), open_file(path) as opened:
            values = as_numbers(opened["kspace"][index[0] if index else 0])
        values = values if mask is None else np.where(mask, values, 0)
        return values.reshape(stack.shape[len(index) :])

    def as_stored() -> np.ndarray:
        with reading(path), open_file(path) as opened:
            values = values_of(opened["kspace"], role)
        return values if mask is None else np.where(mask, values, 0)

    stack = Stack(tuple(sizes.values()), tuple(sizes), True, one_slice)
    if not _is_marked(file):
        return Scan(stack, stack.axes, order=stack.axes, as_stored=as_stored)
    return Scan(stack, stack.axes, Raw((rows, cols)), geometry=geometry)


def _header(file: Any) -> tuple[tuple[int, ...] | None, Geometry | None]:
    """The size of the image and of its voxels, if the file has its ISMRMRD header."""
    if "ismrmrd_header" not in file:
        return None, None
    text = np.ravel(file["ismrmrd_header"][()])[0]
    space = ElementTree.fromstring(text).find("{*}encoding/{*}reconSpace")
    if space is None:
        return None, None
    matrix, view = (
        np.array([float(space.findtext(f"{{*}}{name}/{{*}}{axis}") or 0) for axis in "xyz"])
        for name in ("matrixSize", "fieldOfView_mm")
    )
    size = (int(matrix[0]), int(matrix[1])) if matrix[:2].all() else None
    return size, Geometry.of_voxel(view / matrix) if (view * matrix).all() else None
