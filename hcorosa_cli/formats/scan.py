"""What every format reads and writes."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.formats.geometry import Geometry
from hcorosa_cli.reconstruction.measurement import Raw
from hcorosa_cli.stack import Axes, Stack, arrange

STREAM = Path("-")


class Source(NamedTuple):
    """Where one scan lies."""

    path: Path
    selector: str | None = None
    """Which of the file's or folder's scans, written after a colon."""
    files: tuple[Path, ...] = ()
    """The files of a DICOM series."""

    def __str__(self) -> str:
        if self.path == STREAM:
            return "standard input"
        return f"{self.path}:{self.selector}" if self.selector else str(self.path)


@dataclass
class Scan:
    data: np.ndarray | Stack
    axes: Axes | None = None
    """None if the file doesn't name them."""
    geometry: Geometry | None = None
    dicom: Any = None
    """The first header of a DICOM source. It goes into DICOM output alone, never a sidecar."""
    warnings: list[str] = field(default_factory=list)
    raw: Raw | None = None
    bart_layout: dict[str, int] = field(default_factory=dict)
    """The dimension that each axis had in a .cfl file, so that a result can follow it."""
    in_pixels: bool = False
    """Whether a trajectory is in BART's units, pixels of k-space."""
    title: str = "image"
    """What the scan is, for formats that describe their content."""

    def named(self, axes: Axes | None) -> "Scan":
        """The scan with the axes that the user gave, which overrule the file's own."""
        if axes is None or self.bart_layout:
            return self
        if self.axes is None:
            return replace(self, axes=axes)
        # The file has fixed its rows and columns, and lists any other axes before them.
        others = [axis for axis in axes if axis not in ("row", "col")]
        if axes[0] == "row":
            others.reverse()
        if len(others) != len(self.axes) - 2 or isinstance(self.data, Stack):
            return self
        if "part" in self.axes:
            return self
        return replace(self, axes=(*others, "row", "col"))

    def stack(self, axes: Axes | None = None, role: str | None = None) -> Stack:
        """The scan's slices. `axes` serves if the file doesn't name its own."""
        return arrange(self.data, self.axes or axes, role)

    @property
    def array(self) -> np.ndarray:
        return self.data.whole() if isinstance(self.data, Stack) else self.data
