"""Optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an ImportError that says which extra installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module.partition(".")[0]:
            raise  # It is installed, and something that it needs is not.
        raise ModuleNotFoundError(
            f"this part of storage-sim needs {error.name}, which is not installed. In a checkout "
            f"of storage-sim, run: pip install '.[{extra}]'",
            name=error.name,
        ) from None
