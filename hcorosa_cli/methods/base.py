"""What a method is."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hcorosa_cli.solver.term import Solver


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
    denoiser: bytes = b""
    sides: tuple[float, ...] = (1.0, 1.0, 1.0)
    """A voxel's, with the shortest 1."""
    coils: int = 1
    one_sided: bool = False
    """Whether one side of k-space is missing."""
    over_time: bool = False
    open_ends: bool = False
    """Whether a block's first and last planes are spare ones, which may be parted."""

    @property
    def texture(self) -> float:
        """The size of a derivative that counts as texture. Coils amplify the noise."""
        return 0.03 + self.noise if self.coils == 1 else 0.02 + 5 * self.noise


class Result(NamedTuple):
    image: np.ndarray
    maps: Callable[[], dict[str, np.ndarray]] = dict
    """Gives what the method adapted to, by title, for the preview."""


Solve = Callable[[Solver, Settings], Result]


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    solve: Solve | None
    """None for zero filling, which solves nothing."""
    fast: Schedule = field(default_factory=Schedule)
    paper: Schedule | None = None
    """The defaults under the paper's solver, if it can run the method."""
    strength: float = 1.0
    """λ relative to H-COROSA's, or 0 if it has none."""
    power: float = 1.0
    """Of H-COROSA's λ, that this method's goes as."""
    effort: float = 1.0
    """About how long one of its steps takes, relative to H-COROSA's."""
    coils: "Method | None" = None
    """Its form for a slice with several coils, if that differs."""
    series: "Method | None" = None
    """Its form for frames that are sampled differently, if it can share along a third axis."""
    volume: "Method | None" = None
    """Its form for the slices of a volume, and for frames that are sampled alike."""
    dense_volume: "Method | None" = None
    """The same with coils or a 3-D trajectory, which fill the centre without a pyramid."""

    def with_volumes(self, series: "Method", volume: "Method") -> "Method":
        dense = replace(volume, fast=replace(volume.fast, levels=0))
        return replace(self, series=series, volume=volume, dense_volume=dense)

    def with_coils(self, fast: Schedule, strength: float) -> "Method":
        """Coils amplify noise, which sharp weights would take for detail, so τ differs at least."""
        return replace(self, coils=replace(self, fast=fast, strength=strength))

    def automatic_lambda(self, level: float) -> float:
        return self.strength * level**self.power
