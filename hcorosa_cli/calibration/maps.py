"""Coil maps for the solver, from the user's or from the data."""

from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.series import Series
from hcorosa_cli.calibration.block import Block
from hcorosa_cli.calibration.coils import Channels, mix
from hcorosa_cli.calibration.espirit import SMALLEST_REGION, calibration_data, espirit, folded_share
from hcorosa_cli.calibration.refinement import fitted_maps
from hcorosa_cli.fourier import measured, resize_centred, to_image
from hcorosa_cli.solver.derivatives import norm
from hcorosa_cli.threads import share

FOLDED = 0.01  # of the image's energy
WEAKEST_MAP = 0.3  # of the strongest


class Maps(NamedTuple):
    values: np.ndarray
    """(channel, ...), with a norm of at most 1 at each pixel."""
    shading: np.ndarray | float = 1.0
    """What the image that they multiply is multiplied by, to give the result."""
    warnings: tuple[str, ...] = ()
    estimated: bool = False


def find_maps(block: Block, encoding: Encoding, channels: Channels, magnitude: np.ndarray) -> Maps:
    """The maps of a slice, of a volume, or of the still image of a series."""
    if block.maps is not None:
        return given_maps(block.maps, channels)
    if len(block.values) == 1:
        return Maps(np.ones((1, *encoding.shape), np.complex64))
    if block.axis is None and block.on_grid:
        return estimated_maps(encoding, channels, block.calibration, magnitude)
    planes = _calibration_planes(block, encoding, channels)
    fitted = share(lambda plane: fitted_maps(*plane, channels.noise, block.shape[-2:]), planes)
    maps = fitted[0] if block.axis in (None, "time") else np.stack(fitted, 1)
    return Maps(maps, norm(mix(np.linalg.pinv(channels.matrix), maps)), (), True)


def _calibration_planes(
    block: Block, encoding: Encoding, channels: Channels
) -> list[tuple[Encoding, np.ndarray]]:
    """For each plane that has maps of its own, the encoding and samples to take them from."""
    if block.calibration is not None:
        kspace = mix(channels.matrix, block.calibration)
    elif block.axis == "depth":
        # Only lines that are measured through the centre give each slice a k-space.
        lines = resize_centred(block.mask, (SMALLEST_REGION // 2, *block.shape[1:])).all(0)
        kspace = to_image(mix(channels.matrix, block.values * lines), [-3])
    else:
        return [(own, channels.samples[:, span]) for own, span in _planes(encoding)]
    planes = kspace.reshape(len(kspace), -1, *kspace.shape[-2:]).swapaxes(0, 1)
    return [(Grid.of(measured(plane)), plane[:, measured(plane)]) for plane in planes]


def _planes(encoding: Encoding) -> list[tuple[Encoding, slice]]:
    if isinstance(encoding, Series):
        return list(zip(encoding.planes, encoding.spans, strict=True))
    return [(encoding, slice(None))]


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
        return Maps(maps, shading, (), True)
    warning = (
        "one set of coil maps can't describe this scan: the object seems to fold over "
        "the field of view, and will leave artefacts there"
    )
    return Maps(maps, shading, (warning,), True)
