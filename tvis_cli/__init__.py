"""Deblur and denoise images by total-variation iterative shrinkage.

The names in `__all__` are the public interface. Every submodule is internal.
"""

# Nothing is imported yet: under `python -m`, the working folder is still on the path.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from tvis_cli.api import restore
    from tvis_cli.errors import TvisError
    from tvis_cli.pipeline.result import Iteration, Result

__version__ = "0.4.0"
__all__ = ["Iteration", "Result", "TvisError", "__version__", "restore"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `tvis --help` does not wait for NumPy and Numba.
    from importlib import import_module

    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"TvisError": "errors", "restore": "api"}.get(name, "pipeline.result")
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
