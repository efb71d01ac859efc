"""Calibrating a block: its virtual coils, their noise and their sensitivity maps."""

from dataclasses import replace

import numpy as np

from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.calibration.coils import Calibration, find_channels
from hcorosa_cli.calibration.maps.walsh import centre_images
from hcorosa_cli.calibration.phase import recentred
from hcorosa_cli.calibration.sensitivities import with_estimated_maps, with_given_maps
from hcorosa_cli.data.block import Block


def calibrate(
    block: Block, map_sets: str, known_noise: float | None = None
) -> tuple[Calibration, np.ndarray]:
    """The block's calibration, and its samples in the virtual coils."""
    calibration, samples = find_channels(block.encoding, block.samples, block.noise, known_noise)
    if block.maps is not None:
        return with_given_maps(calibration, block.maps), samples
    if block.needs_maps:
        return with_estimated_maps(calibration, samples, block, map_sets), samples
    uniform = CoilMaps.uniform(block.shape[1:] if block.axis == "time" else block.shape)
    image = centre_images(block.encoding, samples)[0] if block.has_3d_trajectory else None
    return replace(calibration, maps=uniform, image=image), samples


def shared_calibration(block: Block, map_sets: str) -> Calibration | None:
    """A calibration for other blocks, with σ in the input's units. None if this one is blank."""
    block = block.scaled()
    if not block.unit:
        return None
    calibration, _ = calibrate(recentred(block)[0], map_sets)
    return replace(calibration, noise=calibration.noise * block.unit, image=None)
