"""The storage stack. To write a layer of your own, subclass `Layer`, or `Device` for an array.

To learn how it works, read `get` and `put` in `raw.py`, `fail_fast.py` and `careful.py`, and then
`durable/`, `scrub.py` and `end_to_end.py`. Each file opens with what its layer tolerates.

At first, skip `quiet_rows`, `count_rows`, `peek`, `count_reads` and `renew`, which only save time,
and `versions` and `survives`, which only the oracle calls.
"""

from storage_sim.layers.device import Device, Layer, Place
from storage_sim.layers.errors import DiskError, PowerFailure

__all__ = ["Device", "DiskError", "Layer", "Place", "PowerFailure"]
