"""Whether one coil's image is real, and its noise, by the symmetry of its k-space."""

from typing import Literal

import numpy as np

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration.background import standing_out
from hcorosa_cli.calibration.noise import FEWEST, outer_noise
from hcorosa_cli.fourier import Shape, idft, mirror, radius

Verdict = Literal["real", "phase", "unknown"]
VERDICTS = "phase", "real", "unknown"
PLANES_EXAMINED = 3


def examine(kspace: np.ndarray, mask: np.ndarray) -> tuple[float, Verdict]:
    """σ, and whether the image is real, from one coil's centred samples.

    For a real image, m(k) - conj m(-k) is pure noise.
    """
    shape: Shape = mask.shape
    spectrum, distance = np.fft.ifftshift(kspace), np.fft.ifftshift(radius(shape))
    sampled = np.fft.ifftshift(mask) & (spectrum != 0)
    if not sampled.any():
        return 0, "real"
    bound = outer_noise(spectrum[sampled], distance[sampled])

    paired = sampled & mirror(sampled)
    order = np.argsort(distance[paired], kind="stable")
    values, twins = spectrum[paired][order], mirror(spectrum)[paired][order].conj()
    odd, even = (values - twins) / 2**0.5, (values + twins) / 2**0.5
    if odd.size < 3:  # DC alone can't vouch for the image's phase
        return bound, "unknown"

    # Each pair appears twice, so n values give σ to within 1 / sqrt(2n).
    noise = _rms(odd)
    if bound < noise * (1 + 3 / (2 * odd.size) ** 0.5):
        noise = bound if odd.size < 16 * FEWEST else min(noise, bound)
    floor = min(bound, _rms(odd[odd.size // 2 :])) if odd.size >= 8 * FEWEST else bound
    central = slice(2 * FEWEST)
    rounding = 1e-4 * _rms(even[central])
    if _rms(odd[central]) > 3 * floor + rounding or _rms(odd) > 2 * bound + rounding:
        return bound, "phase"
    # The phase of one small vessel is lost in those sums, but not in the imaginary part's image.
    half = slice(shape[1] // 2 + 1)
    imaginary = np.where(paired, spectrum - mirror(spectrum).conj(), 0)[:, half] / np.complex64(2j)
    if standing_out(idft(imaginary, shape, real=True)[None], rounding).any():
        return bound, "phase"
    telling = _rms(even[central]) > 4 * _rms(odd[central])
    return noise, "real" if telling else "unknown"


def planes_of(grid: Grid, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One coil's k-space and masks (plane, row, col) of each 2-D image."""
    (kspace,), mask = grid.filled(samples), grid.mask
    if grid.rank == 3:  # the plane kz = 0 is the k-space of the volume's projection
        return kspace[len(mask) // 2][None], mask[len(mask) // 2][None]
    return kspace.reshape(-1, *grid.shape[-2:]), mask.reshape(-1, *grid.shape[-2:])


def examine_planes(kspace: np.ndarray, masks: np.ndarray) -> tuple[float, Verdict]:
    """`examine` for several planes, from a few. One with phase settles it, and blank ones can't."""
    energies = [np.vdot(plane, plane).real for plane in kspace]
    strongest = sorted(np.argsort(energies, kind="stable")[len(energies) // 2 :])
    chosen = {0, len(kspace) - 1, *strongest[:: -(-len(strongest) // PLANES_EXAMINED)]}
    found = [
        examine(kspace[n], masks[n]) for n in sorted(chosen) if energies[n] or len(kspace) == 1
    ]
    verdict = min((verdict for _, verdict in found), key=VERDICTS.index)
    return sorted(noise for noise, _ in found)[len(found) // 2], verdict


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
