"""Plain HDF5, as input: any one dataset."""

from pathlib import Path
from typing import Any

from hcorosa_cli.errors import require
from hcorosa_cli.formats.arrays.variables import as_numbers, choose, is_numeric
from hcorosa_cli.formats.scan import Scan, Source


def read(source: Source, role: str) -> Scan:
    with open_file(source.path) as file:
        datasets = numeric_datasets(file)
        name = choose(source, {name: dataset.shape for name, dataset in datasets.items()})
        return Scan(as_numbers(datasets[name]))


def open_file(path: Path) -> Any:
    # Without a lock, which read-only and network disks may refuse.
    return require("h5py", "scanner", "reading HDF5").File(path, "r", locking=False)


def numeric_datasets(file: Any) -> dict[str, Any]:
    names: list[str] = []
    file.visit(names.append)
    items = ((name, file[name]) for name in names)
    return {n: item for n, item in items if getattr(item, "shape", None) and is_numeric(item.dtype)}
