"""The one way in and out: `load` and `save`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hcorosa_cli.errors import DataError, blame
from hcorosa_cli.formats import npy, sidecar
from hcorosa_cli.formats.scan import STREAM, Scan, Source
from hcorosa_cli.formats.staging import Staging
from hcorosa_cli.formats.table import FORMATS, WRITABLE, Format, recognise, split_name


def load(source: Source, role: str = "image") -> Scan:
    """Read a scan. `role` says what is wanted: image, mask, kspace, maps or trajectory."""
    with reading(source):
        scan = _read(source, role)
    scan.warnings = [f"{source}: {message}" for message in scan.warnings]
    return scan


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into an error that names it."""
    with blame(name):
        try:
            yield
        except FileNotFoundError:
            raise DataError("no such file") from None
        except DataError:
            raise
        except MemoryError:
            raise DataError("it is too large for this machine's memory") from None
        except Exception as error:
            # Parsers of damaged files raise all kinds of error.
            cause = getattr(error, "strerror", None) or str(error)
            cause = " ".join(cause.split())[:200] or type(error).__name__
            raise DataError(f"it cannot be read: {cause}") from None


def read_bytes(path: Path) -> bytes:
    with reading(path):
        return path.read_bytes()


def save(scan: Scan, path: Path, entry: Format, record: sidecar.Record, staging: Staging) -> None:
    """Draft `scan` and its sidecar, or stream it."""
    if path == STREAM:
        npy.write_stream(scan)
        return
    with blame(path):
        entry.module.write(scan, path, staging)
    sidecar.write(scan, record, path, staging)


def _read(source: Source, role: str) -> Scan:
    path = source.path
    if path == STREAM:
        return npy.read_stream(sys.stdin.buffer)
    if path.exists() and not (path.is_file() or path.is_dir()):
        with path.open("rb") as pipe:
            return npy.read_stream(pipe)
    entry = WRITABLE["dicom"] if path.is_dir() else recognise(path)
    if entry is None:
        raise DataError(_unrecognised(path))
    if source.selector and not (path.is_dir() or entry.several):
        raise DataError(f"{entry.title} holds one array, so its name takes no colon")
    scan: Scan = entry.module.read(source, role)
    sidecar.apply(scan, path)
    return scan


def _unrecognised(path: Path) -> str:
    if not path.stat().st_size:
        return "the file is empty"
    claimed = split_name(path)[1]
    if path.suffix == ".cfl":
        return f"its header {path.with_suffix('.hdr').name} is missing"
    if path.suffix == ".gz" and not claimed:
        return "only NIfTI is read compressed; gunzip it"
    if claimed:
        return f"it is named like {claimed.title}, but its content is not that, or is cut short"
    return f"its format is none of {', '.join(entry.title for entry in FORMATS)}"
