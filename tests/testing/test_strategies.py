import ast
import json
import re
import warnings
from contextlib import suppress
from random import Random

import pytest
from hypothesis import HealthCheck, Phase, find, given, settings

from storage_sim import DiskError, Emulator, InputError
from storage_sim.testing import campaigns, choices, fault_schedules, stacks

QUICK = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    phases=[Phase.generate, Phase.shrink],
)
DISK = {"sectors": 4, "sector_size": 32}
MIRROR = {"disk": DISK, "stack": ["raw", "fail_fast", {"durable": {"raid": 1}}]}


def exercise(campaign):
    """The errors and the wrong reads of a fixed workload, and the faults that it met."""
    disk, errors, wrong = Emulator(campaign), 0, 0
    for turn in range(3):
        for sector in range(min(disk.sectors, 8)):
            data = bytes([1 + turn, sector]) * (disk.sector_size // 2)
            try:
                disk.put(sector, data)
                disk.flush()
                disk.wait("1h")
                wrong += disk.get(sector) != data
            except DiskError:
                errors += 1
    with suppress(DiskError):
        disk.get(0, 4)
    return errors, wrong, disk.summary()["faults"]


@pytest.mark.parametrize("duration", [None, "1d"])
def test_tolerated_faults_strike_and_do_no_harm(duration):
    masked = set()

    @settings(QUICK, max_examples=50)
    @given(campaigns(duration=duration))
    def run(campaign):
        errors, wrong, faults = exercise(json.loads(json.dumps(campaign)))
        assert (errors, wrong) == (0, 0)
        masked.update(kind for kind, fates in faults.items() if fates["masked"])

    run()
    assert len(masked) >= 2


def test_detected_faults_give_errors_and_no_wrong_bytes():
    failing = []

    @settings(QUICK, max_examples=60)
    @given(campaigns(severity="detected"))
    def run(campaign):
        errors, wrong, _ = exercise(campaign)
        assert not wrong
        failing.append(errors)

    run()
    assert any(failing)


def test_a_schedule_shrinks_to_the_fewest_faults():
    schedules = fault_schedules(MIRROR, severity="detected", kinds=["disk_failure", "soft_read"])
    faults = find(schedules, lambda f: exercise(MIRROR | {"faults": f})[0], settings=QUICK)
    assert len(faults) == 2
    assert {fault["disk"] for fault in faults} == {0, 1}


def test_any_faults_can_give_wrong_bytes():
    strategy = campaigns(MIRROR, severity="any", kinds=["buffer_corruption"])
    found = find(strategy, lambda campaign: exercise(campaign)[1], settings=QUICK)
    assert found["faults"] == [{"kind": "buffer_corruption", "on_operation": 1}]


def test_a_stack_shrinks_to_what_the_failure_needs():
    found = find(stacks(layers=["cache", "careful"]), lambda c: "cache" in str(c), settings=QUICK)
    assert found["stack"] == ["raw", "cache"]


@pytest.mark.parametrize(
    "strategy",
    [campaigns(severity="any"), campaigns(MIRROR), fault_schedules(MIRROR), stacks()],
    ids=["campaigns", "campaigns of one stack", "fault_schedules", "stacks"],
)
def test_a_falsifying_example_is_printed_as_a_value(strategy):
    failed = []

    @settings(QUICK, phases=[Phase.generate])
    @given(value=strategy)
    def run(value):
        failed.append(value)
        assert "kind" not in str(value) and "durable" not in str(value)

    with pytest.raises(AssertionError) as caught:
        run()
    printed = re.search(r"value=(.*),\n\)", "\n".join(caught.value.__notes__), re.DOTALL)[1]
    assert ast.literal_eval(printed) == failed[-1]


def test_no_stack_has_a_cache_under_write_verification():
    rng, layers = Random(0), ["fail_fast", "cache"]
    made = [
        choices.choose_stack(rng.choice, sectors=2, sector_size=16, layers=layers)
        for _ in range(40)
    ]
    assert any(re.search("cache.*fail_fast", str(campaign)) for campaign in made)
    with warnings.catch_warnings(action="error"):
        for campaign in made:
            Emulator(campaign)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: stacks(layers=["durabel"]), "durable"),
        (lambda: stacks(sectors=0), "sectors"),
        (lambda: fault_schedules(MIRROR, kinds=["decoy"]), "decay"),
        (lambda: fault_schedules(MIRROR, kinds="decay"), "give a list"),
        (lambda: fault_schedules(MIRROR, operations=0), "at least 1"),
        (lambda: fault_schedules(MIRROR, duration="3"), "duration"),
        (lambda: campaigns("raid5-scrub"), "as a mapping"),
        (lambda: campaigns(MIRROR, kinds=["buffer_corruption"]), "would ever strike"),
        (lambda: campaigns(severity="mild"), "tolerated, detected, any"),
    ],
)
def test_bad_arguments_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
