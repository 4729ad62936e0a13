"""The pytest plugin. pytest loads it in every suite, so it imports nothing until it is used.

It loads into whichever pytest is installed beside us, so it uses only what pytest 6 has.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Iterator
from types import TracebackType
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pytest

if TYPE_CHECKING:
    from storage_sim.campaign.load import Source
    from storage_sim.faulty_disk import Emulator

_MOST_SHOWN = 3


class _Made:
    """The last emulators of the running test, or under Hypothesis, of its running example."""

    def __init__(self) -> None:
        self.disks: list[Emulator] = []
        self.example: object = None

    def add(self, disk: Emulator) -> None:
        example = _running_example()
        earlier = self.disks[1 - _MOST_SHOWN :] if example is self.example else []
        self.disks, self.example = [*earlier, disk], example


def _running_example() -> object:
    control = sys.modules.get("hypothesis.control")
    if control is None or not control.currently_in_test_context():
        return None
    return control.current_build_context()


_MADE: WeakKeyDictionary[pytest.Config, _Made] = WeakKeyDictionary()


# It holds no disk that two tests could share. The wide scope lets Hypothesis accept it.
@pytest.fixture(scope="session")
def emulator(pytestconfig: pytest.Config) -> Callable[..., Emulator]:
    """Call it with a campaign, and perhaps `seed` or `trial`, for a new storage_sim.Emulator.

    If the test fails, its report shows the seed and the timeline of operations and faults.

    The report has the last three emulators that the test made, or under `@given` those of the
    shrunk example. A timeline has the first 50 operations, and after them only those that meet a
    fault. A test that fails while it holds an error sweep's case or a crash state shows that too.
    """
    from storage_sim.testing.narrated import NarratedDisk

    def make(campaign: Source, *, seed: int | None = None, trial: int = 0) -> Emulator:
        disk = NarratedDisk(campaign, seed=seed, trial=trial)
        _MADE.setdefault(pytestconfig, _Made()).add(disk)
        return disk

    return make


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed and call.excinfo and "storage_sim.faulty_disk" in sys.modules:
        made = _MADE.get(item.config, _Made()).disks
        report.sections += _sections(made, call.excinfo.tb)
    if call.when == "teardown":
        _MADE.pop(item.config, None)


def _sections(made: list[Emulator], traceback: TracebackType) -> Iterator[tuple[str, str]]:
    """The fixture's disks, and the error cases and crash states that the failing code held."""
    values = list({id(value): value for value in _locals(traceback)}.values())
    for disk in made:
        yield _timeline(disk)
    for case in _instances(values, "sweep", "ErrorCase"):
        title, text = _timeline(case.disk)
        yield title, f"{case}\n{text}"
    for state in _instances(values, "crash.states", "CrashState"):
        yield "storage-sim: crash state", str(state)


def _timeline(disk: Emulator) -> tuple[str, str]:
    from storage_sim.faulty_disk import machine_of

    machine = machine_of(disk)
    title = f"storage-sim: seed {machine.settings.seed}, trial {machine.trial}"
    return title, "\n".join(disk.timeline()) or "Nothing happened."


def _instances(values: list[Any], module: str, name: str) -> list[Any]:
    kind = getattr(sys.modules.get(f"storage_sim.testing.{module}"), name, None)
    return [value for value in values if type(value) is kind]


def _locals(traceback: TracebackType | None) -> Iterator[Any]:
    while traceback is not None:
        frame, traceback = traceback.tb_frame, traceback.tb_next
        if not frame.f_globals.get("__name__", "").startswith("storage_sim."):
            yield from list(frame.f_locals.values())
