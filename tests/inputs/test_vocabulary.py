"""The field's words are answered with ours, wherever they are typed."""

import pytest

from storage_sim import Emulator, InputError, load_campaign
from storage_sim.campaign.layer_settings import LAYERS
from storage_sim.faults.kinds import KINDS
from storage_sim.inputs.schema import Section
from storage_sim.inputs.vocabulary import TERMS
from storage_sim.modelfile.definitions import MODELS
from tests.runs.running import refusal


@pytest.mark.parametrize(
    ("setting", "answer"),
    [
        ("faults.0.kind=URE", "'unrecoverable_read'"),
        ("faults.0.kind=Latent Sector Errors", "'decay'"),
        ("faults.0.kind=bitrot", "'decay' or 'undetectable_decay'"),
        ("faults.0.kind=silent corruption", "could mean 'undetectable_decay', "),
        ("faults.0.MTBF=1e6h", "'mttf'"),
        ("faults.0.ure_rate=1e-15", "{kind: unrecoverable_read, bit_error_rate"),  # not `rate`
        ("faults.lse.rate=1/y", "'decay'"),
        ("disk.spares=1", "'durable' has hot spares"),  # not `spare_sectors`
        ("disk.capacity=1TB", "'size'"),
        ("stack.durable.hot-spares=1", "'spares'"),
        ("stack.durable.resilver=1d", "'rebuild_time' or 'rebuild_rate'"),  # not `resync`
        ("stack.durable.replicas=3", "Three copies are 'parity: 2'"),
        ("stack.durable.min_size=2", "'write_quorum'"),
        ("stack.durable.vdevs=2", "{raid: 0, disks: GROUPS}"),
        ("stack.durable.raid=RAIDZ2", "{raid: 6, disks: N}' here. Add 'journal: true'"),
        ("stack.durable.raid=raidz3", "{parity: 3,"),
        ("stack.durable.raid=RAID 10", "{raid: 1,"),
        ("stack.durable.raid=8+3", "{parity: 3, disks: 11}"),
        ("stack.durable.raid=draid2:8d:1s", "'placement: spread'"),
        ("stack.durable.raid=-1", "Expected 0, 1, 4, 5 or 6"),
        ("stack.3=mirror", "'durable: {raid: 1,"),
        ("stack.3=raid7", "'durable'"),
        ("stack.4=patrol read", "'scrub'"),
        ("sweep.stack.durable.drives=[4, 5]", "'disks'"),
    ],
)
def test_in_a_campaign(setting, answer):
    assert answer in refusal("check", "raid5-scrub", "--set", setting)


@pytest.mark.parametrize(
    ("setting", "answer"),
    [
        ("raid=raidz2", "'raid: 6'"),
        ("raid=8+3", "'parity: 3'"),
        ("uber=1e-15", "'bit_error_rate'"),
        ("patrol_read=1w", "'scrub_every'"),
        ("mttr=1d", "'repair_time'"),
    ],
)
def test_in_a_model_file(setting, answer):
    assert answer in refusal("check", "raid-levels", "--set", setting)


def test_in_an_injection():
    with pytest.raises(InputError, match="'unrecoverable_read'"):
        Emulator({"disk": {"sectors": 1}, "stack": ["raw"]}).inject("ure")


def test_a_mirror_is_raid_1():
    (point,) = load_campaign("rare-loss", changes={"stack.durable": {"raid": "Mirror"}}).points
    assert point.settings.stack[1].raid == 1


def test_every_name_that_is_offered_exists():
    def keys(section):
        return set(section.model_fields).union(*map(keys, section.__subclasses__()))

    known = keys(Section).union(KINDS, LAYERS, *map(keys, MODELS.values()))
    assert {name for term in TERMS for name in f"{term.ours} {term.beside}".split()} <= known
