"""NumPy's NPY, as a file or a stream. Pickles are never loaded."""

import sys
from io import BytesIO
from pathlib import Path
from tokenize import TokenError
from typing import IO, BinaryIO

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.values import as_numbers
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.notices import DataError
from hcorosa_cli.process.streams import write_all


def read(source: Source, role: str) -> Scan:
    return parse(source.path)


def read_stream(stream: BinaryIO) -> Scan:
    if stream.isatty():
        raise DataError("it is a terminal; pipe an NPY array in")
    content = stream.read()
    if not content.startswith(np.lib.format.MAGIC_PREFIX):
        raise DataError("it is not an NPY array" if content else "it is empty")
    return parse(content)


def write(scan: Scan, path: Path, staging: Staging) -> None:
    with staging.draft(path).open("wb") as file:
        _dump(scan.array, file)


def write_stream(scan: Scan) -> None:
    _dump(scan.array, sys.stdout.buffer)


def _dump(array: np.ndarray, file: BinaryIO) -> None:
    # np.save needs to seek, which a pipe can't, and it hides the cause of a failed write.
    array = np.ascontiguousarray(array)
    header = BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    write_all(file, header.getvalue())
    write_all(file, array.reshape(-1).view(np.uint8).data)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether it is in Fortran's order, and the type."""
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)
    except Exception:
        raise DataError("its NPY header is cut short or damaged") from None


def parse(content: Path | bytes) -> Scan:
    """A file is mapped, so that a stack's slices are read as they are needed."""
    try:
        array = np.load(content, "r") if isinstance(content, Path) else np.load(BytesIO(content))
    except (ValueError, EOFError, TokenError) as error:
        if "object" in str(error).lower():
            fault = "it holds pickled Python objects, which are unsafe; save a numeric array"
            raise DataError(fault) from None
        raise DataError("it is cut short or damaged: it lacks what its header claims") from None
    return Scan(as_numbers(np.asarray(array)))
