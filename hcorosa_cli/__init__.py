"""MR images from sparse, noisy Fourier samples.

`read`, `simulate`, `reconstruct`, `solve`, `score` and `compare` are the public interface. Every
module is private.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcorosa_cli.api.functions import compare, read, reconstruct, score, simulate, solve

__version__ = "0.5.0"
__all__ = ["compare", "read", "reconstruct", "score", "simulate", "solve"]


def __getattr__(name: str) -> Any:
    # Imported on use, so that the command can configure NumPy before NumPy loads.
    if name in __all__:
        from hcorosa_cli.api import functions

        return getattr(functions, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
