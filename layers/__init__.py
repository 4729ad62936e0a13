"""The storage stack. To write a layer of your own, subclass `Layer`, or `Device` for an array."""

from storage_sim.layers.device import Device, Layer, Place
from storage_sim.layers.errors import DiskError, PowerFailure

__all__ = ["Device", "DiskError", "Layer", "Place", "PowerFailure"]
