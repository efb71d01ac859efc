"""A scan in our conventions, with what inspection found. It hands out slices as blocks."""

from dataclasses import dataclass, field

import numpy as np

from hcorosa_cli.calibration.block import Block
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection import conventions
from hcorosa_cli.inspection.inputs import Raw
from hcorosa_cli.inspection.survey import Sampled
from hcorosa_cli.stack import Axes, Index, Stack


@dataclass
class Measurement:
    sampled: Sampled
    """With a trajectory, each coil's samples form one row."""
    grid: Shape
    raw: Raw
    covariance: np.ndarray
    """The coils', over the strong samples of the whole scan."""
    trajectory: np.ndarray | None = None
    """(frame, 2, sample) in cycles per pixel, with one frame if all share it."""
    maps: Stack | None = None
    reference: Stack | None = None
    fft: str = "auto"
    """The convention that the file follows."""
    held_as: str = "centered"
    """The convention that `sampled` follows."""
    gain: float = 1.0
    """What makes the samples those of the unitary DFT."""
    varies: bool = False
    """Whether frames are sampled differently."""
    is_3d: bool = False
    readout: int | None = 0
    """The result's axis of space that our slices run across. None if they are planes of k-space."""
    sides: tuple[float, ...] = (1.0, 1.0, 1.0)
    """A voxel's, across our slices and along their rows and columns."""
    stored_axes: Axes = ()
    stored_shape: Shape = ()
    strongest: Index = ()
    """A slice with much signal."""
    warnings: list[str] = field(default_factory=list)

    @property
    def kspace(self) -> Stack:
        return self.sampled.kspace

    @property
    def axes(self) -> Axes:
        """The result's."""
        return *self.kspace.batch_axes, "row", "col"

    @property
    def shape(self) -> Shape:
        """The result's."""
        sides = [*self.kspace.batch, *np.empty(self.grid, bool)[self.raw.crop].shape]
        if self.readout:
            sides.insert(len(sides) - 3 + self.readout, sides.pop(-3))
        return tuple(sides)

    @property
    def usual_joint(self) -> str:
        return "time" if self.varies else "slice" if self.is_3d else "none"

    def sliced(self, result: np.ndarray) -> np.ndarray:
        """A view of an array of the result's shape, indexed like our slices."""
        return np.moveaxis(result, self.readout - 3, -3) if self.readout else result

    def slice(self, index: Index) -> Block:
        (values, mask), maps, trajectory = self._centred(index), None, None
        if self.trajectory is not None:
            trajectory = self.trajectory[index[0] if len(self.trajectory) > 1 else 0]
        if self.maps is not None:
            own = index[len(index) - len(self.maps.batch) :]
            maps = self.maps.read(own).reshape(-1, *self.grid)
        calibrates = maps is None and len(values) > 1 and trajectory is None
        other = self.raw.calibration(index) if calibrates and self.raw.calibration else None
        return Block(
            values if self.gain == 1 else self.gain * values,
            mask,
            self.grid,
            trajectory,
            maps,
            None if self.raw.noise is None else self.gain * self.raw.noise,
            other,
            None if self.reference is None else self.reference.read(index),
            self.raw.crop,
        )

    def _centred(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        values, mask = self.sampled.read(index)
        if self.trajectory is not None:
            return values[:, 0], np.ones(mask.size, bool)
        centred = conventions.centre_kspace(np.where(mask, values, 0), self.held_as)
        return centred, conventions.centre_mask(mask, self.held_as)
