"""Simulated receive coils."""

import numpy as np

from hcorosa_cli.fourier import Shape

DISTANCE = 1.5  # from the centre, in half fields of view


def coil_maps(count: int, shape: Shape, distance: float = DISTANCE) -> np.ndarray:
    """The fields of long wires evenly spaced around the image, with a root sum of squares of 1."""
    rows, cols = ((np.arange(side) - side // 2) / (side / 2) for side in shape)
    wires = distance * np.exp(2j * np.pi * np.arange(count) / count)[:, None, None]
    fields = wires / (wires - (cols + 1j * rows[:, None]))
    return fields / np.linalg.norm(fields, axis=0)
