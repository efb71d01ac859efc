"""The table of file formats, and the one way in and out. To add one, write its file and a row.

A format's module has `read(source, role)` and, if it is written, `write(scan, path, staging)`.
It is imported on use, as most of them import large packages.
"""

import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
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
    signatures: list[tuple[int, bytes]]
    """Any of these (offset, bytes) marks the format."""
    writable: bool = True

    @property
    def module(self) -> ModuleType:
        return import_module(f"{__name__}.{self.name}")


GZIP = b"\x1f\x8b"
SERIES_PREFIX = "hcorosa_"
# Old DICOM files have no preamble, and start with the first tag of group 2 or 8.
_BARE_DICOM = [(0, bytes([group, 0, element, 0])) for group in (2, 8) for element in (0, 1, 5, 8)]
_PICTURES = b"\x89PNG\r\n", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"

FORMATS = (
    Format("npy", "NPY", (".npy",), [(0, b"\x93NUMPY")]),
    Format("nifti", "NIfTI", (".nii.gz", ".nii"), [(344, b"n+1\0"), (4, b"n+2\0")]),
    Format("dicom", "DICOM", (".dcm", ".dicom", ".ima"), [(128, b"DICM"), *_BARE_DICOM]),
    Format("picture", "PNG or TIFF", (".png", ".tif", ".tiff"), [(0, m) for m in _PICTURES], False),
    Format("cfl", "BART", (".cfl",), []),
    Format("matlab", "MATLAB", (".mat",), [(0, b"MATLAB ")], False),
    Format("hdf5", "HDF5", (".h5", ".hdf5", ".mrd"), [(0, b"\x89HDF\r\n")], False),
)
SELECTABLE = ("matlab", "hdf5")
WRITABLE = {entry.name: entry for entry in FORMATS if entry.writable}


def recognise(path: Path) -> Format | None:
    """A file's format, by its content."""
    with path.open("rb") as file:
        head = file.read(4096)
    # BART's data file is bare numbers, so its header has to vouch for it.
    if path.suffix == ".cfl" and head and path.with_suffix(".hdr").exists():
        return WRITABLE["cfl"]
    candidates: tuple[Format, ...] = FORMATS
    if head.startswith(GZIP):
        candidates = (WRITABLE["nifti"],)
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, 4096)
        except zlib.error:
            return None
    for entry in candidates:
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
    """The source that an argument names: a path, or `path:selector` if that is no path."""
    path, _, selector = text.rpartition(":")
    if path and selector and not os.path.lexists(text) and os.path.lexists(path):
        return Source(Path(path), selector)
    # BART's users leave the suffix off.
    pair = f"{text.removesuffix('.hdr')}.cfl"
    if os.path.lexists(pair) and (text.endswith(".hdr") or not os.path.lexists(text)):
        return Source(Path(pair))
    return Source(Path(text))


def visible_files(root: Path, *skip: Path) -> Iterator[Path]:
    """The files below `root` in a fixed order, without hidden ones or those in `skip`."""
    seen = {path.resolve() for path in skip} - {root.resolve()}

    def refuse(error: OSError) -> None:
        raise error

    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        real = Path(folder).resolve()
        if real in seen:  # or a link would lead round in a circle
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (
            path
            for path in paths
            if (path.is_file() or not path.exists()) and path.resolve() not in seen
        )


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


def parts_of(path: Path) -> list[Path]:
    """The files that one name stands for: itself, BART's header, and our sidecar."""
    header = [path.with_suffix(".hdr")] if path.suffix == ".cfl" else []
    return [path, *header, sidecar.path_of(path)]


def files_of(source: Source) -> list[Path]:
    """Every file that bears on the scan, whether or not it exists."""
    if source.path == STREAM:
        return []
    if not source.path.is_dir():
        return parts_of(source.path)
    return [*(source.files or visible_files(source.path)), sidecar.path_of(source.path)]


def check_replaceable(path: Path, entry: Format) -> None:
    if path == STREAM:
        return
    # Without a suffix the sidecar is NAME.json, which may be one of the user's own.
    if not split_name(path)[1] and sidecar.path_of(path).exists() and not sidecar.read(path):
        raise NamedError(sidecar.path_of(path), "the sidecar would replace it; choose another -o")
    if entry.name == "dicom" and split_name(path)[1] is None:
        if path.exists() and not holds_only_our_series(path):
            raise NamedError(path, "it holds other files; a DICOM series needs its own folder")
    elif path.is_dir():
        raise NamedError(path, "cannot be written: it is a folder")


def holds_only_our_series(folder: Path) -> bool:
    """Whether `folder` is empty or an earlier output, so that a series may replace it."""
    if not folder.is_dir() or folder.samefile("."):
        return False
    return all(path.match(f"{SERIES_PREFIX}[0-9]*.dcm") for path in folder.iterdir())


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
    entry = WRITABLE["dicom"] if path.is_dir() else recognise(path)
    if entry is None:
        raise DataError(_unrecognised(path))
    if source.selector and not (path.is_dir() or entry.name in SELECTABLE):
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
