"""Initial sensitivity maps, from the covariance of blurred coil images (Walsh et al. 2000).

The covariance holds no trace of the image's phase, so an image may change its sign.
"""

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, ramp
from hcorosa_cli.calibration.coils import principal_coil
from hcorosa_cli.fourier import resized
from hcorosa_cli.norms import norm, unit

WINDOW = 0.02  # a Gaussian's width, as a share of the field of view
POWER_STEPS = 4
VOLUME_SIDE, VOLUME_BLUR = 32, 0.022
# The widths of the aligning region as it grows, and of its local mean. A wider mean would mix
# coils from across a ring, and a narrower one would follow the fine field of a very close coil.
ALIGNING_REGIONS, ALIGNING_WINDOW = np.geomspace(0.1, 1, 12).tolist(), 0.09


def walsh_maps(images: np.ndarray) -> np.ndarray:
    """Maps from coil images (coil, frame, ...): the local covariance's leading eigenvector."""
    power = (norm(images) ** 2).sum(0)
    images, rank = images / np.sqrt(power.max() + 1e-30), power.ndim
    maps = unit(images[:, norm(images).reshape(images.shape[1], -1).sum(1).argmax()])
    covariance = _window(np.einsum("af...,bf...->ab...", images, images.conj()), WINDOW, rank)
    for _ in range(POWER_STEPS):
        maps = unit((covariance * maps).sum(1))
    return aligned(maps, power)


def volume_maps(encoding: Encoding, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Maps (coil, depth, row, col) from the centre of a 3-D trajectory, and their coarse image."""
    images = centre_images(encoding, samples)
    maps = walsh_maps(images[:, None])
    return unit(resized(maps, encoding.shape)), (maps.conj() * images).sum(0)


def centre_images(encoding: Encoding, samples: np.ndarray) -> np.ndarray:
    """Each coil's blurred volume on a small grid."""
    full = np.array(encoding.shape)
    sides = np.minimum(full, VOLUME_SIDE)
    cycles = encoding.points * full[:, None]
    kept = (abs(cycles) < sides[:, None] / 2).all(0)
    # The grids share their border, so that the maps can be interpolated.
    shift = (sides // 2 + 0.5) * full / sides - 0.5 - full // 2
    taper = np.exp(-2 * (np.pi * VOLUME_BLUR) ** 2 * np.sum(cycles[:, kept] ** 2, 0))
    values = samples[:, kept] * ramp(encoding.points[:, kept], shift) * taper.astype(np.float32)
    small = encoding.subset(kept, tuple(sides.tolist()))
    return small.adjoint(encoding.density_weights[kept] * values)


def aligned(maps: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The maps with their arbitrary phase at each pixel replaced by one that varies smoothly.

    No fixed combination of coils will do as the phase reference. Around a null of it the phase
    would wind by 2π, which smooth maps can follow only by vanishing, and that leaves a dark spot in
    the image. So the phase is carried outwards from the middle of the object: the reference starts
    as the principal coil there, and becomes the local mean of the maps in a region that grows.
    """
    weight = np.sqrt(power / (power.max() + 1e-30))
    offsets = (
        (place - np.average(place, weights=weight + 1e-30)) / side
        for place, side in zip(np.indices(power.shape), power.shape, strict=True)
    )
    distance = norm(np.array([*offsets], np.float32))
    regions = [weight * np.exp(-0.5 * (distance / r) ** 2).clip(1e-9) for r in ALIGNING_REGIONS]
    middle = (maps * regions[0]).reshape(len(maps), -1)
    guide = principal_coil(middle @ middle.conj().T).reshape(-1, *[1] * power.ndim)
    for region in regions:
        rephased = maps * (region * (maps.conj() * guide).sum(0))
        guide = unit(_window(rephased, ALIGNING_WINDOW, power.ndim))
    return maps * np.exp(1j * np.angle((maps.conj() * guide).sum(0)))


def _window(values: np.ndarray, width: float, rank: int) -> np.ndarray:
    """A Gaussian mean over the last axes that, like a coil's field, is not periodic."""
    for _ in range(rank):
        side = values.shape[-1]
        lags = np.subtract.outer(range(side), range(side)) / (width * side)
        weights = np.exp(-0.5 * lags**2).clip(1e-9).astype(np.float32)
        means = values.reshape(-1, side) @ (weights / weights.sum(0))
        values = np.moveaxis(means.reshape(values.shape), -1, -rank)
    return values
