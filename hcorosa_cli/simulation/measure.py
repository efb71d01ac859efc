"""Simulated measurements: m = M (F s + n)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.fourier import Shape, to_kspace
from hcorosa_cli.masks import fit_mask
from hcorosa_cli.simulation.patterns import PATTERNS, make_mask
from hcorosa_cli.stack import Axes, Index, Stack, finite


@dataclass(frozen=True)
class Experiment:
    pattern: str = "spiral"
    density: float = 0.1
    psnr: float | None = None
    sigma: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.pattern not in PATTERNS:
            raise OptionError(f"--pattern must be one of {', '.join(PATTERNS)}")
        if not 0 < self.density <= 1:
            raise OptionError("--density must be above 0 and at most 1, as in 0.1 or 10%")
        if self.psnr is not None and self.sigma is not None:
            raise OptionError("give --psnr or --sigma, not both")
        if self.psnr is not None and not -20 <= self.psnr <= 120:
            raise OptionError("--psnr must be from -20 to 120 dB")
        if self.sigma is not None and not 0 <= self.sigma <= 10:
            raise OptionError("--sigma is relative to the image's peak, and must be from 0 to 10")
        if self.seed < 0:
            raise OptionError("--seed must not be negative")


class Simulated(NamedTuple):
    kspace: np.ndarray
    mask: np.ndarray
    sigma: float


def measure(
    image: Stack,
    experiment: Experiment,
    warn: Callable[[str], None],
    mask: np.ndarray | None = None,
    mask_axes: Axes | None = None,
) -> Simulated:
    """Sample `image` with `mask`, or with the experiment's pattern. Slices share one σ."""
    if image.coils > 1:
        raise DataError("an image has no coil axis")
    peak = max(float(abs(finite(_exact(image, i), i)).max()) for i in image.indices())
    if not peak:
        raise DataError("the image is zero everywhere")
    if not 1e-30 < peak < 1e30:
        raise DataError(f"its peak, {peak:g}, is beyond single precision; rescale it")
    if mask is None:
        mask = _pattern(experiment.pattern, image.plane, experiment.density, experiment.seed)
    masks = fit_mask(mask, image, mask_axes, warn, is_kspace=False)

    def noisy(index: Index, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        # The DFT is unitary, so white noise may as well be added to the image.
        clean = _exact(image, index)
        if not sigma:
            return clean, clean
        parts = np.random.default_rng([experiment.seed, 1, *index]).normal(size=(2, *clean.shape))
        return clean, clean + sigma * peak / math.sqrt(2) * (parts[0] + 1j * parts[1])

    def error(sigma: float) -> float:
        pairs = (noisy(index, sigma) for index in image.indices())
        return math.sqrt(np.mean([np.mean((abs(b) - abs(a)) ** 2) for a, b in pairs])) / peak

    sigma = experiment.sigma or 0.0
    if experiment.psnr is not None:
        sigma = _solve_sigma(error, 10 ** (-experiment.psnr / 20))
    kspace = np.empty(image.shape, np.complex64)
    for index in image.indices():
        kspace[index] = np.where(masks[index], to_kspace(noisy(index, sigma)[1]), 0)
    first = masks[(0,) * len(image.batch)]
    return Simulated(kspace, (first if (masks == first).all() else masks).copy(), sigma)


@lru_cache(maxsize=4)
def _pattern(pattern: str, shape: Shape, density: float, seed: int) -> np.ndarray:
    return make_mask(pattern, shape, density, np.random.default_rng([seed, 0]))


def _exact(image: Stack, index: Index) -> np.ndarray:
    return image.read(index).astype(complex if image.is_complex else float)


def _solve_sigma(error: Callable[[float], float], target: float) -> float:
    """The σ whose magnitude image has that RMS error, which is nearly proportional to σ."""
    sigma = target
    for _ in range(20):
        ratio = target / error(sigma)
        sigma *= ratio
        if abs(ratio - 1) < 1e-3:
            break
    return sigma
