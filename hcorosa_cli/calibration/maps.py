"""Coil maps for the solver, from the user's or from the data. They come in one set or two."""

from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.series import Series
from hcorosa_cli.calibration.block import Block
from hcorosa_cli.calibration.centre import FULL_CENTRE, centre_of, is_regular
from hcorosa_cli.calibration.coils import Channels, mix
from hcorosa_cli.calibration.espirit import calibration_data, espirit, folded_share, two_sets
from hcorosa_cli.calibration.refinement import fitted_maps
from hcorosa_cli.calibration.support import support
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import Shape, measured, resize_centred, to_image
from hcorosa_cli.solver.derivatives import norm
from hcorosa_cli.threads import share

TOUCHING = 0.3  # an object that is dimmer than this at the border can't fold over it
FOLDED, SLIGHTLY_FOLDED = 0.005, 0.001  # of the image's energy, where ESPIRiT sees two sets
FOLD_MISFIT = 0.001  # of the samples' energy; one set of maps fits no fold as well as this
WEAKEST_MAP = 0.3  # of the strongest
FOLDS = "the object seems to fold over the field of view, which one set of maps can't describe"


class Maps(NamedTuple):
    values: np.ndarray
    """(channel, ...) or (channel, set, ...). No image gains in norm by them."""
    shading: np.ndarray | float = 1.0
    """What the image that they multiply is multiplied by, to give the result."""
    warnings: tuple[str, ...] = ()
    estimated: bool = False
    phased: bool = False
    """Whether they hold the image's smooth phase already."""


def find_maps(block: Block, encoding: Encoding, channels: Channels, sets: str, real: bool) -> Maps:
    """The maps of a slice, of a volume, or of the still image of a series."""
    if block.maps is not None:
        return given_maps(block.maps, channels)
    if len(block.values) == 1:
        return Maps(np.ones((1, *encoding.shape), np.complex64))
    planes = _calibration_planes(block, encoding, channels)
    regular = block.on_grid and is_regular(
        block.mask[len(block.mask) // 2] if block.axis else block.mask
    )
    found = share(
        lambda plane: plane_maps(*plane, channels.noise, block.shape[-2:], sets, regular), planes
    )
    count = max(maps.shape[1] for maps, _ in found)
    padded = [np.pad(m, [(0, 0), (0, count - m.shape[1]), (0, 0), (0, 0)]) for m, _ in found]
    maps = padded[0] if block.axis in (None, "time") else np.stack(padded, 2)
    # Back to the brightness of the original coils' root sum of squares.
    shading = norm(mix(np.linalg.pinv(channels.matrix), maps))
    if not real:
        # Maps take up some of the image's phase. The result's is that of the principal coil.
        principal = np.linalg.eigh(channels.samples @ channels.samples.conj().T)[1][:, -1]
        principal *= np.exp(-1j * np.angle(principal[abs(principal).argmax()]))
        shading = shading * np.exp(1j * np.angle(np.tensordot(principal.conj(), maps, 1)))
    warnings = (f"{FOLDS}; try --map-sets 2",) * (sets == "1" and any(folds for _, folds in found))
    if count > 1:
        return Maps(maps, shading, warnings, estimated=True)
    return Maps(maps[:, 0], shading[0], warnings, estimated=True, phased=block.calibration is None)


def plane_maps(
    encoding: Encoding, samples: np.ndarray, noise: float, shape: Shape, sets: str, regular: bool
) -> tuple[np.ndarray, bool]:
    """Maps (channel, set, row, col), and whether the object surely folds over the field of view."""
    region = centre_of(encoding)
    has_centre = min(region) >= FULL_CENTRE
    if sets == "2" and not has_centre:
        raise DataError(
            f"its fully sampled centre is {region[0]} x {region[1]}; --map-sets 2 needs "
            f"{FULL_CENTRE} x {FULL_CENTRE}, or --maps"
        )
    fit = fitted_maps(encoding, samples, noise, shape, has_centre)
    single = fit.maps[:, None]
    if regular and has_centre:
        single = single * support(encoding, samples, noise, region, shape)
    # ESPIRiT also sees two sets in an object that only fills the view, where they cost up to 18 dB.
    if sets != "2" and not (has_centre and fit.at_border > TOUCHING and fit.misfit > FOLD_MISFIT):
        return single, False
    calibration = calibration_data(encoding, samples, region)
    subspace = espirit(calibration, shape, noise)
    folded = folded_share(subspace, calibration)
    sure = folded > SLIGHTLY_FOLDED and fit.unexplained > FOLD_MISFIT
    # Noise can hide a fold's misfit. Then a needless second set costs little, unless it leaves
    # two coils with nothing to tell aliases by.
    likely = sure or (folded > FOLDED and len(samples) > 2)
    doubled = sets == "2" or (likely and sets == "auto")
    return two_sets(subspace, fit.maps) if doubled else single, sure


def given_maps(maps: np.ndarray, channels: Channels) -> Maps:
    """The solver is quickest with maps of unit norm, so it finds the image times their norm.

    Where the coils see little, that division would amplify the noise, so it stops short.
    `maps` hold all coils of the first set, and then those of any second.
    """
    size, by_set = (
        float(abs(maps).max()),
        maps.reshape(-1, channels.matrix.shape[1], *maps.shape[1:]),
    )
    mixed = mix(channels.matrix, by_set.swapaxes(0, 1) / size)
    lengths = norm(mixed)
    inverse = (lengths > 0) / np.maximum(lengths, WEAKEST_MAP * lengths.max())
    if len(by_set) == 1:
        return Maps(mixed[:, 0] * inverse[0], inverse[0] / size)
    # Sets that are not orthogonal add up to a gain above 1.
    overlap = abs((mixed[:, 0].conj() * mixed[:, 1]).sum(0)) * inverse.prod(0)
    inverse /= np.sqrt(1 + overlap)
    return Maps(mixed * inverse, inverse / size)


def _calibration_planes(
    block: Block, encoding: Encoding, channels: Channels
) -> list[tuple[Encoding, np.ndarray]]:
    """For each plane that has maps of its own, the encoding and samples to take them from."""
    if block.calibration is not None:
        kspace = mix(channels.matrix, block.calibration)
    elif block.axis == "depth":
        # Only lines that are measured through the centre give each slice a k-space.
        lines = resize_centred(
            block.mask, (min(FULL_CENTRE // 2, len(block.mask)), *block.shape[1:])
        ).all(0)
        kspace = to_image(mix(channels.matrix, block.values * lines), [-3])
    elif isinstance(encoding, Series):
        pairs = zip(encoding.planes, encoding.spans, strict=True)
        return [(own, channels.samples[:, span]) for own, span in pairs]
    else:
        return [(encoding, channels.samples)]
    planes = kspace.reshape(len(kspace), -1, *kspace.shape[-2:]).swapaxes(0, 1)
    return [(Grid.of(measured(plane)), plane[:, measured(plane)]) for plane in planes]
