"""GRAPPA (Griswold et al. 2002): each gap in k-space is a weighted sum of the samples around it."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import Shape, measured
from hcorosa_cli.methods.base import Filling, Method
from hcorosa_cli.norms import square
from hcorosa_cli.notices import DataError, Option

REACH = 2  # samples to each side of a gap, or more if the next line is further
STRENGTH = 0.1  # λ over the noise's share of the power beside the gaps
LEAST = 1e-8
HOLES = 0.02  # the share of the lattice that may be missing, as where spikes were left out


def calibrate(block: Block) -> Filling:
    """Learn how neighbouring samples are related, from the patches that were measured whole."""
    if not block.grid:
        raise _refusal("samples on a grid, and these lie on a trajectory")
    if block.coils == 1:
        raise _refusal("several coils, and this has one")
    if block.axis == "depth":
        raise _refusal("a fully sampled readout, and this volume has gaps along every axis")
    values, mask = block.grid.filled(block.samples), block.grid.mask
    steps, gaps = regular_gaps(mask)
    if not gaps.any():
        return Filling(lambda _: values, 0)
    kernel = tuple(2 * max(REACH, step - 1) + 1 for step in steps)
    acs, known = (values, mask) if block.acs is None else (block.acs, measured(block.acs))
    whole = np.asarray(_patches(known, kernel).all((-2, -1)))
    if whole.sum() < np.prod(kernel):
        size = " x ".join(str(2 * side - 1) for side in kernel)
        raise _refusal(f"a fully sampled calibration region, such as {size}, and this has less")
    if any(whole.any(1 - axis).sum() < side / 2 for axis, side in enumerate(kernel)):
        # So few places would be learnt by heart. Patches that run out into zeros add more.
        whole = np.asarray(_patches(whole, kernel).any((-2, -1)))
        acs = acs * whole
    patches = np.moveaxis(_patches(acs, kernel)[:, whole], 0, 1).reshape(whole.sum(), -1)
    gram, noise = _covariance(patches)
    beside = mask & _patches(gaps, (3, 3)).any((-2, -1))
    automatic = STRENGTH * noise / square(values[:, beside]).mean()
    return Filling(partial(_filled, values, mask, gaps, kernel, gram), max(float(automatic), LEAST))


def _covariance(patches: np.ndarray) -> tuple[np.ndarray, float]:
    """The patches' covariance G, with a mean eigenvalue of 1, and the noise's σ² in a sample."""
    # Each is weighted by 1 / its RMS, or the few at the bright centre would decide everything.
    sizes = np.sqrt(square(patches).mean(1, dtype=float)).clip(1e-15)
    # A real matrix times its own transpose takes half the work of a general product.
    parts = (patches / np.sqrt(sizes).astype(np.float32)[:, None]).astype("F", order="C").view("f")
    real = (parts.T @ parts).astype(float)
    gram = real[::2, ::2] + real[1::2, 1::2] + 1j * (real[::2, 1::2] - real[1::2, ::2])
    floor = np.quantile(np.linalg.eigvalsh(gram)[-len(patches) :], 0.25)
    return gram / sizes.sum(), float(floor / np.sum(1 / sizes))


def _filled(
    values: np.ndarray,
    mask: np.ndarray,
    gaps: np.ndarray,
    kernel: Shape,
    gram: np.ndarray,
    lam: float,
) -> np.ndarray:
    """Fill each gap by the weights (G_ss + λ I)⁻¹ G_st, from its measured neighbours s."""
    kspace, patches = values.copy(), _patches(values, kernel)
    entries = np.arange(len(gram)).reshape(len(kspace), *kernel)
    targets = entries[:, kernel[0] // 2, kernel[1] // 2]
    places, around = np.argwhere(gaps), _patches(mask, kernel)[gaps]
    packed = np.packbits(around.reshape(len(around), -1), 1)
    _, firsts, kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    for kind, pattern in enumerate(around[firsts]):
        sources, (rows, cols) = entries[:, pattern].ravel(), places[kinds == kind].T
        normal = gram[np.ix_(sources, sources)] + lam * np.eye(len(sources))
        weights = np.linalg.solve(normal, gram[np.ix_(sources, targets)])
        down, across = np.argwhere(pattern).T[..., None]
        neighbours = patches[:, rows, cols, down, across].reshape(len(sources), len(rows))
        kspace[:, rows, cols] = weights.T.astype(np.complex64) @ neighbours
    return kspace


def regular_gaps(mask: np.ndarray) -> tuple[Shape, np.ndarray]:
    """Each axis's step, and the gaps to fill. What partial Fourier left out is not among them."""
    steps, lattice, spans, radii = [], [], [], []
    for sampled in np.asarray(mask.any(1)), np.asarray(mask.any(0)):
        index, lines = np.arange(len(sampled)), np.flatnonzero(sampled)
        distances = np.diff(lines, append=lines[-1] + 1)
        step = int(distances.max())
        regular = (index - lines[distances.argmax()]) % step == 0
        extra = np.flatnonzero(sampled & ~regular)
        if len(extra) and not sampled[extra[0] : extra[-1]].all():
            raise _refusal("evenly spaced lines, and these are not")
        steps.append(step)
        lattice.append(regular & (lines[0] <= index) & (index <= lines[-1]))
        spans.append((lines[0] - step < index) & (index < lines[-1] + step))
        offsets = abs(index - len(index) // 2)
        radii.append(offsets / max(offsets[lines].max(), 1))
    # Scanners may skip the corners, outside an ellipse.
    inner = np.outer(*lattice) & (np.hypot.outer(*radii) < 0.9)
    if (inner & ~mask).sum() > HOLES * inner.sum():
        raise _refusal("evenly spaced lines or a rectangular lattice, and this is neither")
    return tuple(steps), np.outer(*spans) & ~mask & (max(steps) > 1)


def _patches(array: np.ndarray, kernel: Shape) -> np.ndarray:
    """The periodic neighbourhood of each sample, as (..., row, col, *kernel)."""
    margins = [(0, 0)] * (array.ndim - 2) + [(side // 2, side // 2) for side in kernel]
    return sliding_window_view(np.pad(array, margins, "wrap"), kernel, (-2, -1))


def _refusal(need: str) -> DataError:
    return DataError(f"GRAPPA needs {need}; choose another ", Option("method"))


GRAPPA = Method("grappa", "GRAPPA", None, fill=calibrate, effort=20)
