import pytest


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "settings").write_bytes(b"red")
    return tmp_path / "data"
