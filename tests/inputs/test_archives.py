import gzip
import random
import zipfile
from contextlib import suppress

import pytest

from storage_sim.errors import InputError, InputWarning
from storage_sim.inputs import streams, unpacking
from storage_sim.inputs.archives import members
from storage_sim.inputs.text import open_text, read_text
from tests.inputs.packing import ARCHIVERS, COMPRESSORS, tarred, zipped

pytestmark = pytest.mark.filterwarnings("error")

TEXT = "".join(f"{n},café {n * n}\n" for n in range(300))
DATA = TEXT.encode()
LITTER = {"d/": b"", "__MACOSX/d/._a.csv": b"\0\5", "d/._a.csv": b"\0\5", ".DS_Store": b"\0"}
PACKED = {name: compress(DATA) for name, compress in COMPRESSORS.items()}
PACKED |= {name: pack({**LITTER, "./d/a.csv": DATA}) for name, pack in ARCHIVERS.items()}
PACKED["nested"] = ARCHIVERS["tar.xz"]({"a.zip": zipped({"a.csv.gz": gzip.compress(DATA)})})


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / f"f{len(list(tmp_path.iterdir()))}").write_bytes(content)
        return path

    return save


@pytest.mark.parametrize("kind", PACKED)
def test_packing_is_told_by_content(saved, kind):
    assert read_text(saved(PACKED[kind])) == TEXT


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_streams_joined_end_to_end_are_read_whole(saved, kind):
    assert read_text(saved(2 * PACKED[kind])) == 2 * TEXT


@pytest.mark.parametrize("kind", PACKED)
def test_a_file_cut_short_is_refused(saved, kind):
    for share in (0.1, 0.5, 0.7):
        with pytest.raises(InputError, match="cut short"):
            read_text(saved(PACKED[kind][: int(share * len(PACKED[kind]))]))


def test_a_tar_cut_between_its_files_is_refused(saved):
    with pytest.raises(InputError, match="cut short"):
        list(members(saved(tarred({"a.csv": b"1", "b.csv": b"2"})[:1024])))


@pytest.mark.parametrize("kind", ["gz", "xz", "bz2", "zip", "tar.gz", "nested"])
def test_a_changed_bit_is_refused_or_harmless(saved, kind):
    rng = random.Random(1)
    for _ in range(40):
        damaged = bytearray(PACKED[kind])
        damaged[rng.randrange(10, len(damaged))] ^= 1 << rng.randrange(8)
        with suppress(InputError):
            assert read_text(saved(damaged)) == TEXT


@pytest.mark.parametrize("pack", [zipped, ARCHIVERS["tar.zst"]])
def test_one_file_is_chosen_aloud_or_named(saved, pack):
    with pytest.warns(InputWarning, match="Read 'a.csv', and not 'README.txt'"):
        assert read_text(saved(pack({"README.txt": b"hello", "a.csv": DATA}))) == TEXT
    both = saved(pack({"d/a.csv": b"a", "d/b.csv": b"b"}))
    with pytest.raises(InputError, match=r"several files: 'd/a.csv', 'd/b.csv'") as refused:
        read_text(both)
    assert read_text(str(refused.value).partition("as in ")[2]) == "a"
    assert read_text(both / "d/b.csv") == "b"
    assert [read_text(member) for member in members(both)] == ["a", "b"]
    with pytest.raises(InputError, match="no such file"):
        read_text(both / "c.csv")
    with pytest.raises(InputError, match=r"no file of data, only 'README.md'"):
        read_text(saved(pack({"README.md": b"hello"})))


@pytest.mark.parametrize(("at", "byte", "cause"), [(8, 1, "encrypted"), (10, 9, r"method \(9\)")])
def test_a_zip_that_cannot_be_opened_says_why(saved, at, byte, cause):
    """The flags and the method are at 8 and 10 in an entry of the central directory."""
    content = bytearray(zipped({"a.csv": DATA}))
    content[content.rindex(b"PK\1\2") + at] = byte
    with pytest.raises(InputError, match=cause):
        read_text(saved(content))


@pytest.mark.parametrize("kind", [*COMPRESSORS, "zip", "tar.gz"])
def test_a_bomb_is_refused(saved, monkeypatch, kind):
    monkeypatch.setattr(streams, "ANY_EXPANSION_BYTES", 10**5)
    blank = b"\n" * 10**6
    bomb = COMPRESSORS[kind](blank) if kind in COMPRESSORS else ARCHIVERS[kind]({"a": blank})
    with pytest.raises(InputError, match="500 times"), open_text(saved(bomb)) as file:
        file.read()
    honest = random.Random(1).randbytes(10**5).hex()
    assert read_text(saved(zipped({"a": gzip.compress(honest.encode())}))) == honest


def test_the_other_limits(saved, monkeypatch):
    with pytest.raises(InputError, match="4 levels"):
        read_text(saved(gzip.compress(PACKED["nested"])))
    monkeypatch.setattr(unpacking, "MAX_HELD_BYTES", 1000)
    with pytest.raises(InputError, match="zip within another"):
        read_text(saved(gzip.compress(zipped({"a": DATA}, zipfile.ZIP_STORED))))
    monkeypatch.setattr(unpacking, "MAX_ENTRIES", 4)
    with pytest.raises(InputError, match="4 entries"):
        read_text(saved(PACKED["tar"]))
