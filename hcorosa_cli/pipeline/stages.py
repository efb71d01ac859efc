"""The schedule of stages: an opening, a look at what it shows, and the method's own stages."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hcorosa_cli.acquisition.operator import Operator
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.centre import is_ambiguous
from hcorosa_cli.calibration.noise import residual_noise
from hcorosa_cli.calibration.problem import Problem
from hcorosa_cli.calibration.strength import lambda_level
from hcorosa_cli.methods.base import Estimate, Refit, Settings, Stage
from hcorosa_cli.notices import Notice, Option, Warn
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.refit import refitted
from hcorosa_cli.pipeline.review import has_moved, needs_negatives, tissue_share
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.term import Box, Solver, Tick, bounded

SETTLED, QUIET = 0.25, 0.001  # a stage has settled when a step is this share of σ + QUIET
UNFOLDED = 0.1  # regular lines with no centre unfold in many small steps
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


class Opening(NamedTuple):
    """The solver after its first stage, and what that has shown."""

    solver: Admm
    noise: float
    """σ, which λ, the refit, the warnings and `info` all use."""
    moved: bool


def opened(problem: Problem, options: Options, tick: Tick, warn: Warn) -> Opening:
    """Run the method's first stage, which tells the noise, any negative values, and motion."""
    solver, given = Admm(problem.data, bounds(problem, options), tick), options.sigma
    by_residual = _needs_residual(problem)
    noise = problem.noise if given is None or by_residual else given
    if _settles(problem, options) and not by_residual:
        solver.settled = OPENING_SETTLED * (noise + QUIET)
    probe = _open(solver, problem, options, noise)
    if solver.box and not options.range and needs_negatives(solver, probe, given or noise):
        kept = "the image has negative values, which were kept; "
        warn(Notice(kept, Option("range", (0, math.inf)), " cuts them"))
        solver = Admm(problem.data, None, tick)  # the bound has marred the coarse levels
        probe = _open(solver, problem, options, noise)
    if not by_residual:
        return Opening(solver, noise, False)
    noise, level = residual_noise(solver, probe(), problem.block)
    moved = has_moved(problem, solver.image, noise, level)
    return Opening(solver, noise if given is None else given, moved)


def minimise(problem: Problem, options: Options, tick: Tick, warn: Warn) -> Fit:
    """Run the method once: open, take σ, take λ, solve, and refit."""
    method, data = options.method_for(problem.block.form), problem.data
    assert method.solve
    if not method.strength:
        solver = Admm(data, bounds(problem, options), tick)
        noise = problem.noise if options.sigma is None else options.sigma
        estimate = method.solve(solver, _settings(problem, options, noise, 0))
        return Fit(estimate, 0, 0, noise, solver.box)
    solver, noise, moved = opened(problem, options, tick, warn)

    # Beside a hot spot, λ and τ are those of an image whose peak is the bright tissue.
    share = tissue_share(solver.image, noise)
    level = lambda_level(data, noise / share, problem.block.of_real_image)
    refit = refit_of(problem, options)
    automatic = share * method.automatic_lambda(level) * (refit.gain(noise) if refit else 1)
    lam = options.lam if isinstance(options.lam, float) else automatic
    settings = _settings(problem, options, noise, lam)
    if share < 1:
        settings = settings._replace(tau=share * settings.tau, cycles=2 * settings.cycles + 2)
    if _settles(problem, options):
        is_slow = problem.block.grid and not problem.block.axis and is_ambiguous(problem.block.grid)
        solver.settled = (UNFOLDED if is_slow else SETTLED) * (noise + QUIET * share)
    final = _paper_solver(solver, options, settings) if options.solver == "paper" else solver
    estimate = method.solve(final, settings)
    if refit:
        assert isinstance(data, Sense)
        image = refitted(data, estimate.image, noise, refit.variance)
        estimate = estimate._replace(image=bounded(image, solver.box))
    return Fit(estimate, lam, automatic, noise, solver.box, moved)


def refit_of(problem: Problem, options: Options) -> Refit | None:
    """The method's refit, if it has one. The paper's own case and solver are left as they are."""
    is_the_papers = problem.is_plain or options.solver == "paper"
    return None if is_the_papers else options.method_for(problem.block.form).refit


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
    return tells and (block.of_real_image or not problem.is_plain)


def _settles(problem: Problem, options: Options) -> bool:
    """Whether stages run until they settle. With an exact data step, the usual count is enough."""
    return options.iterations is None and isinstance(problem.data, Sense)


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
