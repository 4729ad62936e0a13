"""Test your own storage code on the faulty disk."""

from typing import TYPE_CHECKING

from storage_sim.lazy import lazy_exports

if TYPE_CHECKING:
    from storage_sim.testing.conformance.report import LayerReport
    from storage_sim.testing.conformance.suite import check_layer
    from storage_sim.testing.crash.exploring import CrashFailure, SampledWarning
    from storage_sim.testing.crash.states import CrashState, CrashStates, crash_states
    from storage_sim.testing.disk_file import DiskFile
    from storage_sim.testing.file_crash.states import FileCrashState, file_crash_states
    from storage_sim.testing.file_crash.sweep import FileErrorCase, file_error_sweep
    from storage_sim.testing.files import Files
    from storage_sim.testing.littlefs import mount_littlefs
    from storage_sim.testing.machines import DiskMachine, StackMachine
    from storage_sim.testing.sqlite import connect_sqlite
    from storage_sim.testing.strategies import campaigns, fault_schedules, stacks
    from storage_sim.testing.sweep import ErrorCase, error_sweep

__all__ = [
    "CrashFailure",
    "CrashState",
    "CrashStates",
    "DiskFile",
    "DiskMachine",
    "ErrorCase",
    "FileCrashState",
    "FileErrorCase",
    "Files",
    "LayerReport",
    "SampledWarning",
    "StackMachine",
    "campaigns",
    "check_layer",
    "connect_sqlite",
    "crash_states",
    "error_sweep",
    "fault_schedules",
    "file_crash_states",
    "file_error_sweep",
    "mount_littlefs",
    "stacks",
]

# Imported on first use: pytest loads the plugin in every suite, and Hypothesis is optional.
_HOMES = {
    "CrashFailure": "crash.exploring",
    "CrashState": "crash.states",
    "CrashStates": "crash.states",
    "DiskFile": "disk_file",
    "DiskMachine": "machines",
    "ErrorCase": "sweep",
    "FileCrashState": "file_crash.states",
    "FileErrorCase": "file_crash.sweep",
    "Files": "files",
    "LayerReport": "conformance.report",
    "SampledWarning": "crash.exploring",
    "StackMachine": "machines",
    "campaigns": "strategies",
    "check_layer": "conformance.suite",
    "connect_sqlite": "sqlite",
    "crash_states": "crash.states",
    "error_sweep": "sweep",
    "fault_schedules": "strategies",
    "file_crash_states": "file_crash.states",
    "file_error_sweep": "file_crash.sweep",
    "mount_littlefs": "littlefs",
    "stacks": "strategies",
}

if not TYPE_CHECKING:
    __getattr__ = lazy_exports(__name__, _HOMES)
    __dir__ = __all__.copy
