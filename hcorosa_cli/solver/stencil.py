"""Periodic finite differences, described by their taps.

The taps give an operator, its adjoint, its Fourier symbol and its compiled form.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hcorosa_cli.fourier import Shape, frequencies, plane


class Tap(NamedTuple):
    """The summand `weight * x[field, r + row, c + col]` at pixel (r, c)."""

    weight: float
    row: int
    col: int
    field: int = 0


Filter = tuple[Tap, ...]


def outer(rows: Sequence[float], cols: Sequence[float], gain: float = 1, field: int = 0) -> Filter:
    """The separable filter `gain * rows ⊗ cols`. Two taps end on the pixel; three centre on it."""
    return tuple(
        Tap(gain * a * b, r - len(rows) // 2, c - len(cols) // 2, field)
        for r, a in enumerate(rows)
        for c, b in enumerate(cols)
        if a * b
    )


@dataclass(frozen=True)
class Stencil:
    """A linear map from fields (field, row, col) to components (component, row, col)."""

    filters: tuple[Filter, ...]

    @cached_property
    def fields(self) -> int:
        return 1 + max(tap.field for taps in self.filters for tap in taps)

    @cached_property
    def reach(self) -> int:
        return max(max(abs(tap.row), abs(tap.col)) for taps in self.filters for tap in taps)

    @cached_property
    def adjoint(self) -> "Stencil":
        return Stencil(
            tuple(
                tuple(
                    Tap(tap.weight, -tap.row, -tap.col, component)
                    for component, taps in enumerate(self.filters)
                    for tap in taps
                    if tap.field == field
                )
                for field in range(self.fields)
            )
        )

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        """Apply the filters to a stack of fields, or to one image."""
        rows, cols = plane(fields)
        padded = wrap(fields.reshape(-1, rows, cols)[: self.fields], self.reach)
        width, flat = padded.shape[-1], padded.ravel()
        # On the flattened array every shift is a contiguous slice, which NumPy adds fastest.
        length = rows * width - 2 * self.reach
        out = np.empty((len(self.filters), rows * width), fields.dtype)
        for total, taps in zip(out, self.filters, strict=True):
            starts = self.offsets(taps, padded)
            shifted = (flat[start : start + length] for start in starts)
            _weighted_sum(zip((tap.weight for tap in taps), shifted, strict=True), total[:length])
        return out.reshape(-1, rows, width)[..., :cols]

    def offsets(self, taps: Filter, padded: np.ndarray) -> list[int]:
        """Where the first pixel's taps lie in the flattened, padded fields."""
        height, width = plane(padded)
        margin = self.reach
        return [(t.field * height + t.row + margin) * width + t.col + margin for t in taps]

    @lru_cache(maxsize=16)  # noqa: B019  (stencils are module constants, so none is kept alive)
    def gram(self, shape: Shape, real: bool) -> np.ndarray:
        """The symbol of KᴴK, as (field, field, row, col) in the layout of `dft`."""
        rows, cols = frequencies(shape, real)
        gram = np.zeros((self.fields, self.fields, rows.size, cols.size), np.complex64)
        for taps in self.filters:
            symbol = np.zeros(gram.shape[1:], np.complex64)
            for tap in taps:
                down = (tap.weight * np.exp(2j * np.pi * tap.row * rows)).astype(np.complex64)
                symbol[tap.field] += down * np.exp(2j * np.pi * tap.col * cols).astype(down.dtype)
            gram += symbol.conj()[:, None] * symbol
        return gram


def wrap(fields: np.ndarray, margin: int) -> np.ndarray:
    """Pad periodically. `np.pad` takes several times as long."""
    rows, cols = plane(fields)
    padded = np.empty((len(fields), rows + 2 * margin, cols + 2 * margin), fields.dtype)
    interior(padded, margin)[...] = fields
    wrap_margin(padded, margin)
    return padded


def interior(padded: np.ndarray, margin: int) -> np.ndarray:
    return padded[:, margin:-margin, margin:-margin] if margin else padded


def wrap_margin(padded: np.ndarray, margin: int) -> None:
    """Fill the margin from the opposite side of the interior."""
    if margin:
        for view in (padded[:, margin:-margin].swapaxes(1, 2), padded):
            view[:, :margin] = view[:, -2 * margin : -margin]
            view[:, -margin:] = view[:, margin : 2 * margin]


def _weighted_sum(summands: Iterable[tuple[float, np.ndarray]], out: np.ndarray) -> None:
    """out = Σ w x, by Horner's rule, so that each distinct |w| costs one product."""
    ordered = sorted(summands, key=lambda pair: (-abs(pair[0]), -pair[0]))
    if not ordered:
        out.fill(0)
        return
    (scale, total), *rest = ordered
    for weight, values in rest:
        if abs(weight) != abs(scale):
            total, scale = np.multiply(total, scale / abs(weight), out=out), abs(weight)
        total = (np.add if weight == scale else np.subtract)(total, values, out=out)
    if scale != 1 or total is not out:
        np.multiply(total, scale, out=out)
