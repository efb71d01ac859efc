"""The table of file formats. To add one, write its file and a row.

A format's module has `read(source, role)` and, if it is written, `write(scan, path, staging)`.
If it stores the axes in an order of its own, `laid_out(scan)` gives the scan in that order.
It is imported on use, as most of them import large packages.
"""

import os
import sys
import zlib
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.notices import Option, OptionError


class Format(NamedTuple):
    place: str
    """The format's module, relative to this package."""
    title: str
    suffixes: tuple[str, ...]
    """The first is the default for output."""
    signatures: list[tuple[int, bytes]]
    """Any of these (offset, bytes) marks the format."""
    writable: bool = True
    several: bool = False
    """Whether a file may hold several arrays, of which `file:name` picks one."""
    dialects: tuple[str, ...] = ()
    """Modules that read a file in this format instead, if their `claims(source, role)` says so."""
    owns_suffix: bool = True
    """False if files of many other kinds are named like it."""

    @property
    def name(self) -> str:
        return self.place.rpartition(".")[2]

    @property
    def module(self) -> ModuleType:
        return import_module(f"{__package__}.{self.place}")

    def reader(self, source: Source, role: str) -> ModuleType:
        dialects = (import_module(f"{__package__}.{place}") for place in self.dialects)
        return next((module for module in dialects if module.claims(source, role)), self.module)


GZIP = b"\x1f\x8b"
# Old DICOM files have no preamble, and start with the first tag of group 2 or 8.
_BARE_DICOM = [(0, bytes([group, 0, element, 0])) for group in (2, 8) for element in (0, 1, 5, 8)]
_PICTURES = [b"\x89PNG\r\n", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\xff\xd8\xff", b"GIF8"]
# A bitmap starts with BM, which is too common to go by; the size of its second header is not.
_BITMAPS = [(10 + 2, bytes([0, 0, size, 0, 0, 0])) for size in (40, 108, 124)]
_NIFTI = [(344, b"n+1\0"), (4, b"n+2\0"), (344, b"ni1\0"), (4, b"ni2\0")]
# An HDF5 file may start with a user block.
_HDF5 = [(offset, b"\x89HDF\r\n") for offset in (0, *(512 << n for n in range(8)))]
# From VD on, a file starts with its first measurement's offset. In VB the protocol comes first.
_TWIX = [(16, (10240).to_bytes(8, "little")), (8, b"Config\0")]
_BRUKER = "fid", "rawdata.job0"
_HEAD = 65536 + 8
FORMATS = (
    Format("arrays.npy", "NPY", (".npy",), [(0, b"\x93NUMPY")]),
    Format("arrays.npz", "NPZ", (".npz",), [(0, b"PK\3\4")], False, several=True),
    Format("images.nifti", "NIfTI", (".nii.gz", ".nii", ".hdr", ".img"), _NIFTI),
    Format("images.dicom", "DICOM", (".dcm", ".dicom", ".ima"), [(128, b"DICM"), *_BARE_DICOM]),
    Format(
        "images.picture",
        "a picture",
        (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".gif"),
        [*((0, magic) for magic in _PICTURES), *_BITMAPS],
        False,
    ),
    Format("arrays.cfl", "BART", (".cfl",), []),
    Format("arrays.matlab", "MATLAB", (".mat",), [(0, b"MATLAB ")], several=True),
    Format(
        "arrays.hdf5",
        "HDF5",
        (".h5", ".hdf5", ".mrd"),
        _HDF5,
        several=True,
        dialects=("raw.ismrmrd", "raw.fastmri"),
    ),
    Format("raw.siemens", "Siemens twix", (".dat",), _TWIX, False, several=True, owns_suffix=False),
    Format("raw.bruker", "Bruker", (), [], False),
    Format("raw.philips", "Philips", (".data", ".list"), [], False, owns_suffix=False),
    Format("arrays.text", "text", (".csv", ".tsv", ".txt"), [], False),
)
NAMED = {entry.name: entry for entry in FORMATS}
PAIRS = {".cfl": (".hdr", "cfl"), ".img": (".hdr", "nifti"), ".data": (".list", "philips")}
"""For each suffix of a file of bare numbers, that of its header, and its format."""
WRITABLE = {entry.name: entry for entry in FORMATS if entry.writable}


def recognise(path: Path) -> Format | None:
    """A file's format, by its content."""
    if bruker_files(path):
        return NAMED["bruker"]
    with path.open("rb") as file:
        head = file.read(_HEAD)
    # The data file of a pair is bare numbers, so its header has to vouch for it.
    header, name = PAIRS.get(path.suffix.lower(), ("", ""))
    if header and (head or name == "philips") and twin(path, header).exists():
        return NAMED[name]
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


def bruker_files(path: Path) -> tuple[Path, ...]:
    """The samples and parameters of the Bruker scan that is this folder or file, if it is one."""
    if path.name not in _BRUKER and not path.is_dir():
        return ()
    folder, names = (path, _BRUKER) if path.is_dir() else (path.parent, (path.name,))
    # `Path.is_file` would raise in a folder that may not be entered.
    data = [folder / name for name in names if os.path.isfile(folder / name)]  # noqa: PTH113
    found = data and (folder / "acqp").is_file()
    return (data[0], folder / "acqp", folder / "method") if found else ()


def twin(path: Path, suffix: str) -> Path:
    """The other file of a pair such as .cfl and .hdr, in whichever letter case it has."""
    upper = path.with_suffix(suffix.upper())
    return (
        upper
        if upper.exists() and not path.with_suffix(suffix).exists()
        else path.with_suffix(suffix)
    )


def split_name(path: Path) -> tuple[str, Format | None]:
    """A file's name without its format's suffix, and that format."""
    for entry in FORMATS:
        for suffix in entry.suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], entry
    return path.name, None


def output_format(path: Path, name: str | None) -> Format:
    """The format to write `path` in: the one named, or the one that its suffix implies."""
    implied = WRITABLE["npy"] if path == STREAM else split_name(path)[1]
    if path == STREAM and sys.stdout.isatty():
        raise OptionError("- writes a binary array; pipe it on, or name a file")
    if name and implied and implied.name != name:
        raise OptionError(Option("format"), f" {name} contradicts the name {path}")
    chosen = WRITABLE[name] if name else implied
    if chosen is None or not chosen.writable or path.suffix.lower() in (".hdr", ".img"):
        suffixes = ", ".join(entry.suffixes[0] for entry in WRITABLE.values())
        raise OptionError(f"{path}: end the name in one of {suffixes}, or give ", Option("format"))
    return chosen
