"""The problem that a method solves for a block, and the way back from its solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.encoding import Measured
from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.acquisition.sense import Sense, brightness, measure
from hcorosa_cli.calibration.background import without_background
from hcorosa_cli.calibration.calibrate import calibrate
from hcorosa_cli.calibration.coils import Calibration, mix
from hcorosa_cli.calibration.maps.support import IN_BACKGROUND
from hcorosa_cli.calibration.noise import outer_noise
from hcorosa_cli.calibration.phase import (
    OUT_OF_PHASE,
    quadrature,
    quick_image,
    recentred,
    smooth_phase,
)
from hcorosa_cli.calibration.pooling import shared_start, still_image
from hcorosa_cli.calibration.symmetry import examine_planes, planes_of
from hcorosa_cli.data.block import WHOLE, Block, Crop, cropped
from hcorosa_cli.fourier import resized, to_image
from hcorosa_cli.kernels.sweep import by_rows
from hcorosa_cli.norms import norm
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.options import Options


@dataclass(frozen=True)
class Problem:
    """The data term ‖A s - m‖² of a block, scaled so that the image s has a peak of about 1."""

    block: Block
    """The block, with its echo in the centre of k-space."""
    data: Acquisition
    calibration: Calibration
    """Its maps include any smooth phase, and cover the block's whole plane."""
    peak: float
    """The image's peak, in the units of the block's samples."""
    is_plain: bool = False
    """Whether it is the paper's case: a real image from one coil on a grid. Then it has no shading,
    and unless it was given as an image, the symmetry of k-space gave σ."""
    ramp: np.ndarray | float = 1.0
    """The linear phase that centring the echo took out of the image."""
    window: Crop = WHOLE
    """The part of the plane that s covers. The rest is background."""

    @property
    def noise(self) -> float:
        """The first guess of σ, relative to the peak."""
        return self.calibration.noise

    @property
    def maps(self) -> CoilMaps:
        return self.calibration.maps

    @property
    def scale(self) -> float:
        """The factor from s to the input's units."""
        return self.peak * self.block.unit

    @property
    def open_ends(self) -> bool:
        """Whether s has a plane of padding at each end."""
        return self.block.axis in ("time", "slice")

    def on_block_grid(self, image: np.ndarray) -> np.ndarray:
        """s without its padding, and with its background."""
        if self.window == WHOLE:
            return image[..., 1:-1, :, :] if self.open_ends else image
        whole = np.zeros((*image.shape[:-2], *self.block.shape), image.dtype)
        cropped(whole, self.window)[...] = image
        return whole

    def combined(self, image: np.ndarray) -> np.ndarray:
        """The result for s on the block's grid: shaded, with its phase, and any sets combined."""
        sets = self.maps.shaded(image) * self.ramp
        if len(sets) == 1:
            return sets[0]
        return norm(sets) if self.data.real else norm(sets) * np.exp(1j * np.angle(sets[0]))

    def residual(self, image: np.ndarray) -> np.ndarray:
        """m - A s as (coil, sample), in the original coils and the block's units."""
        predicted = measure(self.block.encoding, self.maps, self.on_block_grid(image))
        return self.block.samples - mix(self.calibration.expansion * self.peak, predicted)

    def coil_maps(self) -> np.ndarray:
        """Maps (set, coil, ...) of the original coils. Times the result, they give the coil images.

        Maps that were weakened in the background become 0 there, as the result is weakened too.
        """
        values, shading = self.maps.values, self.maps.shading
        if self.block.needs_maps:
            shading = shading * (norm(values) > 1.5 * IN_BACKGROUND)
        gain = np.conj(shading) / np.maximum(np.abs(shading) ** 2, 1e-30)
        return (mix(self.calibration.expansion, values) * gain).swapaxes(0, 1)


def pose(block: Block, options: Options, shared: Calibration | None = None) -> Problem:
    """The block's problem. It is calibrated here, unless it has a `shared` calibration."""
    real, noise, verdict, grid = options.model == "real", None, None, block.grid
    if grid and block.coils == 1 and block.maps is None:
        kspace, masks = planes_of(grid, block.samples)
        noise, verdict = examine_planes(kspace, masks)
        if block.of_real_image:  # its noise is the real part of noise that is √2 times as strong
            noise, verdict = 2**0.5 * outer_noise(block.samples, grid.distance), "real"
        # A phase too weak to show may still be measured, so whoever asks for it gets it.
        if options.model == "auto" and (options.range or block.of_real_image):
            real = verdict != "phase"
        elif options.model == "auto":
            real = verdict == "real" and not options.keep_phase
    if options.range and not real:
        fault = " is for real images, and this one is complex; see "
        raise DataError(Option("range"), fault, Option("model"))
    if not real or noise is None:
        return _sense_problem(block, options.map_sets, shared, real)
    if block.axis != "depth" and (masks == masks[0]).all():
        problem = _real_problem(block, kspace, masks[0], noise)
    else:
        problem = _sense_problem(block, options.map_sets, shared, real, noise)
    if verdict != "phase":
        return problem
    wrong = Notice("the image has phase, so ", Option("model", "real"), " gives a wrong result")
    return replace(problem, calibration=replace(problem.calibration, warnings=(wrong,)))


def _real_problem(block: Block, kspace: np.ndarray, mask: np.ndarray, noise: float) -> Problem:
    """Real planes from one coil under one mask, whose data term is diagonal in k-space."""
    filled = to_image(kspace)
    filled = filled[_padded_indices(len(filled))] if block.axis else filled[0]
    peak = float(abs(filled).max())
    data = Cartesian(filled.real / peak, np.fft.ifftshift(mask).astype(np.float32))
    return Problem(block, data, Calibration(np.eye(1), np.eye(1), noise / peak), peak, True)


def _sense_problem(
    block: Block, map_sets: str, shared: Calibration | None, real: bool, known: float | None = None
) -> Problem:
    """Any other data: with coils, phase, a trajectory or several masks. σ may be `known`."""
    block, ramp = (block, 1.0) if real else recentred(block)
    if block.form == "slice" and known is None:
        block = replace(block, form="complex")
    calibration, samples = _calibrated(block, map_sets, shared, known)
    # A slice's coil images are kept, to find its air in.
    filled = (
        None if block.axis else block.encoding.adjoint(block.encoding.density_weights * samples)
    )
    peak = (
        float(
            (brightness(*_time_average(block, samples)) if filled is None else norm(filled)).max()
        )
        or 1
    )
    samples, maps, image = samples / peak, calibration.maps, calibration.image
    # A real image has no phase to take out, but the phase of estimated maps is arbitrary.
    if not real or block.needs_maps:
        still = partial(_time_average, block, samples)
        maps, image = _with_smooth_phase(maps, image, still, calibration.noise / peak, real)

    window, noise = WHOLE, calibration.noise / peak
    if block.axis == "time":
        data, gain = _series(block, samples, maps, real)
        maps, peak, noise = data.maps, peak * gain, noise / gain
    elif filled is None:
        data = Sense(block.encoding, samples, maps, real)
    else:
        data, window = _slice(block, samples, maps, real, filled, calibration.noise)
        if image is not None:  # the image that was fitted with the maps has lost most aliases
            start = cropped(resized(image / peak, block.shape), window)
            data.start = data.consistent(start.real if real else start)
    calibration = replace(calibration, noise=noise, maps=maps, image=None)
    return Problem(block, _with_open_ends(data), calibration, peak, known is not None, ramp, window)


def _calibrated(
    block: Block, map_sets: str, shared: Calibration | None, known: float | None
) -> tuple[Calibration, np.ndarray]:
    """The block's own calibration or the `shared` one, and its samples in the virtual coils."""
    if shared:
        calibration = replace(shared, noise=shared.noise / block.unit)
        samples = mix(shared.compression, block.samples)
    else:
        calibration, samples = calibrate(block, map_sets, known)
    if block.axis == "depth" and not block.grid:
        # There σ is not taken from the residual, so a dead channel must not make it far too low.
        outer = outer_noise(samples, block.encoding.distance)
        calibration = replace(calibration, noise=max(calibration.noise, outer / 2))
    return calibration, samples


def _slice(
    block: Block, samples: np.ndarray, maps: CoilMaps, real: bool, filled: np.ndarray, noise: float
) -> tuple[Sense, Crop]:
    """One slice's data term, and the part of its plane that this covers."""
    grid = block.grid if maps.coils > 1 else None
    if not (found := grid and without_background(grid, samples, filled, noise)):
        return Sense(block.encoding, samples, maps, real), WHOLE
    window, encoding, samples = found
    return Sense(encoding, samples, CoilMaps(cropped(maps.values, window)), real), window


def _series(block: Block, samples: np.ndarray, maps: CoilMaps, real: bool) -> tuple[Sense, float]:
    """A series' data term, which starts from view sharing, and the peak that it was divided by."""
    average = Sense(*_time_average(block, samples), maps, real)
    start = shared_start(Sense(block.encoding, samples, maps.over_frames(), real), average)
    peak = float(abs(start).max()) or 1
    return Sense(block.encoding, samples / peak, maps.over_frames(), real, start / peak), peak


def _time_average(block: Block, samples: np.ndarray) -> Measured:
    """The encoding and samples of one image for all frames, which share maps and most phase."""
    encoding = block.encoding
    return still_image(encoding, samples) if block.axis == "time" else (encoding, samples)


def _with_smooth_phase(
    maps: CoilMaps,
    fitted: np.ndarray | None,
    still: Callable[[], Measured],
    noise: float,
    real: bool,
) -> tuple[CoilMaps, np.ndarray | None]:
    """Move the smooth phase from any `fitted` image into the maps, if it is then nearly real."""
    guide = quick_image(Sense(*still(), maps), noise) if fitted is None else fitted
    phase = smooth_phase(guide, signed=not real)
    # A steep phase cancels in the blur, and taking out what remains would only add jumps.
    if not real and quadrature(guide, phase) >= OUT_OF_PHASE:
        return maps, fitted
    if fitted is not None:
        fitted = fitted * phase.conj()
        phase = resized(phase, maps.values.shape[-phase.ndim :]) + 1e-20
    phase /= abs(phase)
    shading = abs(maps.shading) if real else maps.shading * maps.by_set(phase)
    return CoilMaps(by_rows(np.multiply, maps.values, phase), shading), fitted


def _with_open_ends(data: Sense) -> Sense:
    """Pad a series or a volume with a free plane at each end, as differences are periodic."""
    if not (planes := data.encoding.planes):
        return data
    padded, maps = _padded_indices(len(planes)), data.maps
    empty = planes[0].subset(np.zeros(planes[0].count, bool), planes[0].shape)
    if maps.values.shape[-3] > 1:
        maps = CoilMaps(maps.values.take(padded, -3))
    encoding = data.encoding.stacked([empty, *planes, empty])
    return Sense(encoding, data.samples, maps, data.real, data.estimate().take(padded, -3))


def _padded_indices(length: int) -> np.ndarray:
    """The indices of so many planes, with the first and the last twice."""
    return np.arange(-1, length + 1).clip(0, length - 1)
