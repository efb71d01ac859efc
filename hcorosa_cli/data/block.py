"""The unit of work: the samples of a slice, or of slices that are reconstructed together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.fourier import Shape, measured

Crop = tuple[slice, ...]
WHOLE: Crop = slice(None), slice(None)


def cropped(image: np.ndarray, crop: Crop) -> np.ndarray:
    window: Any = ..., *crop
    return image[window]


@dataclass(frozen=True)
class Block:
    """Samples that are centred and scaled like the unitary DFT, with all that a worker needs."""

    encoding: Encoding
    """The forward model from one coil's image to its samples."""
    samples: np.ndarray
    """(coil, sample), in the encoding's order."""
    maps: np.ndarray | None = None
    """The coil maps, if the user gave them."""
    noise: np.ndarray | None = None
    """A noise scan, (coil, sample)."""
    acs: np.ndarray | None = None
    """Autocalibration signal: separate k-space to take the coil maps from."""
    reference: np.ndarray | None = None
    """The true image, with NaN where it is not scored."""
    band: np.ndarray | None = None
    """The part of k-space that the result is limited to, for a reference that has no more."""
    crop: Crop = WHOLE
    """The part of the last two or three axes that is the result."""
    axis: str | None = None
    """The first of three axes: `time`, `slice`, or `depth` if it too is Fourier encoded."""
    voxel: tuple[float, ...] = (1.0, 1.0, 1.0)
    """A voxel's sides, with the shortest 1."""
    form: str = "slice"
    """Which of a method's forms suits the scan."""
    phase_coil: np.ndarray | None = None
    """The combination of coils whose phase the result takes. None for the block's strongest."""
    of_real_image: bool = False
    """Whether the samples are the DFT of a real image, so that even their noise is symmetric."""
    is_3d: bool = False
    """Whether its planes were encoded together, so that they share a smooth phase."""
    unit: float = 1.0
    """The number that all samples were divided by."""

    def scaled(self) -> "Block":
        """The block with a largest sample of 1, so that no units overflow single precision."""
        unit = float(abs(self.samples).max(initial=0))
        return replace(
            self,
            samples=(self.samples * (1 / max(unit, 1e-37))).astype(np.complex64, copy=False),
            noise=None if self.noise is None else self.noise / (unit or 1),
            acs=None if self.acs is None else self.acs / (unit or 1),
            unit=unit,
        )

    @property
    def shape(self) -> Shape:
        """The image's two or three sides."""
        return self.encoding.shape

    @property
    def coils(self) -> int:
        return len(self.samples)

    @property
    def result_shape(self) -> Shape:
        """The image's shape after the crop."""
        return cropped(np.broadcast_to(False, self.shape), self.crop).shape

    @property
    def needs_maps(self) -> bool:
        """Whether coil maps must be estimated."""
        return self.maps is None and self.coils > 1

    @property
    def grid(self) -> Grid | None:
        """The encoding if it is a masked DFT, for what works on k-space as an array."""
        return self.encoding if isinstance(self.encoding, Grid) else None

    @property
    def has_3d_trajectory(self) -> bool:
        return isinstance(self.encoding.nominal, Trajectory) and len(self.shape) == 3

    @cached_property
    def one_sided(self) -> bool:
        """Whether the scan is partial Fourier, reaching much further to one side of k-space."""
        if not self.grid:
            return False
        mask = measured(self.grid.mask.reshape(-1, *self.shape[-2:]))
        for lines in mask.any(1), mask.any(0):
            first, last = np.flatnonzero(lines)[[0, -1]] - np.size(lines) // 2
            if min(-first, last) < 0.76 * max(-first, last):
                return True
        return False

    def zero_filled(self) -> np.ndarray:
        """Each coil's image, with density compensation on a trajectory."""
        return self.encoding.adjoint(self.encoding.density_weights * self.samples)
