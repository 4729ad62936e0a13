"""Every kind of workload, and the field type that reads one."""

from typing import Annotated

from storage_sim.discovery import import_all
from storage_sim.inputs.variants import ByName
from storage_sim.workloads.workload import Workload

import_all("storage_sim.workloads")

WORKLOADS = {name: kind.written_as() for name, kind in sorted(Workload.kinds.items())}
AnyWorkload = Annotated[Workload, ByName("workload", WORKLOADS)]
