"""One ADMM constraint z = K s, with its multiplier."""

from collections.abc import Sequence

import numpy as np

from hcorosa_cli.solver.term import Parameter, Term


class Split:
    """The z and multiplier steps for one term, over-relaxed by α, in NumPy.

    With v = α K s + (1 - α) z + u, the steps are z = prox(v) and u = v - z. So the single
    array `carry` = v - α z holds all that the next iteration needs.
    """

    def __init__(
        self,
        term: Term,
        parameters: Sequence[Parameter],
        carry: np.ndarray,
        rho: float,
        relaxation: float,
    ) -> None:
        self.term, self.parameters, self.carry = term, parameters, carry
        self.rho, self.relaxation = rho, relaxation

    def pull(self, fields: np.ndarray, right: np.ndarray) -> None:
        """Update z and u from the image, and add ρ Kᵀ(z - u) to the s step's right side."""
        stencil, carry = self.term.stencil, self.carry
        carry += stencil(self.relaxation * fields)
        target = np.empty_like(carry)
        for v, z, out in zip(carry, self.term.prox(carry, self.parameters), target, strict=True):
            np.subtract(z, v, out=out)
            out += z
            z *= self.relaxation
            v -= z
        right[: stencil.fields] += self.rho * stencil.adjoint(target)
