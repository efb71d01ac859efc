"""The refit: giving back the contrast that an L1 penalty takes from whatever it keeps.

The data corrects the solver's image s by a δ whose variance v is the local power of the detail:

    v = G_0.7 |s - G_1 s|²,    (AᴴwA + σ² / v) δ = Aᴴw (m - A s)

G_n is a Gaussian blur of n pixels. So a vessel or an edge gets its full height back, and flat
tissue stays as smooth as it was.
"""

import numpy as np

from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.norms import square
from hcorosa_cli.solver.conjugate import solved
from hcorosa_cli.solver.smoothing import smooth

DETAIL, WINDOW = 1.0, 0.7  # pixels
STEPS = 4


def refitted(data: Sense, image: np.ndarray, noise: float, gain: float) -> np.ndarray:
    """s + δ for a variance of `gain` v, by a few steps of conjugate gradients."""
    (level,) = smooth(image[None].copy(), [DETAIL] * 2)
    (variance,) = smooth(square(image - level)[None], [WINDOW] * 2)
    penalty = noise**2 / (gain * variance + 1e-14)
    return image + solved(
        lambda change: data.weighted_normal(change) + penalty * change,
        data.consistent(image) - image,
        STEPS,
        1 / (data.encoding.density + penalty),
    )
