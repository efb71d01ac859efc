"""How much work a scan is, and so whether compiled kernels and more processes repay their start."""

import math
from typing import NamedTuple

from hcorosa_cli.inspection.measurement import Measurement
from hcorosa_cli.parallel import cores
from hcorosa_cli.reconstruction.options import Options

# Work is counted in pixels times iterations.
COMPILE_FROM = 2e6
FORK_FROM = 6e6


class Workload(NamedTuple):
    blocks: int
    steps: int
    """About how many iterations a block takes."""
    work: float
    effort: float
    """How many times longer than a plain one an iteration takes."""

    @property
    def compiles(self) -> bool:
        """The number of workers has no say in this, so results are identical for any number."""
        return self.work >= COMPILE_FROM

    def processes(self, jobs: int | None) -> int:
        pays = self.work * self.effort >= FORK_FROM
        return min(jobs or (cores() if pays else 1), self.blocks)


def workload(measurement: Measurement, options: Options) -> Workload:
    kspace, steps = measurement.kspace, options.steps * (6 if options.lam == "best" else 1)
    work = len(kspace) * math.prod(measurement.grid) * steps
    return Workload(len(kspace), steps, work, kspace.coils * options.recipe.effort)
