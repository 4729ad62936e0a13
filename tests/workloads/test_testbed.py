"""Workloads on a testbed of this file's own, with no emulator."""

from random import Random
from types import SimpleNamespace

import pytest

from storage_sim.layers import DiskError
from storage_sim.outcomes.tally import Tally
from storage_sim.workloads.synthetic import Sequential
from storage_sim.workloads.testbed import Testbed, TrialOver


class Diary:
    """A `Storage` whose sector 1 cannot be written, and a `Time` of one hour."""

    now, end = 0.0, 3600.0

    def __init__(self):
        self.calls = []

    def run_until(self, time):
        if time > self.end:
            raise TrialOver

    def put(self, sector, blocks, *, force=False):
        self.calls.append(sector)
        if sector == 1:
            raise DiskError

    def flush(self):
        self.calls.append("flush")


def test_a_workload_goes_on_after_an_error_until_the_trial_is_over():
    diary, setup = Diary(), SimpleNamespace(sectors=3, sector_size=16)
    workload = Sequential(rate="1/s", reads=0, flush_every=3)
    with pytest.raises(TrialOver):
        workload.drive(Testbed(setup, 0, diary, diary, None, Tally(), {}), Random(0))
    assert diary.calls[:8] == [0, 1, 2, "flush", 0, 1, 2, "flush"]
    assert diary.calls.count("flush") == pytest.approx(1200, abs=80)  # four standard deviations
