"""The options of a reconstruction. Whoever gives them, they are validated here and only here."""

import os
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from hcorosa_cli import parsing
from hcorosa_cli.data.axes import Axes, parse_axes
from hcorosa_cli.data.stack import LARGEST_SIDE, SMALLEST_SIDE
from hcorosa_cli.fourier import Shape
from hcorosa_cli.methods import METHODS, find_method
from hcorosa_cli.methods.base import Method, Schedule
from hcorosa_cli.notices import Notice, Option, OptionError, reading
from hcorosa_cli.solver.term import Box

CHOICES = {
    "solver": ("fast", "paper"),
    "fft": ("auto", "centered", "shifted", "shifted-rows", "shifted-cols", "plain"),
    "fft_norm": ("ortho", "backward"),
    "content": ("auto", "kspace", "image"),
    "model": ("auto", "real", "complex"),
    "map_sets": ("auto", "1", "2"),
    "joint": ("auto", "none", "time", "slice"),
}
EXTRAS = "maps", "residual", "error", "trajectory", "weights", "field"


def _denoiser(name: str, value: Any) -> Any:
    """The content of the ONNX file, which can go to another machine, or a Python function."""
    if isinstance(value, bytes) or callable(value):
        return value
    if not isinstance(value, str | os.PathLike):
        raise OptionError(Option(name), " takes an ONNX file, or a function of an image")
    with reading(value):
        return Path(value).read_bytes()


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise OptionError(Option(name), " takes a function of an image")
    return value


TIMING = {
    "dwell": parsing.number(1e-8, 1e-3, unit=" seconds"),
    "echo_spacing": parsing.number(-0.02, 0.02, unit=" seconds"),
}
PARSERS: dict[str, parsing.Parser] = {
    **TIMING,
    **{name: parsing.choice(choices) for name, choices in CHOICES.items()},
    "method": lambda _, name: find_method(str(name)).name,
    "lam": parsing.number(1e-8, 1e4, ("auto", "best")),
    "sigma": parsing.number(0, 10, unit=" times the image's peak"),
    "keep_samples": parsing.switch,
    "tau": parsing.number(1e-8, 1e4),
    "levels": parsing.whole(0, 10),
    "cycles": parsing.whole(0, 1000),
    "iterations": parsing.whole(1, 1_000_000),
    "spokes_per_frame": parsing.whole(1, 1_000_000),
    "range": parsing.interval,
    "keep_phase": parsing.switch,
    "shape": parsing.size(SMALLEST_SIDE, LARGEST_SIDE),
    "axes": lambda _, names: parse_axes(names),
    "delays": parsing.delays("auto", "none"),
    "save": parsing.several(EXTRAS),
    "denoiser": _denoiser,
    "callback": _function,
}


@dataclass(frozen=True)
class Options:
    """What `recon` was asked for. `hcorosa_cli.reconstruct` documents each field."""

    method: str = "hcorosa"
    lam: str | float = "auto"
    tau: float | None = None
    levels: int | None = None
    cycles: int | None = None
    iterations: int | None = None
    range: Box | None = None
    solver: str = "fast"
    fft: str = "auto"
    fft_norm: str = "ortho"
    model: str = "auto"
    keep_phase: bool = False
    shape: Shape | None = None
    axes: Axes | None = None
    joint: str = "auto"
    map_sets: str = "auto"
    spokes_per_frame: int | None = None
    delays: str | tuple[float, ...] = "auto"
    sigma: float | None = None
    keep_samples: bool = False
    content: str = "auto"
    dwell: float | None = None
    echo_spacing: float | None = None
    # A sidecar records the fields above.
    denoiser: Any = field(default=None, repr=False)
    denoiser_name: str = field(default="denoiser", repr=False)
    """What messages call the denoiser, of which only the content is kept."""
    operator: Any = field(default=None, repr=False)
    callback: Any = field(default=None, repr=False)
    save: tuple[str, ...] = field(default=(), repr=False)
    fit_gain: bool = field(default=False, repr=False)
    """Whether the best λ is that of a score which fits a gain."""
    preview: bool = field(default=False, repr=False)
    """Whether the result also gets what a preview draws."""

    def __post_init__(self) -> None:
        if isinstance(self.denoiser, str | os.PathLike):
            object.__setattr__(self, "denoiser_name", os.fspath(self.denoiser))
        parsing.parse_fields(self, PARSERS)
        if self.solver == "paper" and METHODS[self.method].paper is None:
            raise OptionError(Option("solver", "paper"), f" does not run {self.method}")
        if (self.method == "pnp") != (self.denoiser is not None):
            pair = Option("method", "pnp"), " and ", Option("denoiser")
            raise OptionError(*pair, " go together; in a checkout, `make denoiser` makes one")
        if not self.solves and (lacking := set(self.save) - {"trajectory", "field"}):
            does = "zero filling solves nothing"
            if METHODS[self.method].fill:
                does = f"{self.method} only fills the gaps in k-space"
            raise OptionError(f"{does}, so it has no {min(lacking)} to save")
        if "weights" in self.save and METHODS[self.method].fast.tau is None:
            raise OptionError(f"{self.method} is not adaptive, so it has no weights to save")
        if self.operator is not None and (METHODS[self.method].fill or self.method == "pnp"):
            raise OptionError(f"{self.method} does not run with ", Option("operator"))

    @property
    def runs_here(self) -> bool:
        """Whether it holds a user's Python objects, which another process couldn't call."""
        return bool(self.callback or callable(self.denoiser) or self.operator is not None)

    @property
    def solves(self) -> bool:
        """False for zero filling and GRAPPA, which need no coil maps or noise level."""
        return METHODS[self.method].solve is not None

    def method_for(self, form: str) -> Method:
        """The method, in its variant for this form of data. See `Method.forms`."""
        return METHODS[self.method].forms.get(form, METHODS[self.method])

    def schedule(self, form: str) -> Schedule:
        """The method's default schedule, with any values that were given in their place."""
        method = self.method_for(form)
        defaults = asdict(method.paper if self.solver == "paper" and method.paper else method.fast)
        given = {name: getattr(self, name) for name in defaults if defaults[name] is not None}
        return Schedule(**defaults | {name: x for name, x in given.items() if x is not None})

    def warnings(self) -> list[Notice]:
        """A warning for each option that was given, and that the method doesn't have."""
        lacking = [name for name, value in asdict(self.schedule("slice")).items() if value is None]
        ignored = [name for name in lacking if getattr(self, name) is not None]
        if self.method == "sense" and self.lam != "auto":
            ignored.append("lam")
        if METHODS[self.method].fill:
            unused = "sigma", "range", "model", "map_sets"
            ignored += [name for name in unused if getattr(self, name) != getattr(Options, name)]
        return [Notice(f"{self.method} has no ", Option(n), "; it is ignored") for n in ignored]

    def record(self) -> dict[str, Any]:
        """The options as a sidecar holds them."""
        return {one.name: getattr(self, one.name) for one in fields(self) if one.repr}


def each_method(given: dict[str, Any]) -> list[Options]:
    """The options of each method that is listed. A denoiser is for pnp alone."""
    if not (listed := parsing.items(given.pop("method", Options.method))):
        raise OptionError(Option("method"), " needs at least one value")
    names = dict.fromkeys(find_method(str(name)).name for name in listed)
    others = given | {"denoiser": None} if "pnp" in names else given
    return [Options(name, **(given if name == "pnp" else others)) for name in names]
