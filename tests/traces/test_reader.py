import gzip
import shutil
import subprocess

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from storage_sim.errors import InputError
from storage_sim.traces.reader import detect, requests_of
from storage_sim.traces.source import TraceSource
from storage_sim.traces.survey import survey

# Each of these is a write of 4 KiB at 1 MiB, and a quarter second later a read of 1 KiB at 8 KiB.
TWO_REQUESTS = [(0, "write", 2**20, 4096), (pytest.approx(0.25), "read", 8192, 1024)]
BLKPARSE = """\
  8,0    1        1     2.000000000   90  A   W 2048 + 8 <- (8,1) 0
  8,0    1        2     2.000000000   90  Q   W 2048 + 8 [dd]
  8,0    1        3     2.000001000   90  P   N [dd]
  8,0    1        0     2.000002000    0  m   N cfq90 insert_request
  8,0    1        4     2.100000000   90  D   W 2048 + 8 [dd]
  8,0    1        5     2.250000000   91  Q  RA 16 + 2 [Web Content]
CPU1 (sda):
 Reads Queued:           1,        1KiB\t Writes Queued:           1,        4KiB
 IO unplugs:             0        \t Timer unplugs:           0

Throughput (R/W): 0KiB/s / 46KiB/s
Events (sda): 6 entries
Skips: 0 forward (0 -   0.0%)
"""
SAMPLES = {
    "blkparse": BLKPARSE,
    "fio 2": "fio version 2 iolog\n/f add\n/f open\n/f write 1048576 4096\n"
    "/f wait 200 0\n/f wait 250 0\n/f wait 50 0\n/f read 8192 1024\n/f close\n",
    "fio 3": "fio version 3 iolog\n1 f add\n2 f open\n10 f write 1048576 4096\n"
    "250010 f read 8192 1024\n",
    "disksim": "1.5 0 2048 8 0\n251.5 0 16 2 1\n",
    "disksim in nanoseconds": "7 0 2048 8 0\n250000007 0 16 2 1\n",
    "msr": "128166372003061629,hm,1,Write,1048576,4096,90\n"
    "128166372005561629,hm,1,Read,8192,1024,70\n",
    "spc": "0,2048,4096,w,0.5\n0,16,1024,R,0.75,extra\n",
    "alibaba": "3,W,1048576,4096,1577808000000046\n3,R,8192,1024,1577808000250046\n",
    "systor": "1500000000.5,0.0005,W,2,1048576,4096\n1500000000.6,,,2,0,512\n"
    "1500000000.75,,R,2,8192,1024\n",
    "csv of MSR's": "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n"
    "0,hm,1,Write,1048576,4096,90\n2500000,hm,1,Read,8192,1024,70\n",
    "csv of SCSI codes": "version,time,op,size,lbn\n1,5,2a,4096,2048\n1,5.25,28,1024,16\n",
    "csv with units": "Time (ms),RW,LBA,Sectors\n0,W,2048,8\n250,R,16,2\n",
    "csv from a spreadsheet": "My trace;;;\n\nSeconds;Op;Offset;Bytes\n"
    '0,5;"write";1048576;4096\n;;;\n0,75;read;8192;1024\n',
}
FORMS = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "commented": lambda text: f"\ufeff# from the lab\n{text}\n# end".encode(),
}


@pytest.fixture
def source(tmp_path):
    def save(content, **options):
        path = tmp_path / "trace"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return TraceSource.model_validate({"file": path, **options})

    return save


def read(source):
    return [(r.time, r.action, r.offset, r.size) for r in requests_of(source)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_is_detected_and_read(source, name, form):
    trace = source(FORMS[form](SAMPLES[name]))
    assert detect(trace) == name.split()[0]
    assert read(trace) == TWO_REQUESTS


@pytest.mark.parametrize("name", SAMPLES)
def test_a_bad_line_is_reported_by_number_wherever_it_is(source, name):
    lines = SAMPLES[name].splitlines()
    first = 3 if "spreadsheet" in name else name.startswith("csv")  # Above a header is a title.
    for at in range(first, len(lines) + 1):
        with pytest.raises(InputError) as caught:
            read(source("\n".join([*lines[:at], "12 oops", *lines[at:]])))
        assert caught.value.problems[0].line == at + 1


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("8,0 1 1 0.1 9 Q W 8 + 8 [dd]\n8,0 1 2 0.2 9 Q W 2048 + 1", 2, "a blkparse event"),
        ("fio version 4 iolog\n", 1, "version 2"),
        ("fio version 3 iolog\n1 f wait 100 0\n", 2, "TIME FILE ACTION"),
        ("time,op,offset,size\n0,1,0,512\n", 2, "Give it under 'read' or 'write'"),
        ("time,op,offset,size\n0,r,-512,512\n", 2, "negative"),
        ("time,op,offset,size\n0,r,0.5,512\n", 2, "whole number of bytes"),
        ("time,op,offset,size\nnan,r,0,512\n", 2, "time"),
        ("0,r,0,512\ntime,op,offset,size\n1,r,0,512\n", 1, "a title or the header"),
        ("time,op,lba,offset,size\n", 1, "Both 'lba' and 'offset'"),
        ("time,op,where,size\n", 1, "columns: {offset: NAME}"),
        ("time,op,offset,size\n#DIV/0!,r,0,512\n", 2, "Expected a number"),
        ("#N/A,h,1,Read,0,512,1\n5,h,1,Read,0,512,1\n", 1, "Expected a request"),
        ("", None, "empty"),
        ("Dear reader\n", None, "Set 'format'"),
    ],
)
def test_what_cannot_be_read_names_the_fix(source, text, line, message):
    with pytest.raises(InputError) as caught:
        read(source(text))
    assert caught.value.problems[0].line == line
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("header", "names"),
    [("When,Kind,Where,How much\n", "when kind where how_much"), ("", "1 2 3 4")],
)
def test_columns_units_and_operations_can_be_named(source, header, names):
    trace = source(
        header + "0,1,256,8\n250,0,2,2\n",
        columns=dict(zip(("time", "operation", "offset", "size"), names.split(), strict=True)),
        time_unit="ms",
        offset_unit="4KiB",
        size_unit=512,
        read=0,
        write=1,
    )
    assert read(trace) == TWO_REQUESTS
    assert survey(trace).assumed == []


def test_a_unit_that_is_guessed_is_said_to_be(source):
    assumed = " ".join(survey(source("time,op,lba,length\n0,r,1,8\n")).assumed)
    assert "'time_unit'" in assumed
    assert "'size_unit'" in assumed
    assert "'offset_unit'" not in assumed


def test_blkparse_flags_give_flushes_and_forced_writes(source):
    events = ["FWS [a]", "WFS 8 + 8 [a]", "FWFSM 8 + 8 [a]", "WS 8 + 8 [a]", "DS 0 + 64 [a]"]
    trace = source("".join(f"8,0 0 1 0.0 1 Q {event}\n" for event in events))
    assert [(request.action, request.force) for request in requests_of(trace)] == [
        ("flush", False),
        ("write", True),
        ("flush", False),
        ("write", True),
        ("write", False),
    ]
    assert survey(trace).actions["trim"] == 1


def test_another_blkparse_event_can_be_replayed(source):
    assert read(source(BLKPARSE, event="d")) == TWO_REQUESTS[:1]
    with pytest.raises(InputError, match="'event' means nothing for disksim"):
        read(source(SAMPLES["disksim"], event="D"))


def test_a_blkparse_device_is_named_by_its_two_numbers(source):
    other = "8,16 1 1 0.0 9 Q W 8 + 8 [dd]\n"
    assert read(source(other + BLKPARSE, device="8,0")) == TWO_REQUESTS


def test_a_windows_file_time_keeps_its_last_digit(source):
    rows = "".join(f"12816637200306162{digit},h,0,Read,0,512,1\n" for digit in "12")
    assert read(source(rows))[1][0] == pytest.approx(100e-9)


@pytest.mark.skipif(not shutil.which("fio"), reason="needs fio")
def test_a_log_that_fio_wrote(tmp_path):
    job = "--name=t --size=32k --bs=4k --rw=write --fsync=3 --thinktime=2ms --write_iolog=log"
    subprocess.run(["fio", *job.split()], cwd=tmp_path, check=True, capture_output=True)
    requests = read(TraceSource(file=tmp_path / "log"))
    assert [r[2:] for r in requests if r[1] == "write"] == [(4096 * n, 4096) for n in range(8)]
    assert [r[1] for r in requests[:4]] == ["write", "write", "write", "flush"]


ODD = ["", "\n", ",", " ", '"', "-1", "1e999", "9" * 5000, "²", "٣", "\x00", "#", ";", "\r", "."]


@settings(
    max_examples=400,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    sample=st.sampled_from(list(SAMPLES.values())),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 12),
            st.sampled_from(ODD).map(str.encode) | st.binary(max_size=4),
        ),
        max_size=3,
    ),
    format=st.sampled_from([None] * 7 + ["blkparse", "fio", "disksim", "csv", "msr", "spc"]),
)
def test_a_damaged_trace_gives_requests_or_an_input_error(source, sample, edits, format):
    content = sample.encode()
    for share, length, new in edits:
        at = int(share * len(content))
        content = content[:at] + new + content[at + length :]
    try:
        requests = read(source(content, format=format))
    except InputError as error:
        assert error.problems[0].source.endswith("trace")
    else:
        times = [request[0] for request in requests]
        assert times == sorted(times)
        assert all(offset >= 0 and size >= 0 for _, _, offset, size in requests)


def problems_in(trace):
    with pytest.raises(InputError) as caught:
        survey(trace)
    return caught.value.problems


@pytest.mark.parametrize("name", ["blkparse", "fio 3", "disksim", "msr", "csv with units"])
def test_all_bad_lines_are_reported_at_once(source, name):
    first = SAMPLES[name].count("\n") + 1
    *shown, rest = problems_in(source(SAMPLES[name] + "12 oops,x\n" * 23))
    assert [problem.line for problem in shown] == list(range(first, first + 20))
    assert rest.message == "... and 3 more."


@pytest.mark.parametrize("name", ["blkparse", "fio 3", "disksim", "msr"])
def test_nothing_is_replayed_past_a_bad_line(source, name):
    replayed = []
    with pytest.raises(InputError):
        replayed.extend(requests_of(source(SAMPLES[name] + "12 oops,x\n" + SAMPLES[name])))
    assert len(replayed) == 2


def test_counting_the_mistakes_of_a_wrong_file_ends(source):
    problems = problems_in(source("oops\n" * 11_000, format="disksim"))
    assert [problem.message for problem in problems[20:]] == ["... and over 10,000 more."]


def test_a_row_of_the_wrong_length_is_called_that(source):
    text = "time,op,offset,size\ngarbage\n1,flush\n2,r,0\n3,r,0,512,9\n4,,0,512\n"
    assert [(p.line, p.message.partition(".")[0]) for p in problems_in(source(text))] == [
        (2, "This row has 1 cell, and the header has 4"),
        (4, "This row has 3 cells, and the header has 4"),
        (5, "This row has 5 cells, and the header has 4"),
        (6, "This cell is empty"),
    ]
