"""Test your own storage code on the faulty disk."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from storage_sim.testing.crash.states import crash_states
    from storage_sim.testing.disk_file import DiskFile
    from storage_sim.testing.files import Files
    from storage_sim.testing.sweep import error_sweep

__all__ = ["DiskFile", "Files", "crash_states", "error_sweep"]

# Imported on first use: pytest loads the plugin in every suite, and Hypothesis is optional.
_HOMES = {
    "DiskFile": "disk_file",
    "Files": "files",
    "crash_states": "crash.states",
    "error_sweep": "sweep",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'storage_sim.testing' has no attribute {name!r}")
        return getattr(import_module(f"storage_sim.testing.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
