"""Any number of coils, on a grid or a trajectory: A s = (E S_c s)_c, with Σ |S_c|² at most 1.

One coil whose smooth phase has been taken out is the case of a single map of modulus 1.
"""

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition, DataStep
from hcorosa_cli.acquisition.encoding import Encoding, coarsen
from hcorosa_cli.fourier import Shape, resample

STIFFNESS, GROWTH = 0.65, 1.35


class Sense(Acquisition):
    def __init__(
        self, encoding: Encoding, samples: np.ndarray, maps: np.ndarray, real: bool = False
    ) -> None:
        self.encoding, self.samples, self.maps = encoding, samples, maps
        self.conjugates, self.is_real = maps.conj(), real
        self.backprojection = self.adjoint(samples)

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self.encoding.forward(self.maps * image)

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        images = self.encoding.adjoint(samples)
        images *= self.conjugates
        return images.real.sum(0) if self.is_real else images.sum(0)

    def normal(self, image: np.ndarray) -> np.ndarray:
        return self.adjoint(self.forward(image))

    def estimate(self) -> np.ndarray:
        return self.adjoint(self.encoding.weights * self.samples)

    def misfit(self, image: np.ndarray) -> tuple[float, float]:
        weights = self.encoding.weights / (image.size * len(self.maps))
        residual = self.forward(image) - self.samples
        return float(np.sum(weights * abs(residual) ** 2)), float(
            np.sum(weights * abs(self.samples) ** 2)
        )

    def coarsened(self, shape: Shape) -> "Sense":
        maps = resample(self.maps, shape)
        maps /= np.maximum(np.linalg.norm(maps, axis=0), 1)
        return Sense(*coarsen(self.encoding, self.samples, shape), maps, self.real)

    def data_step(
        self, image: np.ndarray, rho: float, relaxation: float, last: DataStep | None
    ) -> DataStep:
        # A stiff split fits the samples quickly, and a loose one fills the gaps quickly. So
        # it is stiffer with more coils and denser sampling, and grows so from stage to stage.
        density = min(float(self.encoding.density_weights.sum()) / image.size, 1)
        stiffness = STIFFNESS * min(len(self.maps), 8) ** 0.5 / (1.1 - density) ** 3
        if isinstance(last, SampleSplit):
            stiffness = GROWTH * last.stiffness
        # Beyond the data term's own curvature of 2, stiffness would only slow the image down.
        step = SampleSplit(self, image, rho, min(stiffness, max(2 / rho, 1)), relaxation)
        if isinstance(last, SampleSplit):
            step.average, step.multiplier = last.average, last.multiplier * (last.rho / step.rho)
        return step


class SampleSplit(DataStep):
    """The data term as one more constraint, z = A s, so that the s step stays a division.

    With density weights w, AᴴwA is at most 1. An unpenalised constraint on the remainder,
    1 - AᴴwA, makes the diagonal a constant ρ. Eliminating it leaves one product by A and one
    by Aᴴ an iteration, a running average of the image, and a multiplier for each sample.
    """

    def __init__(
        self, data: Sense, image: np.ndarray, rho: float, stiffness: float, relaxation: float
    ) -> None:
        self.data, self.stiffness, self.relaxation = data, stiffness, relaxation
        self.rho = stiffness * rho
        super().__init__(self.rho)
        self.average, self.multiplier = image.copy(), np.zeros_like(data.samples)
        self.share = 2 / (2 + self.rho * data.encoding.weights)

    def pull(self, image: np.ndarray, right: np.ndarray) -> None:
        data = self.data
        self.average += self.relaxation * (image - self.average)
        u = self.share * (data.forward(self.average) + self.multiplier - data.samples)
        correction = data.adjoint(data.encoding.weights * (self.multiplier - 2 * u))
        right += self.rho * (self.average + correction)
        self.multiplier += self.relaxation * (u - self.multiplier)
