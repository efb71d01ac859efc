"""The options of `compare`: those of the three commands, of which some take lists."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

from hcorosa_cli.batch.discovery import find_scans, is_batch, is_companion, subjects_in
from hcorosa_cli.batch.rivals import Rival, rivals_of
from hcorosa_cli.batch.score import load_region
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.reader import Given
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.table import split_name
from hcorosa_cli.methods import METHODS
from hcorosa_cli.notices import Notice, Option, OptionError
from hcorosa_cli.options import Options, each_method
from hcorosa_cli.parsing import items
from hcorosa_cli.report.tables import Row
from hcorosa_cli.scoring import Scoring
from hcorosa_cli.simulation.experiment import Experiment

LISTS = "pattern", "psnr", "sigma", "acceleration", "density"
"""The options of `simulate` that take a list. The last changes fastest."""
COMPANIONS = "mask", "maps", "field_map", "sample_times"
SIMULATE = [one.name for one in fields(Experiment) if one.repr]
# Results have the size of their reference, and only their scores are kept.
_SETTLED = *SIMULATE, "shape", "save", "preview", "denoiser_name", "operator", "callback"
RECON = [one.name for one in fields(Options) if one.name not in _SETTLED]
SCORE = [one.name for one in fields(Scoring) if one.name not in SIMULATE]


class Subject(NamedTuple):
    """A scan of a study."""

    given: Given
    noise_name: str = ""
    """Its name in a folder, for which `simulate` gives it noise of its own."""


def find_subjects(sources: Sequence[Source], skip: Sequence[Path]) -> dict[str, Subject]:
    """The scans in these files and folders, by name, or by path where two share a name."""
    found: dict[Source, tuple[str, Subject]] = {}
    for source in sources:
        if is_batch(source):
            scans = subjects_in(source.path, find_scans(source.path, *skip))
            found |= {scan: (name, Subject(scan, name)) for name, scan in scans.items()}
        elif len(sources) == 1 or not is_companion(source):  # a wildcard brings those along
            name = split_name(source.path.absolute())[0]
            found[source] = (
                f"{name}:{source.selector}" if source.selector else name,
                Subject(source),
            )
    counts = Counter(name for name, _ in found.values())
    return {str(scan) if counts[name] > 1 else name: one for scan, (name, one) in found.items()}


class Condition(NamedTuple):
    """One way to measure every scan."""

    experiment: Experiment
    columns: Row
    """What tells its rows from those of the others."""
    methods: list[Options]
    rivals: Sequence[Rival] = ()

    @property
    def tuned(self) -> dict[str, bool]:
        """Every method's and rival's name, and whether its λ is tuned on the reference."""
        ours = {one.method: one.lam == "best" and one.solves for one in self.methods}
        return ours | {one.name: one.is_tuned for one in self.rivals}


@dataclass(frozen=True)
class Study:
    """What `compare` was asked for."""

    conditions: list[Condition]
    scoring: Scoring
    warnings: list[Notice]
    baseline: str | None = None
    """The method from which paired differences are taken."""
    regions: Source | None = None
    """A folder with each scan's own region."""

    @classmethod
    def of(cls, given: Mapping[str, Any], has_mask: bool) -> Self:
        """Validate the options by name. One that several commands have is `simulate`'s."""
        if unknown := given.keys() - {*SIMULATE, *RECON, *SCORE, "external", "baseline"}:
            raise TypeError(f"compare() got an unexpected keyword argument {min(unknown)!r}")
        simulate, recon, score = (
            {name: given[name] for name in names if given.get(name) is not None}
            for names in (SIMULATE, RECON, SCORE)
        )
        region, regions = score.get("region"), None
        if isinstance(region, str | os.PathLike) and region != "object" and Path(region).is_dir():
            regions = source if is_batch(source := locate(os.fspath(region))) else None
        score["region"] = None if regions else load_region(region)
        scoring = Scoring(**score, axes=given.get("axes"))
        methods = each_method(recon | {"keep_phase": scoring.phase or recon.get("keep_phase")})
        # An option for one method needs no warning from the others.
        ignored = [{tuple(one.options): one for one in method.warnings()} for method in methods]
        warnings = [one for key, one in ignored[0].items() if all(key in x for x in ignored)]

        rivals, baseline = rivals_of(given.get("external")), given.get("baseline")
        names = [*(one.method for one in methods), *(one.name for one in rivals)]
        if baseline is not None and (baseline not in names or len(names) < 2):
            fault = f" must be one of two or more methods, and this study has {', '.join(names)}"
            raise OptionError(Option("baseline"), fault)

        lists = {name: _listed(name, simulate[name]) for name in LISTS if name in simulate}
        conditions: dict[tuple[Any, ...], Condition] = {}
        for values in product(*lists.values()):
            experiment = Experiment(**simulate | dict(zip(lists, values, strict=True)))
            able = [one for one in methods if has_mask or _can_solve(one, experiment)]
            left_out = f" needs regular lines, so it has no rows for {experiment.pattern}"
            warnings += [Notice(one.method, left_out) for one in methods if one not in able]
            if able or rivals:
                columns = _columns(experiment, "density" in lists, has_mask)
                condition = Condition(experiment, columns, able, rivals)
                conditions.setdefault((*columns.values(),), condition)
        if not conditions:
            raise OptionError(f"{methods[0].method} needs ", Option("pattern", "regular"))
        return cls([*conditions.values()], scoring, [*dict.fromkeys(warnings)], baseline, regions)


def _listed(name: str, value: Any) -> list[Any]:
    if not (values := items(value)):
        raise OptionError(Option(name), " needs at least one value")
    return values


def _can_solve(options: Options, experiment: Experiment) -> bool:
    """False for GRAPPA with a pattern that it would refuse in every scan."""
    return not METHODS[options.method].fill or experiment.pattern in ("regular", "full")


def _columns(experiment: Experiment, by_density: bool, has_mask: bool) -> Row:
    """The pattern and acceleration as they were asked for, and any noise."""
    columns: Row = {"pattern": "given", "acceleration": None}
    if not has_mask:
        columns = {"pattern": experiment.pattern, "acceleration": _acceleration(experiment)}
    if by_density:
        columns["density"] = experiment.density
    noises = {"noise_psnr": experiment.psnr, "noise_sigma": experiment.sigma}
    return columns | {name: value for name, value in noises.items() if value is not None}


def _acceleration(experiment: Experiment) -> float | str:
    """The factor that was asked for, or that of the density. Two steps are text, as in 2x2."""
    if experiment.pattern == "full":
        return 1.0
    factors = experiment.acceleration or (1 / experiment.density,)
    return factors[0] if len(factors) == 1 else "x".join(f"{factor:g}" for factor in factors)
