"""What was measured: a whole scan, and one slice of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcorosa_cli.fourier import Shape
from hcorosa_cli.stack import Axes, Index, Stack

Crop = tuple[slice, slice]
WHOLE: Crop = slice(None), slice(None)


class Raw(NamedTuple):
    """What a scanner's file knows beside its samples, which are centred and zero if missing."""

    crop: Crop = WHOLE
    """The part of the image that is the result."""
    noise: np.ndarray | None = None
    """A noise scan, (coil, sample), at the level of the samples' noise."""
    calibration: Callable[[Index], np.ndarray | None] | None = None
    """Gives centred k-space for a slice's coil maps, or None if its own centre serves."""


@dataclass(frozen=True)
class Measurement:
    kspace: Stack
    """With a trajectory, each coil's samples form one row."""
    mask: np.ndarray | None = None
    mask_axes: Axes | None = None
    reference: Stack | None = None
    maps: Stack | None = None
    trajectory: np.ndarray | None = None
    """(2, sample), in cycles per pixel."""
    raw: Raw | None = None


@dataclass(frozen=True)
class Samples:
    """One slice, scaled like the unitary DFT."""

    values: np.ndarray
    """Centred k-space (coil, row, col) that is zero off the mask, or (coil, sample)."""
    shape: Shape
    mask: np.ndarray | None = None
    trajectory: np.ndarray | None = None
    maps: np.ndarray | None = None
    noise: np.ndarray | None = None
    calibration: np.ndarray | None = None
    reference: np.ndarray | None = None
    crop: Crop = WHOLE
