"""Coil maps for the solver, from the user's or from the data."""

from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.calibration.coils import Channels, mix
from hcorosa_cli.calibration.espirit import calibration_data, espirit, folded_share
from hcorosa_cli.solver.derivatives import norm

FOLDED = 0.01  # of the image's energy
WEAKEST_MAP = 0.3  # of the strongest


class Maps(NamedTuple):
    values: np.ndarray
    """(channel, ...), with a norm of at most 1 at each pixel."""
    shading: np.ndarray | float = 1.0
    """What the image that they multiply is multiplied by, to give the result."""
    warnings: tuple[str, ...] = ()


def given_maps(maps: np.ndarray, channels: Channels) -> Maps:
    """The solver is quickest with maps of unit norm, so it finds the image times their norm.

    Where the coils see little, that division would amplify the noise, so it stops short.
    """
    size = float(abs(maps).max())
    mixed = mix(channels.matrix, maps / size)
    lengths = norm(mixed)
    inverse = (lengths > 0) / np.maximum(lengths, WEAKEST_MAP * lengths.max())
    return Maps(mixed * inverse, inverse / size)


def estimated_maps(
    encoding: Encoding, channels: Channels, other: np.ndarray | None, magnitude: np.ndarray
) -> Maps:
    """ESPIRiT's maps, from the samples' centre or from `other` k-space of the same coils."""
    given = None if other is None else mix(channels.matrix, other)
    region = calibration_data(encoding, channels.samples, given)
    maps, eigenvalues = espirit(region, encoding.shape, channels.noise if given is None else 0)
    # Back to the brightness of the original coils' root sum of squares.
    shading = norm(mix(np.linalg.pinv(channels.matrix), maps))
    if folded_share(eigenvalues, magnitude) <= FOLDED:
        return Maps(maps, shading)
    warning = (
        "one set of coil maps can't describe this scan: the object seems to fold over "
        "the field of view, and will leave artefacts there"
    )
    return Maps(maps, shading, (warning,))
