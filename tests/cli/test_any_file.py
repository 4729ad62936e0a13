"""What all commands promise of packed files, guessed encodings, control characters and output."""

import contextlib
import io
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from storage_sim.cli import main
from storage_sim.phrases import printable
from storage_sim.report.progress import progress_bar
from tests.inputs.packing import ARCHIVERS, COMPRESSORS, workbook, zipped
from tests.runs.running import (
    COMMAND,
    as_json,
    command,
    in_an_empty_folder,  # noqa: F401
    mirror,
    refusal,
    saved,
)

NASTY = "a\x1b]0;T\x07\x9b2J\u202eb"
SPELT = r"a\x1b]0;T\x07\x9b2J\u202eb"
TRACE = b"time_s,operation,offset_bytes,size_bytes\n0,write,0,64\n1,read,0,64\n2,read,64,64\n"
posix = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's devices")


def written(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)
    return name


def day(number):
    rows = [f"2024-01-0{number},{s},M,{int(s == 'A' and number == 3)}\n" for s in "AB"]
    return "".join(["date,serial_number,model,failure\n", *rows]).encode()


def tracing(file):
    return saved(mirror(trials=1, faults=None, duration=None, workload={"trace": file}))


@pytest.mark.parametrize("kind", ["zip", "tar.xz"])
def test_fit_reads_archives_of_daily_files(kind):
    days = {f"q1/2024-01-0{n}.csv": day(n) for n in (2, 1)}
    archive = written(f"all/q1.{kind}", ARCHIVERS[kind](days | {"schema.sql": b"--"}))
    written("all/2024-01-03.csv.zst", COMPRESSORS["zst"](day(3)))
    status, out, err = command("fit", archive)
    assert (status, "4 drive days" in out, "Not read: 'schema.sql'" in err) == (0, True, True)
    out = command("fit", "all")[1]
    assert "6 drive days" in out and "2 units, 1 failure" in out


def test_fit_reads_a_workbook_as_its_csv():
    rows = [["hours", "failed"], [1.125, 1], [2000, 0], [350.5, 1]]
    text = "\n".join(",".join(map(str, row)) for row in rows).encode()
    book = written("t.xlsx", workbook(Drives=[["Our drives"], [], *rows]))
    assert as_json("fit", book) == as_json("fit", written("t.csv", text))


def test_a_campaign_and_its_trace_may_share_an_archive():
    written("all.zip", zipped({"c.json": Path(tracing("t.csv")).read_bytes(), "t.csv": TRACE}))
    operations = as_json("run", "all.zip/c.json", "--out", "r")["points"][0]["operations"]
    assert (operations["reads"], operations["writes"]) == (2, 1)
    assert command("replay", "r")[0] == 0


@posix
def test_a_pipe_is_read_once_or_refused():
    def piped(content, run):
        reader, writer = os.pipe()
        os.write(writer, content)
        os.close(writer)
        with open(reader):  # noqa: PTH123
            return run(f"/dev/fd/{reader}")

    assert "2 drive days" in piped(COMPRESSORS["xz"](day(1)), lambda p: command("fit", p))[1]
    assert "pipe can be read only once" in piped(zipped({"a": day(1)}), lambda p: refusal("fit", p))
    assert "is a pipe" in piped(TRACE, lambda p: refusal("check", tracing(p)))


@pytest.mark.parametrize(
    ("name", "encoding", "warnings"),
    [("Dvořák", "cp1250", 1), ("山田", "shift_jis", 1), ("Dvořák", "utf-8", 0), ("A", "cp1250", 0)],
)
def test_a_guessed_encoding_is_told(monkeypatch, name, encoding, warnings):
    monkeypatch.setenv("STORAGE_SIM_LAB_SECRET", "0123456789abcdef")
    roster = written("class.csv", f"id,name\r\ns1,{name}\r\n".encode(encoding))
    status, _, err = command("lab", "tmr", "--roster", roster, "--student", "s1", "--template")
    told = "class.csv, line 2: This is not UTF-8, so it was read as Windows-1252"
    assert (status, err.count(told), err.count("as UTF-8")) == (0, warnings, warnings)


def test_joiners_reach_the_marks_and_overrides_do_not(monkeypatch):
    monkeypatch.setenv("STORAGE_SIM_LAB_SECRET", "0123456789abcdef")
    written("class.csv", "id,name\ns1,نمونه\u200cها\ns2,a\u200db\u202ec\n".encode())  # noqa: RUF001
    Path("in").mkdir()
    assert command("lab", "tmr", "--roster", "class.csv", "--mark", "in", "--out", "m.csv")[0] == 0
    marks = Path("m.csv").read_text("utf-8")
    assert "\u0647\u200c\u0647" in marks and "a\u200db\\u202ec" in marks


def test_control_characters_are_spelt_out():
    assert printable(f"{NASTY}\n\u2028é\xa0山") == f"{SPELT}\\n\\u2028é\xa0山"
    chain = [{"from": "up", "to": NASTY, "rate": 1}, {"from": NASTY, "to": "up", "rate": 2}]
    model = saved({"model": "markov", "initial": "up", "transitions": chain}, "m.json")
    table = written("t.csv", f"hours,failed,model\n1,1,{NASTY}\n3,1,{NASTY}\n".encode())
    for arguments in [
        ("check", saved(mirror(**{NASTY: 1}), "key.json")),
        ("run", saved(mirror(name=NASTY, trials=1)), "--out", "r"),
        ("model", model, "--plot", "m.svg"),
        ("fit", table, "--model", "other"),
        ("fit", written("z", zipped({NASTY: "", "b": ""}))),
    ]:
        text = "".join(command(*arguments)[1:])
        assert SPELT in text and text.replace("\n", "").isprintable(), arguments
    assert command("fit", table, "--model", NASTY, "--plot", "f.svg")[0] == 0
    for plot in ("m.svg", "f.svg"):
        ElementTree.parse(plot)
        assert SPELT in Path(plot).read_text("utf-8")


def test_the_progress_bar_spells_out_the_name(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    with contextlib.redirect_stderr(Terminal()) as terminal, progress_bar(NASTY):
        pass
    assert SPELT in terminal.getvalue() and "\x07" not in terminal.getvalue()


@posix
@pytest.mark.parametrize("arguments", [["--help"], ["show", "raid-levels"]])
def test_lost_output_is_not_a_failed_expectation(arguments):
    def ended(output):
        done = subprocess.run([*COMMAND, *arguments], stdout=output, stderr=subprocess.PIPE)
        return done.returncode, done.stderr.decode()

    reader, writer = os.pipe()
    os.close(reader)
    with Path("/dev/full").open("wb") as full, open(writer, "wb") as closed:  # noqa: PTH123
        message = "The output cannot be written: No space left on device. Send it elsewhere.\n"
        assert ended(full) == (3, message)
        assert ended(closed) == (141, "")


@posix
def test_a_run_whose_output_is_lost_is_saved_and_keeps_a_failed_expectation(monkeypatch):
    for silent, status in ((0, 3), (1, 1)):
        file = saved(mirror(trials=1, expect={"operations.silent": silent}))
        monkeypatch.setattr("sys.argv", ["storage-sim", "run", file, "--out", f"r{silent}"])
        with (
            Path("/dev/full").open("w") as full,
            contextlib.redirect_stdout(full),
            pytest.raises(SystemExit) as stopped,
        ):
            main()
        assert stopped.value.code == status
        assert command("replay", f"r{silent}")[0] == 0


RAID = {"model": "raid", "raid": 5, "disks": 4, "size": "1TB", "repair_time": "1d", "mission": "1y"}


@pytest.mark.parametrize(
    "model",
    [
        lambda life: RAID | life,
        lambda life: {"model": "redundancy", "replicas": 2, "needed": 1, "mttr": "1d"} | life,
        lambda life: {
            "model": "coverage",
            "mission": "1y",
            "system": {"needed": 1, "members": [life]},
        },
    ],
    ids=["raid", "redundancy", "coverage"],
)
def test_an_afr_of_2_percent_is_an_mttf_of_50_years(model):
    by_rate = command("model", saved(model({"afr": "2%"})))
    assert by_rate[0] == 0 and by_rate == command("model", saved(model({"mttf": "50y"})))


def test_an_afr_that_is_in_doubt():
    assert "not both" in refusal("model", saved(RAID | {"afr": "1%", "mttf": "1y"}))
    assert "or 'afr'" in refusal("model", saved(RAID))
    bare = {"afr": "1%", "repair_time": 24, "mission": 8760}
    assert "has a unit" in refusal("model", saved(RAID | bare))
    assert "This is 50% a year" in command("model", saved(RAID | {"afr": 0.5}))[2]
