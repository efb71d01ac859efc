"""Off-resonance: m_j = Σ s(r) exp(-2πi (k_j · r + f(r) t_j)), for a field f in Hz.

With exp(-2πi f t) ≈ Σ_l b_l(t) c_l(r), from an SVD, that is E = Σ_l b_l E₀ c_l for any encoding E₀.
"""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, Measured
from hcorosa_cli.acquisition.series import Series
from hcorosa_cli.acquisition.trajectory import Trajectory, scaled_weights
from hcorosa_cli.fourier import Shape, resized

ACCURACY = 2e-3  # the RMS error of the factors, over the field's pixels and the readout
NODES, FEWEST_NODES = 12, 32  # of the table that is factorised, for each cycle that it spans


class OffResonant(Encoding):
    """An encoding whose samples are taken at `times`, in seconds, in a `field` on its grid."""

    def __init__(self, base: Encoding, field: np.ndarray, times: np.ndarray) -> None:
        self.base, self.field, self.times = base, field, times
        self.points, self.shape = base.points, base.shape

    @classmethod
    def about_echo(cls, base: Encoding, field: np.ndarray, times: np.ndarray) -> "OffResonant":
        """With time counted from the centre of k-space. The image keeps the phase until then."""
        return cls(base, field, times - times[base.distance.argmin()] if times.size else times)

    @property
    def nominal(self) -> Encoding:
        return self.base

    @cached_property
    def key(self) -> bytes:
        arrays = (
            np.ascontiguousarray(x, float).data for x in (self.points, self.times, self.field)
        )
        return hashlib.sha256(b"".join(arrays)).digest()

    @cached_property
    def _factors(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [*zip(*factors(self.times, self.field), strict=True)]

    def forward(self, images: np.ndarray) -> np.ndarray:
        samples = np.zeros((len(images), self.count), np.complex64)
        for in_time, in_space in self._factors:
            samples += in_time * self.base.forward(in_space * images)
        return samples

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        images = np.zeros((len(samples), *self.shape), np.complex64)
        for in_time, in_space in self._factors:
            images += in_space.conj() * self.base.adjoint(in_time.conj() * samples)
        return images

    @property
    def density_weights(self) -> np.ndarray:  # type: ignore[override]
        return self.base.density_weights

    @property
    def weights(self) -> np.ndarray:
        return scaled_weights(self)

    def subset(self, kept: np.ndarray, shape: Shape) -> "OffResonant":
        field = self.field if shape == self.shape else resized(self.field, shape)
        return OffResonant(self.base.subset(kept, shape), field, self.times[kept])

    def stacked(self, planes: Sequence[Encoding]) -> "OffResonantSeries":
        return OffResonantSeries(planes)

    def _within_band(self, points: np.ndarray) -> np.ndarray:
        return self.base._within_band(points)


class OffResonantSeries(Series):
    """A series in which each plane is `OffResonant`."""

    def pooled(self, samples: np.ndarray) -> Measured:
        planes = [plane for plane in self.planes if isinstance(plane, OffResonant)]
        if all(np.array_equal(plane.points, planes[0].points) for plane in planes):
            return planes[0], max((samples[:, span] for span in self.spans), key=np.linalg.norm)
        times = np.concatenate([plane.times for plane in planes])
        return OffResonant(Trajectory(self.points, self.shape[1:]), planes[0].field, times), samples

    def _within_band(self, points: np.ndarray) -> np.ndarray:
        return self.planes[0]._within_band(points)


def factors(times: np.ndarray, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fewest b (term, sample) and c (term, ...) with exp(-2πi f t) ≈ Σ b c.

    The SVD is of a table about the middle of both ranges, weighted by the field's histogram.
    """
    if not times.size:
        return np.zeros((0, 0)), np.zeros((0, *field.shape))
    (middle, span), (centre, width) = (((x.max() + x.min()) / 2, np.ptp(x)) for x in (times, field))
    nodes = np.linspace(-0.5, 0.5, max(math.ceil(NODES * span * width), FEWEST_NODES))
    places = [(x - x.min()) / (np.ptp(x) or 1) - 0.5 for x in (times, field.ravel())]
    counts = np.histogram(places[1], len(nodes), (-0.5, 0.5))[0]
    table = np.exp(-2j * np.pi * span * width * np.outer(nodes, nodes))
    weighted = table * np.sqrt((counts / counts.sum() + 0.01 / len(nodes)) / len(nodes))
    energies, vectors = np.linalg.eigh(weighted @ weighted.conj().T)
    basis = vectors[:, energies.cumsum() > ACCURACY**2].T
    in_time, in_space = (
        np.array([np.interp(at, nodes, row) for row in rows], np.complex64)
        for at, rows in zip(places, (basis, basis.conj() @ table), strict=True)
    )
    in_time *= np.exp(-2j * np.pi * centre * times)
    in_space *= np.exp(-2j * np.pi * (field.ravel() - centre) * middle)
    return in_time, in_space.reshape(-1, *field.shape)
