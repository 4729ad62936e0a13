"""A storage fault-injection emulator and testbed."""

from typing import TYPE_CHECKING

from storage_sim.lazy import lazy_exports

if TYPE_CHECKING:
    from storage_sim.campaign.load import load_campaign
    from storage_sim.campaign.runner import run_campaign
    from storage_sim.emulator.emulator import Emulator
    from storage_sim.errors import InputError
    from storage_sim.layers.errors import DiskError, PowerFailure

__all__ = ["DiskError", "Emulator", "InputError", "PowerFailure", "load_campaign", "run_campaign"]

_HOMES = {
    "DiskError": "layers.errors",
    "Emulator": "emulator.emulator",
    "InputError": "errors",
    "PowerFailure": "layers.errors",
    "load_campaign": "campaign.load",
    "run_campaign": "campaign.runner",
}

if not TYPE_CHECKING:
    __getattr__ = lazy_exports(__name__, _HOMES)
    __dir__ = __all__.copy
