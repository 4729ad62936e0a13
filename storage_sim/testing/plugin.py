"""The pytest plugin. pytest loads it in every suite, so it imports nothing until it is used."""

import sys
from collections.abc import Callable, Generator, Iterator
from types import TracebackType
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from storage_sim.campaign.load import Source
    from storage_sim.emulator.emulator import Emulator

_MOST_SHOWN = 3


class _Made:
    """The last emulators of the running test, or under Hypothesis, of its running example."""

    def __init__(self) -> None:
        self.disks: list[Emulator] = []
        self.example: object = None

    def add(self, disk: "Emulator") -> None:
        example = _running_example()
        earlier = self.disks[1 - _MOST_SHOWN :] if example is self.example else []
        self.disks, self.example = [*earlier, disk], example


def _running_example() -> object:
    control = sys.modules.get("hypothesis.control")
    if control is None or not control.currently_in_test_context():
        return None
    return control.current_build_context()


_MADE = pytest.StashKey[_Made]()


# It holds no disk that two tests could share. The wide scope lets Hypothesis accept it.
@pytest.fixture(scope="session")
def emulator(pytestconfig: pytest.Config) -> "Callable[..., Emulator]":
    """Call it with a campaign, and perhaps `seed` or `trial`, for a new storage_sim.Emulator.

    If the test fails, its report shows the seed and the timeline of faults.
    """
    from storage_sim.campaign.load import load_campaign
    from storage_sim.emulator.emulator import Emulator

    def make(campaign: "Source", *, seed: int | None = None, trial: int = 0) -> Emulator:
        if seed is not None:
            campaign = load_campaign(campaign, changes={"seed": seed})
        disk = Emulator(campaign, trial=trial)
        pytestconfig.stash.setdefault(_MADE, _Made()).add(disk)
        return disk

    return make


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and call.excinfo and "storage_sim.emulator.emulator" in sys.modules:
        made = item.config.stash.get(_MADE, _Made()).disks
        report.sections += _sections(made, call.excinfo.tb)
    if call.when == "teardown" and _MADE in item.config.stash:
        del item.config.stash[_MADE]
    return report


def _sections(made: "list[Emulator]", traceback: TracebackType) -> list[tuple[str, str]]:
    """The fixture's disks, and those of the cases that the failing code had in hand."""
    from storage_sim.testing.sweep import ErrorCase

    titles = dict.fromkeys(made, "")
    for value in _locals(traceback):
        if type(value) is ErrorCase:
            titles[value.disk] = f"{value}\n"
    return [
        (
            f"storage-sim: seed {disk._machine.settings.seed}, trial {disk._machine.trial}",
            title + ("\n".join(disk.timeline()) or "No fault struck."),
        )
        for disk, title in titles.items()
    ]


def _locals(traceback: TracebackType | None) -> Iterator[Any]:
    while traceback is not None:
        yield from list(traceback.tb_frame.f_locals.values())
        traceback = traceback.tb_next
