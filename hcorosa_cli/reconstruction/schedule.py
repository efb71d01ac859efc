"""How much work a scan is, and so whether compiled kernels and more cores repay their start."""

import math
from collections.abc import Collection
from typing import NamedTuple

from hcorosa_cli.inspection.measurement import Measurement
from hcorosa_cli.process.memory import check_memory, memory
from hcorosa_cli.process.parallel import cores
from hcorosa_cli.reconstruction.blocks import Span
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.uncertainty import ANGLES

# Work is counted in pixels times iterations.
COMPILE_FROM = 2e6
FORK_FROM = 6e6
# The most bytes that a solve holds for each pixel: by itself or jointly, and for each coil.
BYTES, JOINT_BYTES, COIL_BYTES = 300, 600, 40


class Workload(NamedTuple):
    blocks: int
    steps: int
    """About how many iterations a block takes."""
    work: float
    effort: float
    """How many times longer than a plain one an iteration takes."""
    held: int
    """The bytes that the parent holds."""
    each: int
    """The bytes that a block needs."""
    solves: int

    @property
    def compiles(self) -> bool:
        """The number of workers has no say in this, so results are identical for any number."""
        return self.work * self.effort >= COMPILE_FROM

    @property
    def ahead(self) -> int:
        """How many blocks to keep ready for each worker."""
        return 1 if self.each > 100 << 20 else 4

    def crew(self, jobs: int | None) -> tuple[int, int]:
        """How many processes to run, and how many threads in each."""
        usable = jobs or (cores() if self.work * self.effort * self.solves >= FORK_FROM else 1)
        processes = max(min(usable, self.blocks, (memory() - self.held) // self.each), 1)
        return processes, usable // processes


def workload(
    found: Measurement, spans: list[Span], options: Options, joint: bool, extras: Collection[str]
) -> Workload:
    kspace, steps = found.kspace, options.steps * (6 if options.lam == "best" else 1)
    solves = 1 + len(ANGLES) * ("error" in extras)
    pixels, lengths = math.prod(found.grid[-2:]), [len(span.indices) for span in spans]
    own = (JOINT_BYTES if joint else BYTES) * bool(options.recipe.solve)
    each = max(lengths) * pixels * (own + COIL_BYTES * kspace.coils)
    # An array of 3-D k-space is copied, and a raw file's reader says what it keeps.
    copied = found.is_3d and kspace.array is not None
    held = 8 * math.prod(found.shape) + (8 * math.prod(kspace.shape) if copied else found.raw.held)
    held += 8 * kspace.coils * math.prod(found.shape[-3:]) * ("maps" in extras)
    each *= min(solves, 1 + cores())
    check_memory(held + each)
    effort = (kspace.coils + 2 * joint) * options.recipe.effort
    return Workload(
        len(spans), solves * steps, sum(lengths) * pixels * steps, effort, held, each, solves
    )
