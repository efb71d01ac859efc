"""The automatic λ, which each method multiplies by its strength. Images have a peak of 1.

Every rule was fitted against λ tuned on the truth; `benchmarks/strength.py` refits that for coils.
"""

import math

import numpy as np

from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.noise import outer_noise
from hcorosa_cli.solver.proximal import square

SLOPE, FLOOR = 0.85, 0.001
LEAST = 1e-6
QUIET = 0.001  # below this σ, the gaps set λ
# On the terms of `coil_features`, from noisy cases of ten images and 2 to 32 coils.
COIL_FIT = np.array([1.29, 1.58, 0.66, -0.98, 0.49])


def real_level(data: Cartesian, noise: float) -> float:
    """With gaps to fill, the best λ goes as σ.

    The more of k-space is known, the more the task is to remove noise, where it grows faster.
    """
    known = float(np.mean(data.transfer > 0))
    gain = 1.8 if len(data.shape) > 2 else 0.94 + min(known, 0.4) * min((noise - 0.035) / 0.06, 1)
    return _level(gain * noise, known)


def sense_level(data: Sense, noise: float) -> float:
    encoding, known = data.encoding, _known(data)
    if len(encoding.shape) > 2:
        return _level(noise, known)
    if len(data.samples) > 1:
        fitted = math.exp(COIL_FIT @ coil_features(data, noise))
        return min(fitted, _level(3 * noise, known)) if known > 0.9 else fitted
    if encoding.on_grid:
        # Without the pairs k and -k the estimate includes fine detail, most of all when it is low.
        return _level(1.25 * noise**2 / (noise + 0.03), known)
    # A real trajectory is never quite the nominal one, which adds to the noise.
    return _level(outer_noise(data.samples, encoding.distance), 0)


def is_unsure(data: Sense, noise: float) -> bool:
    """Whether λ is better found on held-out samples. Few coils can't tell noise from detail."""
    encoding, coils = data.encoding, len(data.samples)
    has_gaps = _known(data) < 0.9
    quiet = noise < (0.03 if coils < 4 else 0.01 if coils == 4 else 0.003)
    return bool(len(encoding.shape) == 2 and coils > 1 and has_gaps and quiet)


def coil_features(data: Sense, noise: float) -> np.ndarray:
    """What log λ is linear in: the logs of σ, of the share of k-space known, and of the detail.

    The detail is the zero-filled image's gradient. Its RMS and its mean tell edges from noise.
    """
    image = data.estimate().reshape(data.by_set)[0]
    powers = sum(square(image - np.roll(image, 1, axis)) for axis in (0, 1))
    slopes = np.clip([np.sqrt(np.mean(powers)), np.mean(np.sqrt(powers))], 0.003, 0.5)
    return np.log([math.e, min(noise, 0.3) + QUIET, _known(data), *slopes])


def _known(data: Sense) -> float:
    """The share of k-space that the samples cover."""
    return float(data.encoding.density_weights.sum()) / math.prod(data.encoding.shape)


def _level(noise: float, known: float) -> float:
    """The floor is for filling gaps, so clean data that has none is left as it is."""
    return max(SLOPE * noise + FLOOR * min(10 * (1 - known), 1), LEAST)
