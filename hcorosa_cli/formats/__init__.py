"""The table of file formats, and the one way in and out. To add one, write its file and a row.

A format's module has `read(source, role)` and, if it is written, `write(scan, path, staging)`.
It is imported on use, as most of them import large packages.
"""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from hcorosa_cli.errors import DataError, NamedError, OptionError, blame
from hcorosa_cli.formats import npy, sidecar
from hcorosa_cli.formats.scan import STREAM, Scan, Source
from hcorosa_cli.formats.staging import Staging


class Format(NamedTuple):
    name: str
    title: str
    suffixes: tuple[str, ...]
    """The first is the default for output."""
    signatures: tuple[tuple[int, bytes], ...]
    """Any of these (offset, bytes) marks the format."""
    writable: bool = True

    @property
    def module(self) -> ModuleType:
        return import_module(f"{__name__}.{self.name}")


FORMATS = (Format("npy", "NPY", (".npy",), ((0, b"\x93NUMPY"),)),)
WRITABLE = {entry.name: entry for entry in FORMATS if entry.writable}


def recognise(path: Path) -> Format | None:
    """A file's format, by its content."""
    with path.open("rb") as file:
        head = file.read(4096)
    for entry in FORMATS:
        if any(head.startswith(magic, offset) for offset, magic in entry.signatures):
            return entry
    return None


def split_name(path: Path) -> tuple[str, Format | None]:
    """A file's name without its format's suffix, and that format."""
    for entry in FORMATS:
        for suffix in entry.suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], entry
    return path.name, None


def locate(text: str) -> Source:
    """The source that a command-line argument names."""
    return Source(Path(text))


def load(source: Source, role: str = "image") -> Scan:
    """Read a scan. `role` picks among a file's contents: image, mask or kspace."""
    with blame(source):
        try:
            scan = _read(source, role)
        except FileNotFoundError:
            raise DataError("no such file") from None
        except (DataError, BrokenPipeError):
            raise
        except MemoryError:
            raise DataError("it is too large for this machine's memory") from None
        except Exception as error:
            # Parsers of damaged files raise all kinds of error.
            cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:200]
            raise DataError(f"it cannot be read: {cause or type(error).__name__}") from None
    scan.warnings = [f"{source}: {message}" for message in scan.warnings]
    return scan


def files_of(source: Source) -> list[Path]:
    """Every file that bears on the scan, whether or not it exists."""
    if source.path == STREAM:
        return []
    return [source.path, sidecar.path_of(source.path)]


def check_replaceable(path: Path, entry: Format) -> None:
    if path != STREAM and path.is_dir():
        raise NamedError(path, "cannot be written: it is a folder")


def output_format(path: Path, name: str | None) -> Format:
    """The format to write `path` in: the one named, or the one that its suffix implies."""
    implied = WRITABLE["npy"] if path == STREAM else split_name(path)[1]
    if path == STREAM and sys.stdout.isatty():
        raise OptionError("- writes a binary array; pipe it on, or name a file")
    if name and implied and implied.name != name:
        raise OptionError(f"--format {name} contradicts the name {path}")
    chosen = WRITABLE[name] if name else implied
    if chosen is None or not chosen.writable:
        suffixes = ", ".join(entry.suffixes[0] for entry in WRITABLE.values())
        raise OptionError(f"{path}: end the name in one of {suffixes}, or give --format")
    return chosen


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
    entry = recognise(path)
    if entry is None:
        raise DataError(_unrecognised(path))
    scan: Scan = entry.module.read(source, role)
    sidecar.apply(scan, path)
    return scan


def _unrecognised(path: Path) -> str:
    if not path.stat().st_size:
        return "the file is empty"
    claimed = split_name(path)[1]
    if claimed:
        return f"it is named like {claimed.title}, but its content is not that, or is cut short"
    return f"its format is none of {', '.join(entry.title for entry in FORMATS)}"
