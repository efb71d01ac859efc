"""What a solver asks of a forward model."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from hcorosa_cli.fourier import Shape, plane

DataStep = Callable[[np.ndarray], np.ndarray]


class Acquisition(ABC):
    """The data term ‖A s - m‖² of one slice, through AᴴA and Aᴴm alone."""

    backprojection: np.ndarray
    """Aᴴm: float32 if the image is real, complex64 if not."""

    @property
    def shape(self) -> Shape:
        return plane(self.backprojection)

    @property
    def real(self) -> bool:
        return self.backprojection.dtype.kind != "c"

    @abstractmethod
    def normal(self, image: np.ndarray) -> np.ndarray:
        """AᴴA s."""

    @abstractmethod
    def estimate(self) -> np.ndarray:
        """A first image to start from."""

    @abstractmethod
    def coarsened(self, shape: Shape) -> "Acquisition":
        """The same data term, per pixel, for a coarser grid over the same field of view."""

    @abstractmethod
    def data_step(self, penalty: np.ndarray, band: np.ndarray, start: np.ndarray) -> DataStep:
        """The map from r to the s that solves (2 AᴴA + P) s = 2 Aᴴm + r within `band`.

        All are spectra in the layout of `dft`. `penalty` is the diagonal P, and `start`
        is a guess for models that must iterate. The map may overwrite r.
        """
