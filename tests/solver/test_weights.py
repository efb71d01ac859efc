import numpy as np
import pytest
from scipy.optimize import brentq

from hcorosa_cli.solver.weights import adaptive_weights


@pytest.mark.parametrize("terms", [2, 3, 5])
def test_weights_beat_every_point_of_the_simplex(terms, rng):
    tau = 0.004
    sizes = (10 ** rng.uniform(-5, 0, (terms, 40))).astype(np.float32)
    beta = np.stack(adaptive_weights(sizes, tau))
    np.testing.assert_allclose(beta.sum(0), 1, atol=1e-6)
    candidates = rng.dirichlet([0.5] * terms, 20000)
    for y, found in zip(sizes.T.astype(float), beta.T, strict=True):
        best = (candidates @ y - tau * np.log(candidates).sum(1)).min()
        assert found @ y - tau * np.log(found).sum() <= best + 1e-6
        phi = brentq(lambda phi, y=y: (tau / (y + phi)).sum() - 1, 0.9 * tau - y.min(), 1)
        np.testing.assert_allclose(found, tau / (y + phi), atol=1e-4)
