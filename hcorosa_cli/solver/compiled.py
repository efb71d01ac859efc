"""`Split` on compiled kernels: the same steps, in three passes over preallocated arrays."""

import inspect
from collections.abc import Callable, Sequence
from ctypes import c_float, c_int64, c_void_p
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np

from hcorosa_cli.fourier import plane
from hcorosa_cli.solver import native
from hcorosa_cli.solver.proximal import Prox
from hcorosa_cli.solver.split import Split
from hcorosa_cli.solver.stencil import Stencil, interior, wrap_margin
from hcorosa_cli.solver.term import Parameter, Term

Call = Callable[[], None]


class CompiledSplit(Split):
    """The kernels take raw addresses, so every call is bound once, to arrays that this owns."""

    def __init__(
        self,
        term: Term,
        parameters: Sequence[Parameter],
        carry: np.ndarray,
        rho: float,
        relaxation: float,
    ) -> None:
        super().__init__(term, parameters, np.ascontiguousarray(carry), rho, relaxation)
        stencil, (rows, cols) = term.stencil, plane(carry)
        margin = stencil.reach
        padded = rows + 2 * margin, cols + 2 * margin
        self.source = np.empty((stencil.fields, *padded), carry.dtype)
        self.work = np.empty((len(carry), *padded), carry.dtype)
        inner = interior(self.work, margin)
        # Parameters that are the same everywhere need one row, which stays in the cache.
        varies = any(np.ndim(parameter) for parameter in parameters)
        self.table = np.empty((len(parameters), rows if varies else 1, cols), np.float32)
        for row, parameter in zip(self.table, parameters, strict=True):
            row[...] = parameter
        self.forward = _correlations(stencil, 1, self.source, inner, add=False)
        self.advance = partial(
            _advance(term.prox, len(carry), len(parameters), carry.dtype),
            *(inner.ctypes.data, padded[1], self.work[0].size, self.carry.ctypes.data),
            *(self.table.ctypes.data, cols if varies else 0, self.table[0].size),
            *(rows, cols, relaxation),
        )
        self.right: np.ndarray | None = None

    def pull(self, fields: np.ndarray, right: np.ndarray) -> None:
        stencil = self.term.stencil
        if right is not self.right:
            self.right = right
            self.backward = _correlations(stencil.adjoint, self.rho, self.work, right, add=True)
        interior(self.source, stencil.reach)[...] = fields[: stencil.fields]
        wrap_margin(self.source, stencil.reach)
        for call in self.forward:
            call()
        self.advance()
        wrap_margin(self.work, stencil.reach)
        for call in self.backward:
            call()


def _correlations(
    stencil: Stencil, gain: float, source: np.ndarray, out: np.ndarray, add: bool
) -> list[Call]:
    """A call for each filter. Taps are real, so a complex row is treated as twice the floats."""
    floats = source.itemsize // 4
    rows, cols = plane(out)
    calls: list[Call] = []
    for taps, target in zip(stencil.filters, out, strict=False):
        if not taps:
            continue
        weights = (c_float * len(taps))(*(gain * tap.weight for tap in taps))
        offsets = (c_int64 * len(taps))(*(floats * at for at in stencil.offsets(taps, source)))
        arrays = source.ctypes.data, source.strides[1] // 4, target.ctypes.data, out.strides[1] // 4
        kernel = _correlate(len(taps))
        calls.append(partial(kernel, *arrays, rows, floats * cols, weights, offsets, add))
    return calls


@cache
def _correlate(count: int) -> native.Kernel:
    arguments = [c_void_p, c_int64] * 2 + [c_int64] * 2 + [c_void_p] * 2 + [c_int64]
    return native.load(
        f"correlate {count} {_source()}", arguments, lambda: _kernels().correlate(count)
    )


@cache
def _advance(prox: Prox, components: int, parameters: int, dtype: np.dtype) -> native.Kernel:
    arguments = [c_void_p, c_int64, c_int64, c_void_p, c_void_p, *[c_int64] * 4, c_float]
    home = Path(inspect.getfile(prox)).read_text("utf-8")
    identity = f"{prox.__name__} {components} {parameters} {dtype} {home} {_source()}"
    return native.load(
        identity, arguments, lambda: _kernels().advance(prox, components, parameters, dtype)
    )


_kernels = partial(import_module, "hcorosa_cli.solver.kernels")


@cache
def _source() -> str:
    folder = Path(__file__).parent
    return "".join((folder / name).read_text("utf-8") for name in ("kernels.py", "proximal.py"))
