"""A block's coil sensitivity maps: estimated from its samples, or given by the user."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from hcorosa_cli.acquisition.encoding import Measured
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.calibration.centre import FULL_CENTRE, LARGEST_REGION, centre_of
from hcorosa_cli.calibration.coils import Calibration, mix, principal_coil
from hcorosa_cli.calibration.maps.between import STRIDE, Anchor, interpolated
from hcorosa_cli.calibration.maps.coarse import FINE_SIDE, SIDE, Coarse
from hcorosa_cli.calibration.maps.selection import Choice, choose_maps
from hcorosa_cli.calibration.maps.walsh import volume_maps
from hcorosa_cli.calibration.pooling import some_frames, still_image
from hcorosa_cli.data.block import Block
from hcorosa_cli.fourier import resize_centred, to_image
from hcorosa_cli.kernels.sweep import by_rows
from hcorosa_cli.norms import norm
from hcorosa_cli.notices import Notice, Option
from hcorosa_cli.process.threads import share

WEAKEST_MAP = 0.3  # of the strongest


def with_estimated_maps(
    calibration: Calibration, samples: np.ndarray, block: Block, sets: str
) -> Calibration:
    """Add the maps of a slice, of each slice of a volume, or of all frames of a series.

    `samples` are the virtual coils'. The result gets the brightness of the coils' root sum of
    squares, and the phase of the block's `phase_coil`.
    """
    if block.has_3d_trajectory:
        values, guide = volume_maps(block.encoding, samples)
        found = Choice(values[:, None], guide, folds=False)
    else:
        found = _chosen(block, calibration, samples, sets)
    phase_coil, expansion = block.phase_coil, calibration.expansion
    if phase_coil is None:
        phase_coil = principal_coil(block.samples @ block.samples.conj().T)
    # Of the QR factors of the expansion, the small R alone gives the original coils' norm.
    triangle, reference = np.linalg.qr(expansion)[1], phase_coil.conj() @ expansion

    def shading_of(maps: np.ndarray) -> np.ndarray:
        phase = mix(reference, maps) + 1e-20
        return norm(mix(triangle, maps)) * (phase / abs(phase))

    shading = by_rows(shading_of, found.maps)
    warnings = calibration.warnings
    if sets == "1" and found.folds:
        folds = (
            "the object seems to fold over or to be shifted, which one set of maps can't describe"
        )
        warnings += (Notice(folds, "; try ", Option("map_sets", 2)),)
    image = found.image if block.acs is None else None
    return replace(calibration, maps=CoilMaps(found.maps, shading), image=image, warnings=warnings)


def with_given_maps(calibration: Calibration, maps: np.ndarray) -> Calibration:
    """Add the user's maps, which hold all coils of the first set and then those of any second.

    The solver is quickest with maps of unit norm, so their norm goes into the shading. Where the
    coils see little, that division would amplify the noise, so it stops short.
    """
    size = float(abs(maps).max())
    by_set = maps.reshape(-1, calibration.compression.shape[1], *maps.shape[1:])
    mixed = mix(calibration.compression, by_set.swapaxes(0, 1) / size)
    lengths = norm(mixed)
    inverse = (lengths > 0) / np.maximum(lengths, WEAKEST_MAP * lengths.max())
    if len(by_set) > 1:  # sets that are not orthogonal add up to a gain above 1
        overlap = abs((mixed[:, 0].conj() * mixed[:, 1]).sum(0)) * inverse.prod(0)
        inverse /= np.sqrt(1 + overlap)
    return replace(calibration, maps=CoilMaps(mixed * inverse, inverse / size))


def _chosen(block: Block, calibration: Calibration, samples: np.ndarray, sets: str) -> Choice:
    """The best maps for each plane that has maps of its own, stacked if there are several."""

    def of_plane(view: Measured) -> Choice:
        frames = None
        if view[0].planes:
            frames, view = Coarse(*some_frames(*view), calibration.noise), still_image(*view)
        # A volume has too many planes to fit each finely.
        is_fine = not block.axis and min(centre_of(view[0])) <= LARGEST_REGION // 2
        still = Coarse(*view, calibration.noise, FINE_SIDE if is_fine else SIDE)
        return choose_maps(still, frames, block.shape[-2:], sets)

    views = _views(block, calibration, samples)
    if block.is_3d and block.axis in ("slice", "depth") and sets != "2":
        found = _from_some_planes(views, of_plane, calibration.noise)
    else:
        found = share(of_plane, views)
    if block.axis in (None, "time"):
        return found[0]
    count = max(choice.maps.shape[1] for choice in found)
    padded = [np.pad(m, [(0, 0), (0, count - m.shape[1]), (0, 0), (0, 0)]) for m, *_ in found]
    images = [choice.image for choice in found if choice.image is not None]
    image = np.array(images) if len(images) == len(found) else None
    return Choice(np.stack(padded, 2), image, any(choice.folds for choice in found))


def _from_some_planes(
    views: list[Measured], fit: Callable[[Measured], Choice], noise: float
) -> list[Choice]:
    """Maps change slowly from plane to plane, so few are fitted, and most are interpolated."""
    places = sorted({*range(0, len(views), STRIDE), len(views) - 1})
    found = dict(zip(places, share(fit, [views[at] for at in places]), strict=True))
    plane = cache(lambda at: Coarse(*views[at], noise))

    def fill(ends: tuple[int, int]) -> None:
        """Interpolate between two fitted planes. Where that fails, fit the middle and try again."""
        (first, last), between = ends, range(ends[0] + 1, ends[1])
        if not between:
            return
        if not any(found[end].folds for end in ends):
            before, after = (Anchor(plane(end), found[end].maps[:, 0]) for end in ends)
            made = {
                at: choice
                for at in between
                if (choice := interpolated(plane(at), before, after, (at - first) / (last - first)))
            }
            if len(made) == len(between):
                found.update(made)
                return
        middle = (first + last) // 2
        found[middle] = fit(views[middle])
        fill((first, middle))
        fill((middle, last))

    share(fill, [*pairwise(places)])
    return [found[at] for at in range(len(views))]


def _views(block: Block, calibration: Calibration, samples: np.ndarray) -> list[Measured]:
    """For each plane that has maps of its own, the encoding and samples to take them from."""
    encoding = block.encoding
    if block.acs is not None:
        kspace = mix(calibration.compression, block.acs)
    elif block.axis == "depth":
        # Only lines that are measured through the centre give each slice a k-space.
        grid = block.grid
        assert grid
        lines = resize_centred(grid.mask, (min(FULL_CENTRE // 2, grid.shape[0]), *grid.shape[1:]))
        kspace = to_image(grid.filled(samples) * lines.all(0), [-3])
    elif block.axis == "slice":
        pairs = zip(encoding.planes, encoding.spans, strict=True)
        return [(own, samples[:, span]) for own, span in pairs]
    else:
        return [(encoding, samples)]
    planes = kspace.reshape(len(kspace), -1, *kspace.shape[-2:]).swapaxes(0, 1)
    return [Grid.measuring(plane) for plane in planes]
