import re
from contextlib import nullcontext

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import rule, run_state_machine_as_test

from storage_sim import Emulator, load_campaign, run_campaign
from storage_sim.emulator.engine import run_trial
from storage_sim.emulator.oracle import Oracle
from storage_sim.layers import Layer
from storage_sim.layers.durable.stripes import Stripes
from storage_sim.testing import DiskMachine, StackMachine
from storage_sim.testing.scripted import ScriptedDisk
from tests.testing.stories import tell

QUICK = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    stateful_step_count=15,
    print_blob=False,
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate, Phase.shrink],
)
DISK = {"sectors": 2, "sector_size": 16}


def printed_replay(machine):
    with pytest.raises(AssertionError) as caught:
        run_state_machine_as_test(machine, settings=QUICK)
    notes = "\n".join(caught.value.__notes__)
    return re.search(r"# To replay.*\n((?:(?!state\.).*\n?)+)", notes)[1]


def replayed(text, folder):
    path = folder / "replay.yaml"
    path.write_text(text, encoding="utf-8")
    campaign = load_campaign(path)
    return campaign.points[0].settings, run_trial(campaign.points[0].settings, 0)


class Register(DiskMachine):
    """A user's code, which takes a put for durable."""

    campaign = {"disk": DISK, "stack": ["raw", "cache"]}  # noqa: RUF012
    flushes = False
    recoveries = 0

    def set_up(self):
        self.allowed = {0}

    @rule(value=st.integers(1, 9))
    def save(self, value):
        with self.power_may_fail():
            self.allowed.add(value)
            self.disk.put(0, bytes([value]) * 16)
            if self.flushes:
                self.disk.flush()
            self.allowed = {value}

    def recover(self):
        Register.recoveries += 1
        assert self.disk.get(0)[0] in self.allowed


@pytest.mark.parametrize("stack", [["raw", "cache"], ["raw"]])
def test_a_users_bug_shrinks_to_one_write_and_one_fault_and_replays(tmp_path, stack):
    buggy = type("Buggy", (Register,), {"campaign": {"Disk": DISK, "Stack": stack}})
    settings, machine = replayed(printed_replay(buggy), tmp_path)
    assert [layer.name for layer in settings.stack] == ["raw", "cache"]
    actions = [step.action for step in settings.workload.steps]
    assert actions == ["put", "inject", "restart", "get"]
    assert machine.stack.top.get(0) == bytes(16)


def test_the_mended_code_passes():
    Register.recoveries = 0
    mended = type("Mended", (Register,), {"flushes": True})
    run_state_machine_as_test(mended, settings=settings(QUICK, max_examples=30))
    assert Register.recoveries > 10


def test_a_bug_planted_in_the_array_is_found_and_its_campaign_fails_too(tmp_path, monkeypatch):
    class Mirrors(StackMachine):
        campaign = {"disk": DISK, "stack": ["raw", {"durable": {"raid": 1}}]}  # noqa: RUF012
        kinds = ("disk_failure",)

    monkeypatch.setattr(Stripes, "recover", lambda self, stripe, position: self.zeros)
    text = printed_replay(Mirrors)
    settings, machine = replayed(text, tmp_path)
    actions = [step.action for step in settings.workload.steps]
    assert not settings.has_cache
    assert actions.count("put") == 1
    assert actions.count("inject") + actions.count("replace") == 1
    assert "expect: {operations.silent: 0}" in text
    assert machine.host.silent == 1
    monkeypatch.undo()
    assert replayed(text, tmp_path)[1].host.silent == 0


def test_a_mistaken_oracle_is_noticed(monkeypatch):
    monkeypatch.setattr(Oracle, "_accepts", lambda self, sector, data: True)
    with pytest.raises(AssertionError, match="the oracle is mistaken"):
        for seed in range(50):
            tell("any", seed)


@pytest.mark.parametrize("seed", range(12))
def test_a_replay_does_all_that_the_story_did(seed, tmp_path):
    disk = tell("any", seed).disk
    _, machine = replayed(disk.replay(), tmp_path)
    assert Emulator(machine).summary() == disk.summary()
    assert [bay.raw.medium for bay in machine.bays] == [b.raw.medium for b in disk._machine.bays]


@pytest.mark.parametrize(
    "data", [b"0123", b"no", b"null", b"~", b"a: b", b" x", b"'#", b"\x00", b"\x12\x34", b"1e3"]
)
def test_data_survives_the_printing(data, tmp_path):
    disk = ScriptedDisk({"disk": DISK, "stack": ["raw"]})
    disk.put(0, (data * 32)[:32])
    disk.mark(data)
    top = replayed(disk.replay(), tmp_path)[1].stack.top
    assert top.get(0) + top.get(1) == (data * 32)[:32]


def test_a_stack_with_a_layer_of_ones_own_replays_as_python():
    class Forgetful(Layer):
        def put(self, sector, data):
            pass

    class Machine(StackMachine):
        campaign = {"disk": DISK, "stack": ["raw", Forgetful]}  # noqa: RUF012
        kinds = ()

    names = {"Forgetful": Forgetful, "load_campaign": load_campaign, "run_campaign": run_campaign}
    results = eval(printed_replay(Machine), names)
    assert results.points[0]["operations"]["silent"] == 1


def test_kinds_that_could_never_strike_are_refused():
    class Idle(Register):
        kinds = ("decay",)

    with pytest.raises(ValueError, match="would ever strike"):
        run_state_machine_as_test(Idle, settings=QUICK)


class TwoCopies(DiskMachine):
    """Right as long as one of the two writes of a save lands."""

    campaign = {"disk": DISK, "stack": ["raw"]}  # noqa: RUF012
    severity = "any"
    kinds = ("lost_write",)
    copies = (0, 1)
    version = 0

    @rule()
    def save(self):
        self.version += 1
        for sector in self.copies:
            self.disk.put(sector, bytes([self.version]) * 16, force=True)
        assert max(self.disk.get(0, 2)) == self.version


@pytest.mark.parametrize(
    ("changes", "passes"),
    [
        ({"max_faults": 1}, True),
        ({"max_faults": 2}, False),
        ({"max_faults": 1, "copies": [0]}, False),
    ],
)
def test_a_budget_keeps_the_faults_within_what_the_users_code_tolerates(changes, passes):
    options = settings(QUICK, max_examples=40, phases=[Phase.generate])
    with nullcontext() if passes else pytest.raises(AssertionError):
        run_state_machine_as_test(type("Store", (TwoCopies,), changes), settings=options)


def test_a_burst_counts_for_each_sector_and_a_power_failure_for_nothing():
    machine = type("Store", (TwoCopies,), {"max_faults": 1})()
    machine.start(TwoCopies.campaign)
    machine.inject({"kind": "decay", "disk": 0, "sector": 0, "burst": 2})
    for fault in [{"kind": "power_failure", "idle": True}, {"kind": "lost_write", "disk": 0}] * 2:
        machine.inject(fault)
    injected = {kind: n["injected"] for kind, n in machine.disk.summary()["faults"].items()}
    assert injected == {"power_failure": 2, "lost_write": 1}
    with pytest.raises(ValueError, match="max_faults: Give a whole number"):
        type("Store", (TwoCopies,), {"max_faults": -1})().start(TwoCopies.campaign)


def test_a_replay_keeps_the_topology(tmp_path):
    pool = {"raid": 1, "width": 2, "domain": "host"}
    disk = ScriptedDisk(
        {
            "disk": {"sectors": 4, "sector_size": 16},
            "topology": {"host": 2, "disk": 2},
            "stack": ["raw", {"durable": pool}],
        }
    )
    disk.inject("disk_failure", each="host", count=1)
    _, trial = replayed(disk.replay(), tmp_path)
    struck = [int(n) for n in re.findall(r"disk (\d): disk_failure", "\n".join(disk.timeline()))]
    assert struck in ([0, 1], [2, 3])
    assert [hit.disk for hit in trial.ledger.injections] == struck
