"""The object's support, from the alias-free image of the calibration region.

The data doesn't determine the maps in the background, so they may match those of tissue that
aliases there. Attenuating them assigns that signal to the tissue, as ESPIRiT's cropping does.
"""

import numpy as np

from hcorosa_cli.calibration.maps.coarse import Coarse
from hcorosa_cli.fourier import Shape, resized
from hcorosa_cli.norms import norm

# The maps are attenuated below this share of the tissue's brightness, over the number of central
# lines. The fewer they are, the further tissue spreads into the air of their image.
FAINT = 0.9
IN_BACKGROUND = 0.1  # not 0, so that anything faint is only smoothed more, and never cut
LEAST_CENTRE = 4  # lines; in the image of fewer, the phase of tissue could cancel it


def support(coarse: Coarse, centre: Shape, shape: Shape) -> np.ndarray:
    """1 in the object, falling to `IN_BACKGROUND` with the blurred image, on a plane of `shape`."""
    encoding, samples, noise = coarse.encoding, coarse.samples, coarse.noise
    cycles = abs(encoding.points.T * encoding.shape)
    hann = np.cos(np.pi * np.minimum(cycles / np.add(centre, 1), 0.5)) ** 2
    taper = (encoding.weights * hann.prod(1)).astype(np.float32)
    power = norm(encoding.adjoint(taper * samples)) ** 2
    # What noise alone can reach is its mean power and four standard deviations of that.
    floor = (len(samples) + 4 * len(samples) ** 0.5) * noise**2 * np.sum(taper**2) / power.size
    power = (power - floor).clip(0)
    tissue = np.average(power, weights=power.astype(float) + 1e-30) + 1e-30
    ratio = resized((power / tissue).astype(np.float32), shape) * (min(centre) / FAINT) ** 2
    return np.sqrt(ratio.clip(IN_BACKGROUND**2, 1))
