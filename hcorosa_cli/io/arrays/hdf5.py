"""Plain HDF5: any one dataset as input, and fastMRI's `reconstruction` as output."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import check_size
from hcorosa_cli.data.values import as_numbers, part_names
from hcorosa_cli.io.arrays.variables import Variable, choose, possible_masks
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.notices import require

# A dataset `kspace` would promise the order of axes that fastMRI has.
DATASETS = {"kspace": "samples", "mask": "mask"}


def read(source: Source, role: str) -> Scan:
    with open_file(source.path) as file:
        datasets = numeric_datasets(file)
        source = source._replace(selector=source.selector and source.selector.lstrip("/"))
        variables = {name: describe(item) for name, item in datasets.items()}
        name = choose(source, role, variables)
        return Scan(values_of(datasets[name], role), possible_masks=possible_masks(variables, name))


def laid_out(scan: Scan) -> Scan:
    """fastMRI's scripts take one slice as a stack too."""
    if scan.axes != ("row", "col") or scan.title in DATASETS:
        return scan
    return replace(scan, data=scan.array[None], axes=("slice", *scan.axes))


def write(scan: Scan, path: Path, staging: Staging) -> None:
    library = require("h5py", "scanner", "writing HDF5")
    with staging.draft(path).open("w+b") as draft, library.File(draft, "w") as file:
        file[DATASETS.get(scan.title, "reconstruction")] = scan.array


def open_file(path: Path) -> Any:
    # Without a lock, which read-only and network disks may refuse.
    return require("h5py", "scanner", "reading HDF5").File(path, "r", locking=False)


def numeric_datasets(file: Any) -> dict[str, Any]:
    names: list[str] = []
    file.visit(names.append)
    items = ((name, file[name]) for name in names)
    return {
        name: item
        for name, item in items
        if getattr(item, "shape", None) and (item.dtype.kind in "biufc" or part_names(item.dtype))
    }


def describe(dataset: Any) -> Variable:
    return Variable(dataset.shape, dataset.dtype.kind in "cV")


def values_of(dataset: Any, role: str) -> np.ndarray:
    check_size(dataset.shape, role, dataset.dtype.itemsize)
    return as_numbers(dataset[()])
