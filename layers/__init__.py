"""The storage stack. To write a layer of your own, subclass `Layer`, or `Device` for an array.

To learn how it works, read `get` and `put` in `raw.py`, `fail_fast.py` and `careful.py`, and then
`durable/`, `scrub.py` and `end_to_end.py`. Each file opens with what its layer tolerates.

What serves only the oracle or speed stands apart, in `hooks.py`, `probes.py` and `shortcuts.py`.
"""

from storage_sim.layers.device import Device, Layer
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.layers.hooks import Place

__all__ = ["Device", "DiskError", "Layer", "Place", "PowerFailure"]
