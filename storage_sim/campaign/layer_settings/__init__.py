"""How each layer is written in a campaign's `stack`, and how it is built. One class each."""

from typing import Annotated

from storage_sim.campaign.layer_settings.array import DurableSettings
from storage_sim.campaign.layer_settings.base import LayerSettings, Site
from storage_sim.campaign.layer_settings.own import OwnLayer, own_layer
from storage_sim.campaign.layer_settings.plain import (
    CacheSettings,
    CarefulSettings,
    EndToEndSettings,
    FailFastSettings,
    RawSettings,
    ScrubSettings,
)
from storage_sim.inputs.variants import ByName

__all__ = [
    "BOTTOM_TO_TOP",
    "LAYERS",
    "AnyLayer",
    "CacheSettings",
    "CarefulSettings",
    "DurableSettings",
    "EndToEndSettings",
    "FailFastSettings",
    "LayerSettings",
    "OwnLayer",
    "RawSettings",
    "ScrubSettings",
    "Site",
]

BOTTOM_TO_TOP = (
    RawSettings,
    FailFastSettings,
    CarefulSettings,
    DurableSettings,
    ScrubSettings,
    EndToEndSettings,
)
LAYERS = {settings.name: settings for settings in (*BOTTOM_TO_TOP, CacheSettings)}
AnyLayer = Annotated[LayerSettings, ByName("layer", LAYERS, own_layer)]
