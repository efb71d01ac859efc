"""SENSE (Pruessmann et al. 2001): least squares with no prior, by conjugate gradients."""

from itertools import islice

from hcorosa_cli.methods.base import Estimate, Method, Schedule, Settings
from hcorosa_cli.solver.conjugate import conjugate_gradients
from hcorosa_cli.solver.term import Solver


def solve_sense(solver: Solver, settings: Settings) -> Estimate:
    data, image = solver.full, 0 * solver.image
    steps = conjugate_gradients(data.weighted_normal, data.weighted_backprojection())
    for step in islice(steps, settings.iterations):
        image = step
        solver.tick(image.copy)
    return Estimate(image)


SENSE = Method("sense", "SENSE", solve_sense, Schedule(iterations=30), strength=0)
