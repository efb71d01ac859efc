"""Random scans of real images, over the range that the automatic λ is meant for.

Set IMAGES to a .npy stack to draw from that in place of the ten samples.
"""

import itertools
import os
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, zoom

from benchmarks.common import SLICES, sample, with_phase
from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import Shape, resize_centred, to_image, to_kspace
from hcorosa_cli.norms import norm
from hcorosa_cli.simulation.coils import COIL_KINDS, loop_maps, wire_maps
from hcorosa_cli.simulation.patterns import make_mask

PATTERNS = "lines", "points", "regular", "uniform points", "radial"
COILS = 1, 2, 4, 8, 24
SIGMAS = (0, 0), (0.001, 0.003), (0.003, 0.01), (0.01, 0.03), (0.03, 0.1)
PHASES = "smooth", "signed", "steep"
RECEIVERS = "white", "correlated", "white", "dead channel", "white", "filtered", "white"
SIDES = 112, 128, 144, 160, 192


class Case(NamedTuple):
    pattern: str
    coils: int
    sigmas: tuple[float, float]
    """The span that its σ was drawn from."""
    kind: str
    phase: str
    receiver: str
    """What its noise is like."""
    sigma: float
    """The RMS noise of its channels, before any filter."""


def draw(number: int) -> tuple[Case, np.ndarray, Block]:
    """The case, its true magnitude and its scan.

    Any 125 numbers in a row hold each pattern, count of coils and span of σ together once.
    """
    rng = np.random.default_rng(number)
    crossed = [*itertools.product(PATTERNS, COILS, SIGMAS)][number % 125]
    sigma = crossed[2][0] and float(np.exp(rng.uniform(*np.log(crossed[2]))))
    kinds = [*COIL_KINDS][number % 2], PHASES[number % 3], RECEIVERS[number % 7]
    case = Case(*crossed, *kinds, sigma)
    image = _with_phase(_image(rng), case.phase, rng)
    seen = _maps(case, image.shape, rng) * image
    seen = (seen / norm(seen).max()).astype(np.complex64)
    window = np.ones(image.shape)
    if case.receiver == "filtered" and case.pattern != "radial":
        window = np.outer(*(np.hanning(side + 2)[1:-1] for side in image.shape))
        window **= rng.uniform(0.3, 1)
        seen = to_image(window * to_kspace(seen)).astype(np.complex64)
    encoding: Encoding
    if case.pattern == "radial":
        encoding = Trajectory(_spokes(max(image.shape), rng), image.shape)
        values = encoding.forward(seen) + _noise(case, (len(seen), encoding.count), rng)
        mask = np.ones(encoding.count, bool)
    else:
        encoding = Grid(mask := _mask(case, image.shape, rng))
        values = to_kspace(seen) + window * _noise(case, seen.shape, rng)
    if case.receiver == "dead channel" and case.coils > 1:
        values = np.concatenate([values, _noise(case, values[:1].shape, rng) / 50])
    form = "coils" if case.coils > 1 else "slice"
    return case, norm(seen), Block(encoding, values[:, mask].astype("F"), form=form)


def _noise(case: Case, shape: Shape, rng: np.random.Generator) -> np.ndarray:
    white = case.sigma / 2**0.5 * (rng.normal(size=(*shape, 2)) @ [1, 1j])
    if case.receiver != "correlated":
        return white
    apart = abs(np.subtract.outer(range(len(white)), range(len(white))))
    return np.tensordot(np.linalg.cholesky(rng.uniform(0.5, 0.95) ** apart), white, 1)


def _maps(case: Case, shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Each channel has a phase of its own, as its cable gives it."""
    if case.coils == 1:
        return np.ones((1, *shape))
    if case.kind == "wires":
        maps = wire_maps(case.coils, shape, rng.uniform(1.5, 2))
    else:
        maps = loop_maps(case.coils, shape, rng.uniform(1.05, 1.5), rng.uniform(0.3, 0.7))
    return maps * np.exp(2j * np.pi * rng.random((case.coils, 1, 1)))


def _with_phase(image: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    """Real scans have some local phase, from fat, flow and the field. Late echoes have much."""

    def field(width: float) -> np.ndarray:
        values = gaussian_filter(rng.normal(size=image.shape), width)
        return values / values.std()

    if kind == "signed":  # as in an inversion recovery
        blurred = gaussian_filter(image, 1.5)
        null = np.quantile(blurred[blurred > 0.05], rng.uniform())
        image = image * np.tanh(30 * (blurred - null))
    steep = rng.uniform(2, 5) * field(14) * (kind == "steep")
    return with_phase(image) * np.exp(1j * (rng.uniform(0, 0.2) * field(4) + steep))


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
    density, centre = rng.uniform(0.12, 0.5), rng.integers(6, 25)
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
