"""Whether frames or slices are solved together.

That lets each draw on its neighbours' samples, but it also ties their noise together, and shrinks
small differences. In fMRI and spin labelling those are the measurement, so frames are joined only
where the series changes much.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, Measured
from hcorosa_cli.calibration.centre import centre_of
from hcorosa_cli.calibration.noise import first_guess
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import blur
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.methods import METHODS
from hcorosa_cli.norms import median, norm
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.options import Options
from hcorosa_cli.solver.conjugate import coil_images

DETAIL = 1 / 32  # blur width over the image's side; coarser structure correlates in any two scans
RELATED = 0.6  # correlation above which joint solving helps (thin slices 0.9, very thick 0.5)
MUCH = 0.08  # of the tissue's brightness. BOLD and spin labelling change it by a few percent
SIDE, MOST_FRAMES = {2: 48, 3: 16}, 64  # of the coarse series in which a change is sought


def joint_axis(kspace: KSpace, options: Options) -> str | None:
    """The axis along which images are reconstructed together, if any."""
    axis, warn = options.joint, kspace.warnings.append
    can_join = options.solver != "paper" and "series" in METHODS[options.method].forms
    if axis == "auto":
        axis = "time" if can_join and kspace.varies and _changes_much(kspace) else "none"
        axis = "slice" if axis == "none" and kspace.is_3d else axis
    elif axis != "none" and axis not in kspace.axes:
        has = f" needs a {axis} axis, and it has {', '.join(kspace.axes)}; see "
        raise DataError(Option("joint", axis), has, Option("axes"))
    if kspace.readout is None and options.solves:
        if options.solver == "paper" or options.method == "pnp":
            fault = "it can only be solved as one volume, which pnp and "
            raise DataError(fault, Option("solver", "paper"), " can't")
        # Its slices are planes of k-space, so they can only be solved as one volume.
        axis = axis.replace("time", "slice")
    if axis == "none":
        return None
    if not can_join:
        name = Option("solver", "paper") if options.solver == "paper" else options.method
        if options.joint != "auto":
            warn(Notice(name, " solves each image alone, so ", Option("joint"), " is ignored"))
        return None
    # Frames that are sampled differently can't be compared before they are reconstructed.
    if not (kspace.varies or kspace.is_3d) and _correlation(_neighbours(kspace, axis)) < RELATED:
        fault = "its images have too little in common for "
        warn(Notice(fault, Option("joint", axis), ", and were solved alone"))
        return None
    return axis


def _neighbours(kspace: KSpace, axis: str) -> Iterator[tuple[Block, Block]]:
    """A few pairs of neighbouring slices, evenly spread along the axis."""
    batch, place = kspace.stack.batch, kspace.axes.index(axis)
    middle = [n // 2 for n in batch]
    run = kspace.runs[0] if axis == "time" else range(batch[place])
    for first in sorted({(len(run) - 1) * n // 8 for n in (1, 3, 5, 7)}):
        a, b = (kspace.block((*middle[:place], n, *middle[place + 1 :])) for n in run[first:][:2])
        yield a, b


def _changes_much(kspace: KSpace) -> bool:
    """Whether frames change by more than `MUCH`, or are too sparse to be solved alone."""
    for frames in kspace.runs[:4]:
        step = -(-len(frames) // MOST_FRAMES) | 1  # an odd step sees both of two alternating states
        blocks = (kspace.block((n, *kspace.strongest[1:])) for n in frames[::step])
        coarse, noises = [], list[float]()
        for block in blocks:
            if not block.samples.any():
                return True
            encoding, unit = block.encoding, float(abs(block.samples).max())
            if block.grid and encoding.density * block.coils < 2 and min(centre_of(encoding)) < 2:
                return True
            if len(noises) < 3:
                noises.append(unit * first_guess(encoding, block.samples / unit))
            coarse.append(_central(encoding, block.samples))
        if len(coarse) > 1 and largest_change(coarse, median(np.array(noises))) > MUCH:
            return True
    return False


def _central(encoding: Encoding, samples: np.ndarray) -> Measured:
    sides = np.minimum(encoding.shape, SIDE[len(encoding.shape)])
    # Off the grid, a still image fits its samples only if its matrix has room beyond them.
    reach = (sides - 1) / (2 if encoding.orthonormal else 4)
    kept = np.asarray((abs(encoding.points.T * encoding.shape) < reach).all(1))
    return encoding.subset(kept, tuple(sides.tolist())), samples[:, kept]


def largest_change(frames: list[Measured], noise: float) -> float:
    """The most that a frame departs from the still image of all, over the tissue's brightness.

    Only samples that several frames share can show it. What noise could do is taken off, and so
    is a drift in the phase of whole frames.
    """
    encodings, unit = [own for own, _ in frames], max(abs(y).max(initial=1e-30) for _, y in frames)
    series = encodings[0].stacked(encodings)
    values = [(samples / unit).astype(np.complex64) for _, samples in frames]
    for _ in range(2):
        still = coil_images(*series.pooled(np.concatenate(values, 1)))
        seen = [own.forward(still) for own in encodings]
        values = [y / np.sign(np.vdot(x, y) or 1) for x, y in zip(seen, values, strict=True)]
    changes, edge = [], abs(series.points).max() or 1
    for own, x, y in zip(encodings, seen, values, strict=True):
        taper = own.density_weights * np.cos(np.pi / 2 * own.points / edge, dtype="f").prod(0)
        spread = noise / unit * np.sqrt(taper @ taper / still[0].size) * (len(y) ** 0.5 + 4)
        changes.append(norm(own.adjoint(taper * (y - x))).max() - spread)
    sizes = norm(still)
    return float(max(changes) / median(sizes[sizes >= sizes.mean()]))


def _correlation(pairs: Iterable[tuple[Block, Block]]) -> float:
    """The correlation of the detail in pairs of slices that are sampled alike."""
    products = np.zeros(3)
    for pair in pairs:
        a, b = (_detail(block) for block in pair)
        products += [np.vdot(a, b), np.vdot(a, a), np.vdot(b, b)]
    return float(products[0] / (np.sqrt(products[1] * products[2]) or 1))


def _detail(block: Block) -> np.ndarray:
    image = np.linalg.norm(block.zero_filled().astype(complex), axis=0)
    width = DETAIL * max(image.shape)
    return blur(image, width / 4) - blur(image, width)
