import csv
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from storage_sim.errors import InputError, InputWarning
from storage_sim.labs.roster import read_roster
from tests.labs.sitting import ROSTERS, saved


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,name\n007,Zo\u00eb Li\n", "utf-8-sig"),
        ("Class list\r\n\r\nName;Student-ID\r\nZo\u00eb Li;007\r\n;\r\n", "cp1252"),
        ("First name\tLast name\tID number\nZo\u00eb\tLi\t007\n", "utf-16"),
    ],
)
def test_rosters_as_they_are_saved(tmp_path, text, encoding):
    (student,) = read_roster(saved(tmp_path / "r.csv", text, encoding))
    assert (student.id, student.name) == ("007", "Zo\u00eb Li")


def test_names_make_safe_and_distinct_files(tmp_path):
    names = ["Jos\u00e9", "Jose", "../up", "CON", "\u674e\u660e", "\u738b\u82b3", "=1+1", "x" * 150]
    slugs = [s.slug for s in read_roster(saved(tmp_path / "r.csv", "\n".join(["name", *names])))]
    assert len(set(slugs)) == len(names)
    assert all(re.fullmatch("[a-z0-9][a-z0-9-]{0,50}", slug) and slug != "con" for slug in slugs)


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("", "empty"),
        ("Ada\nBob\n", "Put a header"),
        ("id,name\n", "no students"),
        ("```\nid,name\na,Ada\n```\n", "line 4.*no id"),
        ("id,name\na,Ada\n,Bob\nA,Al\n", "(?s)line 3.*no id.*line 4.*line 2 too"),
        ("id,name\na,Li, Al\n,Bob\nb,B,K\n", "(?s)line 2.*3 cells.*line 3.*no id.*line 4"),
        ("id\n" + "".join(f"{n}\n" for n in range(10_001)), "at most 10,000"),
    ],
    ids=range(7),
)
def test_refusals(tmp_path, text, fix):
    with pytest.raises(InputError, match=fix):
        read_roster(saved(tmp_path / "r.csv", text))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    header=st.sampled_from([b"", b"id\n", b"name;id\n", b"surname,first name\n"]),
    rest=st.binary(max_size=20) | st.text('aA\u00e9,;"\n\t =/', max_size=30).map(str.encode),
)
def test_any_file_gives_students_or_a_refusal(tmp_path_factory, header, rest):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(header + rest)
    try:
        students = read_roster(path)
        assert len({student.slug for student in students}) == len(students) > 0
    except InputError as error:
        assert all(problem.source == str(path) for problem in error.problems)


@pytest.mark.filterwarnings("ignore:.*test student")
@pytest.mark.parametrize(
    ("file", "column", "ids"),
    [
        ("canvas", None, ["501", "502"]),
        ("canvas", "sis login id", ["aexample", "jejemplo"]),
        ("moodle", None, ["ada@example.edu", "jose@example.edu"]),
        ("blackboard", None, ["0010001", "jejemplo"]),
        ("blackboard", "Username", ["aexample", "jejemplo"]),
    ],
)
def test_exports(tmp_path, file, column, ids):
    path = ROSTERS / f"{file}.csv"
    rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    with_tabs = "".join("\t".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows)
    for each in (path, saved(tmp_path / "gc.xls", with_tabs, "utf-16")):
        roster = read_roster(each, column)
        assert [student.id for student in roster] == ids
        assert "Jos\u00e9" in roster.students[1].name


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("Name,SID,Email,Role\nAda,7,a@x.edu,Student\nTom,8,t@x.edu,TA\n", ["a@x.edu", "t@x.edu"]),
        ("Name,SID\nAda,7\n", ["Ada"]),
        ("Username,Student ID\nada,007\n", ["007"]),
        ('Student,ID,SIS User ID\n"Student, Test",599,\n', ["599"]),
    ],
)
def test_a_roster_that_the_first_release_took_gives_the_same_ids(tmp_path, text, ids):
    assert [student.id for student in read_roster(saved(tmp_path / "r.csv", text))] == ids


def test_only_canvas_s_own_rows_are_left_out(tmp_path):
    text = (
        "LastName,FirstName,ID,SIS User ID,SIS Login ID,Section,Lab (1)\n,,,,,,Manual Posting\n"
        f"  Points Possible,,,,,,5\nStudent,Test,1,U1,ts,A,\nPrueba,Alumno,2,,{'ab' * 20},A,\n"
    )
    with pytest.warns(InputWarning, match="line 5.*test student"):
        (student,) = read_roster(saved(tmp_path / "r.csv", text))
    assert (student.id, student.name) == ("1", "Test Student")


def test_a_chosen_column_must_be_filled():
    with pytest.raises(InputError, match=r"line 3: Student ID: .*no id"):
        read_roster(ROSTERS / "blackboard.csv", "Student ID")
