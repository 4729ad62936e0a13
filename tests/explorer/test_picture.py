"""The picture of the disks: in a notebook, and in a report."""

import re
from html import unescape

import pytest

from storage_sim import Emulator, run_campaign
from storage_sim.faulty_disk import machine_of
from storage_sim.layers import Layer
from storage_sim.layers.errors import PowerFailure
from storage_sim.picture.grid import grid_of
from storage_sim.report.html import render
from storage_sim.report.story_pictures import strips
from storage_sim.results.store import open_results

RAID5 = {"durable": {"raid": 5, "disks": 4, "resync": False, "rebuild_time": "4h"}}
UNVERIFIED = {"fail_fast": {"verify_writes": False}}
POOL = {"durable": {"disks": 240, "width": 4, "parity": 2, "placement": {"random": 100}}}


def emulator(*layers, sectors=8, **more):
    disk = {"sectors": sectors, "sector_size": 16}
    return Emulator({"disk": disk, "stack": ["raw", *layers], **more})


def cells(disk):
    """The text of each block, which is all that is left without colours and patterns."""
    rows = re.findall(r'<th scope="row">.*?</th>(.*?)</tr>', disk._repr_html_())
    blocks = (re.findall("<td>(.*?)</td>", row) for row in rows)
    return [[unescape(re.sub("<.*?>", "", block)) for block in row] for row in blocks]


def test_raid_5_is_drawn_in_the_left_symmetric_layout_of_linux():
    disk = emulator(RAID5, sectors=4)
    disk.put(0, b"x" * 16 * 7)
    assert cells(disk) == [
        ["0", "1", "2", "P"],
        ["4", "5", "P", "3"],
        ["(8)", "P", "6", "(7)"],
        ["(P)", "(9)", "(10)", "(11)"],
    ]


def test_each_kind_of_damage_has_a_sign_of_its_own():
    disk = emulator({"fail_fast": {"ecc": True}}, {"durable": {"raid": 1, "disks": 6}})
    disk.put(0, b"x" * 16)
    disk.inject("decay", disk=0, sector=0)
    disk.inject("decay", disk=1, sector=0, bits=1)
    disk.inject("undetectable_decay", disk=2, sector=0)
    disk.inject("offline", disk=3)
    disk.inject("disk_failure", disk=4)
    assert cells(disk)[0] == ["0 !", "0 ~", "0 ≠", "0 z", "0 \N{MULTIPLICATION SIGN}", "0"]
    assert 'aria-label="sector 0; damage that a read will detect"' in disk._repr_html_()


def test_the_write_hole_shows_as_a_stale_parity_and_then_as_a_lost_neighbour():
    disk = emulator("fail_fast", RAID5)
    disk.put(0, b"x" * 48)
    disk.inject("power_failure", after_writes=1, torn=False)
    with pytest.raises(PowerFailure):
        disk.put(0, b"y" * 16)
    assert "POWER IS OFF" in disk._repr_html_()
    disk.restart()
    assert cells(disk)[0] == ["0", "1", "2", "P ≠"]
    disk.inject("disk_failure", disk=1)
    assert cells(disk)[0][1].endswith("LOST")


def test_the_window_on_large_disks_has_the_damage_and_the_front_of_the_rebuild():
    disk = emulator("fail_fast", RAID5, sectors=10**9)
    disk.inject("decay", disk=0, sector=777_777_777)
    disk.replace(2)
    disk.wait("1h")
    rows = grid_of(machine_of(disk)).rows
    assert [rows[row][2].state for row in (249_999_999, 250_000_000)] == ["sound", "unbuilt"]
    assert rows[777_777_777][0].state == "damaged"
    assert "25% rebuilt" in disk._repr_html_()


@pytest.mark.parametrize(
    "layers",
    [
        [],
        ["cache", "end_to_end"],
        ["cache", UNVERIFIED, {"durable": {"raid": 6, "disks": 5, "chunk": 2}}, "end_to_end"],
        [{"durable": {"raid": 5, "disks": 3, "chunk": 3}}, "cache", RAID5, "scrub", "cache"],
        [{"durable": {"raid": 1}}, {"durable": {"raid": 0, "disks": 100}}],
        [{"durable": {"disks": 10, "local_groups": 2, "parity": 2}}],
        ["fail_fast", "careful", POOL],
    ],
)
def test_blocks_lie_where_the_stack_says_and_a_healthy_stack_shows_no_damage(layers):
    disk = emulator(*layers, sectors=64)
    disk.put(0, bytes(range(16 * 5)))
    for _ in ("with a cache full", "and flushed"):
        rows = grid_of(machine_of(disk)).rows.values()
        blocks = [(number, block) for row in rows for number, block in row.items()]
        assert {(block.state, block.is_lost) for _, block in blocks} == {("sound", False)}
        for sector in range(5):
            copies = {place.disk for place in disk.locate(sector) if place.role == "data"}
            assert {number for number, block in blocks if block.sector == sector} == copies
        disk.flush()
    assert len(disk._repr_html_()) < 60_000


def test_a_wide_pool_names_the_disk_of_each_block():
    disk = emulator("fail_fast", POOL, sectors=64)
    disk.put(0, b"x" * 16)
    home = disk.locate(0)[0].disk
    disk.inject("disk_failure", disk=home)
    assert cells(disk)[0][0] == f"disk {home}0 \N{MULTIPLICATION SIGN}"
    assert f"239 ok, 1 dead. Disk {home} is dead." in disk._repr_html_()


def test_a_layer_of_ones_own_gets_a_picture_of_the_media():
    class Plain(Layer):
        pass

    disk = emulator(Plain, sectors=2)
    disk.put(1, b"x" * 16)
    assert cells(disk) == [["(•)"], ["•"]]


def test_looking_leaves_no_trace():
    def history(look):
        faults = [{"kind": "soft_read", "probability": 0.2}, {"kind": "decay", "rate": "1/d"}]
        disk = emulator("fail_fast", {"careful": {"tries": 9}}, RAID5, "scrub", faults=faults)
        for sector in range(8):
            look(disk)
            disk.wait("5h")
            disk.scrub()
            disk.inject("intermittent", disk=1, sector=sector)
        return disk.timeline(), disk.summary(), [b.raw.medium for b in machine_of(disk).bays]

    assert history(Emulator._repr_html_) == history(lambda disk: None)


def test_a_report_pictures_a_scenarios_damage_and_its_cure_even_from_its_folder(tmp_path):
    results = run_campaign("write-hole", out=tmp_path / "out", workers=1)
    damage, cure = strips(results)
    assert "resync = false" in damage.title
    assert damage.moments[-1][0] == "Read sector 1. It gave WRONG BYTES and no error."
    assert "LOST" in damage.moments[-1][1]
    assert cure.moments[-1][0] == "Read sector 1. It gave the right bytes."
    assert damage.note == cure.note == ""
    assert damage.moments[-1][1] in render(open_results(tmp_path / "out"), None)


@pytest.mark.parametrize("on_data_loss", ["stop", "continue", "restore"])
def test_a_loss_without_a_script_is_pictured_cause_by_cause(on_data_loss):
    faults = [{"kind": "disk_failure", "disk": n, "at": f"{n}h"} for n in (1, 2)]
    campaign = {"disk": {"sectors": 8}, "stack": ["raw", RAID5], "faults": faults}
    (strip,) = strips(run_campaign(campaign | {"on_data_loss": on_data_loss}, workers=1))
    assert [(picture.count("<b>dead"), "LOST" in picture) for _, picture in strip.moments] == [
        (1, False),
        (2, True),
    ]
