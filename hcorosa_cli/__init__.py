"""MR images from sparse, noisy Fourier samples.

`simulate`, `reconstruct` and `score` are the public interface. Every module is private.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcorosa_cli.api import reconstruct, score, simulate

__version__ = "0.2.0"
__all__ = ["reconstruct", "score", "simulate"]


def __getattr__(name: str) -> Any:
    # Imported on use, so that the command can configure NumPy before NumPy loads.
    if name in __all__:
        from hcorosa_cli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
