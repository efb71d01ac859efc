"""An experiment's masks: its pattern with a calibration region, and partial Fourier."""

from functools import lru_cache, partial

import numpy as np

from hcorosa_cli.data.stack import Stack
from hcorosa_cli.fourier import Shape, resize_centred
from hcorosa_cli.notices import DataError, Option
from hcorosa_cli.simulation.experiment import Experiment
from hcorosa_cli.simulation.patterns import make_mask, regular
from hcorosa_cli.simulation.trajectories import GOLDEN

CALIBRATION = 20
FRAME_CALIBRATION = 4  # frames that are sampled differently fill the rest of the centre together


def draw_masks(data: Stack, experiment: Experiment, coils: int, across: bool) -> np.ndarray:
    """One mask, or with `vary` one for each frame, or for each slice if there are no frames.

    Lines are rows, or columns if they lie `across`.
    """
    shape = data.plane[::-1] if across else data.plane
    by_frame = experiment.vary and "time" in data.axes
    usual = 0 if coils == 1 else FRAME_CALIBRATION if by_frame else CALIBRATION
    centre = _centre(experiment, shape, usual)
    if experiment.pattern == "regular":
        draw = partial(_regular, shape, experiment.steps, centre)
    else:
        draw = partial(
            _pattern, experiment.pattern, shape, experiment.share, experiment.seed, centre
        )
    varies = experiment.vary and data.batch
    masks = np.stack([draw(number) for number in range(data.batch[0])]) if varies else draw(0)
    masks = masks.swapaxes(-1, -2) if across else masks
    if not varies:
        return masks
    masks = masks[:, *[None] * (len(data.batch) - 1)]
    return np.broadcast_to(masks, data.batch + data.plane)


def partial_fourier(shape: Shape, share: float, across: bool) -> np.ndarray:
    """The mask of the last `share` of the lines, ready to broadcast."""
    count = shape[1] if across else shape[0]
    kept = np.arange(count) >= count - round(share * count)
    return kept if across else kept[:, None]


def _centre(experiment: Experiment, shape: Shape, usual: int) -> Shape:
    """The sides of the calibration region. Coil maps need one, so coils have a `usual` size."""
    size, pattern = experiment.calibration, experiment.pattern
    of_lines = pattern in ("lines", "uniform") or (
        pattern == "regular" and experiment.steps[1] == 1
    )
    if size is None:
        most = max(int(0.7 * experiment.share * shape[0]), 1)
        size = min(usual, most) if pattern in ("lines", "uniform") else usual
    rows, cols = (max(round(size * n), 1) if 0 < size < 1 else min(int(size), n) for n in shape)
    return rows, shape[1] if of_lines else cols


def _regular(shape: Shape, steps: Shape, centre: Shape, number: int) -> np.ndarray:
    return regular(shape, steps, number) | resize_centred(np.ones(centre, bool), shape)


@lru_cache(maxsize=4)
def _pattern(
    pattern: str, shape: Shape, density: float, seed: int, sides: Shape, number: int
) -> np.ndarray:
    """The mask of this `number`, with a fully sampled centre of these `sides`."""

    def draw(share: float) -> np.ndarray:
        rng = np.random.default_rng([seed, 0, number])
        return make_mask(pattern, shape, share, rng, number * GOLDEN % 1)

    mask = draw(density)
    if not all(sides) or pattern == "full":
        return mask
    centre = resize_centred(np.ones(sides, bool), shape)
    if centre.mean() >= density and density < 1:
        raise DataError(
            f"a centre of {sides[0]} x {sides[1]} leaves no room in a density of {density:.1%}; ",
            *("give a higher ", Option("density"), " or a smaller ", Option("calibration")),
        )
    # The pattern gives up as many samples as the centre adds.
    best, share = mask | centre, density
    for _ in range(8):
        share = max(share - ((mask | centre).mean() - density), 1e-6)
        mask = draw(share)
        best = min(best, mask | centre, key=lambda trial: abs(trial.mean() - density))
        if abs(best.mean() - density) < 0.5 / best.size:
            break
    return best
