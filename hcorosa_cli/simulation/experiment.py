"""The options of a simulation. Whoever gives them, they are validated here and only here."""

import math
import re
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from hcorosa_cli import parsing
from hcorosa_cli.data.axes import Axes, parse_axes
from hcorosa_cli.notices import Option, OptionError
from hcorosa_cli.options import CHOICES, TIMING
from hcorosa_cli.simulation.coils import COIL_KINDS
from hcorosa_cli.simulation.patterns import PATTERN_NAMES
from hcorosa_cli.simulation.trajectories import TRAJECTORIES


def _acceleration(name: str, value: Any) -> tuple[float, ...]:
    """One factor, or those of rows and of columns, as in 2x2."""
    factors = re.split("[xX×]", value) if isinstance(value, str) else parsing.items(value)
    if len(factors) not in (1, 2):
        raise OptionError(Option(name), f" takes one factor or two, as in 4 or 2x2; got {value}")
    return tuple(float(parsing.number(1, 1000)(name, factor)) for factor in factors)


def _calibration(name: str, value: Any) -> float:
    """A number of lines, or a share of them below 1."""
    try:
        if "%" not in str(value) and not 0 < float(value) < 1:
            return int(parsing.whole(0)(name, value))
        if (share := parsing.share(name, value)) < 1:
            return share
    except (TypeError, ValueError, OptionError):
        pass
    raise OptionError(
        Option(name), f" takes a number of lines or a share, as in 24 or 8%; got {value}"
    )


def _partial_fourier(name: str, value: Any) -> float:
    if (share := parsing.share(name, value)) <= 0.5:
        raise OptionError(Option(name), f" must keep more than half, as in 6/8; got {value}")
    return share


PARSERS: dict[str, parsing.Parser] = {
    **TIMING,
    "pattern": parsing.choice(PATTERN_NAMES),
    "density": parsing.share,
    "psnr": parsing.number(-20, 120, unit=" dB"),
    "sigma": parsing.number(0, 10, unit=" times the image's peak"),
    "seed": parsing.whole(0),
    "coils": parsing.whole(1, 128),
    "vary": parsing.switch,
    "frames": parsing.whole(2, 1000),
    "coil_kind": parsing.choice(COIL_KINDS),
    "off_grid": parsing.switch,
    "delays": parsing.delays(),
    "axes": lambda _, names: parse_axes(names),
    "acceleration": _acceleration,
    "calibration": _calibration,
    "partial_fourier": _partial_fourier,
    **{name: parsing.choice(CHOICES[name]) for name in ("content", "fft", "fft_norm")},
}


@dataclass(frozen=True)
class Experiment:
    """What `simulate` was asked for. `hcorosa_cli.simulate` documents each field."""

    pattern: str = "spiral"
    density: float = 0.1
    psnr: float | None = None
    sigma: float | None = None
    seed: int = 0
    coils: int = 1
    vary: bool = False
    frames: int | None = None
    coil_kind: str = "wires"
    off_grid: bool = False
    delays: tuple[float, ...] | None = None
    axes: Axes | None = None
    acceleration: tuple[float, ...] | None = None
    calibration: float | None = None
    partial_fourier: float | None = None
    content: str = "auto"
    fft: str = "auto"
    fft_norm: str = "ortho"
    dwell: float | None = None
    echo_spacing: float | None = None
    noise_name: str = field(default="", repr=False)
    """The scan's name among several, which gives it noise of its own. It changes no mask."""

    def __post_init__(self) -> None:
        parsing.parse_fields(self, PARSERS)
        if self.psnr is not None and self.sigma is not None:
            raise OptionError("give ", Option("psnr"), " or ", Option("sigma"), ", not both")
        if self.off_grid and self.pattern not in TRAJECTORIES:
            first, second = TRAJECTORIES
            raise OptionError(
                Option("off_grid"), " takes ", Option("pattern", first), f" or {second}"
            )
        if self.delays and not self.off_grid:
            raise OptionError(Option("delays"), " goes with ", Option("off_grid"))
        if self.acceleration and self.density != Experiment.density:
            raise OptionError(
                "give ", Option("density"), " or ", Option("acceleration"), ", not both"
            )
        for name in ("calibration", "partial_fourier") if self.off_grid else ():
            if getattr(self, name):
                raise OptionError(Option(name), " is for a grid, and not for ", Option("off_grid"))
        factors = self.acceleration or (1 / self.density,)
        if self.pattern == "regular" and not np.allclose(factors, np.rint(factors)):
            raise OptionError(
                Option("pattern", "regular"), " needs a whole ", Option("acceleration")
            )

    @property
    def share(self) -> float:
        """The share of k-space that is asked for, as a density or as an acceleration."""
        return 1 / math.prod(self.acceleration) if self.acceleration else self.density

    @property
    def steps(self) -> tuple[int, ...]:
        """The steps of the regular pattern, from row to row and from column to column."""
        return (*map(round, self.acceleration or (1 / self.density,)), 1)[:2]

    def noise(self, index: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
        """The seeded white noise of one slice, whose two parts each have a σ of 1."""
        name = [2, *self.noise_name.encode(errors="replace")] if self.noise_name else []
        parts = np.random.default_rng([self.seed, 1, *index, *name]).normal(size=(2, *shape))
        return parts[0] + 1j * parts[1]

    def record(self) -> dict[str, Any]:
        """The options as a sidecar holds them."""
        given = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        return given | {"density": self.share}
