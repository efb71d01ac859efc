"""Pooling the frames of a series, for sensitivity maps and a view-shared initial image."""

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, Measured
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.centre import FULL_CENTRE, calibration_region
from hcorosa_cli.fourier import to_image

FEW = 5  # the most frames that `some_frames` keeps
SHARING = 1.5  # view sharing weights a frame at a lag of n by exp(-n / SHARING)


def still_image(series: Encoding, samples: np.ndarray) -> Measured:
    """The encoding and samples of one image that stands for all frames.

    That is the strongest frame with its own calibration region, as frames may differ in phase.
    Failing one, the frames are pooled.
    """
    own = [
        (plane, samples[:, span])
        for _, plane, span in series.frames
        if isinstance(plane, Grid) and min(calibration_region(plane.mask)) >= FULL_CENTRE
    ]
    return max(own, key=lambda one: np.linalg.norm(one[1])) if own else series.pooled(samples)


def some_frames(series: Encoding, samples: np.ndarray) -> Measured:
    """The encoding and samples of a few frames, evenly spread."""
    _, planes, spans = zip(*series.frames[:: -(-len(series.frames) // FEW)], strict=True)
    return series.stacked(planes), np.concatenate([samples[:, span] for span in spans], 1)


def shared_start(data: Sense, still: Sense) -> np.ndarray:
    """An initial series by view sharing: each frame's gaps are filled from the other frames."""
    if not isinstance(grid := data.encoding, Grid):
        return data.consistent(np.broadcast_to(np.expand_dims(still.estimate(), -3), data.shape))
    frames, *plane = grid.shape
    lags = abs(np.subtract.outer(range(frames), range(frames)))
    nearness = np.exp(-lags / SHARING).clip(1e-6).astype(np.float32)
    mask = grid.mask.reshape(frames, -1).astype(np.float32)
    gains, image = (1 - mask) / np.maximum(nearness @ mask, 1e-12), np.zeros(data.by_set, "F")
    for samples, maps in zip(data.samples, data.maps.values, strict=True):
        kspace = grid.filled(samples[None]).reshape(frames, -1)
        kspace += gains * (nearness @ kspace.view(np.float32)).view(np.complex64)
        image += maps.conj() * to_image(kspace.reshape(frames, *plane))
    return (image.real.copy() if data.real else image).reshape(data.shape)
