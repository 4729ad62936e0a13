"""A layer of the user's own, given as its class."""

from typing import Any

from pydantic import Field

from storage_sim.campaign.layer_settings.base import LayerSettings, Site
from storage_sim.errors import InputError
from storage_sim.inputs.quantities import PositiveCount
from storage_sim.inputs.schema import Mistake
from storage_sim.layers.device import Device, Layer


class OwnLayer(LayerSettings):
    """A user's class. A `Layer` gets the device below; any other `Device`, a list of `disks`."""

    name = "own"
    counted = ()
    layer: type[Any]
    options: dict[str, Any]
    disks: PositiveCount = Field(le=256)

    @property
    def members(self) -> int:
        return self.disks

    def size_below(self, sector_size: int) -> int:
        return sector_size + int(self.layer.trailer)

    def build(self, parts: list[Device], disk: int, site: Site) -> Device:
        device: Device = self.layer(
            parts[0] if issubclass(self.layer, Layer) else parts, **self.options
        )
        if not hasattr(device, "parts"):
            raise InputError(f"{self.layer.__name__}.__init__ must call super().__init__().")
        device.log, device.counts = site.log, site.log.counts
        return device


def own_layer(value: object) -> OwnLayer | None:
    layer, options = (
        next(iter(value.items())) if isinstance(value, dict) and len(value) == 1 else (value, None)
    )
    if isinstance(layer, LayerSettings | Device):
        raise Mistake("Give the layer's class, not an instance: each disk needs one of its own.")
    if not isinstance(layer, type):
        return None
    if not issubclass(layer, Device) or layer.get is Device.get or layer.put is Device.put:
        raise Mistake(
            f"{layer.__name__} is not a layer. Derive it from storage_sim.layers.Layer, or for an "
            "array from storage_sim.layers.Device, and give it 'get' and 'put'."
        )
    options = dict(options or {})
    disks = 1 if issubclass(layer, Layer) else options.pop("disks", 2)
    return OwnLayer(layer=layer, options=options, disks=disks)
