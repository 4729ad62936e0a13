from datetime import date, datetime

import pytest

from storage_sim.errors import InputError, InputWarning
from storage_sim.inputs.tables import open_table
from storage_sim.inputs.text import read_text
from tests.inputs.packing import workbook, zipped

pytestmark = pytest.mark.filterwarnings("error")
CLASS = [["id", "name"], ["s1", "Ann"]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def rows(path):
    with open_table(path, expected=["id", "name"]) as table:
        return list(table)


@pytest.mark.parametrize("pack", [bytes, lambda content: zipped({"in.xlsx": content})])
def test_cells_are_read_as_they_would_be_typed(path, pack):
    sheet = [
        ["Drives; spring"],
        [],
        [None, "id", "name", "when", "hours", "failed"],
        [None, 123, 'Doe, "J"\nJr', date(2024, 2, 1), 1.234, True],
        [None, 2.0, None, datetime(2024, 2, 1, 6, 30), 0.015],
    ]
    formats = {"B4": "00000", "E4": "0", "E5": "0.0%", "F5": "0.0"}
    path.write_bytes(pack(workbook(formats, Data=sheet)))
    assert rows(path) == [
        (4, ["", "00123", 'Doe, "J" Jr', "2024-02-01", "1.234", "TRUE"]),
        (5, ["", "2", "", "2024-02-01 06:30:00", "1.5%", ""]),
    ]


def test_the_only_sheet_that_fits_is_chosen_aloud(path):
    path.write_bytes(workbook(Notes=[["id", "its number"]], Rooms=[["room"]], Class=CLASS, E=[]))
    with pytest.warns(InputWarning, match="sheet 'Class', and not 'Notes', 'Rooms'"):
        assert rows(path) == [(2, ["s1", "Ann"])]


def test_sheets_that_are_alike_must_be_named(path):
    path.write_bytes(workbook(A=CLASS, B=[["id"], ["x;y"]], Hidden=CLASS))
    with pytest.raises(InputError, match=r"several sheets: 'A', 'B'\. Name one"):
        rows(path)
    assert rows(path / "b") == [(2, ["x;y"])]
    with pytest.raises(InputError, match="no sheet 'C'"):
        rows(path / "C")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (workbook(A=[*CLASS, ["s2", "=B2"]]), "line 3: A formula has no value"),
        (workbook(A=[]), "empty"),
        (zipped({"[Content_Types].xml": "<", "xl/workbook.xml": "<"}), "workbook is damaged"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "office document"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "password"),
    ],
    ids=["formula", "empty", "damaged", "docx", "xls"],
)
def test_what_cannot_be_read_says_why(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        rows(path)


def test_settings_cannot_be_a_workbook(path):
    path.write_bytes(workbook(A=CLASS))
    with pytest.raises(InputError, match="but a workbook"):
        read_text(path)
