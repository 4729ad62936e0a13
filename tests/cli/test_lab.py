import csv
import json
import os
import runpy
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from storage_sim.labs.answers import template
from storage_sim.labs.secret import SECRET_VARIABLE
from storage_sim.labs.topics import LABS
from tests.labs.sitting import SECRET, filled_in, saved, variant
from tests.runs import running

GRADING = ["--roster", "roster.csv", "--secret-file", "secret.txt"]


@pytest.fixture(autouse=True)
def in_an_instructors_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(SECRET_VARIABLE, raising=False)
    saved(Path("secret.txt"), SECRET + "\r\n", "utf-16")
    saved(Path("roster.csv"), "id,name\nada,Ada L\nbob,Bob K\n")


command = partial(running.command, "lab")


def marked(name, *options):
    assert command(name, *GRADING, "--mark", "in", "--out", "marks.csv", *options)[0] == 0
    with Path("marks.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["id"] or row["files"]: row for row in csv.DictReader(file)}


def test_list():
    document = json.loads(command("list", "--json")[1])
    assert (document["format"], len(document["labs"])) == (1, 11)
    assert [lab["name"] for lab in document["labs"] if lab["runs_code"]] == ["own-layer"]
    assert all(lab["name"] in command("list")[1] for lab in document["labs"])


@pytest.mark.parametrize("name", [lab.name for lab in LABS])
def test_the_saved_program_prints_what_the_answers_are_marked_against(name, capsys):
    if name == "fsync" and not shutil.which("strace"):
        pytest.skip("Recording a program needs strace.")
    assert command(name, "--seed", "1", "--out", ".")[0] == 0
    assert f"python {name}-1.py" in Path(f"{name}-1.txt").read_text(encoding="utf-8")
    runpy.run_path(f"{name}-1.py", run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.rstrip() == variant(name, 1).lab.run.output
    for question in variant(name, 1).lab.observations():
        value = variant(name, 1).lab.solution.answers[question.key].value
        shown = f"{value:.2%}" if isinstance(value, float) else str(value)
        assert shown in printed or hex(value) in printed


def test_a_student_practises():
    paper = variant("raid", 3)
    assert "[lost_sectors:" in command("RAID", "--seed", "3")[1]
    assert "The program prints" in command("raid", "--seed", "3", "--answers")[1]
    saved(Path("a.yaml"), command("raid", "--seed", "3", "--template")[1])
    assert "0 of 5" in command("raid", "--check", "a.yaml")[1]
    saved(Path("a.yaml"), filled_in(paper, data_disk="disk 99"))
    status, out, _ = command("raid", "--check", "a.yaml")
    assert (status, "4 of 5" in out, "not from disk 0" in out) == (1, True, True)
    saved(Path("a.yaml"), filled_in(paper))
    assert command("raid", "--check", "a.yaml")[0] == 0
    saved(Path("a.yaml"), filled_in(paper, seed=4))
    assert "other questions" in command("raid", "--check", "a.yaml")[2]


def test_nothing_is_overwritten_or_half_written():
    saved(Path("raid-0.yaml"), "my work")
    status, _, err = command("raid", "--out", ".")
    assert (status, "never overwritten" in err, Path("raid-0.txt").exists()) == (2, True, False)
    assert command("raid", *GRADING, "--mark", ".", "--out", "raid-0.yaml")[0] == 2
    assert Path("raid-0.yaml").read_text(encoding="utf-8") == "my work"


def test_graded_work_is_marked_only_with_the_secret(monkeypatch):
    assert command("raid", *GRADING, "--out", "out")[0] == 0
    files = sorted(Path("out").glob("*/*"))
    assert [f.name for f in files[:3]] == ["raid-ada.py", "raid-ada.txt", "raid-ada.yaml"]
    assert not any(SECRET in f.read_text(encoding="utf-8") for f in files)
    saved(Path("a.yaml"), filled_in(variant("raid", "ada")))
    status, out, _ = command("raid", "--check", "a.yaml")
    assert (status, "instructor's secret" in out, "right" in out) == (0, True, False)
    assert command("raid", "--student", "ada", "--answers")[0] == 2
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)
    assert "5 of 5" in command("raid", "--check", "a.yaml")[1]
    assert command("raid", "--student", "ADA", "--template")[1].replace("ADA", "ada") == Path(
        "out/ada/raid-ada.yaml"
    ).read_text(encoding="utf-8")
    monkeypatch.setenv(SECRET_VARIABLE, "another long enough secret")
    assert "Check that the secret" in command("raid", "--check", "a.yaml")[2]


def test_a_roster_catches_a_mistyped_id():
    status, _, err = command("raid", "--student", "adda", "--answers", *GRADING)
    assert (status, "not on the roster. Did you mean 'ada'?" in err) == (2, True)
    assert "The program prints" in command("raid", "--student", "ADA", "--answers", *GRADING)[1]
    assert command("raid", "--student", "ADA", "--out", "late", *GRADING)[0] == 0
    assert [path.stem for path in Path("late").iterdir()] == ["raid-ada"] * 3


def test_one_spoiled_attempt_reads_naturally():
    command("layers", "--seed", "2", "--out", ".")
    handout = " ".join(Path("layers-2.txt").read_text(encoding="utf-8").split())
    assert "noise spoils the first attempt." in handout
    assert "range(1)" not in Path("layers-2.py").read_text(encoding="utf-8")


def test_a_folder_with_everything_that_goes_wrong():
    ids = ["ada", "bob", "cy", "dee", "eve", "fay", "gil", "hal", "ivy", "jo"]
    saved(Path("roster.csv"), "id,name\n" + "".join(f"{id},=Zo\u00eb {id}\n" for id in ids))
    files = {
        "1.yaml": filled_in(variant("raid", "ada"), explanation="@because: two\nlines"),
        "1.txt": "the handout",
        "ada/raid-ada.yaml": template(variant("raid", "ada")),
        "raid-bob.yaml": filled_in(variant("raid", "bob"), data_disk="yes"),
        "raid-cy.yaml": filled_in(variant("raid", "cy")),
        "late/raid-cy.yaml": filled_in(variant("raid", "cy"), data_disk=99),
        "dee/answers.docx": "PK\0\0\0\0\1",
        "raid-fay.yaml": filled_in(variant("raid", 1)),
        "raid-gil.yaml": filled_in(variant("raid", "ada"), student="gil"),
        "hal.yaml": filled_in(variant("raid", "hal")),
        "hal (1).yaml": filled_in(variant("raid", "hal")),
        "raid-ivy.txt": filled_in(variant("raid", "ivy")),
        "raid-jo.yaml": template(variant("raid", "jo")),
        "zed.yaml": filled_in(variant("raid", "zed")),
        "notes.md": "# To do",
        ".DS_Store": "\0",
    }
    for name, text in files.items():
        saved(Path("in", name), text)
    rows = marked("raid")
    assert {key: (row["status"], row["score"]) for key, row in rows.items()} == {
        "ada": ("marked", "5"),
        "bob": ("partly marked", "4"),
        "cy": ("duplicate", ""),
        "dee": ("unreadable", ""),
        "eve": ("missing", ""),
        "fay": ("wrong variant", ""),
        "gil": ("wrong variant", ""),
        "hal": ("marked", "5"),
        "ivy": ("marked", "5"),
        "jo": ("blank", "0"),
        "notes.md": ("stray", ""),
        "zed.yaml": ("stray", ""),
    }
    assert rows["ada"]["name"] == "'=Zo\u00eb ada"
    assert rows["ada"]["explanation"] == "'@because: two\nlines"
    assert (rows["bob"]["data_disk"], rows["bob"]["parity_disk"]) == ("0", "1")
    assert "raid-bob.yaml, line" in rows["bob"]["notes"]


def test_code_runs_only_with_the_flag(tmp_path):
    paper, ran = variant("own-layer", "ada"), tmp_path / "ran"
    saved(Path("in/own-layer-ada.yaml"), filled_in(paper))
    saved(Path("in/own-layer-ada.py"), f"open({str(ran)!r}, 'w')\n{paper.lab.model_answer()}")
    checked = command("own-layer", "--check", "in/own-layer-ada.yaml", *GRADING[2:])
    assert (checked[0], "--run-code" in checked[1]) == (1, True)
    row = marked("own-layer")["ada"]
    assert (row["status"], row["layer"], ran.exists()) == ("partly marked", "", False)
    Path("marks.csv").unlink()
    row = marked("own-layer", "--run-code", "--time-limit", "1min")["ada"]
    assert (row["status"], row["score"], row["out_of"], ran.exists()) == ("marked", "8", "8", True)


def test_a_layer_under_another_name_is_not_passed_off_as_marked():
    paper = variant("own-layer", "ada")
    saved(Path("in/own-layer-ada.yaml"), filled_in(paper))
    saved(Path("in/own-layer-ada (1).py"), paper.lab.model_answer())
    assert (
        "There is no own-layer-ada.py"
        in command("own-layer", "--check", "in/own-layer-ada.yaml")[1]
    )
    row = marked("own-layer", "--run-code")["ada"]
    assert (row["status"], row["score"], row["out_of"]) == ("partly marked", "3", "8")
    assert "(1).py has no answers of the same name" in row["notes"]


def test_answers_to_another_lab_count_only_where_there_are_no_others():
    for lab, student in [("raid", "ada"), ("hamming", "ada"), ("hamming", "bob")]:
        saved(Path(f"in/{lab}-{student}.yaml"), filled_in(variant(lab, student)))
    rows = marked("raid")
    assert (rows["ada"]["status"], rows["ada"]["notes"]) == ("marked", "")
    assert (rows["bob"]["status"], "'hamming'" in rows["bob"]["notes"]) == ("unreadable", True)


def test_an_id_that_the_roster_has_without_its_zeros_is_pointed_out():
    saved(Path("roster.csv"), "id,name\n123,Ada L\n")
    saved(Path("in/a.yaml"), filled_in(variant("raid", "00123")))
    assert "leading zeros" in marked("raid")["a.yaml"]["notes"]


def test_check_marks_the_answers_beside_one_that_it_cannot_read():
    saved(Path("a.yaml"), filled_in(variant("raid", 3), write_accesses="[6"))
    status, out, err = command("raid", "--check", "a.yaml")
    assert (status, "4 of 5" in out, "write_accesses" in err) == (2, True, True)
    assert "not read    write_accesses" in out


@pytest.mark.parametrize(
    ("arguments", "fix"),
    [
        ("haming", "Did you mean 'hamming'"),
        ("raid --seed -1", "from 0"),
        ("raid --raid 3", "levels 0, 1, 4, 5 and 6"),
        ("raid --chunk 64KiB", "sectors from 1 to 128"),
        ("tmr --raid 6", "only with the lab raid"),
        ("raid --id-column x --student ada", "needs --roster"),
        ("raid --roster roster.csv --out o --id-column nmae", "Did you mean 'name'"),
        ("raid --json", "does not go with"),
        ("raid --answers --template", "only one"),
        ("raid --mark in", "--roster FILE"),
        ("raid --roster roster.csv", "--out DIR"),
        ("raid --roster roster.csv --out o", "need a secret"),
        ("raid --roster roster.csv --out o --seed 1", "does not go with"),
        ("raid --student ada --secret-file short.txt", "at least 16"),
        ("raid --check nothing.yaml", "no such file"),
        ("raid --check a.yaml --run-code --time-limit 5", "needs a unit"),
        ("raid --out roster.csv", "cannot be written"),
        ("raid --roster roster.csv --secret-file secret.txt --mark in --out m", "not a folder"),
    ],
)
def test_refusals(arguments, fix):
    saved(Path("short.txt"), "cs101")
    status, out, err = command(*arguments.split())
    assert (status, out) == (2, "")
    assert fix in err


def test_a_name_that_the_console_lacks_still_finds_its_student():
    student = "\u674e\u660e"
    arguments = ["lab", "raid", "--student", student, "--template", *GRADING[2:]]
    done = subprocess.run(
        [sys.executable, "-m", "storage_sim", *arguments],
        env=os.environ | {"PYTHONIOENCODING": "cp437"},
        capture_output=True,
        check=True,
    )
    Path("a.yaml").write_bytes(done.stdout)
    assert f"({student})" in command("raid", "--check", "a.yaml", *GRADING[2:])[1]
