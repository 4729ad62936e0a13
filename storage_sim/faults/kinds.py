"""Every kind of fault, and the field type that reads one."""

from typing import Annotated

from storage_sim.discovery import import_all
from storage_sim.faults.fault import Fault
from storage_sim.inputs.variants import ByKind

import_all("storage_sim.faults")

KINDS = Fault.kinds
AnyFault = Annotated[Fault, ByKind("fault", KINDS)]
