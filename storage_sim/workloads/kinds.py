"""Every kind of workload, and the field type that reads one."""

from typing import Annotated, Any

from storage_sim.inputs.variants import ByName
from storage_sim.workloads.script import Script, ScriptSteps
from storage_sim.workloads.synthetic import HotSpot, RandomWorkload, Sequential
from storage_sim.workloads.workload import Workload

WORKLOADS: dict[str, Any] = {
    RandomWorkload.name: RandomWorkload,
    Sequential.name: Sequential,
    HotSpot.name: HotSpot,
    Script.name: ScriptSteps,
}
AnyWorkload = Annotated[Workload, ByName("workload", WORKLOADS)]
