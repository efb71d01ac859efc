"""One ADMM constraint z = K s, with its multiplier."""

from collections.abc import Sequence

import numpy as np

from hcorosa_cli.kernels.sweep import Pixels, Sweep, bind, sweep
from hcorosa_cli.solver.proximal import POINTWISE, Prox
from hcorosa_cli.solver.stencil import Padded, Summands, correlate
from hcorosa_cli.solver.term import Term


class Split:
    """The z and multiplier steps for one term, over-relaxed by α.

    With v = α K s + (1 - α) z + u, the steps are z = prox(v) and u = v - z. So the single
    array `carry` = v - α z holds all that the next iteration needs, and the next stage too.
    """

    def __init__(self, term: Term, fields: Padded, relaxation: float) -> None:
        self.carry = sweep(correlate, term.stencil.over(fields, 1 - relaxation))
        self.target = Padded(self.carry.shape, self.carry.dtype, term.stencil.rank)
        """z - u, which the s step pulls K s towards."""

    def begin(self, term: Term, fields: Padded, rho: float, relaxation: float) -> None:
        """Get ready for a stage with these weights, and a penalty of `rho` times λ."""
        self.term, self.rho = term, rho
        steps = term.prox, term.weights, 1 / rho, term.fixed
        arguments = term.stencil.over(fields, relaxation), (*self.carry,), relaxation, *steps
        outputs = [*self.carry, *self.target.inner]

        def at_once() -> None:
            for result, out in zip(_advance(*arguments), outputs, strict=True):
                out[...] = result

        # A step that reaches beyond one pixel needs the whole image.
        self._step: Sweep = (
            bind(_advance, arguments, outputs) if term.prox in POINTWISE else at_once
        )

    def advance(self) -> None:
        self._step()
        self.target.wrap()


def bind_pull(splits: Sequence[Split], lam: float, right: np.ndarray) -> Sweep:
    """A call that sets the s step's right side to Σ ρ Kᵀ(z - u)."""
    pulls = [split.term.stencil.adjoint.over(split.target, lam * split.rho) for split in splits]
    filters = tuple(
        tuple(summand for pull in pulls if field < len(pull) for summand in pull[field])
        for field in range(len(right))
    )
    return bind(correlate, (filters,), [*right])


def _advance(
    filters: Sequence[Summands],
    carry: Sequence[Pixels],
    relaxation: float,
    prox: Prox,
    weights: Sequence[Pixels],
    scale: float,
    fixed: Sequence[Pixels],
) -> list[Pixels]:
    """The new carry, and z - u."""
    v = [step + rest for step, rest in zip(correlate(filters), carry, strict=True)]
    pairs = list(zip(v, prox(v, (*(scale * weight for weight in weights), *fixed)), strict=True))
    return [a - relaxation * z for a, z in pairs] + [z + z - a for a, z in pairs]
