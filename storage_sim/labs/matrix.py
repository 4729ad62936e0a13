"""Table 8.1 of Saltzer and Kaashoek, measured: each class of fault under each stack.

Every cell is an experiment. It stores a sector, injects the fault, and sees what the caller gets.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from storage_sim.faulty_disk import Emulator
from storage_sim.layers.errors import DiskError, PowerFailure

OUTCOMES = ("masked", "detected", "silent")  # from best to worst
LAYERS: dict[str, Any] = {
    "raw": {},
    "fail_fast": {},
    "careful": {"revector": False},
    "durable": {"raid": 1, "disks": 2},
    "scrub": {"every": "1w", "on_mismatch": "ignore"},
    "end_to_end": {},
}
_SECTOR = 20
_SIZE = 512
_OLD, _NEW = b"o" * _SIZE, b"n" * _SIZE

Experiment = Callable[[Emulator], set[bytes]]
"""Does the damage, and gives the contents that would be right afterwards."""


def _strike(disk: Emulator, kind: str, copy: int = 0) -> None:
    place = disk.locate(_SECTOR)[copy]
    disk.inject(kind, disk=place.disk, sector=place.sector)


def _before_a_read(kind: str) -> Experiment:
    def experiment(disk: Emulator) -> set[bytes]:
        _strike(disk, kind)
        return {_OLD}

    return experiment


def _before_a_write(kind: str) -> Experiment:
    def experiment(disk: Emulator) -> set[bytes]:
        if kind == "buffer_corruption":
            disk.inject(kind)
        else:
            _strike(disk, kind)
        disk.put(_SECTOR, _NEW)
        return {_NEW}

    return experiment


def _torn_write(disk: Emulator) -> set[bytes]:
    disk.inject("power_failure", after_writes=0)
    with suppress(PowerFailure):
        disk.put(_SECTOR, _NEW)
    disk.restart()
    return {_OLD, _NEW}


def _two_decays(gap: str) -> Experiment:
    def experiment(disk: Emulator) -> set[bytes]:
        _strike(disk, "decay")
        disk.wait(gap)
        _strike(disk, "decay", copy=-1)
        return {_OLD}

    return experiment


ROWS: dict[str, list[Experiment]] = {
    "soft_error": [
        _before_a_read("soft_read"),
        _before_a_write("soft_write"),
        _before_a_read("seek_error"),
    ],
    "hard_error": [_before_a_write("bad_spot")],
    "power_failure": [_torn_write],
    "single_decay": [_before_a_read("decay")],
    "spaced_decays": [_two_decays("2w")],
    "close_decays": [_two_decays("1h")],
    "undetectable_decay": [_before_a_read("undetectable_decay")],
    "buffer_corruption": [_before_a_write("buffer_corruption")],
}


def outcome(stack: list[Any], experiment: Experiment, seed: int = 0) -> str:
    disk = Emulator({"seed": seed, "disk": {"sectors": 64, "sector_size": _SIZE}, "stack": stack})
    disk.put(_SECTOR, _OLD)
    try:
        right = experiment(disk)
        return "masked" if disk.get(_SECTOR) in right else "silent"
    except DiskError:
        return "detected"


def stack_up_to(layer: str) -> list[Any]:
    names = list(LAYERS)
    return [{name: LAYERS[name]} for name in names[: names.index(layer) + 1]]


def measure(seed: int = 0) -> dict[str, dict[str, str]]:
    """By row and topmost layer, the worst outcome of the row's experiments."""
    return {
        row: {
            layer: max((outcome(stack_up_to(layer), e, seed) for e in tries), key=OUTCOMES.index)
            for layer in LAYERS
        }
        for row, tries in ROWS.items()
    }
