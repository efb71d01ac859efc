"""NIfTI 1 and 2, as one file or a pair.

The file's (i, j, k, t, c) is our (row, col, slice, time, coil).
A series with two axes has its echoes as the fifth axis, and any coils as the sixth.
"""

import gzip
import logging
import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from hcorosa_cli.data.axes import as_slices, name_axes
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import check_size
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.io.table import GZIP, twin
from hcorosa_cli.notices import DataError

AXES = ("row", "col", "slice", "time", "coil")
WITH_ECHOES = ("row", "col", "slice", "time", "echo", "coil")
TWO_SERIES = b"time,echo"  # the intent name of such a file
BEST_GZIP_RATIO = 1032
# nibabel would print a damaged header's faults, which its exceptions state as well.
logging.getLogger("nibabel.global").disabled = True


def read(source: Source, role: str) -> Scan:
    paired = source.path.suffix.lower() in (".img", ".hdr")
    paths = [twin(source.path, suffix) for suffix in (".hdr", ".img")] if paired else [source.path]
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        files = [_opened(path, stack) for path in paths]
        holders = {
            "header": nibabel.FileHolder(fileobj=files[0]),
            "image": nibabel.FileHolder(fileobj=files[-1]),
        }
        image = _kind(files[0], paired).from_file_map(holders, mmap=False)
        size = image.get_data_dtype().itemsize
        ratio = BEST_GZIP_RATIO if isinstance(files[-1], gzip.GzipFile) else 1
        if size * math.prod(map(int, image.shape)) > paths[-1].stat().st_size * ratio:
            raise DataError(f"it is cut short: its header claims shape {image.shape}")
        check_size(image.shape, "image", size)
        # Not get_fdata, which would drop the imaginary part.
        array = np.asanyarray(image.dataobj)
        while files[-1].read(1 << 20):  # gzip checks its checksum only at the end
            pass

    found = array.shape
    array = array.reshape(found + (1,) * (3 - len(found)))
    # A single slice may have its singleton axis anywhere. Make that the slice axis.
    thin = [n == 1 for n in array.shape[:3]]
    order = sorted(range(3), key=thin.__getitem__) if sum(thin) == 1 else [0, 1, 2]
    array = array.transpose(*order, *range(3, array.ndim))
    has_echoes = image.header["intent_name"] == TWO_SERIES
    axes = (WITH_ECHOES if has_echoes else AXES)[: array.ndim]
    if role == "kspace" and array.dtype.kind != "c" and len(found) > 2 and found[-1] == 2:
        axes = (*AXES[: array.ndim - 1], "part")
    if len(axes) != array.ndim:
        raise DataError(f"its shape is {found}; expected (i, j), (i, j, k) or (i, j, k, t)")
    array, named = name_axes(array, axes, None)
    listed = tuple(axis for axis in axes if axis in named)
    return Scan(array, named, order=listed, geometry=_geometry(image.header, order))


def _opened(path: Path, stack: ExitStack) -> Any:
    raw = stack.enter_context(path.open("rb"))
    return gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP) else raw


def _kind(file: Any, paired: bool) -> Any:
    start = file.read(348)
    file.seek(0)
    if start[4:7] in (b"n+2", b"ni2"):
        return nibabel.Nifti2Pair if paired else nibabel.Nifti2Image
    if paired and start[344:347] != b"ni1":
        raise DataError("it is Analyze, and not NIfTI; convert it with nibabel's nib-convert")
    return nibabel.Nifti1Pair if paired else nibabel.Nifti1Image


def write(scan: Scan, path: Path, staging: Staging) -> None:
    assert scan.axes
    array, names = scan.array, as_slices(scan.axes)
    array = array.astype(np.uint8) if array.dtype == bool else array
    listed = WITH_ECHOES if "echo" in names else AXES
    axes = listed[: 1 + max(map(listed.index, names))]
    absent = [axis for axis in axes if axis not in names]
    array = array.reshape(array.shape + (1,) * len(absent))
    array = array.transpose([(*names, *absent).index(axis) for axis in axes])

    geometry, order = scan.geometry, [0, 1]
    order.insert(geometry.slice_axis if geometry and "slice" not in names else 2, 2)
    if order != [0, 1, 2]:
        array = np.moveaxis(np.atleast_3d(array), 2, order.index(2))

    image = (nibabel.Nifti1Image if max(array.shape) < 2**15 else nibabel.Nifti2Image)(array, None)
    if geometry:
        header, columns = image.header, [*order, 3]
        header.set_qform(
            np.array(geometry.qform or geometry.affine)[:, columns], geometry.qform_code
        )
        header.set_sform(np.array(geometry.affine)[:, columns], geometry.sform_code)
        header.set_xyzt_units(*geometry.units)
        if geometry.zooms:
            header["pixdim"][1:5] = np.array(geometry.zooms)[columns]
    if "echo" in names:
        image.header["intent_name"] = TWO_SERIES
    if "FrameInterval" in scan.times:
        image.header["pixdim"][4] = scan.times["FrameInterval"][0]
        image.header.set_xyzt_units(image.header.get_xyzt_units()[0], "sec")
    with staging.draft(path).open("wb") as file:
        if path.name.lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                image.to_stream(packed)
        else:
            image.to_stream(file)


def _geometry(header: Any, order: list[int]) -> Geometry:
    columns = [*order, 3]
    try:
        qform, qform_code = header.get_qform(coded=True)
    except ValueError:  # not a rotation; the sform may still be sound
        header["qform_code"] = qform_code = 0
    affine = header.get_best_affine()[:, columns]
    if not affine[:3, 2].any():  # some programs give a single slice no thickness
        normal = np.cross(affine[:3, 0], affine[:3, 1])
        affine[:3, 2] = normal / (np.linalg.norm(normal) or 1)
    if not (np.isfinite(affine).all() and np.linalg.det(affine)):
        raise DataError("its affine is singular, or holds NaN or infinite values")
    try:
        units = header.get_xyzt_units()
    except KeyError:
        units = "unknown", "unknown"
    return Geometry(
        affine.tolist(),
        units,
        int(header["sform_code"]),
        int(qform_code),
        qform[:, columns].tolist() if qform_code else None,
        np.nan_to_num(header["pixdim"][1:][columns]).tolist(),
        order[2],
    )
