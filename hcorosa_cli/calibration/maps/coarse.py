"""A low-resolution problem from central k-space, for fitting and comparing sensitivity maps."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding, ramp
from hcorosa_cli.acquisition.maps import CoilMaps
from hcorosa_cli.acquisition.sense import Sense, measure
from hcorosa_cli.calibration.centre import LARGEST_REGION
from hcorosa_cli.methods.corosa import COILS_TAU, PYRAMID
from hcorosa_cli.norms import norm, square
from hcorosa_cli.solver.admm import Admm
from hcorosa_cli.solver.derivatives import HESSIAN
from hcorosa_cli.solver.proximal import shrink_triple
from hcorosa_cli.solver.term import Pace, Term

SIDE = 80
FINE_SIDE = 128  # for a small calibration region, whose ghosts only finer detail shows up
PACE = Pace(7, 4, 1.4)  # more over-relaxation would leave its oscillation in the misfit
TRIAL_STAGES = 3
STRONGER = 2  # H-COROSA's λ over that of TV


class Trial(NamedTuple):
    """How well some maps explain the samples. Powers are means over samples and coils."""

    image: np.ndarray
    misfit: float
    """The mean power of the residual A s - m."""
    central: float
    """The residual's power in central k-space, where errors of the maps outweigh the noise."""


class Coarse:
    """A plane, or frames that share maps, of up to `most` pixels a side and with a peak of 1."""

    def __init__(
        self, encoding: Encoding, samples: np.ndarray, noise: float, most: int = SIDE
    ) -> None:
        self.plane = tuple(min(side, most) for side in encoding.shape[-2:])
        spacing = np.divide(encoding.shape[-2:], self.plane)
        if spacing.max() > 1:
            # The grids share their border: the maps jump there, so no pixel may straddle it.
            moved = samples * ramp(encoding.points, (spacing - 1) / 2)
            encoding, samples = encoding.coarsened(moved, self.plane)
        self.encoding, self.weights = encoding, encoding.weights
        self.peak = float(norm(encoding.adjoint(self.weights * samples)).max()) or 1
        self.samples = samples / self.peak
        self.noise = noise / self.peak / math.sqrt(spacing.prod())
        self.cycles = np.hypot(*(encoding.points * np.array(self.plane)[:, None]))
        """Each sample's distance from DC, in cycles per field of view."""

    @cached_property
    def signal(self) -> float:
        """The power of the central samples."""
        return self._powers(self.samples)[1]

    def blurred(self, width: float) -> np.ndarray:
        """Each coil's image under a Gaussian whose `width` is a share of the field of view."""
        taper = np.exp(-2 * (np.pi * width * self.cycles) ** 2).astype(np.float32)
        return self.encoding.adjoint(self.weights * taper * self.samples)

    def spread(self, maps: np.ndarray) -> np.ndarray:
        """Maps (..., row, col) with an axis for any frames."""
        return maps[..., None, :, :] if len(self.encoding.shape) > 2 else maps

    def advance(self, solver: Admm, noise: float, adapts: bool = False) -> Trial:
        """Run a few more iterations of second-order TV, with λ set for this noise level.

        If it `adapts`, the terms are H-COROSA's, which unlike TV don't keep a faint ghost.
        """
        assert isinstance(solver.full, Sense)
        terms, lam = [Term(HESSIAN, shrink_triple, (1,))], 0.3 * noise + 0.001
        if adapts:
            terms, lam = PYRAMID.terms(solver, solver.image, COILS_TAU)[0], STRONGER * lam
        image = solver.minimise(terms, lam, PACE)
        return Trial(
            image, *self._powers(measure(self.encoding, solver.full.maps, image) - self.samples)
        )

    def trial(self, maps: np.ndarray) -> Trial:
        """A fixed short reconstruction with maps (coil, set, row, col), for comparing them."""
        solver = Admm(Sense(self.encoding, self.samples, CoilMaps(self.spread(maps))), None)
        return [self.advance(solver, self.noise) for _ in range(TRIAL_STAGES)][-1]

    def _powers(self, samples: np.ndarray) -> tuple[float, float]:
        power = square(samples).mean(0)
        central = self.weights * (self.cycles < LARGEST_REGION / 2)
        whole, middle = (float(power @ w / (w.sum() + 1e-30)) for w in (self.weights, central))
        return whole, middle
