"""A workload finds and overwrites decay at the rates that running it would give."""

import math

import pytest

from storage_sim.emulator.engine import run_trial
from storage_sim.lifetime.engine import run_block
from storage_sim.outcomes.tally import Tally
from tests.lifetime.cases import array, campaign, decay, failures, settings_of
from tests.lifetime.test_against_models import assert_near, split


def busy(*arrays, workload, sectors=10**6):
    faults = [decay(rate="0.05/d")]
    scrub = {"every": "10d", "pass_time": "0s"}
    return campaign(*arrays, faults=faults, scrub=scrub, sectors=sectors, workload=workload)


def shares(tally):
    fates = tally.under("fates.decay")
    return {fate: count / sum(fates.values()) for fate, count in fates.items()}


@pytest.mark.parametrize("groups", [1, 3])
@pytest.mark.parametrize("used", [1, 0.25])
def test_a_scrub_finds_the_share_that_is_not_overwritten(groups, used):
    arrays = [array(2, 1), *[{"raid": 0, "disks": groups}] * (groups > 1)]
    sectors = int(10**6 * groups * used)
    writing = {"rate": f"{0.2 * sectors}/d", "reads": 0, "working_set": sectors, "flush_every": 4}
    settings = settings_of(busy(*arrays, workload={"random": writing}), trials=4000)
    tally = run_block(settings, range(2000)).tally
    exact = 1 - used + used * (1 - math.exp(-2)) / 2
    assert shares(tally)["masked.scrub"] == pytest.approx(exact, abs=0.012)
    assert shares(tally)["overwritten.none"] == pytest.approx(1 - exact, abs=0.012)
    writes = 0.2 * sectors * tally["time.total"] / 86_400
    assert tally["operations.writes"] == pytest.approx(writes, rel=1e-4)
    assert tally["operations.flushes"] == pytest.approx(writes / 4, rel=1e-4)
    assert not tally["operations.reads"]


@pytest.mark.parametrize(
    ("arrays", "workload"),
    [
        ([array(6, 2)], {"random": {"rate": "600/d", "reads": 0.3, "sectors": 3}}),
        ([array(4, 1), {"raid": 0, "disks": 2}], {"hot_spot": {"rate": "2000/d", "sectors": 6}}),
    ],
)
def test_the_fates_are_those_of_the_bytes_engine(arrays, workload):
    workload = {name: {**fields, "bulk": True} for name, fields in workload.items()}
    document = busy(*arrays, workload=workload, sectors=2400)
    real = Tally()
    for trial in range(25):
        real.merge(run_trial(settings_of(document, engine="bytes"), trial).total())
    ours = run_block(settings_of(document, trials=1000), range(500)).tally
    assert set(shares(real)) <= {*shares(ours), "detected.none"}
    for fate, share in shares(ours).items():
        error = math.sqrt(share * (1 - share) / real["fired.0"])
        assert shares(real).get(fate, 0) == pytest.approx(share, abs=3.5 * error + 0.002), fate
    for key in ("operations.reads", "operations.writes"):
        per_second = (tally[key] / tally["time.total"] for tally in (ours, real))
        assert next(per_second) == pytest.approx(next(per_second), rel=0.01)
    assert ours["layers.durable.masked"] == ours["fates.decay.masked.durable"] > 0


def test_splitting_finds_the_rare_loss_that_overwriting_leaves():
    """Either of two mirrors fails while the other has decay, which lasts two days on average."""
    faults = [failures(mttf="1e5d"), decay(rate="1e-4/d")]
    writing = {"random": {"rate": "1.5e6/d", "reads": 0}}
    arrays = array(2, 1, "0s", "0s"), {"raid": 0, "disks": 3}
    settings = settings_of(campaign(*arrays, faults=faults, sectors=10**6, workload=writing))
    assert_near(split(settings, 1000), 6 * 1e-5 * 1e-4 * 2 * (100 - 2), within=0.2)


def test_nothing_reads_a_dead_disk():
    faults = [decay(at="1d", disk=0, sector=5), failures(at="1d", disk=0)]
    document = campaign(array(3, 2), faults=faults, workload={"random": {"rate": "100/s"}})
    tally = run_block(settings_of(document, trials=100), range(50)).tally
    assert tally["fates.decay.overwritten.none"] == 50
    assert tally["fault_dormant.decay.sum"] == pytest.approx(50 * 3 * 86_400)
