"""One coil on a grid: A = M F, whose normal operator is diagonal in k-space."""

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition, DataStep
from hcorosa_cli.fourier import Shape, dft, idft, mirror, resample, resize_spectrum


class Cartesian(Acquisition):
    def __init__(self, backprojection: np.ndarray, mask: np.ndarray) -> None:
        """`mask` is float32 with DC in the corner."""
        self.backprojection, self.mask = backprojection, mask
        # Over real images, a sample at k also measures -k.
        symmetric = (mask + mirror(mask))[:, : self.shape[1] // 2 + 1] / 2
        self.transfer = symmetric if self.real else mask

    def normal(self, image: np.ndarray) -> np.ndarray:
        return idft(self.transfer * dft(image), self.shape, self.real)

    def estimate(self) -> np.ndarray:
        spectrum = dft(self.backprojection) / np.maximum(self.transfer, 0.5)
        return idft(spectrum, self.shape, self.real)

    def coarsened(self, shape: Shape) -> "Cartesian":
        return Cartesian(resample(self.backprojection, shape), resize_spectrum(self.mask, shape))

    def data_step(self, penalty: np.ndarray, band: np.ndarray, start: np.ndarray) -> DataStep:
        measured = 2 * dft(self.backprojection)
        diagonal = 2 * self.transfer + penalty
        # Complex, because NumPy would otherwise convert it on every use.
        gain = (band / np.where(diagonal > 0, diagonal, np.inf)).astype(measured.dtype)

        def step(right: np.ndarray) -> np.ndarray:
            right += measured
            right *= gain
            return right

        return step
