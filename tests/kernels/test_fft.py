"""The compiled FFT and the fused AᴴA, against NumPy's FFT."""

import numpy as np
import pytest
from support import gaussian, snr

from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.kernels import fft
from hcorosa_cli.kernels.sweep import compiled
from hcorosa_cli.process.threads import threads


@pytest.mark.parametrize("radix", range(1, fft.LARGEST_RADIX + 1))
def test_each_short_dft_is_numpys(radix, rng):
    x = gaussian(rng, (radix, 3), "D")
    assert np.allclose(fft.short_dft([*x]), np.fft.fft(x, axis=0))
    assert np.allclose(fft.short_inverse([*x]), radix * np.fft.ifft(x, axis=0))


def test_two_passes_filter_like_numpy_at_every_length_that_they_take(rng):
    lengths = [n for n in range(4, 4097) if fft.radices(n)]
    assert {80, 128, 230, 256, 320, 368, 512, 640, 1024} <= set(lengths)
    for length in lengths:
        (a, b), x, gain = fft.radices(length), gaussian(rng, (length, 1), "D"), rng.random(length)
        work = np.concatenate(fft.short_dft(fft.rows_by_n1(x, b)))
        gains = fft.rows_by_n1(gain[:, None] / length, a)
        work = np.stack(fft.filtered(fft.rows_by_n2(work, b), fft.twiddles(a, b), gains), 1)
        found = np.concatenate(fft.short_inverse(fft.rows_by_n1(work.reshape(-1, 1), b)))
        assert snr(np.fft.ifft(gain * np.fft.fft(x[:, 0])), found[:, 0]) > 120, length


@pytest.mark.parametrize("compiling", [False, True])
@pytest.mark.parametrize(
    ("shape", "mask_shape", "sets"),
    [
        ((30, 21), (30, 1), 1),  # whole rows
        ((19, 42), (1, 42), 2),  # whole columns, and two sets of maps
        ((30, 21), (30, 21), 1),  # single points
        ((37, 9), (37, 1), 1),  # a large prime, which is embedded in a longer DFT
        ((2, 9, 41), (2, 1, 41), 2),
        ((521, 9), (521, 1), 1),  # a prime that is left to NumPy
        ((7, 8), (1, 1), 1),  # fully sampled
        ((3, 30, 21), (3, 30, 1), 1),  # frames with lines of their own
        ((30, 4500), (30, 1), 1),  # large enough to be cut into pieces
    ],
)
def test_the_normal_operator_is_the_definitions(shape, mask_shape, sets, compiling, rng):
    mask = np.broadcast_to((rng.random(mask_shape) < 0.5) | (mask_shape == (1, 1)), shape)
    encoding = Grid(mask, 2)
    maps, image = gaussian(rng, (5, sets, *shape), "F"), gaussian(rng, (sets, *shape), "F")
    spectra = np.fft.fft2((maps * image).sum(1)) * np.fft.ifftshift(mask, (-2, -1))
    expected = (maps.conj() * np.fft.ifft2(spectra)[:, None]).sum(0)
    with compiled(compiling):
        normal = encoding.normal(maps)
    alone = normal(image).copy()
    assert snr(expected, alone) > 110
    with threads(3):
        assert np.array_equal(normal(image), alone)
