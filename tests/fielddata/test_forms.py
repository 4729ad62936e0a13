"""Inspections, totals, dates, two lists, and the tables of other programs."""

from pathlib import Path

import pytest
from pytest import approx

from storage_sim.errors import InputError
from storage_sim.fielddata.fitting import fit_field_data
from storage_sim.report.fit_plot import fit_figure
from storage_sim.report.fit_text import describe_fit


def case(name):
    return (Path(__file__).parent / "cases" / name).read_bytes()


def spans(data):
    """Last seen working, exit, failed and units, for each row."""
    life = data.lifetimes
    return set(zip(life.last_working, life.exit, life.failed, life.weights, strict=True))


@pytest.mark.parametrize(
    ("name", "options", "failures", "shape", "scale"),
    [
        ("inspections.csv", {"last_working": "start"}, 50, 0.864169, 30543.4),
        ("inspected.csv", {}, 19, 1.326805, 94184),
        ("x-c-tl.csv", {}, 87, 1.614410, 67466.7),
        ("x-c-tl.csv", {"status": "c"}, 87, 1.614410, 67466.7),
    ],
)
def test_fits_equal_those_of_other_programs(read, name, options, failures, shape, scale):
    fit = fit_field_data(read(case(name), **options))
    assert fit.data.lifetimes.failures == failures
    assert (fit.weibull.shape.value, fit.weibull.scale.value) == approx((shape, scale), 1e-5)


def test_a_start_that_could_be_an_inspection_shows_both_readings(read):
    both = r"(?s)--last-working 'start'\n.*shape 0\.8642.*--entry 'start'\n.*shape 1\.085"
    with pytest.raises(InputError, match=both):
        read(case("inspections.csv"))


def test_minus_one_failed_before_that_age(read):
    assert spans(read(case("left-censored.csv"))) == {
        (0, 500, True, 1),
        (900, 900, True, 1),
        (1500, 1500, True, 1),
        (2000, 2000, False, 2),
    }


@pytest.mark.parametrize(
    "text",
    [
        "lower_bound,upper_bound,event_observed\n0,5,False\n3,3,True\n4,9,False\n9,inf,False\n",
        "left,right\n0,5\n3,3\n4,9\n9,NA\n",
        "xl,xr,c,n\n5,5,-1,1\n3,3,0,1\n4,9,2,1\n9,9,1,1\n",
        '"","time","time2","event"\n"1",5,1,2\n"2",3,NA,1\n"3",4,9,3\n"4",9,1,0\n',
        "time1,time2\nNA,5\n3,3\n4,9\n9,NA\n",
        "Start,End,Frequency\n*,5,1\n3,3,1\n4,9,1\n9,*,1\n",
        "Last Inspected,State F or S,State End Time\n0,F,5\n3,F,3\n4,F,9\n9,S,9\n",
        "last_ok_hours,found_failed_hours,status\n,5,failed\n3,3,failed\n4,9,failed\n9,,ok\n",
    ],
)
def test_intervals_as_each_program_writes_them(read, text):
    assert spans(read(text)) == {(0, 5, 1, 1), (3, 3, 1, 1), (4, 9, 1, 1), (9, 9, 0, 1)}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("failures,right_censored\n366,731\n,731\n", {}),
        ("Failure times (d);Survivor times (d)\n366;731\nNA;731\n", {}),
        ("kaputt,heil\n366,731\n,731\n", {"time": "kaputt", "survivors": "heil"}),
        ("hours,failed\n366,\uff11\n731,0.00E+00\n731,0\n", {}),
        (",T,E\n0,366,1\n1,731,0\n2,731,0\n", {}),
        ("duration,observed,weights\n366,True,1\n731,False,2\n", {}),
        ("x,c,n,tl,tr\n366,0,1,-inf,inf\n731,1,2,0,inf\n", {}),
        ("time,n.risk,n.event\n366,3,1\n731,2,0\n", {}),
        ("days,failed,count\n366,yes,1\n731,no,2\nTotal,,3\n", {}),
        ("min_date,max_date,failed,n\n2020-01-01,2021-01-01,1,1\n2020-01-01,2022-01-01,0,2\n", {}),
        ("start,end,failed,n\n31/12/2019,31/12/2020,1,1\n01/02/2020,01/02/2022,0,2\n", {}),
        (
            'installed,failed_on,last_seen,n\n1 Jan 2020,"Jan 1, 2021",,1\n'
            "01-Jan-20,,2022-01-01T00:00Z,2\n",
            {},
        ),
        ("Install Date,Failure Date,n\n43831,44197,1\n20200101,,2\n", {"until": "2022-01-01"}),
    ],
)
def test_one_failure_and_two_survivors(read, text, options):
    assert spans(read(text, **options)) == {(366, 366, True, 1), (731, 731, False, 2)}


def test_ages_from_two_dates(read):
    data = read(case("dates.csv"))
    assert (spans(data), data.unit) == ({(1826, 1826, False, 1), (1155, 1155, True, 1)}, "d")


@pytest.mark.parametrize(
    "text",
    [
        "first_date,last_date,entry_hours,failed\n2020-01-01,2020-01-11,48,1\n",
        "install_date,first_date,last_date,failed\n2019-12-30,2020-01-01,2020-01-11,1\n",
    ],
)
def test_late_entry_beside_dates(read, text):
    life = read(text, unit="h").lifetimes
    assert (life.entry.tolist(), life.exit.tolist()) == ([48], [288])


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (case("drive-days.csv"), 3000),
        (
            "Failure rates for 2023\n"
            "MFG,Model,Drive Size,Drive Count,Avg. Age (months),Drive Days,Drive Failures,AFR\n"
            'Acme,A8,8TB,"1,000",83.2,"365,000",32,3.2%\nAcme,A12,12TB,"2,000",8,"700,000",-,0%\n'
            ',,Totals,"3,000",,"1,065,000",32,1.10%\n* a footnote\n',
            3000,
        ),
        (
            "Typ;Drives;Drive Days;Failures\nA;1.000;365.000;12\n"
            "B;2.000;700.000;20\nAlle;3.000;1.065.000;32\n",
            3000,
        ),
        ("model,disk-years,failed\nA,2917.808219,32\nTotal,2917.808219,32\n", None),
    ],
)
def test_totals_give_a_rate_and_no_weibull(read, text, units):
    fit = fit_field_data(read(text))
    result = fit.to_json()
    assert result["afr"] == approx(32 / (1_065_000 / 365))
    assert (result["units"], result["failures"], result["weibull"]) == (units, 32, None)
    assert "totals" in describe_fit(fit)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("ttf,failed\n300,1\n0,0\n0,0\n", {}, "Survivors with no time in service"),
        ("time,failed\n31536000,1\n91536000,0\n", {}, r"(?s)10,449 years old.*--unit s"),
        ("hours,failed,bought\n300,1,200\n500,0,90\n", {}, "--entry 'bought'"),
        ("hours,failed,Anzahl\n3,1,2\n4,1,5\n5,0,90\n", {}, "--count 'Anzahl'"),
        ("start,end,failed\n01/02/2020,03/04/2021,1\n", {}, r"(?s)order dmy.*order mdy"),
        ("install_date,failure_date\n2020-01-01,\n", {}, "--until"),
        ("install_date,failure_date\n2020-01-01,2019-01-01\n", {}, "before the unit's first"),
        ("x,c,tr\n5,0,9\n", {}, "Right truncation"),
        ("x,c\n5,2\n", {}, "--last-working"),
        ("hours,inspected,failed\n5,2,3\n", {}, "more failures than units"),
        ("left,right\n9,5\n", {}, "after it fails"),
        ("drive_days,failures\n0,3\n", {}, "failures but no time in service"),
        ("hours,cumulative\n5,3\n", {"status": "cumulative"}, "running total"),
        (case("inspected.csv"), {"count": "failed", "status": "none"}, "are left out"),
        (case("drive-days.csv"), {"failed": ("12", "20")}, "--exposure 'Days'"),
        (case("drive-days.csv"), {"time": "Days"}, "--exposure 'Days'"),
    ],
)
def test_what_would_be_misread_is_stopped(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("hours\n5\n9\n", "Every unit in this table failed"),
        ("hours,failed,temp\n300,1,30\n500,0,40\n", "The numbers in 'temp' are not used"),
        ("days,failed\n73000,1\n50,0\n", "200 years old"),
        ("hours,failed\n300,1\n0,0\n500,0\n", "no time in service (1 of 2)"),
        ("first_date,hours,failed\n2020-01-01,300,1\n2020-01-01,500,0\n", "watched from new"),
    ],
)
def test_a_doubt_with_no_other_reading_stands_above_the_line_to_paste(read, text, warning):
    fit = fit_field_data(read(text))
    assert warning in describe_fit(fit).split("For a campaign")[0]
    assert len(fit.to_json()["warnings"]) == 1


def test_a_plain_table_raises_no_doubt(read):
    assert not read("id,entry,exit,failed\n1,0,5,1\n2,3,9,0\n").warnings


def test_inspections_are_drawn_as_turnbulls_curve(read):
    fit = fit_field_data(read(case("inspections.csv"), last_working="start"))
    curve = fit_figure(fit, "").axes[0].get_lines()[0]
    assert curve.get_label() == "Turnbull"
    shares = dict(curve.get_xydata().tolist())
    assert shares == approx({0: 0, 1000: 0.05, 5000: 0.19, 20000: 0.5})


DATED = "serial,install_date,last_date,failed\nA,2020-01-01,2021-01-01,1\n"


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("Year,Drives,Failures\n2021,50000,600\n2022,60000,720\n", {}, "of the calendar"),
        ("Month,Drives,Failures\n202401,1000,1\n202402,1000,2\n", {}, "of the calendar"),
        ("Model,Drive Days (thousands),Failures\nA,365,12\nB,700,20\n", {}, "scaled"),
        ("serial,hours,failed\nA,10,0\nA,20,0\nA,30,1\nB,10,0\nB,20,0\n", {}, "keep only its last"),
        (DATED + "B,2020-01-01,9999-12-31,0\n", {}, "placeholder"),
        (DATED + "B,1970-01-01,2022-01-01,0\n", {}, "placeholder"),
        (DATED + "B,2020-01-01,,0\n", {"until": "2020-06-01"}, "after --until"),
    ],
)
def test_numbers_that_only_look_like_ages_are_refused(read, table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)
