"""A storage fault-injection emulator and testbed."""

from typing import TYPE_CHECKING

from storage_sim.lazy import lazy_exports

if TYPE_CHECKING:
    from storage_sim.api import run_campaign
    from storage_sim.errors import InputError
    from storage_sim.faulty_disk import Emulator
    from storage_sim.layers.errors import DiskError, PowerFailure
    from storage_sim.runs.loading import load_campaign

__all__ = ["DiskError", "Emulator", "InputError", "PowerFailure", "load_campaign", "run_campaign"]

_HOMES = {
    "DiskError": "layers.errors",
    "Emulator": "faulty_disk",
    "InputError": "errors",
    "PowerFailure": "layers.errors",
    "load_campaign": "runs.loading",
    "run_campaign": "api",
}

if not TYPE_CHECKING:
    __getattr__ = lazy_exports(__name__, _HOMES)
    __dir__ = __all__.copy
