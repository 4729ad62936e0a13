import gzip

import pytest

from storage_sim.configs import bundled
from storage_sim.errors import InputError, InputWarning
from storage_sim.inputs.locate import find_config
from storage_sim.inputs.text import MAX_CHARACTERS, read_text

TEXT = "name: café \u2013 5 €\nseed: 1\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(("line_end", "pack"), [("\r\n", bytes), ("\r", gzip.compress)])
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, line_end, pack):
    (tmp_path / "f").write_bytes(pack(TEXT.replace("\n", line_end).encode(encoding)))
    assert read_text(tmp_path / "f") == TEXT


def test_windows_1252_is_read_however_late_it_shows(tmp_path):
    text = "xy\n" * 30_000 + "é"
    (tmp_path / "f").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    with pytest.warns(InputWarning, match="line 30001: .* Windows-1252, which gives 'é'"):
        assert read_text(tmp_path / "f") == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00\x00\x00", "zip file is damaged"),
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        ("name: Диск".encode("cp1251"), "Save it as UTF-8"),
        (gzip.compress(b"#" * (MAX_CHARACTERS + 1)), "limit of 2,000,000"),
    ],
    ids=["zip", "gzip", "utf-16", "cyrillic", "large"],
)
def test_what_is_not_readable_text_is_refused(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f")


@pytest.mark.parametrize("opener", [read_text, find_config])
def test_missing_files_and_folders_are_refused(tmp_path, opener):
    with pytest.raises(InputError, match="no such file"):
        opener(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        opener(tmp_path)
    with pytest.raises(InputError):
        opener("x" * 5000)


def test_a_users_file_wins_over_a_bundled_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, path = next(iter(bundled().items()))
    (tmp_path / name).mkdir()
    assert find_config(name) == find_config(name.upper()) == path
    (tmp_path / name).rmdir()
    (tmp_path / name).touch()
    assert find_config(name).resolve() == (tmp_path / name).resolve()


def test_a_misspelt_file_gets_a_suggestion(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my-array.yaml").touch()
    with pytest.raises(InputError, match=r"Did you mean 'my-array\.yaml'"):
        find_config("my-aray")
