"""What a method is."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.data.block import Block
from hcorosa_cli.solver.term import Pace, Solver, Term

DIRECTION = "Direction"
"""The title of a picture (colour, row, col) among the weights, which only a preview shows."""
HEAVY_NOISE = 0.035  # the σ from which a refit allows no higher λ


@dataclass(frozen=True)
class Schedule:
    """A method's options. None marks one that the method doesn't have."""

    iterations: int | None = None
    tau: float | None = None
    levels: int | None = None
    cycles: int | None = None


class Settings(NamedTuple):
    """The values for one run, on an image whose peak is 1."""

    lam: float
    noise: float
    iterations: int
    tau: float
    levels: int
    cycles: int
    denoiser: Any = None
    voxel: tuple[float, ...] = (1.0, 1.0, 1.0)
    """A voxel's sides, with the shortest 1."""
    coils: int = 1
    one_sided: bool = False
    """Whether the scan is partial Fourier."""
    over_time: bool = False
    open_ends: bool = False
    """Whether the first and last planes are padding, which no term may join to each other."""

    @property
    def texture(self) -> float:
        """The size of a derivative that counts as texture. Coils amplify the noise."""
        return 0.03 + self.noise if self.coils == 1 else 0.02 + 5 * self.noise


class Estimate(NamedTuple):
    """A method's image."""

    image: np.ndarray
    weights: Callable[[], dict[str, np.ndarray]] = dict
    """Gives the regulariser's last weights, by title."""


class Filling(NamedTuple):
    """A way to fill the gaps in a block's k-space."""

    kspace: Callable[[float], np.ndarray]
    """Gives each coil's k-space for a λ."""
    automatic: float
    """The λ that the data suggests, or 0 if there are no gaps."""


class Refit(NamedTuple):
    """How a method gives back what its regulariser took. See `pipeline/refit.py`."""

    variance: float
    """The factor on the variance of the correction. A method that shrinks less needs less."""
    strength: float
    """The factor on λ, which may be higher once its bias is undone."""

    def gain(self, noise: float) -> float:
        """That factor at this σ. The more noise there is, the less the refit can undo."""
        return float(self.strength ** max(1 - (noise / HEAVY_NOISE) ** 4, -0.3))


Stage = tuple[list[Term], Pace]
Opening = Callable[[Solver, Settings], Callable[[], Stage]]
Solve = Callable[[Solver, Settings], Estimate]


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    solve: Solve | None
    """None if it needs no coil maps, and its image is the root sum of squares of the coils'."""
    fast: Schedule = field(default_factory=Schedule)
    paper: Schedule | None = None
    """The defaults under the paper's solver, if it can run the method."""
    strength: float = 1.0
    """λ relative to H-COROSA's, or 0 if it has none."""
    power: float = 1.0
    """The method's λ goes as H-COROSA's to this power."""
    refit: Refit | None = None
    """None if its result is the minimiser of its cost."""
    effort: float = 1.0
    """About how long one of its steps takes, relative to H-COROSA's."""
    opening: Opening | None = None
    """Makes a first image for `solve` to start from, if the method adapts to one.

    Its result gives a stage at full resolution, whose residual can then tell the noise.
    """
    fill: Callable[[Block], Filling] | None = None
    """In place of `solve`, if the method fills k-space itself."""
    forms: "dict[str, Method]" = field(default_factory=dict)
    """Its variants, by the form of the data. It serves a real `slice` of one coil itself.

    `complex` is any other slice of one coil, and `coils` a slice with several. `series` is frames
    that are sampled differently. `volume` is slices or frames that are sampled alike.
    `dense_volume` is that with coils or a 3-D trajectory, which need no pyramid.
    """

    def with_volumes(self, series: "Method", volume: "Method") -> "Method":
        dense = replace(volume, fast=replace(volume.fast, levels=0))
        forms = {"series": series, "volume": volume, "dense_volume": dense}
        return replace(self, forms=self.forms | forms)

    def with_phase(self, strength: float) -> "Method":
        return replace(self, forms=self.forms | {"complex": replace(self, strength=strength)})

    def with_coils(self, fast: Schedule, strength: float) -> "Method":
        """Coils amplify noise, which sharp weights would take for detail, so τ differs at least."""
        coils = replace(self, fast=fast, strength=strength)
        return replace(self, forms=self.forms | {"coils": coils})

    def automatic_lambda(self, level: float) -> float:
        return self.strength * level**self.power
