"""The fast solver: ADMM with the weights in the thresholds, so that the s step is a division."""

from collections.abc import Callable, Sequence

import numpy as np

from hcorosa_cli.acquisition.base import Acquisition, DataStep
from hcorosa_cli.fourier import dft, frequencies, idft, resample
from hcorosa_cli.solver.derivatives import IDENTITY
from hcorosa_cli.solver.proximal import POINTWISE, Prox, clip
from hcorosa_cli.solver.split import Split
from hcorosa_cli.solver.stencil import Stencil
from hcorosa_cli.solver.term import Box, Pace, Term

BOX_STIFFNESS = 0.2
SMALLEST_SIDE = 16


class Admm:
    """A `Solver` that splits z = K s for each term, and x = s for the box."""

    def __init__(
        self,
        acquisition: Acquisition,
        box: Box | None,
        split: type[Split] = Split,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.full, self.box, self.split, self.tick = acquisition, box, split, tick
        self.image = acquisition.estimate()
        self.acquisition = acquisition
        self.splits: dict[tuple[Stencil, Prox], Split] = {}
        self.data: DataStep | None = None
        self.restrict(0)

    def restrict(self, level: int) -> np.ndarray:
        """Allow no frequency above π / 2^level, and move to a grid that suits the rest."""
        full = self.full.shape
        shape = _coarse_side(full[0], level), _coarse_side(full[1], level)
        if shape != self.acquisition.shape:
            self.acquisition = self.full if shape == full else self.full.coarsened(shape)
            self.image, self.splits, self.data = resample(self.image, shape), {}, None
        self.spacing = (full[0] * full[1] / (shape[0] * shape[1])) ** 0.5
        rows, cols = (
            (level == 0) | (np.abs(f) * side < limit / 2 ** (level + 1) - 1e-6) | (f == 0)
            for f, side, limit in zip(frequencies(shape, self.full.real), shape, full, strict=True)
        )
        self.band = rows & cols
        return self.image

    def minimise(self, terms: Sequence[Term], lam: float, pace: Pace) -> np.ndarray:
        if self.box:
            terms = [*terms, Term(IDENTITY, clip, (), self.box, BOX_STIFFNESS)]
        shape, real = self.acquisition.shape, self.acquisition.real
        fields = np.zeros((max(t.stencil.fields for t in terms), *shape), self.image.dtype)
        fields[0] = self.image
        splits = [self._split(term, fields, lam, pace) for term in terms]
        self.splits = {(split.term.stencil, split.term.prox): split for split in splits}
        data = self.acquisition.data_step(self.image, lam * pace.rho, pace.relaxation, self.data)
        self.data, solve = data, self._linear_step(data, splits, len(fields))
        right = np.empty_like(fields)
        for _ in range(pace.iterations):
            right.fill(0)
            data.pull(fields[0], right[0])
            for split in splits:
                split.pull(fields, right)
            fields = idft(solve(dft(right)), shape, real)
            self.tick()
        self.image = fields[0]
        return self.image.clip(*self.box) if self.box else self.image

    def _split(self, term: Term, fields: np.ndarray, lam: float, pace: Pace) -> Split:
        """The term's split, with the multiplier of the last stage if that had one."""
        rho = pace.rho * term.stiffness
        last = self.splits.get((term.stencil, term.prox))
        carry = last.carry if last else (1 - pace.relaxation) * term.stencil(fields)
        parameters = (*(weight / rho for weight in term.weights), *term.fixed)
        # A step that reaches beyond one pixel has no compiled form.
        kind = self.split if term.prox in POINTWISE else Split
        return kind(term, parameters, carry, lam * rho, pace.relaxation)

    def _linear_step(
        self, data: DataStep, splits: list[Split], count: int
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Solve (diagonal + Σ ρ KᴴK) ŝ = offset + r̂ in place, frequency by frequency."""
        gram = np.zeros((count, count, *self.band.shape), np.complex64)
        for split in splits:
            stencil = split.term.stencil
            symbol = stencil.gram(self.acquisition.shape, self.acquisition.real)
            gram[: stencil.fields, : stencil.fields] += split.rho * symbol
        diagonal = gram[0, 0].real + data.diagonal
        if count > 1:
            # No data bears on TGV's other fields p, so eliminate them: p = G_pp⁻¹ (r_p - G_ps s).
            inverse = np.linalg.inv(gram[1:, 1:].transpose(2, 3, 0, 1)).transpose(2, 3, 0, 1).copy()
            coupling = (inverse * gram[1:, 0]).sum(1)
            diagonal -= (gram[0, 1:] * coupling).sum(0).real
        # Complex, because NumPy would otherwise convert it on every use.
        gain = (self.band / np.where(diagonal > 0, diagonal, np.inf)).astype(np.complex64)

        def solve(right: np.ndarray) -> np.ndarray:
            if count > 1:
                right[1:] = (inverse * right[1:]).sum(1)
                right[0] -= (gram[0, 1:] * right[1:]).sum(0)
            right[0] += data.offset
            right[0] *= gain
            if count > 1:
                right[1:] -= coupling * right[0]
            return right

        return solve


def _coarse_side(side: int, level: int) -> int:
    """A side with a quick FFT that samples the level's band twice over.

    Sampling it only once loses up to 0.3 dB, as differences then misjudge the derivatives.
    """
    wanted = max(2 * side / 2**level, SMALLEST_SIDE)
    quick = min(n for odd in (1, 3, 5, 7, 9, 15) for p in range(1, 15) if (n := odd << p) >= wanted)
    return min(side, quick)
