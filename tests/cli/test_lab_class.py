"""A teacher's way from an exported roster and a zip of submissions to an importable gradebook."""

import csv
import io
import json
import re
import shutil
import zipfile
from pathlib import Path

import pytest

from storage_sim.labs import releases
from storage_sim.labs.options import Options
from storage_sim.results.folder import version
from tests.cli.test_lab import GRADING, command, in_an_instructors_folder  # noqa: F401
from tests.labs.sitting import ROSTERS, filled_in, saved, variant


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def answers(student, **changes):
    return filled_in(variant("raid", student), **changes)


def mark(files, *options, roster=None, lab="raid"):
    """What is printed, on one line."""
    if roster:
        shutil.copy(ROSTERS / f"{roster}.csv", "roster.csv")
    Path("in.zip").write_bytes(zipped(files))
    status, out, err = command(lab, *GRADING, "--mark", "in.zip", "--out", "marks.csv", *options)
    assert status == 0, err
    return " ".join(out.split())


def text_of(path):
    return Path(path).read_text(encoding="utf-8")


def rows_of(path="marks.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return {row["id"] or row["files"]: row for row in csv.DictReader(file)}


def test_canvas():
    files = {
        "exampleada_501_9001_raid-501.yaml": answers("501"),
        "exampleada_501_9007_raid-501-1.yaml": answers("501", data_disk=99),
        "exampleada_501_9002_raid-501.py": "print(1)",
        "ejemplojose_LATE_502_9009_raid-501.yaml": answers("501"),
        "__MACOSX/._exampleada_501_9001_raid-501.yaml": "\0",
    }
    out = mark(files, "--gradebook", "canvas", roster="canvas")
    assert text_of("marks.csv").splitlines() == [
        "Student,ID,SIS User ID,SIS Login ID,Section,RAID lab (771)",
        "    Points Possible,,,,,5",
        '"Example, Ada",501,U1001,aexample,OS 001,4',
        '"Ejemplo, Jos\u00e9",502,U1002,jejemplo,OS 001,',
    ]
    assert all(name.rpartition("/")[2] in out for name in files if "9007" not in name)
    other = rows_of("marks-details.csv")["502"]
    assert (other["status"], other["late"], other["version"]) == ("wrong variant", "yes", version())
    feedback = text_of("marks-feedback/raid-501.txt")
    assert ("4 of 5" in feedback, "not from disk 0" in feedback) == (True, True)
    assert "Ejemplo" not in feedback.title()


def test_moodle():
    own_zip = zipped({"lab/raid.yaml": answers("ada@example.edu")})
    files = {
        "Ada Example_77_assignsubmission_file_/work.zip": own_zip,
        "Jos\u00e9 Ejemplo_78_assignsubmission_file/scan.pdf": b"%PDF\0\0\1",
    }
    out = mark(files, "--gradebook", "Moodle", roster="moodle")
    assert text_of("marks.csv").splitlines() == [
        "\ufeffFirst name,Last name,ID number,Email address,Assignment: RAID lab (Real),"
        "Last downloaded from this course",
        "Ada,Example,,ada@example.edu,5,1700000000",
        "Jos\u00e9,Ejemplo,,jose@example.edu,-,1700000000",
    ]
    assert "jose@example.edu: unreadable" in out
    assert "scan.pdf" in text_of("marks-feedback/raid-jose-example-edu.txt")


def test_blackboard():
    first, last = (f"RAID_lab_aexample_attempt_2026-10-0{day}-10-00-00" for day in (1, 2))
    files = {
        f"{first}_a.yaml": answers("0010001", data_disk=99),
        f"{last}_a.yaml": answers("0010001"),
        f"{last}.txt": "Name: Ada Example (aexample)\nAssignment: RAID lab\n",
        "RAID_lab_jejemplo_attempt_2026-10-01-10-00-00.txt": "Name: J\n",
    }
    out = mark(files, "--gradebook", "blackboard", roster="blackboard")
    assert text_of("marks.csv").splitlines() == [
        '\ufeff"Last Name","First Name","Username","Student ID",'
        '"RAID lab [Total Pts: 5 Score] |534283"',
        '"Example","Ada","aexample","0010001","5"',
        '"Ejemplo","Jos\u00e9","jejemplo","",""',
    ]
    assert ("would get 4" in out, "jejemplo: unreadable" in out) == (True, True)


def test_gradescope():
    saved(
        Path("roster.csv"), "Name,SID,Email,Role\nAda,007,a@x.edu,Student\nBo,8,b@x.edu,Student\n"
    )
    index = "---\nsubmission_2:\n  :submitters:\n  - :name: Bo\n    :sid: '8'\n"
    files = {
        "assignment_9_export/submission_1/a.yaml": answers("a@x.edu"),
        "assignment_9_export/submission_2/a.docx": b"\0\0\1",
        "assignment_9_export/submission_metadata.yml": index,
    }
    assert "b@x.edu: unreadable" in mark(files, "--gradebook", "gradescope")
    assert text_of("marks.csv").splitlines()[1] == "Ada,007,a@x.edu,5,5,Graded"
    results = json.loads(text_of("marks-feedback/raid-a-x-edu/results.json"))
    assert results["score"] == sum(test["score"] for test in results["tests"]) == 5


def test_a_column_is_chosen_scaled_and_not_erased_and_ids_stay_as_they_are():
    header = "Last Name,Username,RAID 1 [Total Pts: 20 Score] |1,RAID 2 [Total Pts: 9 Score] |2\n"
    saved(Path("roster.csv"), header + "=1+1,-ada,,\nB,bob,17,3\n")
    Path("in").mkdir()
    marking = ["raid", *GRADING, "--mark", "in", "--out", "marks.csv", "--gradebook", "blackboard"]
    assert "with --assignment" in command(*marking)[2]
    out = mark({"a.yaml": answers("-ada", data_disk=99)}, *marking[-2:], "--assignment", "raid 1")
    assert text_of("marks.csv").splitlines()[1:] == ['"\'=1+1","-ada","16"', '"B","bob","17"']
    assert "scaled from the lab's 5 points to its 20" in out


@pytest.mark.parametrize(
    ("points", "score"),
    [("1,000.00", "1000"), ("1.000,50", "1000.5"), ("2,50", "2.5"), ("5.000", "5")],
)
def test_points_are_read_in_any_spelling_and_a_changed_grade_is_told(points, score):
    rows = f'Student,ID,Section,RAID (7)\nPoints Possible,,,"{points}"\nAda,501,A,5.00\n'
    saved(Path("roster.csv"), rows)
    out = mark({"a.yaml": answers("501")}, "--gradebook", "canvas")
    assert text_of("marks.csv").splitlines()[2] == f"Ada,501,A,{score}"
    assert ("changes 1 grade" in out) == (score != "5")


def test_moodle_in_another_language_gets_its_addresses_back_as_addresses():
    saved(Path("roster.csv"), "Vorname;E-Mail-Adresse\nAda;a@x.de\n")
    mark({"a.yaml": answers("a@x.de")}, "--gradebook", "moodle", "--id-column", "E-Mail-Adresse")
    assert text_of("marks.csv").endswith("Email address,raid lab\n,a@x.de,5\n")


def test_canvas_gets_its_columns_in_its_own_order():
    saved(Path("roster.csv"), "RAID (7),Section,ID,Student\n10,,,Points Possible\n,A,501,Ada\n")
    mark({"a.yaml": answers("501")}, "--gradebook", "canvas")
    assert text_of("marks.csv").splitlines()[::2] == ["Student,ID,Section,RAID (7)", "Ada,501,A,10"]


def test_a_plain_roster_gets_the_system_s_columns_and_a_new_assignment():
    saved(Path("roster.csv"), "id,name,section\nada,Ada L,A\n")
    out = mark({"a.yaml": answers("ada")}, "--gradebook", "canvas")
    assert text_of("marks.csv").splitlines()[::2] == [
        "Student,ID,SIS User ID,SIS Login ID,Section,raid lab",
        "Ada L,,ada,ada,,5",
    ]
    assert "not an export from Canvas" in out


def test_a_bad_file_in_a_zip_stops_nobody_and_nothing_is_unpacked():
    deep = zipped({"b.zip": zipped({"c.zip": zipped({"d.yaml": ""})})})
    wide = zipped(dict.fromkeys(map(str, range(500)), ""))
    files = {
        "../../up.yaml": answers("ada"),
        "/bob/huge.yaml": "#" * 2_000_001,
        "many.zip": zipped(dict.fromkeys(map(str, range(1001)), "")),
        "cut.zip": zipped({"a": "a"})[:30],
        "deep.zip": deep,
        "nested.zip": zipped(dict.fromkeys(["a.zip", "b.zip", "c.zip"], wide)),
    }
    out = mark(files)
    assert rows_of()["ada"]["score"] == "5"
    assert all(why in out for why in ("too large", "over 1,000 files", "damaged", "only 3 deep"))
    assert "nested.zip: This zip holds over" in out
    assert not list(Path().glob("**/*.yaml")) + list(Path("..").glob("up.yaml"))


def test_canvas_s_names_pair_a_layer_with_its_answers():
    files = {
        "exampleada_501_9001_own-layer-501-2.yaml": filled_in(variant("own-layer", "501")),
        "exampleada_501_9002_own-layer-501.py": "",
    }
    mark(files, roster="canvas", lab="own-layer")
    assert "Python in exampleada_501_9002_own-layer-501.py" in rows_of()["501"]["notes"]


def test_names_that_only_look_like_canvas_s_decide_nothing():
    saved(Path("roster.csv"), "id,name\n1,Ann\n2,Bo\n")
    mark({"hw_1_2025_x.yaml": answers("2"), "hw_1_2026_x.yaml": answers("2", data_disk=99)})
    assert [row["status"] for row in rows_of().values()] == ["missing", "duplicate"]


def test_feedback_is_never_overwritten_and_keeps_a_joiner():
    mark({"a.yaml": answers("s1")}, roster="joiner")
    assert "\u200c" in rows_of()["s1"]["name"]
    assert "\u200c" in text_of("marks-feedback/raid-s1.txt")
    Path("marks.csv").unlink()
    again = ["raid", *GRADING, "--mark", "in.zip", "--out", "marks.csv"]
    assert command(*again, "--feedback", "marks-feedback")[0] == 2
    assert not Path("marks.csv").exists()
    assert "marks-feedback-2" in command(*again)[1]


def test_handouts_made_with_another_id_column_are_still_marked():
    mark({"a.yaml": answers("aexample")}, roster="blackboard")
    assert rows_of()["0010001"]["score"] == "5"


@pytest.mark.parametrize(
    ("flags", "scores"),
    [("", ["5", ""]), ("--raid 0 --chunk 4", ["5", "5"]), ("--raid 6", [""] * 2)],
)
def test_options_go_from_the_handouts_to_the_marks(flags, scores):
    assert command("raid", "--raid", "0", "--chunk", "4", *GRADING, "--out", "out")[0] == 0
    ada, bob = (filled_in(variant("raid", who, Options(0, 4))) for who in ("ada", "bob"))
    assert text_of("out/ada/raid0-chunk4-ada.yaml")[:200] == ada[:200]
    assert command("raid", "--check", str(saved(Path("a.yaml"), ada)), *GRADING[2:])[0] == 0
    mark({"a.yaml": ada, "b.yaml": re.sub("variant:.*", "", bob)}, *flags.split())
    assert [row["score"] for row in rows_of().values()] == scores


def test_a_version_that_may_differ_is_warned_of():
    released = re.sub("version:.*\n", "", answers("ada"))
    out = mark({"a.yaml": released, "b.yaml": answers("bob", version="99.0")})
    assert (out.count("may differ"), "bob: marked" in out, "ada:" in out) == (1, True, False)
    assert [row["handout_version"] for row in rows_of().values()] == ["", "99.0"]
    assert f"storage-sim {version()}" in " ".join(command("raid")[1].split())


def test_an_earlier_version_is_warned_of_once_the_questions_have_changed(monkeypatch):
    monkeypatch.setattr(releases, "SAME_SINCE", version())
    assert "'0.1.0'" in releases.version_warning(None)
    assert releases.version_warning(version()) is None
