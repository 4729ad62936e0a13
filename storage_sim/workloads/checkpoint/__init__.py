"""The `checkpoint` workload: a page store (`store.py`), its clients and clock (`run.py`)."""

from storage_sim.workloads.checkpoint.settings import CheckpointWorkload

__all__ = ["CheckpointWorkload"]
