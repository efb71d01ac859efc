"""The estimates in turn: from a block to the problem that a method solves, with a peak of 1."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.calibration.block import Block
from hcorosa_cli.calibration.coils import find_channels
from hcorosa_cli.calibration.maps import Maps, estimated_maps, given_maps
from hcorosa_cli.calibration.noise import Evidence, examine
from hcorosa_cli.calibration.phase import recentred, smooth_phase
from hcorosa_cli.calibration.strength import complex_level, real_level
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import resize_centred, to_image
from hcorosa_cli.solver.derivatives import norm


class Wishes(NamedTuple):
    """The options that bear on calibration."""

    model: str = "auto"
    needs_real: str | None = None
    """The option that works on real images alone, if one was given."""


@dataclass(frozen=True)
class Model:
    acquisition: Acquisition
    noise: float
    level: float
    """The noise level that λ follows."""
    peak: float
    """In the samples' units."""
    shading: np.ndarray | float = 1.0
    """What the solver's image is multiplied by, apart from the peak, to give the result."""
    warnings: tuple[str, ...] = ()


def calibrate(block: Block, wishes: Wishes) -> Model:
    real = wishes.model == "real"
    if block.on_grid and len(block.values) == 1 and block.maps is None:
        evidence = examine(block.values[0], block.mask)
        if real or (wishes.model == "auto" and _seems_real(block, evidence, wishes)):
            return _real_model(block, evidence)
    if real:
        return _sense_model(block, real)
    if wishes.needs_real:
        raise DataError(
            f"{wishes.needs_real} is for real images, and this one is complex; see --model"
        )
    block, ramp = recentred(block)
    model = _sense_model(block, real)
    return replace(model, shading=model.shading * ramp)


def _seems_real(block: Block, evidence: Evidence, wishes: Wishes) -> bool:
    if wishes.needs_real:
        return evidence.verdict != "phase"
    # A negative image is a positive one with a phase of π.
    return evidence.verdict == "real" and resize_centred(block.values, (1, 1)).real.sum() >= 0


def _real_model(block: Block, evidence: Evidence) -> Model:
    filled = to_image(block.values[0])
    peak = float(abs(filled).max())
    acquisition = Cartesian(filled.real / peak, np.fft.ifftshift(block.mask).astype(np.float32))
    noise, doubt = (
        evidence.noise / peak,
        "the image has phase, so --model real gives a wrong result",
    )
    warnings = (doubt,) * (evidence.verdict == "phase")
    return Model(acquisition, noise, real_level(acquisition, noise), peak, 1.0, warnings)


def _sense_model(block: Block, real: bool) -> Model:
    encoding, samples = block.encoded()
    channels = find_channels(encoding, samples, block.noise)
    magnitude = norm(encoding.adjoint(encoding.density_weights * channels.samples))
    estimates = block.maps is None and len(samples) > 1
    if block.maps is not None:
        maps = given_maps(block.maps, channels)
    elif estimates:
        maps = estimated_maps(encoding, channels, block.calibration, magnitude)
    else:
        maps = Maps(np.ones((1, *block.shape), np.complex64))

    peak = float(magnitude.max())
    samples, noise = channels.samples / peak, channels.noise / peak
    # A real image has no phase to take out, but the phase of estimated maps is arbitrary.
    if estimates or not real:
        phase = smooth_phase(Sense(encoding, samples, maps.values), noise)
        maps = Maps(maps.values * phase, maps.shading * (1 if real else phase), maps.warnings)
    level = complex_level(encoding, samples, noise)
    acquisition = Sense(encoding, samples, maps.values, real)
    return Model(acquisition, noise, level, peak, maps.shading, maps.warnings)
