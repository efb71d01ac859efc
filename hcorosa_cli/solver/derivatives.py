"""The paper's derivatives: backward differences, [1, -2, 1], and their product dxy."""

import numpy as np

from hcorosa_cli.solver.stencil import Stencil, outer

ROOT2 = 2**0.5
SAME, FIRST, SECOND = [1], [-1, 1], [1, -2, 1]

IDENTITY = Stencil((outer(SAME, SAME),))
GRADIENT = Stencil((outer(SAME, FIRST), outer(FIRST, SAME)))
# (dxx, dyy, √2 dxy), whose Euclidean norm is the Frobenius norm of the matrix.
HESSIAN = Stencil((outer(SAME, SECOND), outer(SECOND, SAME), outer(FIRST, FIRST, ROOT2)))


def power(values: np.ndarray) -> np.ndarray:
    """|x|², without a square root."""
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values**2


def norm(components: np.ndarray) -> np.ndarray:
    """The Euclidean norm over the first axis."""
    return np.sqrt(power(components).sum(0))


def eigenvalues(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Λ1,2 = (dxx + dyy ± sqrt((dxx - dyy)² + 4 dxy²)) / 2."""
    xx, yy, xy = hessian
    trace, gap = xx + yy, np.sqrt((xx - yy) ** 2 + 2 * xy**2)
    return (trace + gap) / 2, (trace - gap) / 2
