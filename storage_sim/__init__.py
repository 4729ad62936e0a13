"""A storage fault-injection emulator and testbed."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from storage_sim.campaign.load import load_campaign
    from storage_sim.campaign.runner import run_campaign
    from storage_sim.emulator.emulator import Emulator
    from storage_sim.errors import InputError
    from storage_sim.layers.errors import DiskError, PowerFailure

__all__ = ["DiskError", "Emulator", "InputError", "PowerFailure", "load_campaign", "run_campaign"]

# Imported on first use, so that `--help` and the pytest plugin do not wait for numpy.
_HOMES = {
    "DiskError": "layers.errors",
    "Emulator": "emulator.emulator",
    "InputError": "errors",
    "PowerFailure": "layers.errors",
    "load_campaign": "campaign.load",
    "run_campaign": "campaign.runner",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'storage_sim' has no attribute {name!r}")
        return getattr(import_module(f"storage_sim.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
