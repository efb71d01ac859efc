"""The interface between solvers and forward models."""

from abc import ABC, abstractmethod

import numpy as np

from hcorosa_cli.fourier import Shape


class Acquisition(ABC):
    """The data term ‖A s - m‖² of one block."""

    shape: Shape
    """The shape of the image s."""
    real: bool
    """Whether the image is float32, and not complex64."""
    backprojection: np.ndarray
    """Aᴴm."""

    @abstractmethod
    def normal(self, image: np.ndarray) -> np.ndarray:
        """AᴴA s."""

    def weighted_backprojection(self) -> np.ndarray:
        """Aᴴw m, with density compensation weights w."""
        return self.backprojection

    def weighted_normal(self, image: np.ndarray) -> np.ndarray:
        """Aᴴw A s."""
        return self.normal(image)

    @abstractmethod
    def residual(self, image: np.ndarray) -> float:
        """The RMS of A s - m over all coils and samples."""

    @abstractmethod
    def residual_power(self, image: np.ndarray) -> np.ndarray:
        """|Eᴴw (A s - m)|² at each pixel, as a mean over coils, scaled to σ² for white noise."""

    @abstractmethod
    def estimate(self) -> np.ndarray:
        """The initial image for a solver."""

    @abstractmethod
    def coarsened(self, shape: Shape) -> "Acquisition":
        """The same data term, per pixel, for a coarser plane over the same field of view."""
