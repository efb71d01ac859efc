"""Random coil scans of real images, over the range that the automatic λ is meant for.

Set IMAGES to a .npy stack to draw from that in place of the ten samples.
"""

import itertools
import os
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, zoom

from benchmarks.common import SLICES, sample, with_phase
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.calibration.block import Block
from hcorosa_cli.fourier import Shape, resize_centred, to_kspace
from hcorosa_cli.simulation.coils import coil_maps
from hcorosa_cli.simulation.patterns import make_mask

PATTERNS = "lines", "points", "regular", "uniform points", "radial"
COILS = 2, 4, 8, 16, 32
SIGMAS = (0, 0), (0.001, 0.003), (0.003, 0.01), (0.01, 0.03), (0.03, 0.1)
SIDES = 112, 128, 144, 160, 192, 216


class Case(NamedTuple):
    pattern: str
    coils: int
    sigmas: tuple[float, float]
    """The span that its σ was drawn from."""


def draw(number: int) -> tuple[Case, np.ndarray, Block]:
    """The case, its true magnitude and its scan. Any 125 numbers in a row hold each case once."""
    rng = np.random.default_rng(number)
    case = Case(*[*itertools.product(PATTERNS, COILS, SIGMAS)][number % 125])
    truth = _image(rng)
    # Real scans have some local phase, from fat, flow and susceptibility.
    local = gaussian_filter(rng.normal(size=truth.shape), 4)
    image = with_phase(truth) * np.exp(1j * rng.uniform(0, 0.2) * local / local.std())
    seen = (coil_maps(case.coils, truth.shape, rng.uniform(1.5, 2)) * image).astype("F")
    if case.pattern == "radial":
        path = _spokes(max(truth.shape), rng)
        values, mask = Trajectory(path, truth.shape).forward(seen), np.ones(path.shape[1], bool)
    else:
        path, values, mask = None, to_kspace(seen), _mask(case, truth.shape, rng)
    sigma = case.sigmas[0] and np.exp(rng.uniform(*np.log(case.sigmas)))
    noise = sigma / 2**0.5 * (rng.normal(size=(*values.shape, 2)) @ [1, 1j])
    return case, truth, Block(((values + noise) * mask).astype("F"), mask, truth.shape, path)


def _image(rng: np.random.Generator) -> np.ndarray:
    """At another resolution and contrast, shaded, and in a view that may crop it."""
    if path := os.environ.get("IMAGES"):
        image = abs(rng.choice(np.load(path))).astype(np.float32)
    else:
        image = sample(rng.choice(sorted(path.stem for path in SLICES.glob("*.npy"))))
    shape = tuple(rng.choice(SIDES, 2).tolist())
    scale = min(np.divide(shape, image.shape)) * rng.uniform(0.9, 1.6)
    image = resize_centred(zoom(image.T if rng.random() < 0.5 else image, scale), shape).clip(0)
    shading = np.exp(np.add.outer(*(rng.normal(0, 0.3) * np.linspace(-1, 1, n) for n in shape)))
    image = shading * image ** rng.uniform(0.8, 1.4)
    return (image / image.max()).astype(np.float32)


def _spokes(side: int, rng: np.random.Generator) -> np.ndarray:
    angles = np.linspace(0, np.pi, int(rng.uniform(0.12, 0.6) * side), False)
    along = np.arange(-side, side) / (2 * side)
    return np.stack([np.outer(f(angles), along).ravel() for f in (np.cos, np.sin)])


def _mask(case: Case, shape: Shape, rng: np.random.Generator) -> np.ndarray:
    density, centre = rng.uniform(0.12, 0.5), rng.integers(10, 25)
    if case.pattern == "lines":
        mask = make_mask("lines", shape, density + 0.05, rng)
    elif case.pattern == "regular":
        mask = np.indices(shape)[0] % rng.integers(2, min(case.coils, 4) + 2) == 0
    elif case.pattern == "points":
        mask = make_mask("random", shape, density, rng)
    else:
        mask = rng.random(shape) < density
    block = np.ones((centre, centre if "points" in case.pattern else shape[1]), bool)
    return mask | resize_centred(block, shape)
