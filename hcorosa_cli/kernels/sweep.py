"""Running a pointwise formula over arrays, in one pass.

A formula's arguments are arrays, numbers, other constants, and tuples of any of these. The arrays
may be any views that broadcast to the outputs, so a stencil's taps are just shifted views.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.kernels.trace import BY_ROW, COMPLEX, REAL, UNIFORM
from hcorosa_cli.process.threads import pieces, share

Pixels = Any  # an array under NumPy, a stand-in while compiling
Pointwise = Callable[..., Sequence[Pixels]]
Sweep = Callable[[], object]

STRIP = 1 << 15  # pixels at a time under NumPy, so that its temporaries stay in the cache
PER_THREAD = 1 << 16  # the fewest pixels that repay waking another thread
OLDEST_LLVMLITE = 0, 45
_KINDS = {np.dtype(np.float32): REAL, np.dtype(np.complex64): COMPLEX}
_compiling = ContextVar("compiling", default=False)


class Leaf(NamedTuple):
    """A placeholder for an array or a number in a formula's arguments: its index among them."""

    number: int


@contextmanager
def compiled(wanted: bool = True) -> Iterator[None]:
    """Compile the sweeps that are bound inside, if the `fast` extra is installed."""
    token = _compiling.set(wanted and _can_compile())
    try:
        yield
    finally:
        _compiling.reset(token)


def is_compiling() -> bool:
    return _compiling.get()


def bind(formula: Pointwise, arguments: tuple[Any, ...], outputs: Sequence[np.ndarray]) -> Sweep:
    """A call that sets `outputs` to `formula(*arguments)`, for the arrays' values at that time.

    An output may be an argument too, but not a shifted view of one.
    """
    layout, leaves = _flatten(arguments)
    shape = outputs[0].shape
    leaves = _spread(leaves, shape)
    if native := _native(formula, layout, leaves, outputs):
        count = math.prod(shape) // PER_THREAD // 2 * 2
        return partial(share, native, pieces(math.prod(shape[:-1]), count))

    def run(strip: tuple[Any, list[np.ndarray]]) -> None:
        for result, out in zip(formula(*strip[0]), strip[1], strict=True):
            out[...] = result

    strips = [(_part(layout, leaves, at), [x[at] for x in outputs]) for at in _strips(shape)]
    return partial(share, run, strips)


def sweep(formula: Pointwise, *arguments: Any) -> np.ndarray:
    """The results of `formula(*arguments)`, stacked."""
    layout, leaves = _flatten(arguments)
    shape = np.broadcast_shapes(*{x.shape for x in leaves if _is_array(x)})
    types = tuple(x.dtype if _is_array(x) else None for x in leaves)
    count, dtype = _results(formula, layout, types)
    outputs = np.empty((count, *shape), dtype)
    bind(formula, arguments, [*outputs])()
    return outputs


def by_rows(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """Any pointwise function of arrays (..., row, col), on strips that stay in a thread's cache."""
    rows = arrays[0].shape[-2]
    sample = function(*(x[..., :1, :] for x in arrays))
    result = np.empty((*sample.shape[:-2], rows, sample.shape[-1]), sample.dtype)

    def run(strip: slice) -> None:
        result[..., strip, :] = function(*(x[..., strip, :] for x in arrays))

    share(run, pieces(rows, max(x.size for x in (*arrays, result)) // (4 * STRIP)))
    return result


def bind_in_turn(
    formula: Pointwise, arguments: tuple[Any, ...], outputs: Sequence[np.ndarray]
) -> list[Sweep]:
    """`bind` for each index of a first axis that some arguments have, and that the outputs lack.

    It takes no longer than binding one, which for a large formula takes as long as running it.
    """
    layout, leaves = _flatten(arguments)
    shape = outputs[0].shape
    count = max(len(x) for x in leaves if _is_array(x) and x.ndim > len(shape))
    leaves, rows = _spread(leaves, (count, *shape)), math.prod(shape[:-1])
    if native := _native(formula, layout, leaves, _spread(outputs, (count, *shape))):
        return [partial(native, slice(n * rows, (n + 1) * rows)) for n in range(count)]
    return [bind(formula, _part(layout, leaves, n), outputs) for n in range(count)]


def _native(
    formula: Pointwise, layout: Any, leaves: list[Any], outputs: Sequence[np.ndarray]
) -> Callable[[slice], None] | None:
    """A compiled call for some rows, counted over all axes but the last. None if there is none."""
    shape, arrays = outputs[0].shape, [*filter(_is_array, leaves), *outputs]
    fits = all(x.dtype in _KINDS and x.strides[-1] in (0, x.itemsize) for x in arrays)
    if not (_compiling.get() and fits):
        return None
    kinds = tuple(map(_kind, (*leaves, *outputs)))
    kernel = _kernel(formula, layout, kinds[: len(leaves)], kinds[len(leaves) :], len(shape))
    if kernel is None:
        return None
    table = np.array([shape, *((x.ctypes.data, *x.strides[:-1]) for x in arrays)], np.int64)
    uniforms = np.array([x for x in leaves if not _is_array(x)], np.float32)
    addresses = table.ctypes.data, uniforms.ctypes.data

    # The kernel knows only addresses, so this keeps their owners alive.
    def run(rows: slice, owners: object = (table, uniforms, arrays)) -> None:
        kernel(*addresses, rows.start, rows.stop)

    return run


@cache
def _kernel(
    formula: Pointwise, layout: Any, inputs: tuple[str, ...], outputs: tuple[str, ...], axes: int
) -> Callable[..., None] | None:
    """The compiled kernel, or None if compiling fails, as where executable memory is forbidden."""

    def traced(values: list[Any]) -> Sequence[Any]:
        return formula(*_fill(layout, values))

    def assemble() -> str:
        return loops.assemble(traced, inputs, outputs, axes, native.vector_width())

    try:
        from hcorosa_cli.kernels import loops, native

        return native.load(assemble, _recipe((formula, layout, inputs, outputs, axes)))
    except (ImportError, OSError, RuntimeError):
        return None


def _recipe(value: Any) -> str | None:
    """Text that is the same in every run. None if it takes more than our own named functions."""
    if isinstance(value, Leaf | str | int):
        return repr(value)
    if isinstance(value, tuple):
        items = list(map(_recipe, value))
        return None if None in items else f"({' '.join(filter(None, items))})"
    name = f"{getattr(value, '__module__', '')}.{getattr(value, '__qualname__', '<')}"
    return name if name.startswith("hcorosa_cli.") and "<" not in name else None


@cache
def _results(formula: Pointwise, layout: Any, types: tuple[Any, ...]) -> tuple[int, np.dtype]:
    """The number and type of the formula's results, from a run on no pixels."""
    results = formula(*_fill(layout, [1.0 if t is None else np.empty(0, t) for t in types]))
    return len(results), np.result_type(*results)


@cache
def _can_compile() -> bool:
    try:
        import llvmlite
    except ImportError:
        return False
    return tuple(map(int, llvmlite.__version__.split(".")[:2])) >= OLDEST_LLVMLITE


def _flatten(arguments: tuple[Any, ...]) -> tuple[Any, list[Any]]:
    """The arguments with a `Leaf` for each distinct array and each number, and a list of those."""
    leaves: list[Any] = []
    return _with_leaves(arguments, leaves, {}), leaves


def _with_leaves(value: Any, leaves: list[Any], seen: dict[int, Leaf]) -> Any:
    # As a nested function it would refer to itself, and keep its arrays until the next collection.
    if isinstance(value, np.ndarray):
        if id(value) not in seen:
            seen[id(value)] = Leaf(len(leaves))
            leaves.append(value)
        return seen[id(value)]
    if isinstance(value, tuple):
        return tuple([_with_leaves(item, leaves, seen) for item in value])
    if isinstance(value, Real):
        leaves.append(float(value))
        return Leaf(len(leaves) - 1)
    return value


def _fill(layout: Any, leaves: list[Any]) -> Any:
    if isinstance(layout, Leaf):
        return leaves[layout.number]
    return tuple(_fill(item, leaves) for item in layout) if isinstance(layout, tuple) else layout


def _part(layout: Any, leaves: list[Any], at: Any) -> Any:
    """The arguments, with each array indexed."""
    return _fill(layout, [x[at] if _is_array(x) else x for x in leaves])


def _spread(leaves: Sequence[Any], shape: tuple[int, ...]) -> list[Any]:
    return [np.broadcast_to(x, shape) if _is_array(x) and x.shape != shape else x for x in leaves]


def _strips(shape: tuple[int, ...]) -> list[tuple[Any, ...]]:
    rows = pieces(shape[-2], shape[-2] * shape[-1] // STRIP)
    return [(*index, part) for index in np.ndindex(shape[:-2]) for part in rows]


def _kind(leaf: Any) -> str:
    if not _is_array(leaf):
        return UNIFORM
    return _KINDS[leaf.dtype] if leaf.strides[-1] else _KINDS[leaf.dtype] + BY_ROW


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray)
