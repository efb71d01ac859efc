"""fastMRI's layout: `kspace` is (slice, coil, row, col) or (slice, row, col).

Undersampled files add `mask`, a vector of columns. Fully sampled ones add a cropped reference.
"""

from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.scan import Raw, Scan, Times
from hcorosa_cli.data.stack import Stack, check_size
from hcorosa_cli.data.values import Index, as_numbers
from hcorosa_cli.io.arrays.hdf5 import describe, numeric_datasets, open_file, values_of
from hcorosa_cli.io.arrays.variables import possible_masks
from hcorosa_cli.io.raw import header
from hcorosa_cli.io.source import Source
from hcorosa_cli.notices import DataError, reading

TITLE = "fastMRI"
FASTMRI_KEYS = {
    "ismrmrd_header",
    "reconstruction_rss",
    "reconstruction_esc",
    "acquisition",
    "patient_id",
}


def claims(source: Source, role: str) -> bool:
    if source.selector or role not in ("kspace", "image", "mask"):
        return False
    with open_file(source.path) as file:
        kspace = numeric_datasets(file).get("kspace")
        laid_out = kspace is not None and kspace.ndim in (3, 4) and kspace.dtype.kind in "cV"
        return laid_out and (role == "kspace" or _is_fastmri(file))


def _is_fastmri(file: Any) -> bool:
    """Whether the file has fastMRI's own keys, as other programs name a dataset `kspace` too."""
    return bool(FASTMRI_KEYS & {*file, *file.attrs})


def read(source: Source, role: str) -> Scan:
    with open_file(source.path) as file:
        return _read(file, source.path, role)


def _read(file: Any, path: Path, role: str) -> Scan:
    shape = file["kspace"].shape
    check_size(shape, role)
    names = ["reconstruction_rss"]
    if len(shape) == 3:
        names.insert(0, "reconstruction_esc")
    reference = next((file[name] for name in names if name in file), None)
    mask = np.asarray(file["mask"]) != 0 if "mask" in file else None
    size, geometry = _header(file, shape[-2:])
    if role == "mask":
        if mask is None:
            raise DataError("it holds no mask")
        return Scan(mask.reshape(1, -1) if mask.ndim == 1 else mask)
    if role == "image":
        if reference is None:
            raise DataError("it holds no reference image, only k-space")
        return Scan(np.asarray(reference), ("slice", "row", "col"), geometry=geometry)

    if mask is not None and mask.shape not in (shape[-1:], shape[-2:]):
        if _is_fastmri(file):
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
    if not _is_fastmri(file):
        variables = {name: describe(item) for name, item in numeric_datasets(file).items()}
        masks = possible_masks(variables, "kspace") if mask is None else []
        return Scan(stack, stack.axes, order=stack.axes, as_stored=as_stored, possible_masks=masks)
    raw = Raw((rows, cols), lines_are_columns=True)
    return Scan(stack, stack.axes, raw, geometry, _protocol(file))


def _protocol(file: Any) -> Times:
    """The field strength and the flip angle, if its ISMRMRD header states them."""
    if "ismrmrd_header" not in file:
        return {}
    root = header.parse(file["ismrmrd_header"])
    stated = {
        "MagneticFieldStrength": "acquisitionSystemInformation/systemFieldStrength_T",
        "FlipAngle": "sequenceParameters/flipAngle_deg",
    }
    return {name: [value] for name, path in stated.items() if (value := header.value(root, path))}


def _header(file: Any, plane: tuple[int, ...]) -> tuple[tuple[int, ...] | None, Geometry | None]:
    """The size of the image and of its voxels, if the file has its ISMRMRD header."""
    if "ismrmrd_header" not in file:
        return None, None
    space = header.space(header.encodings(header.parse(file["ismrmrd_header"]))[0])
    # The result keeps the grid of k-space, whatever `reconSpace` was interpolated to.
    voxel = np.array([*space.view[:2] / plane, space.voxel[2]])
    if not voxel.all():
        return tuple(space.wanted_matrix[:2].tolist()) if space.matrix[:2].all() else None, None
    covered = np.rint(space.wanted_view[:2] / voxel[:2])
    size = np.where(covered < 0.97 * space.wanted_matrix[:2], covered, space.wanted_matrix[:2])
    return tuple(size.astype(int).tolist()), Geometry.of_voxel(voxel)
