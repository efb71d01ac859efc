"""Filtering along the rows' axis by a compiled FFT, which does the same work in every column.

With N = a b, row n = b n₁ + n₂ and frequency k = k₁ + a k₂, the DFT is a short DFT over n₁, the
twiddle exp(-2πi n₂ k₁ / N), and a short DFT over n₂ (Cooley and Tukey). The short DFTs are formulas
on a or b rows at once, which `sweep` compiles.
"""

import cmath
import math
from collections.abc import Sequence
from functools import reduce
from itertools import product
from operator import add

import numpy as np

from hcorosa_cli.kernels.sweep import Pixels

LARGEST_RADIX = 32
AT_ONCE = 4  # sums that grow side by side, so that no addition waits for the one before
QUICK = 6, 8, 9, 10, 12, 14, 15, 16, 18, 20, 24, 28, 30, 32  # lengths with small factors


def radices(length: int) -> tuple[int, int] | None:
    """The most even factors a ≤ b of a length, or None if they are too large for a formula."""
    a = max(n for n in range(1, math.isqrt(length) + 1) if length % n == 0)
    return (a, length // a) if length // a <= LARGEST_RADIX else None


def doubled_radices(length: int) -> tuple[int, int] | None:
    """Quick factors of a longer DFT, whose first half holds this length. The first is even."""
    pairs = [(a, b) for a in QUICK for b in QUICK if a % 2 == 0 and a * b >= 2 * length]
    return min(pairs, key=lambda pair: (math.prod(pair), pair[1] + pair[0] / 2), default=None)


def embedded(gains: np.ndarray, length: int) -> np.ndarray:
    """A filter's gains (..., row, 1) for rows that are padded to a `length`, at least double.

    The filter is a convolution, so any DFT gives it that has room for all its lags.
    """
    lags, side = np.fft.ifftshift(np.arange(length) - length // 2), gains.shape[-2]
    taps = np.fft.ifft(gains, axis=-2).take(lags, -2, mode="wrap") * (abs(lags) < side)[:, None]
    return np.fft.fft(taps, axis=-2).real.astype(np.float32)


def rows_by_n1(array: np.ndarray, b: int) -> tuple[np.ndarray, ...]:
    """For each n₁, the view (..., n₂, col) of an array (..., row, col)."""
    return tuple(array[..., first : first + b, :] for first in range(0, array.shape[-2], b))


def rows_by_n2(array: np.ndarray, b: int) -> tuple[np.ndarray, ...]:
    """For each n₂, the view (..., n₁, col) of an array (..., row, col)."""
    return tuple(array[..., n2::b, :] for n2 in range(b))


def twiddles(a: int, b: int) -> tuple[np.ndarray, ...]:
    """For each n₂, the twiddle (k₁, 1)."""
    angles = -2 * np.pi * np.outer(range(b), range(a)) / (a * b)
    return tuple(np.exp(1j * angles).astype(np.complex64)[..., None])


def filtered(rows: Pixels, twiddle: Pixels, gains: Pixels) -> list[Pixels]:
    """The middle of a filter: twiddle, DFT over n₂, `gains` for each k₂, and the way back."""
    spectrum = short_dft([x * w for x, w in zip(rows, twiddle, strict=True)])
    back = short_inverse([x * gain for x, gain in zip(spectrum, gains, strict=True)])
    return [x * w.conjugate() for x, w in zip(back, twiddle, strict=True)]


def short_dft(x: Sequence[Pixels]) -> list[Pixels]:
    """X_k = Σ x_n exp(-2πi n k / N), by splitting off the smallest prime factor p of N."""
    size = len(x)
    p = next((p for p in range(2, size) if size % p == 0), size)
    if p == size:
        return _prime_dft(x)
    parts = [short_dft(x[r::p]) for r in range(p)]
    columns = [
        _prime_dft([part[k] * _root(r * k, size) for r, part in enumerate(parts)])
        for k in range(size // p)
    ]
    return [column[j] for j in range(p) for column in columns]


def short_inverse(x: Sequence[Pixels]) -> list[Pixels]:
    """N times the inverse of `short_dft`, which is the DFT at -k."""
    first, *others = short_dft(x)
    return [first, *reversed(others)]


def _prime_dft(x: Sequence[Pixels]) -> list[Pixels]:
    """The DFT from the sums and differences of x_n and x_-n, which X_k and X_-k share."""
    size = len(x)
    if size == 2:
        return [x[0] + x[1], x[0] - x[1]]
    half = range(1, size // 2 + 1)
    sums, differences = {n: x[n] + x[-n] for n in half}, {n: x[n] - x[-n] for n in half}
    result = [reduce(add, sums.values(), x[0])] * size
    for first in range(0, len(half), AT_ONCE):
        even, odd = (dict.fromkeys(half[first : first + AT_ONCE], start) for start in (x[0], 0))
        for n, k in product(half, even):
            even[k] = even[k] + sums[n] * _root(n * k, size).real
        for n, k in product(half, odd):
            odd[k] = odd[k] + differences[n] * _root(n * k, size).imag
        for k in even:
            result[k], result[-k] = even[k] + odd[k] * 1j, even[k] - odd[k] * 1j
    return result


def _root(power: int, size: int) -> complex:
    """exp(-2πi power / size), with exact zeros, so that the compiler drops their products."""
    root = cmath.exp(-2j * math.pi * power / size)
    return complex(round(root.real, 12), round(root.imag, 12))
