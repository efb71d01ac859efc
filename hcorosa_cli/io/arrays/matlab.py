"""MATLAB files: v5 to v7.3 in, and v5 out. An array has the same indices as in MATLAB."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import check_size
from hcorosa_cli.data.values import as_numbers
from hcorosa_cli.io.arrays import hdf5
from hcorosa_cli.io.arrays.variables import Variable, choose, possible_masks
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.notices import DataError

NUMERIC = {
    b"double",
    b"single",
    b"logical",
    *(b"%bint%d" % (u, 8 << n) for u in (b"", b"u") for n in range(4)),
}
ORDER = "row", "col", "slice", "depth", "coil", "time", "echo"


def read(source: Source, role: str) -> Scan:
    with source.path.open("rb") as file:
        newest = file.read(10) == b"MATLAB 7.3"
    return _read_hdf5(source, role) if newest else _read_classic(source, role)


def laid_out(scan: Scan) -> Scan:
    """With rows and columns first, then slices, coils and frames, as MATLAB's tools show them."""
    if not scan.axes:
        return scan
    axes = tuple(sorted(scan.axes, key=ORDER.index))
    return replace(scan, data=scan.array.transpose([*map(scan.axes.index, axes)]), axes=axes)


def write(scan: Scan, path: Path, staging: Staging) -> None:
    import scipy.io

    if scan.array.nbytes >= 2**31:
        raise DataError("a MAT file holds no variable of over 2 GB; write HDF5, which MATLAB reads")
    with staging.draft(path).open("wb") as file:
        scipy.io.savemat(
            file, {scan.title if scan.title in ("kspace", "mask") else "image": scan.array}
        )


def _read_classic(source: Source, role: str) -> Scan:
    import scipy.io

    wanted = source.selector and [source.selector.partition(".")[0].partition("{")[0]]
    with source.path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        listed = []
        with suppress(TypeError):  # SciPy can't list a string or a date, though it can skip one
            listed = scipy.io.whosmat(file)
        for name, shape, kind in listed:
            if kind != "sparse" and (not wanted or name in wanted):
                check_size(shape, "kspace", 8)
        arrays = _arrays_of(scipy.io.loadmat(file, variable_names=wanted))
        if source.selector and source.selector not in arrays:
            arrays = _arrays_of(scipy.io.loadmat(file))
    variables = {name: Variable(a.shape, a.dtype.kind == "c") for name, a in arrays.items()}
    value = arrays[name := choose(source, role, variables)]
    check_size(value.shape, role, value.dtype.itemsize)
    masks = possible_masks({other: Variable(shape) for other, shape, _ in listed} | variables, name)
    return Scan(value if isinstance(value, np.ndarray) else value.toarray(), possible_masks=masks)


def _arrays_of(loaded: dict[str, Any]) -> dict[str, Any]:
    named = ((name, value) for name, value in loaded.items() if not name.startswith("__"))
    return dict(pair for name, value in named for pair in _v5_arrays(name, value))


def _v5_arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The numeric arrays in a struct or a cell, named as MATLAB would index them."""
    if not hasattr(value, "dtype") or type(value).__name__.startswith("Matlab"):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _v5_arrays(f"{name}.{field}", value[field].item())
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.ravel("F"), 1):
            yield from _v5_arrays(f"{name}{{{number}}}", item)


def _read_hdf5(source: Source, role: str) -> Scan:
    """The chosen array of a v7.3 file, transposed, since HDF5 lists MATLAB's axes backwards."""
    with hdf5.open_file(source.path) as file:
        items = dict(
            pair for name in file if name[0] != "#" for pair in _v73_arrays(name, file[name])
        )
        variables = {name: _describe(item) for name, item in items.items()}
        name = choose(source, role, variables)
        if "MATLAB_sparse" not in items[name].attrs:
            masks = possible_masks(variables, name)
            return Scan(hdf5.values_of(items[name], role).T, possible_masks=masks)
        from scipy.sparse import csc_array

        check_size(variables[name].shape, role, 8)
        parts = (as_numbers(items[name][part][()]) for part in ("data", "ir", "jc"))
        matrix = csc_array(tuple(parts), variables[name].shape)
        matrix.check_format()
        return Scan(matrix.toarray())


def _v73_arrays(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    kind = item.attrs.get("MATLAB_class", b"struct")
    kind = kind.encode() if isinstance(kind, str) else kind
    if "MATLAB_empty" in item.attrs:
        return
    if kind in NUMERIC and (hasattr(item, "shape") or "data" in item):
        yield name, item
    elif kind == b"struct" and hasattr(item, "keys"):
        for field in item:
            yield from _v73_arrays(f"{name}.{field}", item[field])
    elif kind == b"cell":
        for number, reference in enumerate(item[()].ravel(), 1):
            yield from _v73_arrays(f"{name}{{{number}}}", item.file[reference])


def _describe(item: Any) -> Variable:
    if "MATLAB_sparse" in item.attrs:
        return Variable((int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1))
    return Variable(item.shape[::-1], item.dtype.kind in "cV")
