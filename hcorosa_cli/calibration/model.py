"""The estimates in turn: from a block to the problem that a method solves, with a peak of 1."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.acquisition.series import Series
from hcorosa_cli.calibration.block import Block
from hcorosa_cli.calibration.coils import find_channels
from hcorosa_cli.calibration.maps import find_maps
from hcorosa_cli.calibration.noise import Evidence, examine_planes
from hcorosa_cli.calibration.phase import recentred, smooth_phase
from hcorosa_cli.calibration.pooling import pooled, shared_start
from hcorosa_cli.calibration.strength import is_unsure, real_level, sense_level
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import to_image
from hcorosa_cli.solver.derivatives import norm

HAS_PHASE = "the image has phase, so --model real gives a wrong result"


class Wishes(NamedTuple):
    """The options that bear on calibration."""

    model: str = "auto"
    needs_real: str | None = None
    """The option that works on real images alone, if one was given."""
    map_sets: str = "auto"


@dataclass(frozen=True)
class Model:
    acquisition: Acquisition
    noise: float
    level: float
    """The automatic λ, for a method of strength 1."""
    peak: float
    """In the samples' units."""
    shading: np.ndarray | float = 1.0
    warnings: tuple[str, ...] = ()
    sets: int = 1
    """Of coil maps. With two, the solver's image has an axis for them."""
    open_ends: bool = False
    """Whether the solver's image has a spare plane at each end."""

    @property
    def unsure(self) -> bool:
        """Whether `level` is only where a search should start."""
        return isinstance(self.acquisition, Sense) and is_unsure(self.acquisition, self.noise)

    def result(self, image: np.ndarray) -> np.ndarray:
        """The block's image from the solver's, with a peak of about 1."""
        image = (image[..., 1:-1, :, :] if self.open_ends else image) * self.shading
        if self.sets == 1:
            return image
        combined = norm(image)
        return combined if self.acquisition.real else combined * np.exp(1j * np.angle(image[0]))


def calibrate(block: Block, wishes: Wishes) -> Model:
    real, evidence = wishes.model == "real", None
    if block.on_grid and len(block.values) == 1 and block.maps is None:
        evidence = examine_planes(*block.planes())
        real |= wishes.model == "auto" and _seems_real(block, evidence, wishes)
    if real and evidence:
        alike = block.axis != "depth" and (block.mask == block.planes()[1][0]).all()
        model = (
            _real_model(block, evidence)
            if alike
            else _sense_model(block, wishes, real, evidence.noise)
        )
        return replace(model, warnings=(HAS_PHASE,) * (evidence.verdict == "phase"))
    if real:
        return _sense_model(block, wishes, real)
    if wishes.needs_real:
        raise DataError(
            f"{wishes.needs_real} is for real images, and this one is complex; see --model"
        )
    block, ramp = recentred(block)
    model = _sense_model(block, wishes, real)
    return replace(model, shading=model.shading * ramp)


def _seems_real(block: Block, evidence: Evidence, wishes: Wishes) -> bool:
    if wishes.needs_real:
        return evidence.verdict != "phase"
    return evidence.verdict == "real"


def _real_model(block: Block, evidence: Evidence) -> Model:
    """With one mask for all planes, the data term is diagonal in k-space."""
    filled, mask = to_image(block.values[0]), block.planes()[1][0]
    if block.axis:
        filled = filled[_ends_twice(len(filled))]
    peak = float(abs(filled).max())
    acquisition = Cartesian(filled.real / peak, np.fft.ifftshift(mask).astype(np.float32))
    noise = evidence.noise / peak
    return Model(
        acquisition, noise, real_level(acquisition, noise), peak, open_ends=bool(block.axis)
    )


def _sense_model(
    block: Block, wishes: Wishes, real: bool, known_noise: float | None = None
) -> Model:
    encoding, samples = block.encoded()
    channels = find_channels(encoding, samples, block.noise, known_noise)
    # The frames of a series share their maps and most of their phase.
    over_time = block.axis == "time"
    view, seen = pooled(encoding, channels.samples) if over_time else (encoding, channels.samples)
    maps = find_maps(block, view, channels._replace(samples=seen), wishes.map_sets, real)
    values, shading, sets = maps.values, maps.shading, maps.values.ndim - len(view.shape)
    scale = float(norm(view.adjoint(view.density_weights * seen)).max())
    # A real image has no phase to take out, but the phase of estimated maps is arbitrary.
    if not maps.phased and (maps.estimated or not real):
        phase = smooth_phase(view, seen / scale, values, channels.noise / scale)
        values, shading = values * phase, shading if real else shading * phase

    start = None
    if over_time:
        still, values = Sense(view, seen, values, real), np.expand_dims(values, -3)
        shading = np.expand_dims(shading, -3) if np.ndim(shading) else shading
        start = shared_start(Sense(encoding, channels.samples, values, real), still)
        scale = float(abs(start).max())
        start /= scale
    samples, noise = channels.samples / scale, channels.noise / scale
    if isinstance(encoding, Series):
        data = _with_open_ends(encoding, samples, values, real, start)
    else:
        data = Sense(encoding, samples, values, real)
    warnings = channels.warnings + maps.warnings
    return Model(
        data,
        noise,
        sense_level(data, noise),
        scale,
        shading,
        warnings,
        sets,
        isinstance(encoding, Series),
    )


def _with_open_ends(
    series: Series, samples: np.ndarray, maps: np.ndarray, real: bool, start: np.ndarray | None
) -> Sense:
    """With a free plane at each end, so that the first and last are not each other's neighbours."""
    ends = _ends_twice(series.shape[0])
    start = Sense(series, samples, maps, real).estimate() if start is None else start
    empty = series.at(np.zeros((2, 0)), series.shape[1:])
    longer, maps = (
        Series([empty, *series.planes, empty]),
        maps if maps.shape[-3] == 1 else maps.take(ends, -3),
    )
    return Sense(longer, samples, maps, real, start.take(ends, -3))


def _ends_twice(length: int) -> np.ndarray:
    return np.arange(-1, length + 1).clip(0, length - 1)
