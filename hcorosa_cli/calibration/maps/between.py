"""Coil maps of a volume's plane, from those of two planes on either side of it."""

import numpy as np

from hcorosa_cli.calibration.maps.coarse import Coarse
from hcorosa_cli.calibration.maps.selection import Choice, within_support
from hcorosa_cli.fourier import resized
from hcorosa_cli.norms import norm, square

STRIDE = 8  # planes from one fit to the next
BLUR = 0.03  # of the field of view
# A plane is fitted itself if the interpolated maps miss so many times the share of its power that
# its neighbours' own maps miss of theirs, and a little more.
WORSE, SLIGHT = 2, 0.005


class Anchor:
    """A plane that was fitted: its maps (coil, row, col) of unit norm, and where it has signal."""

    def __init__(self, plane: Coarse, maps: np.ndarray) -> None:
        images = plane.blurred(BLUR)
        self.maps = maps / (norm(maps) + 1e-20)
        self.signal = abs(resized(norm(images), maps.shape[-2:])) * plane.peak + 1e-20
        self.missed = _explained(images, self.maps, plane)[1]


def interpolated(plane: Coarse, before: Anchor, after: Anchor, along: float) -> Choice | None:
    """The maps of a plane that lies a share `along` of the way, or None if they don't suit it.

    Each side counts by its signal too, as maps mean nothing in the air. Their common phase is
    interpolated on its own, so that the two can't cancel.
    """
    weight = along * after.signal / (along * after.signal + (1 - along) * before.signal)
    turn = np.angle((before.maps.conj() * after.maps).sum(0))
    maps = before.maps * ((1 - weight) * np.exp(1j * weight * turn))
    maps += after.maps * (weight * np.exp(1j * (weight - 1) * turn))
    maps = (maps / (norm(maps) + 1e-20)).astype(np.complex64)
    image, missed = _explained(plane.blurred(BLUR), maps, plane)
    if missed > WORSE * max(before.missed, after.missed) + SLIGHT:
        return None
    return Choice(within_support(maps[:, None], plane), image * plane.peak, folds=False)


def _explained(images: np.ndarray, maps: np.ndarray, plane: Coarse) -> tuple[np.ndarray, float]:
    """Blurred coil images combined by the maps, and the share of their signal that this misses."""
    rows, cols = (
        ((np.arange(few) + 0.5) * many / few).astype(int)
        for few, many in zip(plane.plane, maps.shape[-2:], strict=True)
    )
    power = float(square(images).sum()) + 1e-30
    image = (maps[:, rows[:, None], cols].conj() * images).sum(0)
    taper = plane.weights * np.exp(-2 * (np.pi * BLUR * plane.cycles) ** 2)
    noise = (len(images) - 1) * plane.noise**2 * float(np.sum(taper**2))
    return image, max(power - float(square(image).sum()) - noise, 0) / power
