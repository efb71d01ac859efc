"""Telling which FFT convention k-space follows, and converting it to the centred one."""

from collections.abc import Sequence

import numpy as np

from hcorosa_cli.acquisition.encoding import ramp
from hcorosa_cli.fourier import PLANE, to_image
from hcorosa_cli.norms import median, norm

# For each convention, the axes along which the image's origin is its first pixel.
ORIGIN_FIRST = {
    "centered": (),
    "shifted": (-3, -2, -1),
    "shifted-rows": (-2,),
    "shifted-cols": (-1,),
    "plain": (-3, -2, -1),
}
JUMP = 0.04  # the least jump of the coils' sensitivities that marks a seam
UNLIKE, CLEARLY_UNLIKE = (
    2,
    0.12,
)  # times less alike across the middle than across the edge, and so unlike


def detect(size: np.ndarray) -> str:
    """The convention of k-space magnitudes: `plain` if the energy is clearly nearer the corners.

    The largest are clipped, so that no few samples decide. Where the spectrum is flat, as a
    point's is, the samples count alike, and the mask's density decides.
    """
    measured = size[size > 0]
    if not measured.size:
        return "centered"
    rank = measured.size - 1 - min(max(measured.size // 200, 4), measured.size // 8)
    ceiling = np.partition(measured, rank)[rank]
    energy = (np.minimum(size, ceiling) / ceiling) ** 2
    rows, cols = (np.cos(2 * np.pi * np.arange(n) / n, dtype=np.float32) for n in size.shape)
    pulls = energy * (rows[:, None] + cols)
    chance = np.sqrt(np.vdot(pulls, pulls))
    return "plain" if pulls.sum() > min(2.5 * chance, 0.8 * energy.sum()) else "centered"


def centre_mask(mask: np.ndarray, convention: str, axes: Sequence[int] = PLANE) -> np.ndarray:
    """The mask with DC at its centre."""
    return np.fft.fftshift(mask, axes) if convention == "plain" else mask


def centre_kspace(kspace: np.ndarray, convention: str, axes: Sequence[int] = PLANE) -> np.ndarray:
    """fftshift(fftn(ifftshift(x))) from fftshift(fftn(x)) or fftn(x), keeping zeros exact."""
    kspace = centre_mask(kspace, convention, axes)
    for axis in set(axes) & set(ORIGIN_FIRST[convention]):
        side = kspace.shape[axis]
        phase_ramp = ramp((np.arange(side)[None] - side // 2) / side, np.array([side // 2]))
        kspace = kspace * phase_ramp.reshape(-1, *[1] * (-1 - axis))
    return kspace


def split_axes(kspace: np.ndarray) -> tuple[bool, bool]:
    """Whether the object of centred k-space (coil, row, col) is shifted by FOV/2, per axis."""
    images = to_image(kspace / (abs(kspace).max() or 1))
    down, across = map(_is_shifted, (images, images.swapaxes(1, 2)))
    return down, across


def _is_shifted(images: np.ndarray) -> bool:
    """Whether coil images are half a view off along their first axis of space."""
    energy, (inner, outer) = (abs(images) ** 2).sum(0), _coil_differences(images)
    # Surface coils may leave the middle as dark as air, but adjacent quarters look alike to them.
    in_order = inner < outer - 0.02
    profile = energy.sum(1)
    crosses_edge = profile[[0, -1]].min() > max(profile[len(profile) // 2], 0.03 * profile.mean())
    out_of_order = crosses_edge and inner > max(UNLIKE * outer, CLEARLY_UNLIKE)
    return bool(out_of_order or _coils_jump(images) or (_is_split(energy) and not in_order))


def _coils_jump(images: np.ndarray) -> bool:
    """Whether the coils' sensitivities jump across the middle, and run on smoothly over the edge.

    Between two rows, the jump is the mean of sin² of the angle between their coil vectors.
    """
    if len(images) < 2 or images.shape[1] <= 16:
        return False
    above, below = np.roll(images, 2, 1), np.roll(images, -1, 1)
    most = norm(above) * norm(below)
    alike = abs((above.conj() * below).sum(0))
    jumps = 1 - (alike**2).sum(1) / (most**2).sum(1).clip(1e-30)
    middle, bright = len(jumps) // 2, most.sum(1)
    return bool(
        jumps[middle] > max(JUMP, 4 * jumps[0], 3 * median(jumps))
        and bright[0] > 0.1 * bright.mean()
    )


def _coil_differences(images: np.ndarray) -> tuple[float, float]:
    """How unlike the coils' covariances are, from 0 to 1: in the middle quarters, and the outer."""
    quarters = (part.reshape(len(part), -1) for part in np.array_split(images, 4, 1))
    first, second, third, fourth = (
        (seen := part @ part.conj().T) / (np.linalg.norm(seen) or 1) for part in quarters
    )
    return 1 - np.vdot(second, third).real, 1 - np.vdot(first, fourth).real


def _is_split(energy: np.ndarray) -> bool:
    """Whether the object wraps around the first axis and is dark or broken in the middle."""
    profile, middle, image = energy.sum(1), len(energy) // 2, np.sqrt(energy)
    border, centre = profile[[0, 1, -2, -1]].min(), profile[middle - 1 : middle + 1].min()
    detail = (np.diff(image) ** 2).sum(1)  # a bright background has none
    hollow = border > 0.3 * profile.mean() and centre < 0.25 * border
    hollow &= detail[[0, -1]].sum() > 0.5 * detail[middle - 1 : middle + 1].sum()
    jumps = ((np.roll(image, 1, 0) - np.roll(image, -1, 0)) ** 2).sum(1)
    hollow &= jumps[0] < 4 * jumps.mean()  # a split object runs on over the edge; a cut one doesn't
    # An object that fills the view shows a split by a jump across the middle row.
    seam = jumps[middle] > 2 * max(jumps[0], jumps.mean()) and border > 0.5 * profile.mean()
    return bool(len(energy) > 16 and (hollow or seam))
