"""The two loops that Numba compiles. Imported only when the cache lacks one of them.

Each inner loop is short, branch-free and runs along one row, so that LLVM vectorises it.
"""

from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import register_jitable

from hcorosa_cli.solver.proximal import POINTWISE, Prox

OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
FLOATS, INTEGERS = numba.types.CPointer(numba.float32), numba.types.CPointer(numba.int64)
SIZE = numba.int64

_registered: set[Any] = set()


def correlate(count: int) -> Any:
    """out = keep · out + Σ weights[k] · source shifted by offsets[k], over `count` taps."""
    no_weights, no_offsets = (np.float32(0),) * count, (0,) * count

    def kernel(  # type: ignore[no-untyped-def]
        source, source_pitch, out, out_pitch, rows, cols, weights, offsets, add
    ):
        weight, offset = no_weights, no_offsets
        for k in range(count):
            weight = tuple_setitem(weight, k, weights[k])
            offset = tuple_setitem(offset, k, offsets[k])
        for row in range(rows):
            for col in range(cols):
                total = out[row * out_pitch + col] if add else np.float32(0)
                for k in range(count):
                    total += weight[k] * source[row * source_pitch + offset[k] + col]
                out[row * out_pitch + col] = total

    signature = numba.void(FLOATS, SIZE, FLOATS, SIZE, SIZE, SIZE, FLOATS, INTEGERS, SIZE)
    return numba.cfunc(signature, **OPTIONS)(kernel)


def advance(prox: Prox, components: int, parameters: int, dtype: np.dtype) -> Any:
    """Turn K s into z - u in place, and update the carry: the middle of `Split.pull`."""
    for function in set(POINTWISE) - _registered:
        register_jitable(forceinline=True, **OPTIONS)(function)
        _registered.add(function)
    no_values, no_parameters = (dtype.type(0),) * components, (np.float32(0),) * parameters

    def kernel(  # type: ignore[no-untyped-def]
        work, work_pitch, work_plane, carry, table, table_pitch, table_plane, rows, cols, alpha
    ):
        v, p = no_values, no_parameters
        for row in range(rows):
            for col in range(cols):
                at, here = row * work_pitch + col, row * cols + col
                for k in range(components):
                    value = carry[k * rows * cols + here] + alpha * work[k * work_plane + at]
                    v = tuple_setitem(v, k, value)
                for k in range(parameters):
                    p = tuple_setitem(p, k, table[k * table_plane + row * table_pitch + col])
                z = prox(v, p)
                for k in range(components):
                    carry[k * rows * cols + here] = v[k] - alpha * z[k]
                    work[k * work_plane + at] = z[k] + z[k] - v[k]

    values = numba.types.CPointer(numba.from_dtype(dtype))
    signature = numba.void(
        values, SIZE, SIZE, values, FLOATS, SIZE, SIZE, SIZE, SIZE, numba.float32
    )
    return numba.cfunc(signature, **OPTIONS)(kernel)
