"""The image's phase: the linear ramp of an off-centre echo, and the smooth remainder."""

from dataclasses import replace

import numpy as np

from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.centre import FULL_CENTRE, calibration_region
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import PLANE, dft, frequencies, idft, measured
from hcorosa_cli.norms import square
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import HESSIAN
from hcorosa_cli.solver.proximal import shrink_triple
from hcorosa_cli.solver.term import Pace, Term

PHASE_WIDTH = 1 / 32  # standard deviation of the blur, as a share of the image's side
OUT_OF_PHASE = 0.06  # largest share of the energy in quadrature; a random phase leaves a half
CLEARLY = 0.7  # the share of that energy which a phase of either sign may leave
OFF_CENTRE = 3  # samples; an echo further from the centre is recentred


def peak_offset(kspace: np.ndarray) -> np.ndarray:
    """How far the strongest sample of k-space (..., row, col) lies from the centre."""
    size = abs(kspace).reshape(-1, *kspace.shape[-2:]).max(0)
    if size.max() * np.count_nonzero(size) < 5 * size.sum():  # a point or noise has no echo
        return np.zeros(2, int)
    return np.array(np.unravel_index(size.argmax(), size.shape)) - np.array(size.shape) // 2


def recentred(block: Block) -> tuple[Block, np.ndarray | float]:
    """Move an echo that is well off centre to the centre, where the pyramid expects the energy.

    Returns the block, and the linear phase exp(iφ) that the shift removes from the image.
    """
    if not (grid := block.grid):
        return block, 1.0
    offset = peak_offset(grid.filled(abs(block.samples).max(0, keepdims=True)))
    if abs(offset).max() <= OFF_CENTRE:
        return block, 1.0
    mask = np.roll(measured(grid.mask.reshape(-1, *grid.shape[-2:])), tuple(-offset), PLANE)
    if block.needs_maps and block.acs is None and min(calibration_region(mask)) < FULL_CENTRE:
        return block, 1.0
    encoding, samples = grid.shifted(block.samples, tuple(-offset))
    rows, cols = (np.arange(side) - side // 2 for side in block.shape[-2:])
    cycles = offset[0] * rows[:, None] / rows.size + offset[1] * cols / cols.size
    return replace(block, encoding=encoding, samples=samples), np.exp(2j * np.pi * cycles).astype(
        "F"
    )


def quick_image(data: Sense, noise: float) -> np.ndarray:
    """A quick low-resolution reconstruction, whose phase is less aliased than zero filling's.

    The detail that it lacks is zero filled, since a steep phase shows only there.
    """
    solver = Admm(data, None)
    solver.restrict(2)
    scale = solver.spacing**-2
    tv2 = Term(HESSIAN, shrink_triple, (scale,), stiffness=scale)
    solver.minimise([tv2], 0.3 * (noise + 0.001), Pace(20, 14, 1.8))
    return data.consistent(solver.restrict(0))


def smooth_phase(image: np.ndarray, signed: bool) -> np.ndarray:
    """exp(iφ) of the blurred image.

    If it may be `signed`, as in inversion recovery, a blur would cancel at each change of sign.
    So s² / |s| is blurred too, and its angle is unwrapped and halved. That is taken if it leaves
    clearly less in quadrature, which it doesn't where the phase is steep.
    """
    plain = _blurred_phase(image)
    if not signed:
        return plain
    doubled = np.angle(_blurred_phase(image * image / (abs(image) + 1e-20)))
    half = np.exp(0.5j * _unwrapped(doubled)).astype(np.complex64)
    half *= 1 if np.vdot(half, image).real >= 0 else -1
    return half if quadrature(image, half) < CLEARLY * quadrature(image, plain) else plain


def _blurred_phase(image: np.ndarray) -> np.ndarray:
    """A wider blur carries the phase smoothly on into the background."""
    squares = sum(f.astype(np.float32) ** 2 for f in frequencies(image.shape[-2:]))
    narrow = -2 * (np.pi * PHASE_WIDTH * max(image.shape[-2:])) ** 2 * squares
    blurred = idft(
        dft(image) * (np.exp(narrow) + 0.3 * np.exp(16 * narrow)), image.shape[-2:], False
    )
    blurred += 1e-20
    return blurred / abs(blurred)


def _unwrapped(angles: np.ndarray) -> np.ndarray:
    """Unwrapped from the middle outwards, so that a singularity's seam runs into the air."""
    lines, middle = np.unwrap(angles), angles.shape[-1] // 2
    if angles.ndim == 1:
        return lines
    return lines + (_unwrapped(angles[..., middle]) - lines[..., middle])[..., None]


def quadrature(image: np.ndarray, phase: np.ndarray) -> float:
    """The share of the image's energy that is not real once `phase`, exp(iφ), is removed."""
    return float(square((image * phase.conj()).imag).sum() / (square(image).sum() or 1))
