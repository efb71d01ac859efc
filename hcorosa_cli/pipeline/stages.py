"""The schedule of stages: an opening, a look at what it shows, and the method's own stages."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hcorosa_cli.acquisition.operator import Operator
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.calibration.residual import residual_noise
from hcorosa_cli.calibration.strength import lambda_level
from hcorosa_cli.methods.base import Estimate, Settings, Stage
from hcorosa_cli.notices import Notice, Option, Warn
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.review import dimness, has_moved, needs_negatives, tissue_share
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.term import Box, Solver, Tick

SETTLED, QUIET = 0.25, 0.001  # a stage has settled when a step is this share of σ + QUIET
OPENING_SETTLED = 0.375  # the opening only has to give the next stage its weights
LARGEST = 1e30  # stands for an infinite bound, which compiled kernels may assume away


class Fit(NamedTuple):
    """A method's estimate, with the values that it was made with."""

    estimate: Estimate
    lam: float
    automatic: float
    """The automatic λ, whichever was used."""
    noise: float
    box: Box | None
    moved: bool = False
    """Whether the opening's residual shows motion."""


def minimise(problem: Problem, options: Options, tick: Tick, warn: Warn) -> Fit:
    """Run the method once. Its opening tells the noise, and any negative values or hot spot."""
    method, data = options.method_for(problem.block.form), problem.data
    solver = Admm(data, bounds(problem, options), tick)
    noise = problem.noise if options.sigma is None else options.sigma
    assert method.solve
    if not method.strength:
        estimate = method.solve(solver, _settings(problem, options, noise, 0))
        return Fit(estimate, 0, 0, noise, solver.box)

    # Where the data step is exact, the usual number of iterations is enough for any data.
    settles = options.iterations is None and isinstance(data, Sense)
    if settles and not _needs_residual(problem):
        solver.settled = OPENING_SETTLED * (noise + QUIET)
    opening_noise = problem.noise if _needs_residual(problem) else noise
    probe = _open(solver, problem, options, opening_noise)
    if solver.box and not options.range and needs_negatives(solver, probe, noise):
        kept = "the image has negative values, which were kept; "
        warn(Notice(kept, Option("range", (0, math.inf)), " cuts them"))
        solver = Admm(data, None, tick)  # the bound has marred the coarse levels
        probe = _open(solver, problem, options, opening_noise)
    moved = False
    if _needs_residual(problem):
        noise, level = residual_noise(solver, probe())
        moved = has_moved(problem, solver.image, noise, level)
        noise = noise if options.sigma is None else options.sigma
    del probe  # it holds a stage's weights, which for a volume are large

    # Beside a hot spot, λ and τ are those of an image whose peak is the bright tissue.
    share = tissue_share(solver.image, noise)
    peak = share
    if share == 1 and problem.block.form == "coils" and not problem.block.axis:
        peak = dimness(solver.image, noise)
    automatic = peak * method.automatic_lambda(lambda_level(data, noise / peak))
    lam = options.lam if isinstance(options.lam, float) else automatic
    settings = _settings(problem, options, noise, lam)
    if share < 1:
        settings = settings._replace(tau=share * settings.tau, cycles=2 * settings.cycles + 2)
    if settles:
        solver.settled = SETTLED * (noise + QUIET * share)
    final = _paper_solver(solver, options, settings) if options.solver == "paper" else solver
    return Fit(method.solve(final, settings), lam, automatic, noise, solver.box, moved)


def bounds(problem: Problem, options: Options) -> Box | None:
    """The bounds on the solver's image, if it is real."""
    if not problem.data.real:
        return None
    low, high = options.range or (0, math.inf)
    # With coil maps the image is shaded afterwards, so there only its sign can be bounded.
    if not problem.is_plain:
        low, high = 0 if low >= 0 else -math.inf, math.inf
    return max(low / problem.scale, -LARGEST), min(high / problem.scale, LARGEST)


def _open(solver: Admm, problem: Problem, options: Options, noise: float) -> Callable[[], Stage]:
    """Run the method's opening, or the default method's if it has none for the fast solver."""
    form = problem.block.form
    if options.solver == "paper" or not options.method_for(form).opening:
        options = Options()
    method, lam = options.method_for(form), options.lam
    # The residual is to tell of the data alone, so there a λ that was given has to wait.
    if _needs_residual(problem) or not isinstance(lam, float):
        lam = method.automatic_lambda(lambda_level(problem.data, noise))
    assert method.opening
    probe = method.opening(solver, _settings(problem, options, noise, lam))
    solver.restrict(0)
    return probe


def _needs_residual(problem: Problem) -> bool:
    """Whether σ comes from the residual.

    Frames or slices of one coil can fit any noise, and a 3-D trajectory's first stage is too far
    from its minimum to tell it.
    """
    block = problem.block
    # An operator's samples can't tell the noise by themselves, as their places are unknown.
    tells = block.axis is None or isinstance(block.encoding, Operator)
    tells = tells or (block.coils > 1 and not block.has_3d_trajectory)
    return tells and not problem.is_plain


def _paper_solver(fast: Admm, options: Options, settings: Settings) -> Solver:
    """The paper's solver after the method's opening. It takes only the bounds from the fast one."""
    from hcorosa_cli.solver.paper import PaperAdmm

    solver = PaperAdmm(fast.full, fast.box, fast.tick)
    if opening := options.method_for("slice").opening:
        opening(solver, settings)
    return solver


def _settings(problem: Problem, options: Options, noise: float, lam: float) -> Settings:
    block, schedule = problem.block, options.schedule(problem.block.form)
    return Settings(
        lam,
        noise,
        schedule.iterations or 0,
        schedule.tau or 0,
        schedule.levels or 0,
        schedule.cycles or 0,
        options.denoiser,
        block.voxel,
        coils=block.coils,
        one_sided=block.one_sided,
        over_time=block.axis == "time",
        open_ends=problem.open_ends,
    )
