import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from storage_sim.errors import InputError

# Entry, exit, failed, units.
CLEAN = [(0, 10.5, True, 1), (0, 20, True, 2), (0, 30, False, 1)]


def rows(data):
    life = data.lifetimes
    return list(zip(life.entry, life.exit, life.failed, life.weights, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "hours,failed\n10.5,1\n20,1\n20,1\n30,0\n",
        "Fleet 7, spring\n\nHOURS;Failed\r\n10,5;YES\r\n;\r\n20;yes\r\n\r\n20;Yes\r\n30;No\r\n",
        "Age (h)\tStatus\n10.5\tFailed\n20\tfailed\n20\tF\n30\tin service\n",
        "id,PowerOnHours,censored\na,10.5,0\nb,20,0.0\nc,20,false\nd,30,1.0\n",
        "time_to_failure,event\n10.5,T\n20,T\n20,T\n30,F\n",
        "time,quantity,category\n20,2,F\n10.5,1,F\n30,1,C\n99,0,C\n",
        "hours,failures,suspensions\n10.5,1,0\n20,2,\n30,0,1\n",
        "Number in State,State F or S,State End Time\n1,F,10.5\n2,F,20\n1,S,30\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_form_gives_the_clean_files_rows(read, text, encoding):
    assert rows(read(text, encoding)) == CLEAN


@pytest.mark.parametrize(
    ("cell", "age"),
    [
        ("1,250", 1.25),
        ("1.200,5", 1200.5),
        ("1,200.5", 1200.5),
        ("1\xa0200", 1200),
        ("1.200.000", 1.2e6),
    ],
)
def test_separators_that_can_mean_only_one_thing(read, cell, age):
    assert rows(read(f"hours;failed\n{cell};1\n0,5;0\n"))[1][1] == age


def test_entry_ages_are_converted_to_the_exits_unit(read):
    data = read("serial,entry_days,exit_hours,failed,first_date\nA,2,100,1,2020-01-01\n")
    assert (rows(data), data.unit) == ([(48, 100, True, 1)], "h")
    assert "Not used: 'serial', 'first_date'" in data.notes[0]


def test_options_name_columns_and_statuses(read):
    text = "Titel\nAlter,Zustand,Anzahl\n10.5,kaputt,1\n20,defekt,2\n30,,1\n"
    data = read(text, time="alter", status="Zustand", count="Anzahl", failed=("Kaputt", "defekt"))
    assert rows(data) == CLEAN


@pytest.mark.parametrize(
    ("column", "option", "unit", "assumed"),
    [
        ("age_days", None, "d", False),
        ("Day(s)", None, "d", False),
        ("Time(s)", None, "s", False),
        ("time", "Years", "y", False),
        ("time", None, "h", True),
    ],
)
def test_the_unit(read, column, option, unit, assumed):
    data = read(f"{column}\n5\n", unit=option)
    assert (data.unit, data.unit_assumed) == (unit, assumed)
    assert any("--unit" in note for note in data.notes) == assumed


def test_failures_at_age_0_count_but_show_no_trend(read):
    data = read("hours\n0\n5\n9\n")
    assert (data.lifetimes.failures, data.aged.failures) == (3, 2)


def test_a_table_can_be_filtered_by_model(read):
    data = read("model,hours,failed\nAcme A1,5,1\nAcme A10,7,1\n", models=("a1",))
    assert rows(data) == [(0, 5, True, 1)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,hours,failed\n1,2,1\n", {}, "--time to 'age' or 'hours'"),
        ("alter,failed\n1,1\n", {}, "--time to 'alter'"),
        ("hours,kaputt\n1,1\n", {}, "--status to 'kaputt'; or --status none"),
        ("hours,status,failed\n1,1,1\n", {}, "--status to 'status' or 'failed'"),
        ("hours,failed,number\n1,1,7\n", {}, "--count to 'number'"),
        ("hours,failures,units\n1,1,70\n", {}, "could count failures"),
        ("hours,failures\n1,3\n", {}, "--count 'failures' --status none"),
        ("hours,status\n1,1\n2,2\n", {}, "line 3: status: .* --failed"),
        ("hours,censor\n1,1\n", {}, "--failed"),
        ("hours,failed\n1,F\n", {}, "--failed"),
        ("hours,failed\n1,\n", {}, "empty. Fill it in, .* --failed"),
        ("hours,status\n1,gone\n", {"failed": ("goen",)}, "Did you mean 'gone'"),
        ("hours,failed\n1,1\n-2,1\n", {}, "line 3: hours: '-2' is negative"),
        ("hours,failed\n,1\n", {}, "line 2: hours: This cell is empty"),
        ("entry,exit,failed\n5,3,1\n", {}, "line 2: entry: .* after it leaves"),
        ("hours,failed,count\n1,1,0.5\n", {}, "whole number"),
        ("hours,failed\n", {}, "no units"),
        ("100,1\n200,0\n", {}, "Add a header"),
        ("hours,failed\n1,1\n", {"time": "huors"}, "Did you mean 'hours'"),
        ("hours,failed\n1,1\n", {"time": "hours", "entry": "hours"}, "same column"),
        ("hours,failed\n1,1\n", {"unit": "parsecs"}, "--unit"),
        ("hours,failed\n1,1\n", {"models": ("A1",)}, "no column 'model'"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_fix(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


HEADERS = [
    ["hours"],
    ["time", "status"],
    ["entry_years", "exit_s", "failed"],
    ["hours", "failures", "survivors"],
    ["days", "failed", "count"],
    ["date", "serial_number", "model", "failure", "smart_9_raw"],
]
CELLS = st.sampled_from(
    ["0", "1"] * 8 + ["2", "7", "1e30", "1e-30", "2020-01-02"]
) | st.sampled_from(
    ["", "1e300", "-1", "nan", "F", "C", "1,5", '"', "3/4/5", "9999-99-99", "\0", "²", "9" * 5000]
)


@st.composite
def tables(draw):
    header, delimiter = draw(st.sampled_from(HEADERS)), draw(st.sampled_from(",;\t"))
    body = draw(st.lists(st.lists(CELLS, min_size=len(header), max_size=len(header)), max_size=4))
    return "\n".join(delimiter.join(row) for row in [header, *body]).encode()


@settings(
    max_examples=250,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(tables() | st.binary() | st.text().map(str.encode))
def test_any_file_gives_lifetimes_or_an_input_error(read, content):
    try:
        data = read(content)
    except InputError as error:
        assert error.problems[0].source.endswith("life.csv")
    else:
        assert data.lifetimes.units >= max(data.lifetimes.failures, 1)


def test_all_mistakes_are_reported_at_once(read):
    with pytest.raises(InputError) as caught:
        read('hours,failed\n10,1\nNaN,0\n5,maybe\n"1,000",1\n1,000,1\nyes,0\n7,\nTotal,3\n')
    assert [problem.line for problem in caught.value.problems] == [3, 4, 5, 6, 7, 8, 9]
