"""The data term's part of ADMM: exact for one coil on a grid, and otherwise a constraint."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.sense import Part, Sense
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.fourier import transform
from hcorosa_cli.kernels.sweep import Pixels, Sweep, bind

# The data split's relative ADMM penalty: its base, its growth per stage, and the limit of growth.
STIFFNESS, GROWTH, MOST_GROWTH = 0.65, 1.35, 6
OFF_GRID = 2  # penalty factor for non-Cartesian data, where most eigenvalues of AᴴwA are near 1/2


@dataclass
class DataStep:
    """The data term's part of the image update (diagonal + Σ ρ KᴴK) ŝ = offset + r̂."""

    diagonal: np.ndarray | float
    offset: np.ndarray | None = None

    def tune(self, lam: float, rho: float, relaxation: float) -> None:
        """Follow the regulariser's λ, its ADMM penalty of `rho` λ, and its over-relaxation."""

    def bind_pull(self, image: np.ndarray, right: np.ndarray) -> Sweep:
        """A call that adds to the right-hand side r the part that depends on the present image."""
        return lambda: None


def data_step(data: Acquisition, image: np.ndarray, last: DataStep | None, rank: int) -> DataStep:
    """The `DataStep` for a stage that starts at `image`.

    `last` is the previous stage's on this grid. The update transforms the last `rank` axes.
    """
    if isinstance(data, Cartesian):
        offset = transform(np.fft.fft, 2 * data.spectrum, range(-rank, -2))
        return DataStep(2 * data.transfer, offset)
    if isinstance(last, DataSplit):
        return last.stiffened()
    assert isinstance(data, Sense)
    return (ImageSplit if data.encoding.orthonormal else SampleSplit)(data, image)


class DataSplit(DataStep):
    """The data term as one more constraint, z = A s, so that the image update stays a division.

    With density weights w, AᴴwA is at most 1. An unpenalised constraint on the remainder,
    1 - AᴴwA, makes the diagonal a constant ρ. Eliminating it leaves one product by A and one
    by Aᴴ an iteration, a running average of the image, and the constraint's multiplier.
    """

    multipliers: list[np.ndarray]

    def __init__(self, data: Sense, image: np.ndarray) -> None:
        self.data, self.average, self.rho_over_lam = data, image.copy(), 0.0
        # A large penalty fits the samples quickly, and a small one fills the gaps quickly. So it
        # rises with the number of coils and the sampling density, and from stage to stage.
        coils = min(data.maps.coils, 8)
        self.stiffness = STIFFNESS * coils**0.5 / (1.1 - data.encoding.density) ** 3
        if isinstance(data.encoding.frames[0][1].nominal, Trajectory):
            self.stiffness *= OFF_GRID
        elif data.encoding.orthonormal and data.start is not None:  # most gaps are filled already
            self.stiffness *= coils**0.3
        self.stiffest = MOST_GROWTH * self.stiffness

    def stiffened(self) -> "DataSplit":
        """This split, ready for the next stage."""
        self.stiffness = min(GROWTH * self.stiffness, self.stiffest)
        return self

    def tune(self, lam: float, rho: float, relaxation: float) -> None:
        # A penalty above the data term's own curvature of 2 would only slow convergence.
        rho = min(self.stiffness * rho, max(2 / lam, rho))
        # At the minimum the data's pull balances the regulariser's, so it scales with λ.
        for multiplier in self.multipliers:
            multiplier *= self.rho_over_lam / rho
        self.rho_over_lam, self.relaxation = rho, relaxation
        self.diagonal = self.rho = rho * lam

    def bind_pull(self, image: np.ndarray, right: np.ndarray) -> Sweep:
        follow = bind(_towards, (self.average, image, self.relaxation), [self.average])
        correct = self._bind_correction(right)

        def pull() -> None:
            follow()
            correct()

        return pull

    @abstractmethod
    def _bind_correction(self, right: np.ndarray) -> Sweep:
        """A call that advances the multiplier, and adds ρ (average + its correction) to `right`."""


class SampleSplit(DataSplit):
    """With density weights, and so with a multiplier for each sample."""

    def __init__(self, data: Sense, image: np.ndarray) -> None:
        super().__init__(data, image)
        self.multipliers = [np.zeros_like(part.samples) for part in data.parts]

    def _bind_correction(self, right: np.ndarray) -> Sweep:
        shares = [2 / (2 + self.rho * part.weights) for part in self.data.parts]
        correction = np.empty_like(right)
        add_to_right = bind(_pulled, (right, self.average, correction, self.rho), [right])

        def advance(part: Part, number: int) -> np.ndarray:
            multiplier = self.multipliers[number]
            residual = part.forward(self.average.reshape(self.data.by_set)) - part.samples
            u = shares[number] * (residual + multiplier)
            pull = part.weights * (multiplier - 2 * u)
            multiplier += self.relaxation * (u - multiplier)
            return pull

        def correct() -> None:
            correction[...] = self.data.gather(advance)
            add_to_right()

        return correct


class ImageSplit(DataSplit):
    """Where all weights are 1, Aᴴ of the multiplier serves, and only AᴴA is needed."""

    def __init__(self, data: Sense, image: np.ndarray) -> None:
        super().__init__(data, image)
        self.multipliers = [np.zeros_like(image)]

    def _bind_correction(self, right: np.ndarray) -> Sweep:
        data, (multiplier,), normal = self.data, self.multipliers, np.empty_like(right)
        arrays = right, self.average, multiplier, normal, data.backprojection
        numbers = self.rho, 2 / (2 + self.rho), self.relaxation
        advance = bind(_advanced, (*arrays, *numbers), [right, multiplier])
        product = data.quick_normal or data.normal

        def correct() -> None:
            result = product(self.average.reshape(data.by_set))
            normal.reshape(data.by_set)[...] = result.real if data.real else result
            advance()

        return correct


def _towards(old: Pixels, new: Pixels, relaxation: float) -> list[Pixels]:
    return [old + relaxation * (new - old)]


def _pulled(right: Pixels, average: Pixels, correction: Pixels, rho: float) -> list[Pixels]:
    return [right + rho * (average + correction)]


def _advanced(
    right: Pixels,
    average: Pixels,
    multiplier: Pixels,
    normal: Pixels,
    backprojection: Pixels,
    rho: float,
    share: float,
    relaxation: float,
) -> list[Pixels]:
    """The right-hand side and the multiplier after one step."""
    u = share * (normal - backprojection + multiplier)
    pulled = _pulled(right, average, multiplier - 2 * u, rho)
    return pulled + _towards(multiplier, u, relaxation)
