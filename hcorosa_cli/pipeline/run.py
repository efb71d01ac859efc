"""The one way from a scan to its result, under the command, Python, folders and the cluster."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hcorosa_cli.calibration.frames import levelled
from hcorosa_cli.calibration.problem import Problem, pose
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.inspection.delays import find_delays
from hcorosa_cli.inspection.inspect import inspect
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.kernels import sweep
from hcorosa_cli.methods.pnp import check_denoiser
from hcorosa_cli.notices import DataError, Option
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.blocks import Span, block_of, cut
from hcorosa_cli.pipeline.field_maps import check_unit, with_field_map
from hcorosa_cli.pipeline.joining import joint_axis
from hcorosa_cli.pipeline.result import Result
from hcorosa_cli.pipeline.sharing import shared_calibrations
from hcorosa_cli.pipeline.solve import solve_methods
from hcorosa_cli.pipeline.stages import opened
from hcorosa_cli.pipeline.workload import iterations_of, start_workers
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.threads import threads
from hcorosa_cli.process.workers import Task, Workers


def run(scan: Scan, options: Options, workers: Workers, progress: Progress | None = None) -> Result:
    """Reconstruct a scan. Errors name the input that is at fault."""
    return start(scan, [options], workers, progress)()[0]


def start(
    scan: Scan, methods: Sequence[Options], workers: Workers, progress: Progress | None = None
) -> Callable[[], list[Result]]:
    """Inspect a scan and hand its blocks to the workers. Returns the call that awaits the results.

    Before that call the next scan can start, which keeps the workers busy. The options differ only
    in their method, and each result is as if made alone.
    """
    progress = progress or Progress()
    methods = [scan.overruled(options) for options in methods]
    scan = with_field_map(scan, methods[0], partial(run, workers=workers))
    pending: deque[tuple[Span, list[Result], Task]] = deque()
    first = max(methods, key=lambda options: (options.denoiser is not None, options.solves))
    blamed = partial(scan.blamed, denoiser=first.denoiser_name)

    def collect(leaving: int = 0) -> list[Result]:
        """Add finished blocks to the results, until only `leaving` are pending."""
        with blamed():
            while len(pending) > leaving:
                span, group, wait = pending.popleft()
                for result, block in zip(group, wait(), strict=True):
                    result.add(span, block)
                progress.step()
        return results

    def submit(group: list[Result], compiled: bool) -> None:
        """Hand out each block once, for all methods of a group."""
        kspace, alike = group[0].kspace, [result.options for result in group]
        spans = cut(kspace)
        progress.begin(len(spans), "blocks" if kspace.joint else "slices")
        share = 1 / sum(iterations_of(kspace, one) for one in alike)
        on_cores = partial(_on_cores, compiled, workers.threads)
        runs_here = any(one.runs_here for one in alike)  # even if others have started workers
        calibrations = shared_calibrations(kspace, spans, alike[0])
        for span in spans:
            with scan.unchanged():
                shared, block = on_cores(partial(next, calibrations)), block_of(kspace, span)
            # Only blocks that run in this process can be watched.
            watch = None if workers.capacity else partial(_watch, group[0], span, progress, share)
            task = partial(on_cores, partial(solve_methods, block, alike, shared, watch))
            pending.append((span, group, task if runs_here else workers.submit(task)))
            collect(leaving=workers.capacity)

    with blamed():
        with scan.unchanged():
            checked = inspected(scan, first)
        results, groups = [], defaultdict(list)
        for options in methods:
            kspace = replace(checked, warnings=list(checked.warnings))
            kspace.joint = joint_axis(kspace, options)
            compiled = start_workers(workers, kspace, cut(kspace), options)
            results.append(Result(scan, kspace, options))
            # Methods share a calibration where they agree in all that it depends on, down to
            # the rounding of compiled kernels.
            kind = kspace.joint, options.solves
            groups[kind, compiled].append(results[-1])
        for (_, compiled), group in groups.items():
            submit(group, compiled)
    return collect


def examined(kspace: KSpace, options: Options) -> tuple[Problem, float]:
    """The problem and σ of the strongest slice, as `start` would find them. Sets `kspace.joint`."""
    kspace.joint, strongest = joint_axis(kspace, options), kspace.strongest
    span = next(one for one in cut(kspace) if any(at[: len(strongest)] == strongest for at in one))
    if kspace.joint == "slice" and kspace.readout is not None:  # a few planes tell as much
        span = {at: 1.0 for at in span if abs(at[-1] - strongest[-1]) <= 2}
    block = levelled(block_of(kspace, span).scaled())[0]
    problem = pose(block, options, next(shared_calibrations(kspace, [span], options)))
    return problem, opened(problem, options, lambda _: None, lambda _: None).noise


def inspected(scan: Scan, options: Options) -> KSpace:
    """The scan's checked k-space with its gradient delays, if it suits the options."""
    kspace = inspect(scan, options)
    if "trajectory" in options.save and kspace.sampling.trajectory is None:
        where = "lies on a grid" if kspace.sampling.on_grid else "has an operator"
        raise DataError(f"it {where}, so it has no trajectory to save")
    if options.keep_samples and not kspace.sampling.on_grid:
        raise DataError(Option("keep_samples"), " needs samples on a grid")
    if isinstance(options.denoiser, bytes):
        check_denoiser(options.denoiser, kspace.grid[-2:])
    if "field" in options.save and kspace.field_map is None:
        raise DataError("it has no field to save without ", Option("field_map"))
    kspace.sampling.delays = find_delays(kspace, options.delays)
    if kspace.field_map is not None and scan.companions["field_map"].unit is None:
        check_unit(kspace)
    return kspace


def _watch(
    result: Result,
    span: Span,
    progress: Progress,
    share: float,
    present: Callable[[], np.ndarray] | None,
) -> None:
    """After an iteration, advance the bar, and show the present image to any callback."""
    progress.creep(share)
    if present and result.options.callback:
        result.options.callback(result.with_block(span, present()))


def _on_cores(compiled: bool, count: int, task: Task) -> Any:
    """Run a task on so many threads, with compiled kernels or without."""
    with sweep.compiled(compiled), threads(count):
        return task()
