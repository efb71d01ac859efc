"""The one way in and out: `load` and `save`."""

import sys
from contextlib import suppress
from pathlib import Path

from hcorosa_cli.data.scan import Scan, state_of
from hcorosa_cli.io import bids, sidecar
from hcorosa_cli.io.arrays import npy
from hcorosa_cli.io.arrays.text import is_text
from hcorosa_cli.io.foreign import foreign, foreign_by_name
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.io.table import FORMATS, NAMED, Format, bruker_files, recognise, split_name
from hcorosa_cli.notices import DataError, blame, reading


def load(source: Source, role: str = "image", axes_given: bool = False) -> Scan:
    """Read a scan. `role` says what is wanted: image, mask, kspace, maps or trajectory."""
    with reading(source):
        scan = _read(source, role, axes_given)
    scan.name, scan.warnings = str(source), [one.about(source) for one in scan.warnings]
    return scan


def is_raw_file(source: object) -> bool:
    """Whether it is a scanner's raw data, in the vendor's format, as ISMRMRD or as fastMRI."""
    if not isinstance(source, Source):
        return False
    with suppress(OSError, DataError), reading(source):
        if source.path.is_file() and (entry := recognise(source.path)) and entry.dialects:
            return entry.reader(source, "image") is not entry.module
    return is_vendors_raw(source)


def is_vendors_raw(source: Source) -> bool:
    """Whether it is in a vendor's own raw format, which can only hold k-space."""
    with suppress(OSError):
        entry = (source.path.is_file() or bruker_files(source.path)) and recognise(source.path)
        return bool(entry and entry.place.startswith("raw."))
    return False


def save(scan: Scan, path: Path, entry: Format, record: sidecar.Record, staging: Staging) -> None:
    """Draft `scan` and its sidecar, or stream it."""
    if path == STREAM:
        npy.write_stream(scan)
        return
    scan = getattr(entry.module, "laid_out", lambda same: same)(scan)
    with blame(path):
        entry.module.write(scan, path, staging)
    sidecar.write(scan, record, path, staging)
    if entry.name == "nifti" and split_name(path)[1]:
        bids.write(scan.times, path, staging)


def stated_content(source: Source) -> str | None:
    """What a sidecar or BART's dimensions say that a file holds, such as `mask` or `maps`."""
    if source.path == STREAM:
        return None
    recorded = (sidecar.read(source.path) or {}).get("content")
    if recorded or source.path.suffix.lower() != ".cfl":
        return recorded
    return NAMED["cfl"].module.bart_role(source.path)


def _read(source: Source, role: str, axes_given: bool) -> Scan:
    path = source.path
    if path == STREAM:
        return npy.read_stream(sys.stdin.buffer)
    if path.exists() and not (path.is_file() or path.is_dir()):
        with path.open("rb") as pipe:
            return npy.read_stream(pipe)
    entry = _format(path)
    if source.selector and not (path.is_dir() or entry.several):
        raise DataError(f"{entry.title} holds one array, so its name takes no colon")
    files = bruker_files(path) or ([path] if path.is_file() else [])
    states = {file.absolute(): state_of(file) for file in files}
    scan: Scan = entry.reader(source, role).read(source, role)
    scan.states = states
    sidecar.apply(scan, path, axes_given)
    return scan


def format_of(source: Source) -> str:
    """The name of the format that `load` would read the source as."""
    if source.path == STREAM or source.path.is_fifo():
        return "NPY"
    with reading(source):
        entry = _format(source.path)
        return getattr(entry.reader(source, "kspace"), "TITLE", entry.title.removeprefix("a "))


def _format(path: Path) -> Format:
    if path.is_dir():
        return NAMED["bruker" if bruker_files(path) else "dicom"]
    if path.suffix.lower() == ".list":
        raise DataError("it seems to be a Philips list, and no .data file lies beside it")
    if known := foreign(path):
        raise DataError(f"it is {known}")
    if entry := recognise(path):
        return entry
    claimed = split_name(path)[1]
    if not claimed and (known := foreign_by_name(path)):
        raise DataError(f"it seems to be {known}")
    # Text has no signature, so it is what is left.
    if (not claimed or claimed.name == "text" or not claimed.owns_suffix) and is_text(path):
        return NAMED["text"]
    raise DataError(_unrecognised(path))


def _unrecognised(path: Path) -> str:
    if not path.stat().st_size:
        return "the file is empty"
    claimed = split_name(path)[1]
    if path.suffix.lower() in (".cfl", ".img"):
        return f"its header {path.with_suffix('.hdr').name} is missing"
    if path.suffix.lower() == ".hdr":
        return "it is a header, and no .cfl or .img file lies beside it"
    if path.suffix.lower() == ".data":
        return f"it seems to be Philips raw data, and {path.with_suffix('.list').name} is missing"
    if path.name in ("fid", "rawdata.job0"):
        return "it seems to be a Bruker scan, and its parameter file acqp is missing"
    if path.suffix == ".gz" and not claimed:
        return "only NIfTI is read compressed; gunzip it"
    if claimed:
        return f"it is named like {claimed.title}, but its content is not that, or is cut short"
    return f"its format is none of {', '.join(entry.title for entry in FORMATS)}"
