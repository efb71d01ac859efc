"""The SENSE model, on a grid or a trajectory: A s = (E S_c s)_c, with Σ |S_c|² at most 1.

One coil whose smooth phase has been taken out is the case of a single map of modulus 1.
"""

import math
from collections.abc import Callable
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.encoding import Encoding, Frame, Normal
from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.fourier import Shape
from hcorosa_cli.kernels.sweep import Pixels, sweep
from hcorosa_cli.norms import norm
from hcorosa_cli.process.threads import pieces, share

COILS_A_PART = 4
PART = 1 << 17  # values; with fewer, threads would spend their time passing the GIL


class Part(NamedTuple):
    """A group of coils and planes: one thread's unit of work, small enough to stay in its cache."""

    at: tuple[Any, ...]
    """The planes' index, if the image has several."""
    encoding: Encoding
    maps: np.ndarray
    """Sensitivity maps (coil, set, ...)."""
    samples: np.ndarray
    weights: np.ndarray

    def forward(self, image: np.ndarray) -> np.ndarray:
        """This part's samples of A s, for an image s (set, ...)."""
        coils = self.maps[:, 0] * image[0, *self.at]
        for number in range(1, len(image)):
            coils += self.maps[:, number] * image[number, *self.at]
        return self.encoding.forward(coils)

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        """This part's share of Aᴴ, as (set, ...)."""
        sets = tuple(map(tuple, self.maps.swapaxes(0, 1)))
        return sweep(_combined, sets, tuple(self.encoding.adjoint(samples)))


class Sense(Acquisition):
    def __init__(
        self,
        encoding: Encoding,
        samples: np.ndarray,
        maps: CoilMaps,
        real: bool = False,
        start: np.ndarray | None = None,
    ) -> None:
        self.encoding, self.samples, self.maps, self.start = encoding, samples, maps, start
        self.by_set, self.real = (maps.sets, *encoding.shape), real
        self.shape = self.by_set if maps.sets > 1 else encoding.shape
        spread = np.broadcast_to(maps.values, (maps.coils, *self.by_set))
        groups = _groups(encoding, maps.coils)

        def parts_of(frame: Frame) -> list[Part]:
            index, own, span = frame
            quick, values = own.quickest(samples[:, span])
            return [
                Part(index, quick, spread[coils, :, *index], values[coils], own.weights)
                for coils in groups
            ]

        batches = encoding.batches(PART // min(maps.coils, COILS_A_PART))
        self.parts = [part for parts in share(parts_of, batches) for part in parts]

    @cached_property
    def backprojection(self) -> np.ndarray:  # type: ignore[override]
        return self.gather(lambda part, _: part.samples)

    @cached_property
    def quick_normal(self) -> Normal | None:
        """The encoding's own AᴴA, if it has one."""
        return self.encoding.normal(self.maps.values)

    def normal(self, image: np.ndarray) -> np.ndarray:
        sets = image.reshape(self.by_set)
        if self.quick_normal is None:
            return self.gather(lambda part, _: part.forward(sets))
        result = self.quick_normal(sets)
        return np.array(result.real if self.real else result, order="C").reshape(self.shape)

    def weighted_backprojection(self) -> np.ndarray:
        if self.encoding.orthonormal:
            return self.backprojection
        return self.gather(lambda part, _: part.weights * part.samples)

    def weighted_normal(self, image: np.ndarray) -> np.ndarray:
        if self.encoding.orthonormal:
            return self.normal(image)
        return self.gather(lambda part, _: part.weights * part.forward(image.reshape(self.by_set)))

    def estimate(self) -> np.ndarray:
        return self.zero_filled if self.start is None else self.start

    @cached_property
    def zero_filled(self) -> np.ndarray:
        if self.encoding.orthonormal:
            return self.backprojection
        return self.gather(lambda part, _: part.encoding.density_weights * part.samples)

    def residual(self, image: np.ndarray) -> float:
        sets = image.reshape(self.by_set)
        norms = share(lambda part: np.linalg.norm(part.forward(sets) - part.samples), self.parts)
        return math.hypot(*norms) / math.sqrt(self.samples.size)

    def residual_power(self, image: np.ndarray) -> np.ndarray:
        sets, total = image.reshape(self.by_set), np.zeros(self.encoding.shape, np.float32)

        def power(part: Part) -> np.ndarray:
            residual = part.encoding.density_weights * (part.forward(sets) - part.samples)
            return norm(part.encoding.adjoint(residual)) ** 2

        for part, own in zip(self.parts, share(power, self.parts), strict=True):
            total[part.at] += own
        return total / (self.encoding.noise_gain * self.maps.coils)

    def consistent(self, image: np.ndarray) -> np.ndarray:
        """s + Aᴴw (m - A s): the image with the measured samples put back."""
        if self.encoding.orthonormal:
            return image + self.backprojection - self.normal(image)
        sets = image.reshape(self.by_set)
        return image + self.gather(lambda p, _: p.weights * (p.samples - p.forward(sets)))

    def gather(self, samples_of: Callable[[Part, int], np.ndarray]) -> np.ndarray:
        """Aᴴ of the samples that `samples_of` gives for each part and its number."""
        numbered = list(enumerate(self.parts))
        shares = share(lambda item: item[1].adjoint(samples_of(item[1], item[0])), numbered)
        total = np.zeros(self.by_set, np.complex64)
        for part, own in zip(self.parts, shares, strict=True):
            total[:, *part.at] += own
        total = total.reshape(self.shape)
        return total.real.copy() if self.real else total

    def coarsened(self, shape: Shape) -> "Sense":
        coarse = self.encoding.coarsened(self.samples, shape)
        return Sense(*coarse, self.maps.coarsened(shape), self.real)


def measure(encoding: Encoding, maps: CoilMaps, image: np.ndarray) -> np.ndarray:
    """A s as (coil, sample)."""
    groups = _groups(encoding, maps.coils)
    return np.concatenate(share(lambda coils: encoding.forward(maps.seen(image, coils)), groups))


def brightness(encoding: Encoding, samples: np.ndarray) -> np.ndarray:
    """The root sum of squares of the coils' zero-filled images."""
    weighted = encoding.density_weights * samples
    groups = _groups(encoding, len(samples))
    return norm(np.array(share(lambda coils: norm(encoding.adjoint(weighted[coils])), groups)))


def _groups(encoding: Encoding, coils: int) -> list[slice]:
    small = encoding.orthonormal and coils * math.prod(encoding.shape) < PART
    return pieces(coils, 1 if small else max(-(-coils // COILS_A_PART), 2))


def _combined(sets: Pixels, coils: Pixels) -> list[Pixels]:
    """Σ S_c* x_c for each set of maps S."""
    return [
        reduce(add, (s.conjugate() * x for s, x in zip(maps, coils, strict=True))) for maps in sets
    ]
