"""A scanner's readouts in no vendor's terms. Sizes are (x, y, z), with x along the readout."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Kind(IntEnum):
    OTHER = 0  # navigators, dummy scans and the like
    IMAGING = 1
    REFERENCE = 2  # for coil maps
    NOISE = 3


LINE = np.dtype(
    [
        ("kind", "u1"),
        ("reverse", "?"),
        ("coils", "i4"),
        ("centre", "i4"),  # the echo's sample, or 0 if unknown
        ("discard", "i4", 2),  # samples at the start and at the end
        ("dwell", "f4"),
        ("space", "i4"),
        ("step", "i4", 2),  # the counters of the two phase encodings
        ("slice", "i4"),
        ("frame", "i4", 4),  # repetition, contrast, cardiac phase and set
        ("average", "i4"),
        ("segment", "i4"),
        ("user", "i4", 8),
        ("position", "f4", 3),  # of the centre, in DICOM's patient coordinates
        ("directions", "f4", (3, 3)),  # of x, y and z
    ]
)


class Space(NamedTuple):
    """What a header claims of an encoding. A field of view is in millimetres, or 0 if unknown."""

    matrix: np.ndarray
    view: np.ndarray
    wanted_matrix: np.ndarray
    wanted_view: np.ndarray
    centre: tuple[int, int]
    """The steps at which the phase encodings are zero."""


@dataclass(frozen=True)
class Readouts:
    lines: np.ndarray
    """A `LINE` for each readout."""
    spaces: list[Space]
    fetch: Callable[[np.ndarray], Iterator[np.ndarray]]
    """Reads the samples (coil, sample) of the lines with these rising numbers."""
    separate_reference: bool = False
    noise_bandwidth: float = 1.0
    """The receiver's, relative to the sampling rate."""
