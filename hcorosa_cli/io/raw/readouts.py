"""Vendor-neutral readouts and their headers. Sizes are (x, y, z), with x along the readout."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hcorosa_cli.notices import Notice, Option

MULTIBAND = "multiband (simultaneous multi-slice) scans are not supported"
SLABS = "3-D scans of several slabs are not supported"
AS_ARRAYS = "save its samples and trajectory as arrays, and pass ", Option("trajectory")
UNKNOWN = -1
PROTON = 42.577478e6  # Hz for each tesla
TICK = 2.5  # milliseconds, of Siemens' clocks and of ISMRMRD's
FRAME_COUNTERS = "repetition", "contrast", "phase", "set"
REPETITION, CONTRAST, PHASE, SET = range(4)


class Kind(IntEnum):
    OTHER = 0  # navigators, dummy scans and the like
    IMAGING = 1
    REFERENCE = 2  # calibration (ACS) lines, for coil maps
    NOISE = 3


LINE = np.dtype(
    [
        ("kind", "u1"),
        ("reverse", "?"),
        ("navigator", "?"),  # an EPI's line for phase correction
        ("coils", "i4"),
        ("samples", "i4"),
        ("centre", "i4"),  # the echo's sample, or 0 if unknown
        ("discard", "i4", 2),  # samples at the start and at the end
        ("dwell", "f4"),  # microseconds, or 0 if unknown
        ("start", "f4"),  # milliseconds from the excitation to the first sample, or 0
        ("space", "i4"),
        ("step", "i4", 2),  # the counters of the two phase encodings
        ("centre_step", "i4", 2),  # their values at the centre of k-space, or 0 if unknown
        ("slice", "i4"),
        ("frame", "i4", 4),  # repetition, contrast, cardiac phase and set
        ("average", "i4"),
        ("times", "f4", 3),  # TE, TR and TI in milliseconds, or 0 if unknown
        ("flip", "f4"),  # degrees, or 0 if unknown
        ("clock", "f4"),  # milliseconds since the heart's trigger
        ("stamp", "f8"),  # milliseconds since any fixed moment, or 0 if unknown
        ("user", "i4", 8),  # a sequence's own counters
        ("position", "f4", 3),  # of the centre, in DICOM's patient coordinates
        ("directions", "f4", (3, 3)),  # of x, y and z in the image that the inverse DFT gives
    ]
)
Fetch = Callable[[np.ndarray], Iterator[np.ndarray]]


class Space(NamedTuple):
    """An encoding space as a header states it: matrices and fields of view in mm, 0 if unknown."""

    matrix: np.ndarray
    view: np.ndarray
    wanted_matrix: np.ndarray
    wanted_view: np.ndarray
    centre: tuple[int, ...] = (UNKNOWN, UNKNOWN)
    """The steps at which the phase encodings are zero."""
    unreliable: bool = False
    """Whether the matrix may be left over from another scan, as with Pulseq on Siemens."""

    @property
    def voxel(self) -> np.ndarray:
        """The reconstructed voxel size in mm, or 0 along an axis where it is unknown."""
        return np.where(self.wanted_matrix > 0, self.wanted_view / self.wanted_matrix.clip(1), 0)


class Trapezoid(NamedTuple):
    """A readout gradient whose ramps are sampled too, in microseconds."""

    up: float
    flat: float
    down: float
    delay: float
    """From its start to that of the sampling."""
    duration: float
    """Of the sampling."""


@dataclass(frozen=True)
class Readouts:
    lines: np.ndarray
    """A `LINE` for each readout."""
    spaces: list[Space]
    fetch: Fetch
    """Reads the samples (coil, sample) of the lines with the given ascending indices."""
    fetch_points: Fetch | None = None
    """Reads the trajectories (sample, coordinate) of given lines. None for a Cartesian scan."""
    separate_reference: bool = False
    noise_bandwidth: float = 1.0
    """The receiver's noise bandwidth, relative to the sampling rate."""
    warnings: list[Notice] = field(default_factory=list)
    trapezoid: Trapezoid | None = None
    echo_spacing: float = 0
    """The seconds between an EPI's readouts, or 0 if unknown."""
    is_conjugate: bool = False
    frequency: float = 0
    """Both as in `Raw`."""
    tesla: float = 0
    """The magnet's field, or 0 if unknown."""

    @property
    def has_3d_trajectory(self) -> bool:
        """Whether the scan is non-Cartesian and 3-D, with or without a partition counter."""
        return bool(self.fetch_points and self.spaces[0].matrix[2] > 1)

    def space_of(self, row: int) -> Space:
        return self.spaces[min(self.lines["space"][row], len(self.spaces) - 1)]

    def kept(self, row: int | np.integer) -> slice:
        """The samples of a line that its header doesn't discard."""
        first, last = self.lines["discard"][row]
        return slice(first, max(self.lines["samples"][row] - last, first))

    def without_discarded(self) -> "Readouts":
        """The readouts with zeros for discarded samples, whose ringing could pass for an echo."""

        def fetch(rows: np.ndarray) -> Iterator[np.ndarray]:
            for row, values in zip(rows, self.fetch(rows), strict=True):
                clean = np.zeros_like(values)
                clean[:, self.kept(row)] = values[:, self.kept(row)]
                yield clean

        return replace(self, fetch=fetch) if self.lines["discard"].any() else self


def kinds(
    noise: np.ndarray, other: np.ndarray, reference: np.ndarray, also_imaging: np.ndarray
) -> np.ndarray:
    """Each line's `Kind`, from the flags that every vendor has in some form."""
    flags = [noise, other, reference & ~also_imaging]
    return np.select(flags, [Kind.NOISE, Kind.OTHER, Kind.REFERENCE], Kind.IMAGING)


def listed(values: Sequence[float], numbers: np.ndarray) -> np.ndarray:
    """Each line's value from a header's list, as of TEs. One value serves all; none gives 0."""
    fallback = values[0] if len(values) == 1 else 0
    return np.array([*values, fallback])[np.where(numbers < len(values), numbers, -1)]


def listed_by_frame(values: Sequence[float], frames: np.ndarray, echoes: int) -> np.ndarray:
    """Each line's TR or TI from a header's list, indexed by set or by a counter of equal length.

    The contrast counter qualifies only if the header lists fewer than two `echoes`.
    """
    counters = [SET, PHASE, REPETITION, CONTRAST] if echoes < 2 else [SET, PHASE, REPETITION]
    fitting = (n for n in counters if frames[:, n].max(initial=0) == len(values) - 1)
    return listed(values, frames[:, SET if frames[:, SET].any() else next(fitting, SET)])


def flip_siemens_directions(lines: np.ndarray, is_3d: bool = False) -> None:
    """Negate the directions of the encoded axes in place, as Siemens' assume a forward DFT."""
    is_3d |= len(set(lines["step"][lines["kind"] == Kind.IMAGING, 1])) > 1
    lines["directions"][:, : 3 if is_3d else 2] *= -1


def number(*columns: np.ndarray) -> np.ndarray:
    """A label from 0 for each row of the stacked columns: its rank among the distinct rows."""
    ranks = np.zeros(len(columns[0]), np.int64)
    for column in np.column_stack(columns).T:
        values, own = np.unique(column, return_inverse=True)
        if len(values) > 1:
            ranks = np.unique(ranks * len(values) + own, return_inverse=True)[1]
    return ranks
