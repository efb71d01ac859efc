"""MATLAB v5 to v7.3, as input. An array has the same indices as in MATLAB."""

import numpy as np

from hcorosa_cli.formats import hdf5
from hcorosa_cli.formats.scan import Scan, Source
from hcorosa_cli.formats.variables import as_numbers, choose

NOT_NUMERIC = ("char", "cell", "struct", "object", "function", "opaque", "unknown")


def read(source: Source, role: str) -> Scan:
    with source.path.open("rb") as file:
        newest = file.read(10) == b"MATLAB 7.3"
    return Scan(_read_hdf5(source) if newest else _read_classic(source))


def _read_classic(source: Source) -> np.ndarray:
    import scipy.io

    with source.path.open("rb") as file:
        listed = scipy.io.whosmat(file)
        name = choose(source, {n: shape for n, shape, kind in listed if kind not in NOT_NUMERIC})
        value = scipy.io.loadmat(file, variable_names=[name])[name]
    return value if isinstance(value, np.ndarray) else value.toarray()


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
