"""What a solver asks of a forward model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hcorosa_cli.fourier import Shape


@dataclass
class DataStep:
    """The data's share of the s step, which solves (diagonal + Σ ρ KᴴK) ŝ = offset + r̂."""

    diagonal: np.ndarray | float
    offset: np.ndarray | None = None

    def pull(self, image: np.ndarray, right: np.ndarray) -> None:
        """Add to the right side r whatever depends on the present image."""


class Acquisition(ABC):
    """The data term ‖A s - m‖² of one block."""

    shape: Shape
    """The image's."""
    real: bool
    """Whether the image is float32, and not complex64."""
    backprojection: np.ndarray
    """Aᴴm."""

    @abstractmethod
    def normal(self, image: np.ndarray) -> np.ndarray:
        """AᴴA s."""

    def weighted_backprojection(self) -> np.ndarray:
        """Aᴴw m, with weights w that even out the density of the samples."""
        return self.backprojection

    def weighted_normal(self, image: np.ndarray) -> np.ndarray:
        """Aᴴw A s."""
        return self.normal(image)

    @abstractmethod
    def estimate(self) -> np.ndarray:
        """A first image to start from."""

    @abstractmethod
    def coarsened(self, shape: Shape) -> "Acquisition":
        """The same data term, per pixel, for a coarser plane over the same field of view."""

    @abstractmethod
    def data_step(
        self, image: np.ndarray, rho: float, relaxation: float, last: DataStep | None, rank: int
    ) -> DataStep:
        """The step for a stage that starts at `image`. `last` is the last stage's, on this grid.

        The s step transforms the last `rank` axes.
        """
