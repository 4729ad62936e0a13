import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim.errors import InputError
from storage_sim.inputs.tables import open_table, spreadsheet_safe


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


def read(path, text, expected=("name", "hours")):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    with open_table(path, expected=expected) as table:
        name, hours = table.require("name"), table.require("hours", "time")
        return [(line, cells[name], table.number(cells[hours])) for line, cells in table]


@pytest.mark.parametrize("expected", [(), ("name", "hours")])
@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ('name,hours\n"a, b",1.5\nc,20\n', (2, 3)),
        ("Name;HOURS\r\na, b;1,5\r\n;\r\n\r\nc;20", (2, 5)),
        ("Time\t Name \n1.5\ta, b\t\t\n20\tc\n", (2, 3)),
        ("sep=;\nname;hours\na, b;1.5\nc;20\n", (3, 4)),
        ('Our disks,\n,\nname, hours\n"a, b", 1.5\nname,hours\nc,20\n', (4, 6)),
        ("# made, by us\nDisks\nname;hours\na, b;1,5\nc;20\n", (4, 5)),
    ],
)
def test_every_layout_gives_the_same_rows(path, text, lines, expected):
    assert read(path, text, expected) == [(lines[0], "a, b", 1.5), (lines[1], "c", 20)]


def test_lines_are_counted_past_a_cell_that_spans_two(path):
    assert read(path, 'name,hours\n"a\nb",1\nc,2') == [(2, "a\nb", 1), (4, "c", 2)]


def test_a_table_may_have_one_column_or_no_header(path):
    path.write_text("ada\n\nbob\n", encoding="utf-8")
    with open_table(path) as table:
        assert (table.columns, list(table)) == (["ada"], [(3, ["bob"])])
    with open_table(path, header=False) as table:
        assert list(table) == [(1, ["ada"]), (3, ["bob"])]


def test_three_decimals_are_read_once_the_decimal_mark_is_known(path):
    assert read(path, "name;hours\na;0,5\nb;1,234")[1][2] == 1.234


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n,,\n", "empty"),
        ("name,huors\na,1", "line 1: There is no column 'hours'. Did you mean 'huors'"),
        ("name,hours\na,1\nTotal,1", "line 3: A row of totals"),
        ("name,hours,Hours\na,1,2", "Two columns"),
        ("name,hours\na,1,000", "line 2: This row has 3 cells"),
        ('name,hours\na,1\n"b,2\nc,3\n', "line 3: .* never closed"),
        ('name,hours\na,"1,000"', "separator"),
        ("name;hours\na;1,234", "thousands or a decimal"),
        ("name;hours\na;0,5\nb;1.234", "thousands or a decimal"),
        pytest.param("x" * 200_000, "at most 100,000", id="long line"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(path, text)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.binary() | st.text(',;\t"\n\r a1#\0').map(str.encode))
def test_any_bytes_give_rows_or_a_refusal(path, content):
    path.write_bytes(content)
    try:
        with open_table(path) as table:
            assert all(len(cells) >= len(table.header) for _, cells in table)
    except InputError as error:
        assert error.problems[0].source == str(path)


def test_formulas_are_marked_as_text():
    for text in ("=1+1", "+1", "-a", "@a", " =a", "\ta"):
        assert spreadsheet_safe(text) == "'" + text
    assert spreadsheet_safe("Ada-Marie") == "Ada-Marie"
