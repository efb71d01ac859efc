import numpy as np
import pytest
from support import gaussian

from hcorosa_cli.fourier import dft, idft
from hcorosa_cli.methods import convex, oriented
from hcorosa_cli.solver import derivatives
from hcorosa_cli.solver.derivatives import GRADIENT, HESSIAN, eigenvalues
from hcorosa_cli.solver.stencil import Stencil, outer

STENCILS = {
    name: value
    for module in (derivatives, convex, oriented)
    for name, value in vars(module).items()
    if isinstance(value, Stencil)
}
every_stencil = pytest.mark.parametrize("stencil", STENCILS.values(), ids=STENCILS)


@every_stencil
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("shape", [(4, 4), (7, 12)])
def test_adjoint(stencil, dtype, shape, rng):
    x = gaussian(rng, (stencil.fields, *shape), dtype)
    y = gaussian(rng, (len(stencil.filters), *shape), dtype)
    assert np.vdot(stencil(x), y) == pytest.approx(np.vdot(x, stencil.adjoint(y)))


@every_stencil
def test_gram_is_the_symbol_of_the_normal_operator(stencil, rng):
    x = gaussian(rng, (stencil.fields, 7, 10), np.complex128)
    spectrum = (stencil.gram((7, 10), False) * np.fft.fft2(x)).sum(1)
    np.testing.assert_allclose(np.fft.ifft2(spectrum), stencil.adjoint(stencil(x)), atol=1e-4)


@pytest.mark.parametrize("real", [False, True])
def test_three_axes(real, rng):
    stencil = Stencil((outer([-1, 1], [1, 2, 1], [0.5, 0.5]), outer([1, -2, 1], [1], [1], gain=3)))
    x, y = gaussian(rng, (1, 2, 5, 6, 7), float), gaussian(rng, (2, 2, 5, 6, 7), float)
    np.testing.assert_allclose(stencil(x)[1], 3 * (np.roll(x, 1, 2) - 2 * x + np.roll(x, -1, 2))[0])
    assert np.vdot(stencil(x), y) == pytest.approx(np.vdot(x, stencil.adjoint(y)))
    spectrum = stencil.gram((5, 6, 7), real)[0, 0] * dft(x if real else x + 0j, 3)
    np.testing.assert_allclose(
        idft(spectrum, (5, 6, 7), real), stencil.adjoint(stencil(x)), atol=1e-3
    )


def test_the_papers_differences(rng):
    s = gaussian(rng, (6, 9), float)
    dx, dy = s - np.roll(s, 1, 1), s - np.roll(s, 1, 0)
    dxx, dyy, dxy = np.roll(dx, -1, 1) - dx, np.roll(dy, -1, 0) - dy, dx - np.roll(dx, 1, 0)
    np.testing.assert_allclose(GRADIENT.of(s), [dx, dy])
    np.testing.assert_allclose(HESSIAN.of(s), [dxx, dyy, np.sqrt(2) * dxy])
    expected = np.linalg.eigvalsh(np.array([[dxx, dxy], [dxy, dyy]]).transpose(2, 3, 0, 1))
    np.testing.assert_allclose(eigenvalues(HESSIAN.of(s)), [expected[..., 1], expected[..., 0]])
