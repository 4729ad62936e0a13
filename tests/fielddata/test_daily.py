import gzip
from datetime import date, timedelta

import numpy as np
import pytest

from storage_sim.analysis import fit_weibull
from storage_sim.errors import InputError
from storage_sim.fielddata.reader import read_field_data
from storage_sim.fielddata.records import ReadOptions

HEADER = "date,serial_number,model,capacity_bytes,failure,smart_9_raw\n"
DAYS = {
    "2020-03-01": ["A,Acme X1,4,0,100", "B,Acme X1,4,0,", "C,Bolt Y2,4,0,7000", "D,X1,4,0,"],
    "2020-03-02": ["A,Acme X1,4,1,124", "B,Acme X1,4,0,524", "D,X1,4,0,9999999999"],
    "2020-03-03": ["A,Acme X1,4,1,148", "B,X1,4,0,548", "C,Bolt Y2,4,1,7024"],
}
# Entry, exit, failed. A stops at its first failure, B's age is worked back from its second day,
# C was off for a day, and D never gives a credible age.
A, B, C, D = (100, 148, True), (500, 572, False), (7000, 7048, True), (0, 48, False)


def text_of(day, written_as=None):
    return HEADER + "".join(f"{written_as or day},{row}\n" for row in DAYS[day])


@pytest.fixture
def folder(tmp_path):
    for day in DAYS:
        (tmp_path / f"{day}.csv").write_text(text_of(day), encoding="utf-8")
    return tmp_path


def read(*paths, **options):
    return read_field_data(paths, ReadOptions(**options))


def rows(lifetimes):
    return set(zip(lifetimes.entry, lifetimes.exit, lifetimes.failed, strict=True))


def test_a_folder_gives_each_drives_history(folder):
    data = read(folder)
    assert (rows(data.lifetimes), rows(data.aged)) == ({A, B, C, D}, {A, B, C})
    assert "9 drive days, from 2020-03-01 to 2020-03-03" in data.notes[0]


def test_order_overlap_and_packing_do_not_matter(folder):
    (folder / "again").mkdir()
    (folder / "again" / "COPY.CSV.gz").write_bytes(gzip.compress(text_of("2020-03-02").encode()))
    (folder / "._2020-03-01.csv").write_bytes(b"\0\5\x16\7")
    backwards = [folder / f"{day}.csv" for day in reversed(DAYS)]
    assert rows(read(*backwards, folder).lifetimes) == {A, B, C, D}


def test_days_joined_into_one_file(tmp_path):
    (tmp_path / "all.csv").write_text("".join(map(text_of, DAYS)), encoding="utf-8")
    assert rows(read(tmp_path / "all.csv").lifetimes) == {A, B, C, D}


@pytest.mark.parametrize("written", ["3/2/20", "02/03/2020", "2.3.2020", "2020-03-02 00:00:00"])
def test_dates_as_a_spreadsheet_saves_them(folder, written):
    (folder / "2020-03-02.csv").write_text(text_of("2020-03-02", written), encoding="utf-8")
    assert rows(read(folder).lifetimes) == {A, B, C, D}


@pytest.mark.parametrize(
    ("models", "expected"), [(["x1"], {A, B, D}), (["BOLT*"], {C}), (["y2", "X1"], {A, B, C, D})]
)
def test_the_model_filter(folder, models, expected):
    assert rows(read(folder, models=tuple(models)).lifetimes) == expected


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        (HEADER, {"models": ("Bolt Y3",)}, "Did you mean 'Bolt Y2'"),
        (HEADER, {"unit": "days"}, "--unit: Daily files have fixed columns"),
        (HEADER + "3/4/20,A,X1,4,0,1\n", {}, "extra.csv, line 2: date: .* month first"),
        (HEADER + "2020-03-04,A,X1,4\n", {}, "line 2: failure: Expected 0 or 1"),
        (HEADER + "2020-03-04,,X1,4,0,1\n", {}, "serial_number"),
        ("hours,failed\n1,1\n", {}, "extra.csv.* by itself"),
    ],
)
def test_refusals(folder, extra, options, message):
    (folder / "extra.csv").write_text(extra, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read(folder, **options)


def test_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match=r"no \.csv files"):
        read(tmp_path)


def test_all_of_a_files_mistakes_are_reported_at_once(tmp_path):
    rows = ["soon,A,X,4,0,1", "soon,B,X,4,0,1", "2020-03-01,,X,4,0,1", "2020-03-01,C,X,4,2,1"]
    (tmp_path / "day.csv").write_text(HEADER + "\n".join(rows), encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_field_data([tmp_path], ReadOptions())
    assert [problem.line for problem in caught.value.problems] == [2, 3, 4, 5]


@pytest.mark.parametrize(
    ("reading", "age"), [("9000", 9000), ("", 100 + 366 * 24), ("3", 100 + 366 * 24)]
)
@pytest.mark.parametrize("order", [1, -1])
def test_drives_age_through_a_gap_by_their_hours_or_else_the_calendar(
    tmp_path, reading, age, order
):
    days = ["2020-01-01,A,X,4,0,100", "2020-01-02,A,X,4,0,124", f"2021-01-01,A,X,4,1,{reading}"]
    (tmp_path / "all.csv").write_text(HEADER + "\n".join(days[::order]), encoding="utf-8")
    data = read(tmp_path)
    assert (rows(data.aged), data.units) == ({(100, 148, False), (age, age + 24, True)}, 1)


def test_two_periods_far_apart_give_the_true_shape(tmp_path):
    rng, lines = np.random.default_rng(0), [HEADER]
    # Lives are short, so that few rows hold many failures.
    for serial, life in enumerate(100 * rng.weibull(3, 600)):
        born = -int(rng.integers(1, 60))
        for day in [*range(10), *range(60, 70)]:
            if day - born <= life:
                failed, when = int(day - born + 1 > life), date(2020, 1, 1) + timedelta(day)
                lines.append(f"{when},{serial},X,4,{failed},{24 * (day - born)}\n")
    (tmp_path / "all.csv").write_text("".join(lines), encoding="utf-8")
    shape = fit_weibull(read(tmp_path).aged).shape
    assert 2 < shape.low < 3 < shape.high < 4.5


def test_a_folders_unread_files_are_named(folder):
    (folder / "more").mkdir()
    for name in ("more/2020-03-04.parquet", "notes.pdf", ".DS_Store"):
        (folder / name).write_bytes(b"\0")
    (warning,) = read(folder).warnings
    assert warning.endswith("(2): 'more/2020-03-04.parquet', 'notes.pdf'.")
