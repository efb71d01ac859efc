"""HDF5, as input: ISMRMRD, fastMRI's layout, or any one dataset, told apart by content."""

from pathlib import Path
from typing import Any

from hcorosa_cli.errors import DataError, require
from hcorosa_cli.formats.scan import Scan, Source
from hcorosa_cli.formats.variables import as_numbers, choose, is_numeric


def read(source: Source, role: str) -> Scan:
    with open_file(source.path) as file:
        groups = [
            name
            for name, item in file.items()
            if hasattr(item, "keys") and {"xml", "data"} <= item.keys()
            if source.selector in (None, name)
        ]
        if len(groups) > 1:
            example = f"{source.path}:{groups[0]}"
            raise DataError(f"it holds the scans {', '.join(groups)}; choose one, as in {example}")
        if groups:
            from hcorosa_cli.formats import ismrmrd

            if role != "kspace":
                raise DataError("it holds raw ISMRMRD k-space, which only --kspace takes")
            return ismrmrd.read(source.path, groups[0])
        datasets = numeric_datasets(file)
        if "kspace" in datasets and role in ("kspace", "image", "mask") and not source.selector:
            from hcorosa_cli.formats import fastmri

            return fastmri.read(file, source.path, role)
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
