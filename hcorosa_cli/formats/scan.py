"""What every format reads and writes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from hcorosa_cli.formats.geometry import Geometry
from hcorosa_cli.inspection.inputs import Stored
from hcorosa_cli.stack import Axes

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


@dataclass(kw_only=True)
class Scan(Stored):
    geometry: Geometry | None = None
    dicom: Any = None
    """The first header of a DICOM source. It goes into DICOM output alone, never a sidecar."""
    warnings: list[str] = field(default_factory=list)
    bart_layout: dict[str, int] = field(default_factory=dict)
    """The dimension that each axis had in a .cfl file, so that a result can follow it."""
    title: str = "image"
    """What the scan is, for formats that describe their content."""

    @property
    def voxel(self) -> tuple[float, ...] | None:
        return self.geometry.voxel if self.geometry else None

    def named(self, axes: Axes | None) -> Self:
        return self if self.bart_layout else super().named(axes)
