"""The automatic λ for a noise level σ, which each method multiplies by its strength.

Images have a peak of 1, and q is the share of k-space that is sampled. The constants were fitted
against λ tuned on the truth, which `benchmarks/strength.py` does again.
"""

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.acquisition.trajectory import Trajectory

GAIN, NOISE_POWER, DENSITY_POWER = 17.0, 1.7, 0.46
SLOPE, FLOOR = 0.85, 0.001
LEAST = 1e-6
DENSE = 0.9  # the share of k-space from which there are no gaps to speak of
DENOISING = 1.7  # the best λ for a full, real slice, over what the rule for gaps would give
KOOSHBALL = 2.5  # the spokes of a 3-D trajectory crowd in the centre, which weights the data


def lambda_level(data: Acquisition, noise: float, denoises: bool = False) -> float:
    """λ for a method of strength 1: for a slice of n coils, a σ^b q^c n / (n + 1)."""
    if isinstance(data, Cartesian):
        return _real_level(data, noise, denoises)
    assert isinstance(data, Sense)
    encoding = data.encoding
    if len(encoding.shape) == 2:
        # The fewer the coils, the more fine detail passes for noise.
        gain = GAIN * data.maps.coils / (data.maps.coils + 1)
        level = gain * noise**NOISE_POWER * encoding.density**DENSITY_POWER
        # With no gaps to fill the task is to remove noise, which takes a λ near σ however small.
        return max(level, SLOPE * noise if encoding.density > DENSE else 0, LEAST)
    is_kooshball = len(encoding.points) == 3 and isinstance(encoding.nominal, Trajectory)
    return _linear_level(KOOSHBALL * noise if is_kooshball else noise, encoding.density)


def _real_level(data: Cartesian, noise: float, denoises: bool) -> float:
    """For a real image from one coil, λ goes as σ while there are gaps to fill.

    The more of k-space is known, the more the task is to remove noise, where λ grows faster.
    """
    known = float(np.mean(data.transfer > 0))
    gain = 1.8 if len(data.shape) > 2 else 0.94 + min(known, 0.4) * min((noise - 0.035) / 0.06, 1)
    if (known > DENSE or denoises) and len(data.shape) == 2:
        gain *= DENOISING
    return _linear_level(gain * noise, known)


def _linear_level(noise: float, density: float) -> float:
    """λ in proportion to σ, above a floor that fills gaps, and that a full scan doesn't get."""
    return max(SLOPE * noise + FLOOR * min(10 * (1 - density), 1), LEAST)
