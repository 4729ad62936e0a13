import shutil
import struct
import subprocess
import zlib

import pytest

from storage_sim import DiskError
from storage_sim.errors import InputError
from storage_sim.testing import crash_states
from storage_sim.testing.recording import Record, Recorder, Recording
from tests.testing.crash.disks import SIZE, block, campaign, content, raid, seen

RECORDS = [
    Record("base", 2, block(7) + block(8)),
    Record("put", 0, block(1)),
    Record("flush"),
    Record("mark", 0, "sauvé".encode()),
    Record("put", 2, block(0), True),
    Record("put", 1, block(2)),
]


@pytest.fixture
def path(tmp_path):
    with Recorder(tmp_path / "run.rec", sector_size=SIZE, sectors=8) as recorder:
        recorder.base(2, block(7) + block(8))
        recorder.put(0, memoryview(block(1)))
        recorder.flush()
        recorder.mark("sauvé")
        recorder.put(2, block(0), force=True)
        recorder.put(1, block(2))
    return tmp_path / "run.rec"


def test_records_come_back(path):
    recording = Recording(path)
    assert list(recording) == RECORDS
    assert (recording.sector_size, recording.sectors, recording.is_cut_off) == (SIZE, 8, False)


def test_the_bytes_of_format_1_are_always_read(tmp_path):
    """Put together from the format's description, so that reader and writer cannot drift as one."""

    def sealed(fields):
        return fields + zlib.crc32(fields).to_bytes(4)

    def record(kind, flags, sector, length, data=b""):
        return sealed(struct.pack(">BBQQI", kind, flags, sector, length, zlib.crc32(data))) + data

    parts = [
        sealed(b"storage-sim recording\n" + struct.pack(">HIQ", 1, SIZE, 8)),
        record(0, 0, 2, 2 * SIZE, block(7) + block(8)),
        record(1, 0, 0, SIZE, block(1)),
        record(2, 0, 0, 0),
        record(3, 0, 0, 6, "sauvé".encode()),
        record(1, 3, 2, SIZE),  # forced, and all zeros
        record(1, 0, 1, SIZE, block(2)),
    ]
    (tmp_path / "old.rec").write_bytes(b"".join(parts))
    assert list(Recording(tmp_path / "old.rec")) == RECORDS


def test_a_record_is_in_the_file_when_the_call_returns(tmp_path):
    with Recorder(tmp_path / "live", sector_size=SIZE, sectors=8) as recorder:
        recorder.put(0, block(1))
        assert list(Recording(tmp_path / "live")) == [Record("put", 0, block(1))]


def test_a_file_cut_off_anywhere_gives_its_whole_records(path):
    whole = path.read_bytes()
    header, head = 40, 26
    ends = [header]
    for length in (2 * SIZE, SIZE, 0, 6, 0, SIZE):
        ends.append(ends[-1] + head + length)
    assert ends[-1] == len(whole)
    for length in range(header, len(whole)):
        path.write_bytes(whole[:length])
        recording = Recording(path)
        assert list(recording) == RECORDS[: sum(end <= length for end in ends[1:])]
        assert recording.is_cut_off == (length not in ends)


def test_damage_to_any_byte_is_refused(path):
    whole = path.read_bytes()
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        with pytest.raises(InputError, match=r"run\.rec"):
            list(Recording(path))


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "file"
    with pytest.raises(InputError, match="Cannot read"):
        Recording(path)
    path.write_bytes(b"")
    with pytest.raises(InputError, match="not a recording"):
        Recording(path)
    header = b"storage-sim recording\n" + struct.pack(">HIQ", 2, 512, 8)
    path.write_bytes(header + zlib.crc32(header).to_bytes(4))
    with pytest.raises(InputError, match="newer"):
        Recording(path)


def test_nothing_overwrites_a_recording(path):
    with pytest.raises(InputError, match="exists"):
        Recorder(path, sector_size=SIZE, sectors=8)
    with pytest.raises(InputError, match="is a recording"):
        next(iter(crash_states(campaign(), path))).save_image(path)
    assert list(Recording(path)) == RECORDS


def test_the_recorder_refuses_what_could_not_be_replayed(tmp_path):
    with Recorder(tmp_path / "r", sector_size=SIZE, sectors=8) as recorder:
        with pytest.raises(ValueError, match="not whole sectors"):
            recorder.put(0, b"x")
        with pytest.raises(ValueError, match="does not fit"):
            recorder.put(7, block(1) * 2)
        recorder.flush()
        with pytest.raises(ValueError, match="before the first"):
            recorder.base(0, block(1))


@pytest.mark.parametrize("layers", [[], ["fail_fast", "end_to_end"], [raid(5, 3)]], ids=str)
def test_a_recording_is_a_workload_and_its_states_are_images(path, layers, tmp_path):
    states = crash_states(campaign(*layers), str(path), start="sauvé")
    expected = [(1, 0, 7, 8), (1, 0, 0, 8), (1, 2, 0, 8)]
    assert set(seen(states)) == {(("sauvé",), sectors) for sectors in expected}
    for state in states:
        read = state.disk.get(0, state.disk.sectors)
        assert state.disk.summary()["operations"]["silent"] == 0
        state.disk.put(5, block(9), force=True)
        state.save_image(tmp_path / "image")
        assert (tmp_path / "image").read_bytes() == read
    assert content(next(iter(crash_states(campaign(*layers), path))).disk) == (0, 0, 7, 8)


def test_a_recording_that_is_cut_off_is_explored_with_a_warning(path):
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.warns(UserWarning, match="cut off"):
        states = crash_states(campaign(), path, start="sauvé")
    assert {sectors for _, sectors in seen(states)} == {(1, 0, 7, 8), (1, 0, 0, 8)}


def test_a_recording_of_another_disk_is_refused(path):
    with pytest.raises(InputError, match="8 sectors of 16 bytes, but the campaign gives 8 of 32"):
        crash_states(campaign(size=32), path)


def test_an_image_does_not_hide_an_unreadable_sector(tmp_path):
    *_, torn = crash_states(campaign("fail_fast"), lambda disk: disk.put(3, block(1)), torn=True)
    with pytest.raises(DiskError, match="sector 3 cannot be read"):
        torn.save_image(tmp_path / "image")
    torn.save_image(tmp_path / "image", skip_unreadable=True)
    assert (tmp_path / "image").read_bytes() == bytes(8 * SIZE)


def test_an_image_shows_the_write_hole_in_a_sector_never_written(tmp_path):
    def workload(disk):
        disk.inject("disk_failure", disk=disk.locate(1)[0].disk)
        disk.put(0, block(1))

    found = set()
    for state in crash_states(campaign(raid(5, 3)), workload):
        state.save_image(tmp_path / "image")
        found.add((tmp_path / "image").read_bytes()[SIZE])
    assert found == {0, 1}


@pytest.mark.skipif(not (shutil.which("mke2fs") and shutil.which("e2fsck")), reason="no e2fsprogs")
def test_e2fsck_judges_the_images(tmp_path):
    image, stack = tmp_path / "image", campaign(sectors=256, size=1024)
    image.write_bytes(bytes(256 * 1024))
    subprocess.run(["mke2fs", "-qF", "-t", "ext2", "-b", "1024", image], check=True)
    with Recorder(tmp_path / "r", sector_size=1024, sectors=256) as recorder:
        recorder.base(0, image.read_bytes())
        recorder.put(2, bytes(1024))  # the group descriptors
    verdicts = []
    for state in crash_states(stack, tmp_path / "r"):
        state.save_image(image)
        verdicts.append(subprocess.run(["e2fsck", "-fn", image], capture_output=True).returncode)
    assert [bool(status) for status in verdicts] == [False, True]
