"""One coil on a grid: A = M F, whose normal operator is diagonal in k-space."""

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.fourier import Shape, dft, idft, mirror, resample, resize_spectrum


class Cartesian(Acquisition):
    def __init__(self, backprojection: np.ndarray, mask: np.ndarray) -> None:
        """`mask` is float32 with DC in the corner. All planes share it."""
        self.backprojection, self.mask = backprojection, mask
        self.shape, self.real = backprojection.shape, backprojection.dtype.kind != "c"
        # Over real images, a sample at k also measures -k.
        symmetric = (mask + mirror(mask))[:, : self.shape[-1] // 2 + 1] / 2
        self.transfer = symmetric if self.real else mask
        # Rounding errors off the mask would be divided by a penalty as small as λ.
        self.spectrum = dft(backprojection) * (self.transfer > 0)

    def normal(self, image: np.ndarray) -> np.ndarray:
        return idft(self.transfer * dft(image), self.mask.shape, self.real)

    def residual(self, image: np.ndarray) -> float:
        return float(self.residual_power(image).mean()) ** 0.5

    def residual_power(self, image: np.ndarray) -> np.ndarray:
        # A real image holds half of the noise's power.
        share = float(self.mask.mean()) / (2 if self.real else 1)
        return abs(self.backprojection - self.normal(image)) ** 2 / share

    def estimate(self) -> np.ndarray:
        return idft(self.spectrum / np.maximum(self.transfer, 0.5), self.mask.shape, self.real)

    def coarsened(self, shape: Shape) -> "Cartesian":
        return Cartesian(resample(self.backprojection, shape), resize_spectrum(self.mask, shape))
