"""The sampling: which samples of a grid were measured, or where a trajectory's lie."""

from dataclasses import dataclass, field

import numpy as np

from hcorosa_cli.acquisition.delays import Delays
from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index
from hcorosa_cli.fourier import measured


@dataclass
class Sampling:
    """Which samples of a grid were measured, or where those of a trajectory lie."""

    masks: np.ndarray | None = None
    """A mask for each slice. Without them, the samples that are not zero count as measured."""
    gaps_are_zero: bool = True
    """Whether a zero is a gap whatever the mask says, as no scanner measures exactly zero."""
    floor: float | None = 0.0
    """Without masks, samples up to this size are gaps too. None if each slice has its own floor."""
    spikes: dict[Index, list[int]] = field(default_factory=dict)
    """For each slice, the flat indices of spikes, which count as not measured."""
    trajectory: np.ndarray | None = None
    """A trajectory in cycles per pixel, and its step from each sample to the next, as
    (2, frame, slice, axis, sample). It has one frame or slice if all share it."""
    given_trajectory: np.ndarray | None = None
    """The trajectory in the user's layout, (..., axis)."""
    times: np.ndarray | None = None
    """Each sample's time in seconds: on a centred grid (row, col), or (frame, slice, sample)."""
    delays: Delays | None = None
    """The gradient delays that the trajectory is corrected for."""
    operator: Encoding | None = None
    """The user's own forward model, in place of a grid or a trajectory."""

    @property
    def on_grid(self) -> bool:
        return self.trajectory is None and self.operator is None

    def read(self, kspace: Stack, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """A slice's values (coil, row, col), and the mask of those that were measured."""
        values = kspace.read(index).reshape(-1, *kspace.plane)
        if self.masks is not None and not self.gaps_are_zero:
            mask = self.masks[index] & ~padding(measured(values))
        elif self.masks is not None:
            mask = measured(values) & self.masks[index]
        else:
            mask = measured(values)
            if self.floor or (self.floor is None and mask.mean() > 0.5):
                sizes = abs(values).max(0)
                mask = ~(sizes <= (self.floor or rounding_floor(sizes, sizes.max())))
        mask.flat[self.spikes.get(index, [])] = False
        return values, mask

    def points(self, kspace: Stack, index: Index) -> np.ndarray:
        """A slice's nominal trajectory and its steps, as (2, axis, sample)."""
        assert self.trajectory is not None
        return self.of_slice(np.moveaxis(self.trajectory, 0, 2), kspace, index)

    @staticmethod
    def of_slice(array: np.ndarray, kspace: Stack, index: Index) -> np.ndarray:
        """A slice's part of an array (frame, slice, ...), which may have one of either for all."""
        where = dict(zip(kspace.axes, index, strict=False))
        return array[where.get("time", 0) % len(array), where.get("slice", 0) % array.shape[1]]


def padding(present: np.ndarray) -> np.ndarray:
    """The rows and columns of zeros around the samples that are `present`.

    A drawn image's spectrum may lack its first line, or have only a few, and that is no padding.
    """
    padded = np.zeros(present.shape, bool)
    for lines, samples in (padded, present), (padded.T, present.T):
        own = np.asarray(samples.any(1))
        # With DC in the corner, the padding lies about the middle.
        for order in (places := np.arange(len(own))), np.fft.fftshift(places):
            filled = np.flatnonzero(own[order])
            if len(filled) >= 8 and 1 + filled[-1] - filled[0] < len(own) - 1:
                lines[order[: filled[0]]] = lines[order[filled[-1] + 1 :]] = True
    return padded


def rounding_floor(sizes: np.ndarray, peak: float) -> float:
    """The size that parts samples from gaps that hold only the rounding errors of an FFT.

    Such errors lie far below any sample. If no group of values stands apart so, it is 0.
    """
    for edge in peak * np.array([1e-13, 1e-9, 1e-8, 1e-7]):
        below, near = (np.count_nonzero(sizes <= limit) for limit in (edge, 20 * edge))
        if below > sizes.size / 50 and near - below < below / 200:
            return float(5 * edge)
    return 0.0
