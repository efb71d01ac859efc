"""MATLAB v5 to v7.3, as input. An array has the same indices as in MATLAB."""

from collections.abc import Iterator

import numpy as np

from hcorosa_cli.formats.arrays import hdf5
from hcorosa_cli.formats.arrays.variables import as_numbers, choose
from hcorosa_cli.formats.scan import Scan, Source

NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def read(source: Source, role: str) -> Scan:
    with source.path.open("rb") as file:
        newest = file.read(10) == b"MATLAB 7.3"
    return Scan(_read_hdf5(source) if newest else _read_classic(source))


def _read_classic(source: Source) -> np.ndarray:
    import scipy.io

    with source.path.open("rb") as file:
        listed = scipy.io.whosmat(file)
        structs = [name for name, _, kind in listed if kind == "struct"]
        loaded = scipy.io.loadmat(file, variable_names=structs)
        fields = dict(pair for name in structs for pair in _fields(name, loaded[name]))
        shapes = {name: shape for name, shape, kind in listed if kind not in NOT_NUMERIC}
        name = choose(source, shapes | {name: value.shape for name, value in fields.items()})
        value = (
            fields[name] if name in fields else scipy.io.loadmat(file, variable_names=[name])[name]
        )
    return value if isinstance(value, np.ndarray) else value.toarray()


def _fields(name: str, value: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The numeric arrays inside a struct, by their dotted names."""
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.size == 1:
        for field in value.dtype.names or ():
            yield from _fields(f"{name}.{field}", value[field].item())


def _read_hdf5(source: Source) -> np.ndarray:
    """HDF5 lists MATLAB's axes backwards."""
    with hdf5.open_file(source.path) as file:
        shapes = {
            name.replace("/", "."): dataset.shape[::-1]
            for name, dataset in hdf5.numeric_datasets(file).items()
            if not name.startswith("#")
            and dataset.attrs.get("MATLAB_class", b"char") != b"char"
            and "MATLAB_empty" not in dataset.attrs
        }
        return as_numbers(file[choose(source, shapes).replace(".", "/")]).T
