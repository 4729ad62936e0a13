import pytest

from storage_sim.fielddata.reader import read_field_data
from storage_sim.fielddata.records import ReadOptions


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "life.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return read_field_data([path], ReadOptions(**options))

    return read
