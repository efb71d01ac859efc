"""What every Fourier encoding E, from coil images to samples (coil, sample), has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hcorosa_cli.fourier import Shape

Frame = tuple[tuple[Any, ...], "Encoding", slice]
"""An index into the image, the encoding of that part, and where its samples lie among all."""


class Encoding(ABC):
    """Scaled like the unitary DFT, with the image's origin at pixel n // 2."""

    points: np.ndarray
    """Each sample's frequencies in cycles per pixel, as (axis, sample)."""
    shape: Shape
    on_grid: bool

    @abstractmethod
    def forward(self, images: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, samples: np.ndarray) -> np.ndarray: ...

    @property
    @abstractmethod
    def density_weights(self) -> np.ndarray:
        """1 for a lone sample, and less where samples crowd."""

    @property
    @abstractmethod
    def weights(self) -> np.ndarray:
        """Density weights w, scaled so that EᴴwE is at most 1."""

    @abstractmethod
    def at(self, points: np.ndarray, shape: Shape) -> "Encoding":
        """An encoding of this kind for other points."""

    @cached_property
    def distance(self) -> np.ndarray:
        """Each sample's, from DC."""
        return np.sqrt(np.einsum("as,as->s", self.points, self.points))

    @property
    def frames(self) -> Sequence[Frame]:
        """The parts of the image that are measured apart."""
        return [((), self, slice(None))]

    def batches(self, pixels: int) -> Sequence[Frame]:
        """The frames, joined where that is possible into parts of up to so many pixels."""
        return self.frames

    def quickest(self, samples: np.ndarray) -> tuple["Encoding", np.ndarray]:
        """An encoding U E that is quicker to apply, and U times the samples, for a unitary U."""
        return self, samples

    def coarsened(self, samples: np.ndarray, plane: Shape) -> tuple["Encoding", np.ndarray]:
        """The encoding and samples of the same image on a coarser plane that shares pixel 0."""
        shape = (*self.shape[:-2], *plane)
        fine, coarse = np.array(self.shape), np.array(shape)
        spacing = fine / coarse
        points = self.points * spacing[:, None]
        kept = (abs(points[-2:]) < 0.5 - 1e-6).all(0)
        moved = ramp(self.points[:, kept], coarse // 2 * spacing - fine // 2)
        return self.at(points[:, kept], shape), samples[:, kept] * moved / math.sqrt(spacing.prod())


def ramp(points: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """What samples are multiplied by when the origin moves by `shift` pixels."""
    turns = shift @ points
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
