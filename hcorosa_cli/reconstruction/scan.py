"""The one path from inputs to an image, which the commands and the Python functions share."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hcorosa_cli.errors import OptionError
from hcorosa_cli.inspection.inputs import Inputs
from hcorosa_cli.inspection.measurement import inspect
from hcorosa_cli.methods.pnp import check_denoiser
from hcorosa_cli.parallel import Task
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.schedule import workload
from hcorosa_cli.reconstruction.solve import Outcome, Setup, solve_block


class Reconstruction:
    """Inspects the inputs, hands out a task for each block, and gathers their outcomes in order."""

    def __init__(self, inputs: Inputs, options: Options) -> None:
        self.options = options = options.resolved()
        if options.lam == "best" and inputs.reference is None:
            raise OptionError("--lambda best needs --reference")
        self.measurement = found = inspect(inputs, options.hints)
        self.warnings, self.workload = list(found.warnings), workload(found, options)
        if options.method == "pnp":
            check_denoiser(options.denoiser, found.grid)
        if options.keep_phase and found.kspace.coils > 1 and not options.recipe.solve:
            self.warnings.append("a root sum of squares has no phase to keep")
        self.image = np.zeros(found.shape, np.complex64 if options.keep_phase else np.float32)
        self.outcomes: list[Outcome] = []

    def tasks(self, setup: Setup) -> Iterator[Task]:
        kspace = self.measurement.kspace
        middle = tuple(n // 2 for n in kspace.batch)
        setup = setup._replace(compiled=setup.compiled or self.workload.compiles)
        for index in kspace.indices():
            own = setup._replace(preview=setup.preview and index == middle)
            yield partial(solve_block, self.measurement.slice(index), self.options, own)

    def collect(self, outcome: Outcome) -> None:
        """Take the next block's outcome, and keep its image only as a view of the whole."""
        slot = self.image.reshape(-1, *self.image.shape[-2:])[len(self.outcomes)]
        slot[...] = outcome.image
        self.outcomes.append(replace(outcome, image=slot))
        self.warnings += [text for text in outcome.warnings if text not in self.warnings]
