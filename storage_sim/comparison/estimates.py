"""What the ledger says of the parameters that models need.

A key is left out if the campaign has nothing of its kind. Every leaf is an estimate.

| key | unit |
|---|---|
| `disk_lifetime.mttf`, `.annual_failure_rate`, `.weibull_shape`, `.weibull_scale` | s, -, -, s |
| `repair_time.LAYER` | s |
| `fault_rate.KIND`: for each disk, or for the machine | 1/s |
| `error_probability.KIND`: for each access to a disk that it fits | probability |
| `retry_success.N`: of retry N, given that it was made | probability |
| `coverage.LAYER.N`: with N members already down | probability |
| `fault_latency.KIND`, `error_latency.KIND` | s |
| `availability` | probability |
| `bytes_lost_per_terabyte`: in a trial | bytes |
"""

from typing import Any

from storage_sim.analysis.estimators.intervals import mean_time
from storage_sim.campaign.settings import Settings
from storage_sim.comparison.shapes import estimate_json
from storage_sim.emulator.tally import Tally


def estimates(settings: Settings, tally: Tally) -> dict[str, Any]:
    mttf = mean_time(int(tally["disks.failures"]), tally["disks.exposure"])
    return {"disk_lifetime": {"mttf": estimate_json(mttf, "s")}}
