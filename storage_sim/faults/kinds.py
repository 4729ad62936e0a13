"""Every kind of fault, and the field type that reads one."""

from typing import Annotated

from storage_sim.faults import disks, media, operations, system
from storage_sim.faults.fault import Fault
from storage_sim.inputs.variants import ByKind

_DEFINED_IN = (disks, media, operations, system)

KINDS = Fault.kinds
AnyFault = Annotated[Fault, ByKind("fault", KINDS)]
