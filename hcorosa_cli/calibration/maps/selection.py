"""Selecting the coil maps of one plane, by how well they explain its samples.

The JSENSE maps stand unless their residual is more than noise. Then maps fitted to the separate
frames of a series, and two sets of maps, are tried on the same coarse problem. One with a clearly
smaller residual takes their place.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hcorosa_cli.calibration.centre import FULL_CENTRE, centre_of, is_ambiguous, is_regular
from hcorosa_cli.calibration.maps.coarse import Coarse
from hcorosa_cli.calibration.maps.espirit import espirit
from hcorosa_cli.calibration.maps.jsense import fit_maps
from hcorosa_cli.calibration.maps.support import LEAST_CENTRE, support
from hcorosa_cli.fourier import Shape
from hcorosa_cli.notices import DataError, Option

# The central residual counts above so many σ² if the view folds, and otherwise above so many times
# the whole residual, as noise is equally strong everywhere.
ABOVE_NOISE, ABOVE_WHOLE = 2, 1.6
ESPIRIT_MISFIT = 1.5e-4  # the share of the signal that ESPIRiT's own maps leave at best
CLEARLY = 0.75  # the share of the misfit that a candidate may leave
RUNNING_ON = 0.25  # folds give from 0.6, and objects that are only cut off up to 0.1

Maker = Callable[[Shape], np.ndarray]
"""Gives maps (coil, set, row, col) on a plane of any size."""


class Choice(NamedTuple):
    maps: np.ndarray
    image: np.ndarray | None
    """The coarse image that goes with the maps, in the samples' units, if one was made."""
    folds: bool
    """Whether it needs two sets, as where the object folds over the field of view."""


def choose_maps(still: Coarse, frames: Coarse | None, shape: Shape, sets: str) -> Choice:
    """The best maps for a plane, or for the `still` average of a series, tested on its `frames`."""
    region = centre_of(still.encoding)
    has_centre = min(region) >= FULL_CENTRE
    if sets == "2" and not has_centre:
        raise DataError(
            f"its fully sampled centre is {region[0]} x {region[1]}; ",
            Option("map_sets", 2),
            f" needs {FULL_CENTRE} x {FULL_CENTRE}, or ",
            Option("maps"),
        )
    fit, test = fit_maps(still, min(region)), frames or still
    chosen = Choice(fit.maps(shape), fit.trial.image * still.peak, False)
    guide = fit.maps(still.plane)[:, 0]
    may_fold = sets == "2" or (has_centre and _runs_on(guide, fit.trial.image))

    def candidates() -> Iterator[Maker]:
        """The other estimates, the simplest first."""
        # Frames that take turns at regular lines each fit the maps of a ghost just as well.
        if frames and not all(map(is_ambiguous, frames.encoding.planes)):
            yield fit_maps(frames, 0).maps
        if has_centre:
            yield partial(espirit(still, region, may_fold).two_sets, guide)

    best, untried = test.trial(fit.maps(test.plane)) if frames else fit.trial, candidates()
    floor = ABOVE_NOISE * test.noise**2
    enough = floor if may_fold else max(ABOVE_WHOLE * best.misfit, ESPIRIT_MISFIT * test.signal)
    while (sets == "2" or best.central > enough) and (candidate := next(untried, None)):
        trial = test.trial(candidate(test.plane))
        doubled = trial.image.ndim > len(test.encoding.shape)
        wins = trial.central < CLEARLY * best.central or (doubled and sets == "2")
        # A second set takes up much of any misfit. Where nothing folds it must leave only noise, as
        # it does for shifted fat, or it would hide motion.
        if doubled and not may_fold:
            wins &= trial.central < max(ABOVE_WHOLE * trial.misfit, floor)
        if wins and doubled and sets == "1":
            chosen = chosen._replace(folds=True)
        elif wins:
            chosen, best = Choice(candidate(shape), None, doubled), trial
    return chosen._replace(maps=within_support(chosen.maps, still))


def within_support(maps: np.ndarray, still: Coarse) -> np.ndarray:
    """One set of maps is weakened in the background, if regular lines alias tissue onto that."""
    if maps.shape[1] > 1 or not is_regular(still.encoding):
        return maps
    region = centre_of(still.encoding)
    return maps * support(still, region, maps.shape[-2:]) if min(region) >= LEAST_CENTRE else maps


def _runs_on(maps: np.ndarray, image: np.ndarray) -> bool:
    """Whether the coil images run on across the border, as they do where the view folds.

    Then the maps at two opposite edges are more alike than those further in. If the object was
    only cut off there they are less alike, and a second set would take up nothing but that jump.
    """
    size = abs(image) / (np.sqrt(np.mean(abs(image) ** 2)) or 1)
    gains = []
    for oriented, bright in (maps, size), (maps.swapaxes(1, 2), size.T):
        pairs = (oriented[:, n].conj() * oriented[:, -1 - n] for n in (0, len(bright) // 10))
        edge, inside = (abs(pair.sum(0)) for pair in pairs)
        gains.append(
            np.mean(bright[0] * bright[-1] * (edge - inside) / (1.001 - np.minimum(edge, inside)))
        )
    return bool(max(gains) > RUNNING_ON)
