"""From one slice's samples to the problem that a method solves, scaled to a peak of 1."""

from dataclasses import dataclass, field, replace

import numpy as np

from hcorosa_cli.acquisition import coils
from hcorosa_cli.acquisition.base import Acquisition
from hcorosa_cli.acquisition.cartesian import Cartesian
from hcorosa_cli.acquisition.encoding import Encoding, Grid, Trajectory
from hcorosa_cli.acquisition.espirit import calibrate, calibration_region, espirit, folded_share
from hcorosa_cli.acquisition.noise import (
    background_noise,
    coil_noise,
    examine,
    outer_noise,
    outermost,
)
from hcorosa_cli.acquisition.sense import Sense
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import PLANE, blur, resize_centred, to_image
from hcorosa_cli.reconstruction.conventions import peak_offset
from hcorosa_cli.reconstruction.measurement import Samples
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import HESSIAN, norm
from hcorosa_cli.solver.proximal import shrink_triple
from hcorosa_cli.solver.term import Pace, Term

PHASE_WIDTH = 1 / 32  # of the image's side
FOLDED = 0.01  # of the image's energy
WEAKEST_MAP = 0.3  # of the strongest
OFF_CENTRE = 3  # samples


@dataclass
class Model:
    acquisition: Acquisition
    noise: float
    error: float
    """The noise level that λ follows."""
    peak: float
    """In the samples' units."""
    shading: np.ndarray | float = 1.0
    """What the solver's image is multiplied by, apart from the peak, to give the result."""
    warnings: list[str] = field(default_factory=list)


def zero_filled(samples: Samples) -> np.ndarray:
    """Each coil's image, with the density of a trajectory evened out."""
    if samples.trajectory is None:
        return to_image(samples.values)
    encoding = Trajectory(samples.trajectory, samples.shape)
    return encoding.adjoint(encoding.density_weights * samples.values)


def build_model(samples: Samples, options: Options) -> Model:
    needs_real = "--range" if options.range else "pnp" if options.method == "pnp" else None
    real, warnings = options.model == "real", []
    if samples.mask is not None and len(samples.values) == 1 and samples.maps is None:
        evidence = examine(samples.values[0], samples.mask)
        if options.model == "auto":
            real = evidence.verdict == "real" or bool(needs_real and evidence.verdict == "unknown")
            # A negative image is a positive one with a phase of π.
            real &= bool(needs_real or resize_centred(samples.values, (1, 1)).real.sum() >= 0)
        if real and evidence.verdict == "phase":
            warnings.append("the image has phase, so --model real gives a wrong result")
        if real:
            filled = to_image(samples.values[0])
            peak, mask = float(abs(filled).max()), np.fft.ifftshift(samples.mask).astype(np.float32)
            noise = evidence.noise / peak
            acquisition = Cartesian(filled.real / peak, mask)
            # With gaps to fill, the best λ goes as σ. The more of k-space is known, the more
            # the task is to remove noise, where it grows faster than σ.
            known = min(float(np.mean(acquisition.transfer > 0)), 0.4)
            error = noise * (0.94 + known * min((noise - 0.035) / 0.06, 1))
            return Model(acquisition, noise, error, peak, 1.0, warnings)
    if needs_real and not real:
        raise DataError(f"{needs_real} is for real images, and this one is complex; see --model")
    if real:
        return _sense_model(samples, real)
    samples, offset = recentred(samples)
    model = _sense_model(samples, real)
    if offset.any():
        rows, cols = (np.arange(side) - side // 2 for side in samples.shape)
        turns = offset[0] * rows[:, None] / rows.size + offset[1] * cols / cols.size
        model.shading = model.shading * np.exp(2j * np.pi * turns).astype(np.complex64)
    return model


def recentred(samples: Samples) -> tuple[Samples, np.ndarray]:
    """Move an echo that is well off centre to the centre, where the pyramid expects the energy.

    That only takes a linear phase out of the image. Also returns how far it was moved.
    """
    offset = peak_offset(samples.values) if samples.mask is not None else np.zeros(2, int)
    if samples.mask is None or abs(offset).max() <= OFF_CENTRE:
        return samples, 0 * offset
    values, mask = (
        np.roll(array, tuple(-offset), PLANE) for array in (samples.values, samples.mask)
    )
    if len(values) > 1 and samples.maps is None and samples.calibration is None:
        try:
            calibration_region(mask)
        except DataError:
            return samples, 0 * offset
    return replace(samples, values=values, mask=mask), offset


def _sense_model(samples: Samples, real: bool) -> Model:
    encoding: Encoding
    if samples.mask is None:
        assert samples.trajectory is not None
        encoding, values = Trajectory(samples.trajectory, samples.shape), samples.values
    else:
        encoding, values = Grid.of(samples.mask), samples.values[:, samples.mask]
    distance = np.hypot(*encoding.points)
    if samples.noise is None:
        white, scanned = coils.quietener(outermost(values, distance)), np.inf
    else:
        white, scanned = coils.whitener(samples.noise)
    values = coils.mix(white, values)
    noise = min(coil_noise(values, distance), scanned)
    if isinstance(encoding, Grid) and len(values) == 1:
        noise = min(noise, background_noise(encoding, values))
    compress = coils.compressor(values)
    values, mixing = coils.mix(compress, values), compress @ white
    filled = norm(encoding.adjoint(encoding.density_weights * values))
    peak = float(filled.max())

    warnings = []
    shading: np.ndarray | float = 1.0
    if samples.maps is not None:
        # The solver is quickest with maps of unit norm, so it finds the image times their norm.
        # Where the coils see little, that division would amplify the noise, so it stops short.
        size = float(abs(samples.maps).max())
        maps = coils.mix(mixing, samples.maps / size)
        lengths = norm(maps)
        inverse = (lengths > 0) / np.maximum(lengths, WEAKEST_MAP * lengths.max())
        maps, shading = maps * inverse, inverse / size
    elif len(values) > 1:
        given = None if samples.calibration is None else coils.mix(mixing, samples.calibration)
        region = calibrate(encoding, values, given)
        maps, eigenvalues = espirit(region, samples.shape, noise if given is None else 0)
        # Back to the brightness of the original coils' root sum of squares.
        shading = norm(coils.mix(np.linalg.pinv(mixing), maps))
        if folded_share(eigenvalues, filled) > FOLDED:
            warnings.append(
                "one set of coil maps can't describe this scan: the object seems to fold over "
                "the field of view, and will leave artefacts there"
            )
    else:
        maps = np.ones((1, *samples.shape), np.complex64)

    values, noise = values / peak, noise / peak
    if samples.mask is None:
        # A real trajectory is never quite the nominal one, which adds to the noise.
        error = outer_noise(values, distance)
    else:
        # Without the pairs k and -k the estimate includes fine detail, most of all when it is low.
        error = 1.25 * noise**2 / (noise + 0.03)
    # A real image has no phase to take out, but the phase of estimated maps is arbitrary.
    if not real or (samples.maps is None and len(values) > 1):
        phase = _smooth_phase(Sense(encoding, values, maps), noise)
        maps, shading = maps * phase, shading if real else shading * phase
    return Model(Sense(encoding, values, maps, real), noise, error, peak, shading, warnings)


def _smooth_phase(acquisition: Sense, noise: float) -> np.ndarray:
    """exp(iφ) of a quick, coarse reconstruction, which aliasing spoils less than zero filling."""
    solver = Admm(acquisition, None)
    solver.restrict(2)
    scale = solver.spacing**-2
    tv2 = Term(HESSIAN, shrink_triple, (scale,), stiffness=scale)
    solver.minimise([tv2], 0.3 * (noise + 0.001), Pace(20, 14, 1.8))
    pilot, width = solver.restrict(0), PHASE_WIDTH * max(acquisition.shape)
    # The wider blur carries the phase smoothly on into the background.
    return np.exp(1j * np.angle(blur(pilot, width) + 0.3 * blur(pilot, 4 * width)))
