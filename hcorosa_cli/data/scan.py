"""A scan: an array as it was stored, with what its file says of it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hcorosa_cli.data.axes import Axes, name_axes
from hcorosa_cli.data.block import WHOLE, Crop
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.stack import Stack, arrange, broadcasts, stack_of
from hcorosa_cli.data.values import Index, as_numbers
from hcorosa_cli.fourier import Shape
from hcorosa_cli.notices import DataError, Notice, blame
from hcorosa_cli.process.memory import check_memory

Asked = TypeVar("Asked")
Times = dict[str, list[float]]
"""A value for each frame, under BIDS's names and in its units: times, and the protocol."""
BART_VOLUME = {"depth": 0, "row": 1, "col": 2}
"""The dimensions in which BART has a volume."""


def state_of(path: Path) -> object:
    """What changes when a file is rewritten, or when another takes its place."""
    with suppress(OSError):
        found = path.stat()
        return found.st_ino, found.st_size, found.st_mtime_ns
    return None


class Raw(NamedTuple):
    """What a scanner's file holds beside its samples, which are centred and zero if missing."""

    crop: Crop = WHOLE
    """The part of the image that is left without the oversampling."""
    noise: np.ndarray | None = None
    """A noise scan, (coil, sample), at the level of the samples' noise."""
    calibration: Callable[[Index], np.ndarray | None] | None = None
    """Reads a slice's separate calibration lines as centred k-space, or None if it has none.

    Its index has one axis of frames, as a folded stack's does.
    """
    is_3d: bool = False
    """Whether the slices are those of a 3-D scan, transformed along its readout."""
    trajectory: np.ndarray | None = None
    """Where the samples lie if they are off the grid, in cycles per pixel."""
    shape: Shape | None = None
    """The size of the image that goes with the trajectory, before the crop."""
    unit: str | None = None
    """The unit in which the file stored the trajectory."""
    held: int = 0
    """The bytes that the reader keeps in memory."""
    lines_are_columns: bool = False
    """Whether each readout runs down a column, and not along a row."""
    of_real_image: bool = False
    """Whether the samples are the DFT of a real image, so that even their noise is symmetric."""
    stored_axes: Axes | None = None
    """The user's names for the axes of an array of readouts, if they were heeded."""
    sample_times: np.ndarray | None = None
    """When each point of the trajectory was sampled, in seconds from its excitation."""
    dwell: float | None = None
    """On a grid, the seconds from one column to the next."""
    echo_spacing: float | None = None
    """In an EPI on a grid, the seconds from one row to the next, skipped ones included."""
    is_conjugate: bool = False
    """Whether faster spins turn by exp(+2πi f t), as Siemens stores them."""
    frequency: float = 0
    """The receiver's centre frequency in Hz, or 0 if it is not known."""


@dataclass
class Scan:
    """K-space, an image, a mask, maps or a trajectory: what every format reads and writes."""

    data: np.ndarray | Stack
    axes: Axes | None = None
    """None if the file doesn't name them."""
    raw: Raw | None = None
    geometry: Geometry | None = None
    times: Times = field(default_factory=dict)
    unit: str | None = None
    """The unit of a trajectory or a field map, if its file names it."""
    fft: str | None = None
    """The FFT convention, if it is on record."""
    order: Axes | None = None
    """If `axes` are only the format's usual ones: those names in the order of the file."""
    as_stored: Callable[[], np.ndarray] | None = None
    """Reads the array in that order, for a user who names its axes otherwise."""
    bart_layout: dict[str, int] = field(default_factory=dict)
    """The dimension that each axis had in a .cfl file, so that a result can follow it."""
    dicom: Any = None
    """The first header of a DICOM source. It goes into DICOM output alone, never a sidecar."""
    content: str = "kspace"
    """What the reader found it to hold: `kspace` or an `image`."""
    title: str = "image"
    """What the scan is, for formats that describe their content."""
    name: str = "kspace"
    """What messages call it: its file, or its argument in Python."""
    possible_masks: list[str] = field(default_factory=list)
    """The names of other arrays in its file that may be its mask."""
    warnings: list[Notice] = field(default_factory=list)
    companions: "dict[str, Scan]" = field(default_factory=dict)
    """What was given with it, by role, such as `mask`, `maps` or `trajectory`."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The options that the user wrote beside its file, which overrule those of a whole run."""
    states: dict[Path, object] = field(default_factory=dict)
    """The `state_of` each file that its samples are read from as they are needed."""

    @property
    def has_trajectory(self) -> bool:
        in_raw = self.raw is not None and self.raw.trajectory is not None
        return in_raw or "trajectory" in self.companions

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """A context for reading, which fails if a file has changed by its start or by its end."""

        def check() -> None:
            for one in self, *self.companions.values():
                if any(state_of(path) != state for path, state in one.states.items()):
                    fault = "it changed while it was being read; run again once it is complete"
                    raise DataError(fault, source=one.name)

        check()
        try:
            yield
        finally:
            check()

    @property
    def array(self) -> np.ndarray:
        return self.data.whole() if isinstance(self.data, Stack) else self.data

    @property
    def voxel(self) -> tuple[float, ...] | None:
        """A voxel's sides across slices, down rows and along columns, if any file gives them."""
        geometry = self.geometry or self.companions.get("like", self).geometry
        return geometry.voxel if geometry else None

    def stack(self, axes: Axes | None = None, role: str | None = None) -> Stack:
        """The array as slices. `axes` serves if the file doesn't name its own."""
        return arrange(self.data, self.axes or axes, role)

    def named(self, axes: Axes | None) -> "Scan":
        """The scan with the axes that the user gave, as far as they can overrule the file's.

        Any averages are merged, each under its own mask if it has one.
        """
        scan = self._renamed(axes)
        if scan.axes is None or "average" not in scan.axes:
            return scan
        array, companions = as_numbers(scan.array), dict(scan.companions)
        if mask := companions.get("mask"):
            place = scan.axes.index("average")
            ways = broadcasts(mask.array != 0, array.shape) if array.ndim >= len(scan.axes) else []
            if ways and all(way.shape[place] > 1 for way in ways):
                array = array * ways[0]
                companions["mask"] = replace(mask, data=np.asarray(ways[0].any(place)), axes=None)
        array, names = name_axes(array, scan.axes, None)
        own = tuple(dict.fromkeys(axis for axis in (*scan.axes, *names) if axis in names))
        array = array.transpose([names.index(axis) for axis in own])
        return replace(scan, data=array, axes=own, companions=companions)

    def _renamed(self, axes: Axes | None) -> "Scan":
        if axes is None or self.bart_layout:
            return self
        if self.as_stored and axes != self.axes:
            return replace(self, data=self.as_stored(), axes=axes, order=None, as_stored=None)
        if self.axes is None or axes == self.axes:
            return replace(self, axes=axes, order=None)
        # The file has fixed its rows and columns, and lists any other axes before them.
        others = [axis for axis in axes if axis not in ("row", "col")]
        if axes[0] == "row":
            others.reverse()
        if len(others) != len(self.axes) - 2 or isinstance(self.data, Stack) or "part" in self.axes:
            return self
        return replace(self, axes=(*others, "row", "col"), order=None)

    def overruled(self, options: Asked) -> Asked:
        """The options with those of its `settings` that they have."""
        own = {name: value for name, value in self.settings.items() if hasattr(options, name)}
        return replace(options, **own) if own else options  # type: ignore[type-var]

    def copied(self) -> "Scan":
        """The scan in memory of its own, which no later change to a file or a buffer reaches."""
        check_memory(8 * np.prod(self.data.shape, dtype=float))
        data, raw = self.data, self.raw
        if isinstance(data, Stack):
            slices = list(data.indices())
            if raw and raw.calibration:
                folded = data.folded().indices()
                raw = raw._replace(calibration={at: raw.calibration(at) for at in folded}.get)
            data = stack_of(np.reshape([data.read(at) for at in slices], data.shape), data.axes)
        companions = {role: one.copied() for role, one in self.companions.items()}
        own = data if isinstance(data, Stack) else np.array(data)
        return replace(self, data=own, raw=raw, as_stored=None, companions=companions, states={})

    def blamed(self, **others: str) -> AbstractContextManager[None]:
        """A context whose errors name the scan, or the companion or other input at fault."""
        names = {role: one.name for role, one in self.companions.items()}
        return blame(self.name, **names, **others)
