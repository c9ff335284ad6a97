"""Dates in specs, tables and results, and which column of a table holds the times."""

import csv
from fractions import Fraction

import pytest
from support import errors

import compartmental as cm

MARCH = 'time in days from "2020-03-01"\n'
DOSES = """time in days from "2021-01-01" - tau0
parameter tau0 = 5
compartment V, W
input doses = [["2021-01-01", 0], ["2021-01-03", 10]] step
-> V : doses
at "2021-01-04": W = t
scenario early: tau0 = 1
"""
CAMPAIGN = 'time in weeks from "2021-01-01" - lead\nparameter lead = 1, k = 1\ncompartment W = 9\nW -> : k per capita\n'


@pytest.fixture
def load(tmp_path):
    def call(table, head=MARCH, where=""):
        (tmp_path / "x.csv").write_text(table, "utf-8")
        return cm.loads(f'{head}compartment X\ninput v from "x.csv" {where} step\n-> X : v', folder=tmp_path)

    return call


def rows(model):
    return list(zip(model.inputs[0].times, model.inputs[0].values, strict=True))


def table(printed):
    return list(csv.DictReader(printed.splitlines()))


@pytest.mark.parametrize(
    "dates",
    [
        "2020-03-02|2020-04-15",
        "2020-03-02T18:00:00|2020-04-15 23:59:59+01:00",
        "2020/3/2|2020/4/15",
        "20200302|20200415",
        "2 Mar 2020|15 April 2020",
        "02-Mar-20|15-Apr-20",
        '"Mar 2, 2020"|"Wednesday, April 15, 2020"',
        "02.03.2020|15.04.2020",
        "02/03/2020|15/04/2020",
        "3/2/2020 0:00|4/15/2020 0:00",
        "3/2/20|4/15/20",
    ],
)
def test_forms_of_a_date(load, dates):
    first, second = dates.split("|")
    assert rows(load(f"id,date,v\n1,{second},8\n2,{first},7")) == [(1, 7), (45, 8)]


@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("weeks", 7), ("year", Fraction("365.25"))])
def test_units(load, unit, days):
    model = load("2020-02-23,1\n2021-03-01,2", MARCH.replace("days", unit))
    assert model.inputs[0].times == (Fraction(-7) / days, Fraction(365) / days)


def test_rows_that_are_not_chosen_still_show_which_part_is_the_day(load):
    text = "place,date,v\nA,02/03/2020,1\nA,03/03/2020,2\nB,25/03/2020,3"
    assert rows(load(text, where='where place == "A"')) == [(1, 1), (2, 2)]
    assert rows(load(text, where='where date >= "2020-03-03"')) == [(2, 2), (24, 3)]


@pytest.mark.parametrize(
    ("head", "text"),
    [
        ("", "v,day\n7,0\n5,14\n6,30"),
        ("", ",v,other\n0,7,3\n14,5,1\n30,6,2"),
        ("", "v,when\n7,0\n5,14\n6,30"),
        ("", "mm,Days\n7,0\n5,14\n6,30"),
        ("", '"","day","v"\n"1",0,7\n"2",14,5\n"3",30,6'),
        ("", '"day" "v"\n"1" 0 7\n"2" 14 5\n"3" 30 6'),
        ("", "id,day,mm\n1,0,7\n2,14,5\n3,30,6"),
        ("", "#,day,v\n1,0,7\n2,14,5\n3,30,6"),
        ("", "# v day\n7 0\n5 14\n6 30"),
        ("", "place,day,mm\nA,0,7\nA,14,5\nA,30,6\nTotal,,18"),
        ("", "day,date,v\n0,2020-03-01,7\n14,2020-03-15,5\n30,2020-03-31,6"),
        ("", "tag,date,v\n0,2020-03-01,7\n14,2020-03-15,5\n30,2020-03-31,6"),
        ("", "when,v,updated\n0,7,2021-01-01\n14,5,2021-01-01\n30,6,2021-01-01"),
        ("time in weeks\n", "day,week,v\n0,0,7\n98,14,5\n210,30,6"),
        (MARCH, "n,day,date,v\n1,Sun,2020-03-01,7\n2,Sun,2020-03-15,5\n3,Tue,2020-03-31,6"),
        (MARCH, "v,time,date\n7,18:00,2020-03-01\n5,18:00,2020-03-15\n6,18:00,2020-03-31"),
        (MARCH, "A,2020-03-01,7\nA,2020-03-15,5\nA,2020-03-31,6"),
    ],
)
def test_the_column_of_times(load, head, text):
    model = load(text, head)
    assert rows(model) == [(0, 7), (14, 5), (30, 6)] and not model.warnings


@pytest.mark.parametrize(
    ("head", "text", "message"),
    [
        (MARCH, "date,v\n01/03/2020,1\n02/03/2020,2", "cell A2: the date `01/03/2020` is ambiguous"),
        (MARCH, "date,v\n13/03/2020,1\n14/03/2020,1\n03/15/2020,2", "cell A4: .* another order"),
        (MARCH, "date,v\n2020-02-28,1\n2020-02-30,2", "cell A3: `2020-02-30` is not a date"),
        (MARCH, "n,month,v\n1,2020-03,1\n2,2020-04,2", "cell B2: `2020-03` is not a date"),
        (MARCH, "date,v\n43891,1\n43892,2", "cell A2: .* saved as a number"),
        (MARCH, "id,date,v\n1,43891,1\n2,43892,2", "cell B2: .* saved as a number"),
        (MARCH, "n,date,v\n1,1. März 2020,1\n2,2. März 2020,2", "cell B2: .* is not a date"),
        (MARCH, "seq,date,v\n1,43891,1\n2,43899,2", "cell B2: .* saved as a number"),
        (MARCH, "seq,date,v\n1,1er mars,1\n2,9 mars,2", "cell B2: `1er mars` is not a date"),
        (MARCH, "onset,report,v\n2020-03-01,2020-03-02,1\n2020-03-04,2020-03-05,1", "cell B1: .* both"),
        (MARCH, "place,date,v\nA,2020-03-01,1\nB,2020-03-01,2", 'row 2\n.*where place == "A"'),
        (MARCH.replace("days", "years"), "year,v\n2020,1\n2021,2", "cell A2: .* calendar year"),
        ("", "X,date,v\n1,2020-03-01,1\n2,2020-03-02,2", 'cell B2: .*\n.*time in days from "2020-03-01"'),
        ("", ",date,v\n0,2020-03-01,1\n1,2020-03-08,2", "cell B2: .* is a date"),
        ("", "day,date,v\n30,2020-03-30,1\n2,2020-04-02,2", "cell B2: .* is a date"),
        ("", "mm,when\n1.0,0\n0.45,14\n0.6,30", "cell A2: .* either may hold the times"),
        ("", "1.0,0\n0.6,14\n0.4,30", "cell A1: .* either may hold the times"),
        ("", "t,v\n0,1\n#REF!,2", "cell A3"),
    ],
)
def test_doubtful_times_are_refused_by_cell(load, head, text, message):
    with pytest.raises(cm.SpecError, match=message):
        load(text, head)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n0,1\n1,\n2,NA\n3,2", "cell B3: it has no value, so its row is left out, as are 1 more"),
        ("day,date,v\n1,2020-04-01,1\n2,2020-04-02,2", "cell A2: the time 1 .* does not agree"),
        ("id,when,v\n1,0,1\n2,14,2", "cell A2: these are taken for row numbers"),
        ("id,v,other\n1,1,9\n2,2,3", "cell A2: these look like row numbers"),
        ("week,v\n1,1\n2,2", "cell A1: the times under `week` are taken as days"),
    ],
)
def test_doubtful_times_that_can_be_read_get_a_warning(load, text, message):
    model = load(text)
    with pytest.raises(cm.SpecError, match=message):
        raise cm.SpecError(*model.warnings)
    assert model.inputs[0].values == (1, 2)


def test_an_input_called_t_in_capitals(tmp_path):
    (tmp_path / "x.csv").write_text("t,celsius\n0,20\n5,1 200")
    assert rows(cm.loads('compartment X\ninput T from "x.csv" step', folder=tmp_path)) == [(0, 20), (5, 1200)]


def test_dates_in_events_and_conditions():
    model = cm.loads(
        MARCH + 'compartment A, B, C\nat "2020-03-09", "2020-03-09" + 2: A = A + t\n'
        'every 7 from "4 Mar 2020": B = B + t\n-> C : 1 if t >= "2020-03-11" else 0'
    )
    run = cm.simulate(model, 20, points=2)
    assert [run[name][-1] for name in "ABC"] == pytest.approx([8 + 10, 3 + 10 + 17, 10])
    assert cm.loads(cm.dumps(model)) == model and 'from "2020-03-04"' in cm.dumps(model)


def test_dates_follow_the_start_of_time():
    model = cm.loads(DOSES)
    for variant, tau0 in ((model, 5), (model.with_values({"tau0": 2.5}), 2.5), (model.with_scenario("early"), 1)):
        for own in (variant, cm.loads(cm.dumps(variant))):
            run = cm.simulate(own, 20, points=2)
            assert own == variant and (run["V"][-1], run["W"][-1]) == pytest.approx((10 * (18 - tau0), tau0 + 3))
    assert cm.loads(cm.dumps(model)).with_scenario("early") == model.with_scenario("early")
    with pytest.raises(cm.SpecError, match="tau0"):
        cm.sweep(model, {"tau0": [1, 2]}, 20)


def test_a_sweep_moves_dated_events_and_the_dates_of_its_rows():
    model = cm.loads(CAMPAIGN + 'compartment T\nat "2021-01-15": T = t')
    assert cm.loads(cm.dumps(model)) == model
    runs = cm.sweep(model, {"lead": [1, 2]}, 5, points=2)
    assert runs["final(T)"] == pytest.approx([3, 4])
    header, found = runs.table()
    assert [row[header.index("date")] for row in found] == ["2020-12-25", "2021-01-29", "2020-12-18", "2021-01-22"]
    assert "date" not in cm.sweep(model, {"lead": [1, 2]}, 5, keep="bands").table()[0]
    assert cm.sweep(model, {"k": [1, 2]}, 5, keep="bands").table()[0][:2] == ["t", "date"]


@pytest.mark.parametrize("more", [[], ["--stochastic", "--runs", 2], ["--stochastic", "--runs", 2, "--each-run"]])
def test_results_show_dates(cli, tmp_path, more):
    (tmp_path / "m.cmp").write_text(CAMPAIGN)
    status, printed, _ = cli("simulate", "m.cmp", "--until", 20, "--points", 3, "--plot", "p.svg", *more)
    assert status == 0 and [row["date"] for row in table(printed)[-3:]] == ["2020-12-25", "2021-03-05", "2021-05-14"]
    assert ">Mar<" in (tmp_path / "p.svg").read_text("utf-8")


def test_a_model_without_an_origin_shows_none(cli):
    assert "date" not in cli("simulate", "example:sir", "--until", 1)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('at "2020-03-09": X = 1', "does not say when time starts"),
        (MARCH + 'at "03/04/2020": X = 1', "can be read as two"),
        (MARCH + "at 2020-03-09: X = 1", "has no quotation marks"),
        (MARCH + 'every "2020-03-09": X = 1', "a date cannot stand here"),
        ('time in hours from "2020-03-01"', "cannot be counted in `hours`"),
        ('time in days from "2020-02-30"\nat "2020-03-09": X = 1', "is not a date"),
        ('time in days from "2020-03-01" - X', "can only use numbers and parameters"),
        ('time in days from "2020-03-01" - a\nparameter a = 1\nat 3: a = 2', "cannot change during a run"),
        (DOSES + "at 3: tau0 = 2", "cannot change during a run"),
        (DOSES.replace("tau0 = 5", "tau0"), "needs a value"),
    ],
)
def test_a_bad_date_is_one_clear_error(text, message):
    (found,) = errors("compartment X\n" + text)
    assert message in found.message


def test_an_event_before_the_start_gets_a_warning():
    model = cm.loads(MARCH + 'compartment X\nat "2020-02-01": X = 1')
    assert [warning.code for warning in model.warnings] == ["before-start"]
    assert cm.simulate(model, 1)["X"][-1] == 0
