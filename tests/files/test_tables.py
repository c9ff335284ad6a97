"""Tables as R, numpy, pandas and spreadsheets save them: blocks, chosen rows, totals and workbooks."""

from datetime import date
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from workbooks import sheet, write_workbook

import compartmental as cm
from compartmental import limits

BANDS = 'index age = "0-4", "5-74", "75+"\n'
MATRIX = [[1.5, 2, 0.25], [0.5, 7, 1], [0.1, 3, 2.75]]
FLAT = [value for row in MATRIX for value in row]


@pytest.fixture
def load(tmp_path):
    def call(spec, table=None):
        if table is not None:
            (tmp_path / "x").write_text(table, "utf-8")
        return cm.loads("compartment X\n" + spec, folder=tmp_path)

    return call


def values(model):
    return [float(value) for value in model.parameters[0].values]


def doubts(model):
    return " ".join(warning.message for warning in model.warnings if warning.code == "doubtful-table")


def lines(header, starts=("", "", ""), separator=","):
    rows = (start + separator.join(map(str, row)) for start, row in zip(starts, MATRIX, strict=True))
    return "\n".join([header, *rows])


UNLABELLED = {
    "bare": lines(""),
    "spaces": lines("", separator="   "),
    "footnote": lines("") + "\nSource: invented, 2020 edition",
    "pasted": lines("```csv").replace("7", "７") + "\n```",
    "title": lines("Contacts in a day"),
    "decimal commas": lines("", separator=";").replace(".", ","),
    "spaces and decimal commas": lines("", separator=" ").replace(".", ","),
    "write.csv": lines('"","V1","V2","V3"', ['"1",', '"2",', '"3",']),
    "write.csv without row names": lines('"X1","X2","X3"'),
    "write.table": lines('"V1" "V2" "V3"', ['"1" ', '"2" ', '"3" '], " "),
    "write.table with tabs": lines("V1\tV2\tV3", ["1\t", "2\t", "3\t"], "\t"),
    "printed by R": lines("     [,1] [,2] [,3]", ["[1,]  ", "[2,]  ", "[3,]  "], "  "),
    "pandas": pd.DataFrame(MATRIX).to_csv(),
    "pandas without an index": pd.DataFrame(MATRIX).to_csv(index=False),
}


@pytest.mark.parametrize("index", [BANDS, "index age = 1..3\n", "index age = 0..2\n"])
@pytest.mark.parametrize("form", UNLABELLED)
def test_a_block_of_the_right_shape(load, form, index):
    model = load(index + 'parameter C[age, age] from "x"', UNLABELLED[form])
    assert values(model) == FLAT and not doubts(model)


@pytest.mark.parametrize("options", [{}, {"delimiter": ","}, {"header": "contacts a day", "delimiter": "\t"}])
def test_numpy_savetxt(load, tmp_path, options):
    np.savetxt(tmp_path / "x", MATRIX, **options)
    assert values(load(BANDS + 'parameter C[age, age] from "x"')) == FLAT
    np.savetxt(tmp_path / "x", MATRIX[:2], **options)
    assert values(load(BANDS + 'index s = f, m\nparameter C[s, age] from "x"')) == FLAT[:6]
    np.savetxt(tmp_path / "x", [300, 400, 50], **options)
    assert values(load(BANDS + 'parameter N[age] from "x"')) == [300, 400, 50]
    np.savetxt(tmp_path / "x", [[1, 400], [0, 300]], **options)
    assert values(load('index age = 0..1\nparameter N[age] from "x"')) == [300, 400]


CUTS = ["[0,5)", "[5,75)", "75+"]
QUOTED = [f'"{label}"' for label in CUTS]
LABELLED = {
    "write.csv": lines(",".join(['""', *QUOTED]), [f"{own}," for own in QUOTED]),
    "numbered rows": lines(",".join(['""', *QUOTED]), ['"1",', '"2",', '"3",']),
    "no row names": lines(",".join(QUOTED)),
    "write.table": lines(" ".join(QUOTED), [f"{own} " for own in QUOTED], " "),
    "write.table without quotes": lines(" ".join(CUTS), [f"{own} " for own in CUTS], " "),
    "CSV without quotes": lines(",".join(["age", *CUTS]), [f"{own}," for own in CUTS]),
    "numbered columns": lines('"","X1","X2","X3"', [f"{own}," for own in QUOTED]),
    "make.names": lines('"","X.0.5.","X.5.75.","X75."', [f"{own}," for own in QUOTED]),
    "no header": lines("", [f"{own}," for own in QUOTED]),
}


@pytest.mark.parametrize("form", LABELLED)
def test_a_matrix_with_labels_on_either_side(load, form):
    model = load('index age from "x"\nparameter C[age, age] from "x"', LABELLED[form])
    assert list(model.indices[0].labels) == CUTS and values(model) == FLAT
    backwards = load(f'index age = {", ".join(QUOTED[::-1])}\nparameter C[age, age] from "x"')
    assert values(backwards) == FLAT[::-1]


@pytest.mark.parametrize(
    "table",
    [
        "3\n4\n5",
        "3 4 5",
        "3,4,5",
        "people\n3\n4\n5",
        '"","x"\n"1",3\n"2",4\n"3",5',
        '"x"\n"1" 3\n"2" 4\n"3" 5',
        ",0\n0,3\n1,4\n2,5",
        "V1,V2,V3\n3,4,5",
        '"age" "N"\n"1" "75+" 5\n"2" "0-4" 3\n"3" "5-74" 4',
        "age   N\n75+   5\n0-4   3\n5-74  4",
        "# 75+ 0-4 5-74\n5 3 4",
        "country,group,people\nA,75+,5\nA,0-4,3\nA,5-74,4",
    ],
)
def test_a_vector(load, table):
    assert values(load(BANDS + 'parameter N[age] from "x"', table)) == [3, 4, 5]


@pytest.mark.parametrize(
    ("shape", "table", "message"),
    [
        ("age, age", "1.5,2\n3.5,4", "needs 3 by 3 values, and the table has 2 by 2"),
        ("age, age", "9,2,3,4\n" * 3, "needs 3 by 3 values"),
        ("age, age", "9,2,3\n" * 4, "needs 3 by 3 values"),
        ("age, age", ",1,2\n1,5,6\n2,7,8", "no value for"),
        ("age, age", "age,1,2\n1,5,6\n2,7,8\n3,1,1", "no value for"),
        ("age, age", lines("a,b,c"), "cell"),
        ("age, age", lines("").replace("0.25", "n/a"), "cell C2: `n/a` is not a number"),
        ("age, age", "9 2 3\n4 5\n6 7 8", "cell B2: spaces part this row into 2 cells"),
        ("age", "age,C\n0,5\n1,6\n2,7", "cell A2: `0` is not a label"),
        ("age", "age\n1\n2\n3", "cell A1"),
        ("age", "0\n5\n6\n7", "needs 3 values"),
        ("age", "1,5\n2,6", "no value for `3`"),
    ],
)
def test_what_only_resembles_a_block_is_refused(load, shape, table, message):
    with pytest.raises(cm.SpecError, match=message):
        load(f'index age = 1..3\nparameter C[{shape}] from "x"', table)


@pytest.mark.parametrize("table", ["g\nGroup 1\nGroup 2", "My groups\ng\nGroup 1\nGroup 2", "Group 1,30\nGroup 2,40"])
def test_spaces_within_labels_part_nothing(load, table):
    assert load('index g from "x"', table).indices[0].labels == ("Group 1", "Group 2")


COUNTRIES = """country,year,age,P
"Korea, South",2019,young,1
"Korea, South",2019,old,2
"Korea, South",2020,old,4
"Korea, South",2020,young,3
Chad,2020,infant,NA
"""


def test_where_goes_wherever_from_does(load):
    rows = 'from "x" where country == "Korea, South" and year == 2020'
    model = load(f'index age {rows}\nparameter P[age] {rows} in [0, 9] "people"\ncompartment S[age] {rows}', COUNTRIES)
    assert model.indices[0].labels == ("old", "young")
    assert values(model) == [4, 3] and model.compartments[1].initial == (4, 3)
    assert values(load('parameter P from "x" where year < 2020 and\n  "Age" != "old"')) == [1]


def test_where_takes_no_name_away(load):
    model = load('parameter where from "x" where place == "here"\n-> X : where', "place,where\nhere,2\nthere,3")
    assert values(model) == [2]


def test_where_warns_of_a_name_that_is_written_once(load):
    model = load('input v from "x" where place == "A" step', "place,t,v\nA,0,1\n,5,2\nB,0,3")
    assert "cell A3: it is empty" in doubts(model)


def test_the_labels_of_a_chosen_row(load):
    rows = 'from "x" where place == "B"'
    model = load(f"index g {rows}\nparameter P[g] {rows}", "place,iso,year,young,old,total\nA,AA,9,1,2,3\nB,BB,9,3,4,7")
    assert model.indices[0].labels == ("young", "old") and values(model) == [3, 4]


def test_a_bare_matrix_gives_no_labels(load):
    with pytest.raises(cm.SpecError, match=r"Write `index g = 1\.\.2`"):
        load('index g from "x"\nparameter C[g, g] from "x"', "5,2\n3,4")


def test_where_picks_a_matrix_out_of_many(load):
    wide = "iso,setting,of,a,b\nX,home,a,9,9\nX,home,b,9,9\nY,home,b,3,4\nY,home,a,1,2"
    long = "iso,setting,who,whom,mean\nX,home,a,a,9\nY,home,a,a,1\nY,home,b,a,3\nY,home,a,b,2\nY,home,b,b,4"
    for table in (wide, long):
        assert values(load('index g = a, b\nparameter C[g, g] from "x" where iso == "Y"', table)) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ('where contry == "Chad"', "Did you mean `country`"),
        ('where country == "Tchad"', "no row has .*\n.*Did you mean `Chad`"),
        ("where country == Chad", 'Write "Chad"'),
        ('where country = "Chad"', "Write `==`"),
        ('where country < "Chad"', "cannot compare"),
        ("where year == 2019 or year == 2020", "Rows are chosen with"),
        ('where country != "Chad"', "cell D4: `old` already has a value in row 3\n.*where"),
    ],
)
def test_a_bad_where_says_what_to_do(load, where, message):
    with pytest.raises(cm.SpecError, match=message):
        load(f'index age = young, old\nparameter P[age] from "x" {where}', COUNTRIES)


REGIONS = 'index region from "x"\nparameter P[region] from "x"\n'


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "All regions", "Grand total", "Insgesamt", "UK total", "Both"])
@pytest.mark.parametrize("layout", ["region,P\nN,700\nS,299\n{},1000", "region,P\n{},999\nN,700\nS,299"])
def test_a_row_of_totals_is_no_group(load, label, layout):
    model = load(REGIONS, layout.format(label))
    assert values(model) == [700, 299] and f"`{label}` is the sum" in doubts(model)


def test_totals_around_a_matrix(load):
    model = load('index g from "x"\nparameter C[g, g] from "x"', "g,a,b,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10")
    assert values(model) == [1, 2, 3, 4] and "cell A4" in doubts(model)


@pytest.mark.parametrize(
    ("table", "more", "warning"),
    [
        ("N,700\nS,300\nEngland,1000", "", "`England` is the sum"),
        ("N,0.7\nS,0.3\nTotal,0.5", "", "`Total` looks like a total"),
        ("N,700\nS,300\nTotal,1000", "let share = P[N]/P[Total]", "`Total` looks like a total"),
        ("N,7\nNorth total,7\nS,3", "", "`North total` looks like a total"),
        ("a,1\nb,2\nc,3", "", ""),
        ("N,700\nS,300\nAll others,40", "", ""),
    ],
)
def test_what_may_be_a_group_stays_one(load, table, more, warning):
    model = load(REGIONS + more, "region,P\n" + table)
    assert len(values(model)) == 3 and warning in doubts(model) and bool(warning) == bool(doubts(model))


def test_a_total_that_is_left_out_by_the_spec_needs_no_warning(load):
    table = "region,P\nN,700\nS,300\nTotal,1000"
    for index in ('from "x" where region != "Total"', "= N, S"):
        model = load(f'index region {index}\nparameter P[region] from "x"', table)
        assert values(model) == [700, 300] and not doubts(model)


def test_a_workbook_is_read_wherever_text_is(load, tmp_path):
    rows = [["People"], [], [None, "region", "P"], [None, "N", 1.234], [None, "S", "2,5"]]
    write_workbook(tmp_path / "x", Notes=[["Invented"]], Data=rows, Empty=[])
    with pytest.raises(cm.SpecError, match=r"cell C[45]: .* another decimal mark"):
        load(REGIONS)
    rows[-1][-1] = 2
    write_workbook(tmp_path / "x", Notes=[["Invented"]], Data=rows, Empty=[])
    assert load(REGIONS).parameters[0].values == (Fraction("1.234"), 2)
    write_workbook(tmp_path / "x", Data=[["date", "v"], [date(2020, 3, 1), 5], [date(2020, 2, 28), 4]])
    assert load('time in days from "2020-02-27"\ninput v from "x" step').inputs[0].times == (1, 3)


def test_a_sweep_reads_a_workbook(cli, tmp_path):
    write_workbook(tmp_path / "runs.xlsx", Runs=[["gamma"], [0.1], [0.2]])
    status, printed, _ = cli("sweep", "example:sir", "--table", "runs.xlsx")
    first, second = (float(line.split(",")[1]) for line in printed.splitlines()[1:])
    assert status == 0 and first == pytest.approx(2 * second)


def test_one_sheet_of_several_is_chosen(load, tmp_path):
    write_workbook(tmp_path / "x", Chad=[[9] * 3] * 3, Peru=MATRIX)
    assert values(load(BANDS + 'parameter C[age, age] from "x" where sheet == "Peru"')) == FLAT
    for where, message in (("", "several sheets .*\n.*where sheet =="), ('where sheet == "Pero"', "mean `Peru`")):
        with pytest.raises(cm.SpecError, match=message):
            load(BANDS + f'parameter C[age, age] from "x" {where}')


def test_a_merged_label_belongs_to_each_of_its_rows(load, tmp_path):
    rows = [["place", "t", "v"], ["A", 0, 1], [None, 5, 2], ["B", 0, 3]]
    write_workbook(tmp_path / "x", Data=sheet(rows, after='<mergeCells><mergeCell ref="A2:A3"/></mergeCells>'))
    assert load('input v from "x" where place == "A" step').inputs[0].values == (1, 2)


def test_a_workbook_is_measured_before_it_is_read(load, tmp_path, monkeypatch):
    far = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    write_workbook(tmp_path / "x", Data=sheet([["region", "P"]], more=far))
    with pytest.raises(cm.SpecError, match="spans more than"):
        load(REGIONS)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 10**6)
    write_workbook(tmp_path / "x", Data=[["a" * 2 * 10**6]])
    with pytest.raises(cm.SpecError, match="unpacked"):
        load(REGIONS)


def test_a_damaged_workbook(load, tmp_path):
    write_workbook(tmp_path / "x", Data=MATRIX)
    whole = (tmp_path / "x").read_bytes()
    for data in (whole[:300], whole[:-400] + bytes(90) + whole[-310:], b"\xd0\xcf\x11\xe0" + bytes(600)):
        (tmp_path / "x").write_bytes(data)
        with pytest.raises(cm.SpecError, match="Save it again"):
            load(REGIONS)


@pytest.mark.parametrize(("label", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("서울", "cp949")])
def test_labels_in_another_code_page_are_not_garbled_silently(load, tmp_path, label, encoding):
    (tmp_path / "x").write_bytes(f"city,N\nOslo,1\n{label},2\n".encode(encoding))
    warnings = load('index city from "x"').warnings
    assert any("cell A3" in own.message and "garbled" in own.message for own in warnings)


def test_one_stray_byte_does_not_garble_a_table(load, tmp_path):
    (tmp_path / "x").write_bytes("city,N\nMalmö,1\nŁódź,2\n".encode() + b"Li\xe8ge,3\n")
    assert load('index city from "x"').indices[0].labels == ("Malmö", "Łódź", "Liège")
