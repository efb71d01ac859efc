"""The noise level that the automatic λ follows, for each kind of data.

All were fitted against λ tuned on the truth, over the sample images and every pattern.
"""

import numpy as np

from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.calibration.noise import outer_noise


def real_level(acquisition: Cartesian, noise: float) -> float:
    """With gaps to fill, the best λ goes as σ.

    The more of k-space is known, the more the task is to remove noise, where it grows faster.
    """
    if len(acquisition.shape) > 2:
        return 1.8 * noise
    known = min(float(np.mean(acquisition.transfer > 0)), 0.4)
    return noise * (0.94 + known * min((noise - 0.035) / 0.06, 1))


def complex_level(encoding: Encoding, samples: np.ndarray, noise: float) -> float:
    if encoding.on_grid:
        # Without the pairs k and -k the estimate includes fine detail, most of all when it is low.
        return 1.25 * noise**2 / (noise + 0.03)
    # A real trajectory is never quite the nominal one, which adds to the noise.
    return outer_noise(samples, encoding.distance)
