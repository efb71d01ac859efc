"""The unit of work: the samples of a slice, or of slices that are reconstructed together."""

from dataclasses import dataclass

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, Grid, Trajectory
from hcorosa_cli.fourier import Shape

Crop = tuple[slice, slice]
WHOLE: Crop = slice(None), slice(None)


@dataclass(frozen=True)
class Block:
    """Samples that are centred, and scaled like the unitary DFT. All of it can go to a worker."""

    values: np.ndarray
    """(coil, *mask.shape), and zero off the mask."""
    mask: np.ndarray
    """Over the grid of k-space, or over the trajectory's samples."""
    shape: Shape
    """The image's two or three sides."""
    trajectory: np.ndarray | None = None
    """(2, sample), in cycles per pixel."""
    maps: np.ndarray | None = None
    noise: np.ndarray | None = None
    """A noise scan, (coil, sample)."""
    calibration: np.ndarray | None = None
    """Other k-space to take the coil maps from."""
    reference: np.ndarray | None = None
    crop: Crop = WHOLE
    """The part of each plane that is the result."""

    @property
    def on_grid(self) -> bool:
        return self.trajectory is None

    def encoded(self) -> tuple[Encoding, np.ndarray]:
        """The Fourier encoding, and the measured samples (coil, sample) in its order."""
        samples = self.values.reshape(len(self.values), -1).compress(self.mask.ravel(), 1)
        if self.trajectory is None:
            return Grid.of(self.mask), samples
        return Trajectory(self.trajectory[:, self.mask], self.shape), samples
