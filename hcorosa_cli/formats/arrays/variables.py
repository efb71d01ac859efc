"""Choosing one array from a file that holds several."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcorosa_cli.errors import DataError
from hcorosa_cli.formats.scan import Source


def choose(source: Source, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """The name after the colon, or else that of the only array that is more than a number."""
    if source.selector in shapes:
        return str(source.selector)
    names = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if len(names) == 1 and source.selector is None:
        return names[0]
    if not names:
        raise DataError("it holds no numeric array")
    listed = ", ".join(f"{name} ({' x '.join(map(str, shapes[name]))})" for name in names)
    fault = f"has no array {source.selector}, only" if source.selector else "holds"
    raise DataError(f"it {fault} {listed}; choose one, as in {source.path}:{names[0]}")


def is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "biufc" or dtype.names == ("real", "imag")


def as_numbers(values: Any) -> np.ndarray:
    """HDF5 values, with a compound of real and imaginary parts made complex."""
    array = np.asarray(values)
    return array["real"] + np.complex64(1j) * array["imag"] if array.dtype.names else array
