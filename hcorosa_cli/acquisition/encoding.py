"""The base class of Fourier encodings E, from coil images to samples (coil, sample).

An encoding is built once, when a block is read. Every smaller problem comes from its own methods,
so none can lose a part of the model.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hcorosa_cli.fourier import Shape

Frame = tuple[tuple[Any, ...], "Encoding", slice]
"""(index into the image, encoding of that part, slice of the samples that belong to it)."""
Measured = tuple["Encoding", np.ndarray]
"""An encoding, and its samples as (coil, sample)."""
Normal = Callable[[np.ndarray], np.ndarray]
"""AᴴA s for an image s (set, ...), in an array that the next call may overwrite."""


class Encoding(ABC):
    """A Fourier encoding, scaled like the unitary DFT, with the image's origin at pixel n // 2."""

    points: np.ndarray
    """Each sample's frequencies in cycles per pixel, as (axis, sample)."""
    shape: Shape
    planes: Sequence["Encoding"] = ()
    """If it is a series or a stack, the encoding of each plane. A plane may have no samples."""
    orthonormal = False
    """Whether E Eᴴ = 1. Then all density weights are 1, and Eᴴ puts samples back exactly."""

    @abstractmethod
    def forward(self, images: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, samples: np.ndarray) -> np.ndarray: ...

    @property
    def nominal(self) -> "Encoding":
        """The encoding by the gradients alone, without any field that it is wrapped in."""
        return self

    def normal(self, maps: np.ndarray) -> Normal | None:
        """Σ_c S_cᴴ EᴴE S_c for maps (coil, set, ...), if that is quicker than E and then Eᴴ."""
        return None

    def subset(self, kept: np.ndarray, shape: Shape) -> "Encoding":
        """The encoding of the `kept` samples, for the same field of view on a matrix of `shape`."""
        raise TypeError("the samples' places are not known")

    def stacked(self, planes: Sequence["Encoding"]) -> "Encoding":
        """The series of these planes, which are of this encoding's kind."""
        raise TypeError("it has no planes")

    def pooled(self, samples: np.ndarray) -> Measured:
        """The samples of all `planes`, as those of one still image."""
        raise TypeError("it has no planes")

    @cached_property
    def count(self) -> int:
        """The number of samples."""
        return self.points.shape[1]

    @cached_property
    def density_weights(self) -> np.ndarray:
        """Density compensation weights: 1 for an isolated sample, less where sampling is dense."""
        return np.ones(self.count, np.float32)

    @property
    def weights(self) -> np.ndarray:
        """Density compensation weights w, scaled so that no eigenvalue of EᴴwE exceeds 1."""
        return self.density_weights

    @cached_property
    def density(self) -> float:
        """The share of k-space that the samples cover."""
        return min(float(self.density_weights.sum()) / math.prod(self.shape), 1)

    @property
    def noise_gain(self) -> float:
        """The power at each pixel of Eᴴw n, for white noise n of power 1."""
        return float(np.sum(self.density_weights**2)) / math.prod(self.shape)

    @cached_property
    def distance(self) -> np.ndarray:
        """Each sample's distance |k| from the k-space centre, in cycles per pixel."""
        return np.sqrt(np.einsum("as,as->s", self.points, self.points))

    @cached_property
    def spans(self) -> list[slice]:
        """The samples of each of `planes`."""
        ends = np.cumsum([0, *(plane.count for plane in self.planes)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @property
    def frames(self) -> Sequence[Frame]:
        """The parts of the image that are encoded separately, and that have samples."""
        frames = zip(np.ndindex(len(self.planes)), self.planes, self.spans, strict=True)
        return [frame for frame in frames if frame[1].count] or [((), self, slice(None))]

    def batches(self, pixels: int) -> Sequence[Frame]:
        """The frames, merged where possible into batches of about `pixels` pixels."""
        return self.frames

    def quickest(self, samples: np.ndarray) -> Measured:
        """An encoding U E that is quicker to apply, and U times the samples, for a unitary U."""
        return self, samples

    def coarsened(self, samples: np.ndarray, plane: Shape) -> Measured:
        """The encoding and samples of the same image on a coarser plane that shares pixel 0."""
        shape, rank = (*self.shape[:-2], *plane), len(self.points)
        fine, coarse = np.array(self.shape[-rank:]), np.array(shape[-rank:])
        spacing = fine / coarse
        kept = np.asarray(self._within_band((self.points * spacing[:, None])[-2:]).all(0))
        moved = ramp(self.points[:, kept], coarse // 2 * spacing - fine // 2)
        return self.subset(kept, shape), samples[:, kept] * moved / math.sqrt(spacing.prod())

    def _within_band(self, points: np.ndarray) -> np.ndarray:
        return abs(points) < 0.5 - 1e-6


def ramp(points: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The phase ramp exp(2πi k · shift) that moves the image's origin by `shift` pixels."""
    cycles = shift @ points
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
