"""How much work a scan is, and so whether compiled kernels and more cores repay their start."""

import math

from hcorosa_cli.acquisition.normal import PIECE
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.blocks import Span
from hcorosa_cli.pipeline.uncertainty import ANGLES
from hcorosa_cli.process.memory import check_memory, memory
from hcorosa_cli.process.workers import Workers, cores

# Work is counted in pixels times iterations.
COMPILE_FROM = 2e6
FORK_FROM = 6e6
# The most bytes that a solve holds for each pixel: by itself or jointly, and for each coil.
BYTES, JOINT_BYTES, COIL_BYTES = 300, 600, 40
FIELD_TERMS = 5  # how many times the work a field map usually makes
LARGE_BLOCK = 100 << 20  # bytes, from which only one block waits for each worker


def start_workers(workers: Workers, kspace: KSpace, spans: list[Span], options: Options) -> bool:
    """Start the workers that the scan repays and the memory allows, and say whether to compile.

    The number of workers has no say in that answer, so results are identical for any number.
    """
    coils, pixels = kspace.stack.coils, math.prod(kspace.grid[-2:])
    solves = _solves_per_block(options)
    pixel_bytes = COIL_BYTES * coils
    if options.solves:
        pixel_bytes += JOINT_BYTES if kspace.joint else BYTES
    block_bytes = max(map(len, spans)) * pixels * pixel_bytes * min(solves, 1 + cores())
    # An array of 3-D k-space is copied, and a raw file's reader says what it keeps.
    copied = kspace.is_3d and kspace.stack.array is not None
    scan_bytes = 8 * math.prod(kspace.shape)
    scan_bytes += 8 * math.prod(kspace.stack.shape) if copied else kspace.raw.held
    if "maps" in options.save:
        scan_bytes += 8 * coils * math.prod(kspace.shape[-3:])
    check_memory(scan_bytes + block_bytes)

    effort = (coils + 2 if kspace.joint else coils) * options.method_for(kspace.form).effort
    effort *= 1 if kspace.field_map is None else FIELD_TERMS
    work = sum(map(len, spans)) * pixels * iterations_of(kspace, options) * effort
    most = max(min(len(spans), (memory() - scan_bytes) // block_bytes), 1)
    # One small slice on a grid is a single piece of work, which threads could only delay.
    is_one_piece = (
        kspace.field_map is None
        and kspace.sampling.on_grid
        and len(kspace.stack) * pixels * solves < PIECE
    )
    pays = work >= FORK_FROM and not is_one_piece
    workers.start(
        1 if options.runs_here else most, pays, ahead=1 if block_bytes > LARGE_BLOCK else 4
    )
    return workers.many_scans or work / solves >= COMPILE_FROM


def iterations_of(kspace: KSpace, options: Options) -> int:
    """About how many iterations a block takes."""
    schedule = options.schedule(kspace.form)
    stages = 1 if schedule.cycles is None else max(schedule.levels or 0, 1) + 1 + schedule.cycles
    trials = 6 if options.lam == "best" else 1
    return stages * (schedule.iterations or 0) * trials * _solves_per_block(options) or 1


def _solves_per_block(options: Options) -> int:
    """How often a block is solved: once, and again for each trial of the expected error."""
    return 1 + len(ANGLES) if "error" in options.save else 1
