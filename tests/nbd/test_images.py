import resource
from random import Random

import pytest

from storage_sim import Emulator
from storage_sim.errors import InputError
from storage_sim.nbd.images import Flaws, check_can_save, load_image, save_image
from tests.nbd.serving import SECTOR, plain, raid5

DATA = Random(3).randbytes(12 * SECTOR)


def test_a_sparse_image_stays_sparse_and_leaves_no_counts(folder):
    disk = Emulator(raid5("end_to_end", "cache", sectors=2**25))
    with (folder / "in").open("wb") as file:
        file.write(DATA + bytes(2**20))
        file.seek(2**35 + 7)
        file.write(b"the end")
    untouched = disk.summary()
    load_image(disk._machine, folder / "in")
    assert save_image(disk._machine, folder / "out") == Flaws()
    assert disk.summary() == untouched
    assert len(disk._machine.oracle.truth) == 13
    assert disk.get(2**35 // SECTOR) == bytes(7) + b"the end" + bytes(SECTOR - 14)
    saved = (folder / "out").stat()
    assert saved.st_size == 3 * 2**34 and saved.st_blocks * 512 < 2**19
    with (folder / "out").open("rb") as file:
        assert file.read(len(DATA) + 1) == DATA + b"\0"
        file.seek(2**35 + 7)
        assert file.read(8) == b"the end\0"


def test_an_image_without_holes_loads_whole(folder):
    disk, data = Emulator(plain(sectors=700, sector_size=520)), Random(4).randbytes(700 * 520)
    (folder / "in").write_bytes(data)
    load_image(disk._machine, folder / "in")
    assert disk.get(0, 700) == data


@pytest.mark.parametrize(
    ("name", "message"),
    [("big", "32,769 bytes.*only 32,768"), ("missing", "Cannot read"), (".", "not a file")],
)
def test_an_image_that_cannot_be_loaded_is_refused(folder, name, message):
    (folder / "big").write_bytes(bytes(64 * SECTOR + 1))
    with pytest.raises(InputError, match=message):
        load_image(Emulator(plain())._machine, folder / name)


def test_saving_recovers_what_it_can_and_names_the_rest(folder):
    disk = Emulator(raid5())
    disk.put(0, DATA)
    for kind, sector, copies in [("decay", 0, 1), ("decay", 3, 2), ("undetectable_decay", 6, 1)]:
        for place in disk.locate(sector)[:copies]:
            disk.inject(kind, disk=place.disk, sector=place.sector)
    disk.inject("soft_read")
    before = disk.summary()
    assert save_image(disk._machine, folder / "out") == Flaws(unreadable=[3], wrong=[6])
    assert disk.summary() == before
    expected = bytearray(DATA.ljust(192 * SECTOR, b"\0"))
    expected[3 * SECTOR : 4 * SECTOR] = bytes(SECTOR)
    expected[6 * SECTOR : 7 * SECTOR] = disk.get(6)
    assert (folder / "out").read_bytes() == expected


@pytest.mark.parametrize(("has_power", "second"), [(True, b"b"), (False, b"\0")])
def test_cached_writes_are_saved_unless_the_power_took_them(folder, has_power, second):
    disk = Emulator(raid5("cache"))
    disk.put(0, b"a" * SECTOR, force=True)
    disk.put(1, b"b" * SECTOR)
    if not has_power:
        disk.inject("power_failure", idle=True, survival=0)
    assert save_image(disk._machine, folder / "out") == Flaws()
    assert (folder / "out").read_bytes()[: 2 * SECTOR] == b"a" * SECTOR + second * SECTOR


def test_a_save_that_fails_leaves_the_old_image(folder):
    (folder / "out").write_bytes(b"old")
    machine, limits = Emulator(plain())._machine, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(InputError, match="too large"):
            save_image(machine, folder / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [(path.name, path.read_bytes()) for path in folder.iterdir()] == [("out", b"old")]


def test_a_save_replaces_the_file_behind_a_link_and_keeps_its_mode(folder):
    (folder / "real").touch(0o600)
    (folder / "link").symlink_to("real")
    with (folder / "real").open("rb") as old:
        save_image(Emulator(plain())._machine, folder / "link")
        assert old.read() == b""
    saved = (folder / "real").stat()
    assert (folder / "link").is_symlink()
    assert (saved.st_size, saved.st_mode & 0o777) == (64 * SECTOR, 0o600)


def test_the_check_beforehand_leaves_nothing(folder):
    check_can_save(folder / "out", 2**30)
    assert not list(folder.iterdir())
