"""Indices whose size is a parameter, and labels that have commas."""

import csv
import json
import pickle

import pytest
from scipy import stats
from support import CModel, errors, module

import compartmental as cm
from compartmental.model.elements import element_name, split_element, split_names

STAGES = """parameter n = 4 in [1, 50], mean = 5, w[j] = j for j in k
index k = 1..n
compartment E[j] = 1 if j == 1 else 0 for j in k
compartment I
E[j] -> E[j + 1] : n/mean per capita for j in k if j < n
E[n] -> I : n/mean per capita
output last = w[n]
scenario many: n = 2*n, E[8] = 1, w = 3
scenario slow: mean = 10
"""
SIR = """parameter n = 3, beta = 0.5, gamma = 0.25
index k = 1..n
compartment S = 0.99, I[j] = 0.01 if j == 1 else 0 for j in k
compartment R
S -> I[1] : beta*S*sum(I)
I[j] -> I[j + 1] : n*gamma per capita for j in k if j < n
I[n] -> R : n*gamma per capita
"""


def arrived(model):
    return cm.simulate(model, 4, points=2)["I"][-1]


def erlang(n, mean):
    return pytest.approx(stats.gamma.cdf(4, n, scale=mean / n), rel=1e-6)


@pytest.mark.parametrize("n", [1, 2, 4, 9])
def test_the_number_of_stages_can_be_set(n):
    model = cm.loads(STAGES)
    assert arrived(model.with_values({"n": n})) == erlang(n, 5)
    assert arrived(model.with_values({"mean": 3}).with_values({"n": n})) == erlang(n, 3)
    assert arrived(model.with_scenario("slow").with_values({"n": 7}).with_values({"n": n})) == erlang(n, 10)


def test_changed_values_are_kept():
    model = cm.loads(STAGES)
    assert model.with_values({"w": 7}).with_values({"n": 6}).parameters[1].values == (7,) * 6
    assert model.with_values({"w[2]": 7}).with_values({"n": 3}).parameters[1].values == (1, 7, 3)
    listed = model.with_values({"w": [4, 3, 2, 1]})
    assert listed.with_values({"w": [5, 6], "n": 2}).parameters[1].values == (5, 6)
    for changed in (listed, model.with_values({"E[4]": 1})):
        with pytest.raises(cm.SpecError, match="with n = 2, "):
            changed.with_values({"n": 2})


def test_a_scenario_is_read_in_the_model_that_it_makes():
    many = cm.loads(STAGES).with_scenario("many")
    assert [float(value) for value in many.compartments[0].initial] == [1, 0, 0, 0, 0, 0, 0, 1]
    assert many.parameters[1].values == (3,) * 8 and many.with_scenario("many") == many
    assert "reaches 9" in errors(STAGES.replace("E[8]", "E[9]"))[0].message


def test_a_written_or_pickled_model_can_still_be_resized():
    model = cm.loads(STAGES).with_values({"n": 3, "mean": 2})
    for copy in (cm.loads(cm.dumps(model)), pickle.loads(pickle.dumps(model))):
        run = cm.simulate(copy.with_values({"n": 6}), 4)
        assert copy == model and run["I"][-1] == erlang(6, 2) and run["last"][0] == 6


def test_tables_are_not_read_again(tmp_path):
    (tmp_path / "p.csv").write_text("mean,5")
    model = cm.loads(STAGES.replace("mean = 5", 'mean from "p.csv"'), folder=tmp_path)
    (tmp_path / "p.csv").unlink()
    assert (
        arrived(model.with_values({"n": 2})) == arrived(cm.loads(cm.dumps(model)).with_values({"n": 2})) == erlang(2, 5)
    )


def test_a_derived_model_is_not_silently_built_again():
    with pytest.raises(cm.SpecError, match="derived"):
        cm.proportions(cm.loads(SIR.replace("sum(I)", "sum(I)/(S + sum(I) + R)"))).with_values({"n": 2})


@pytest.mark.parametrize("n", [2.5, 0, -1, 51])
def test_a_size_must_be_whole_and_in_range(n):
    with pytest.raises(cm.SpecError, match="out-of-range"):
        cm.loads(STAGES).with_values({"n": n})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SIR + "at 3: n = 4", "cannot change during a run"),
        (SIR + "parameter n = 3", "already declared"),
        (SIR.replace("n = 3", "n"), "needs a value"),
        (SIR.replace("n = 3", "n = 1e9"), "more than"),
        (SIR.replace("1..n", "1..m"), "`m` gives the size of `k`"),
    ],
)
def test_a_bad_size(text, message):
    assert any(message in found.message for found in errors(text))


def test_the_analysis_takes_a_size_as_a_number(cli, tmp_path):
    (tmp_path / "m.cmp").write_text(SIR)
    result = json.loads(cli("analyze", "m.cmp", "--json", "--set", "n=2")[1])
    assert result["r0"]["value"] == pytest.approx(2 * 0.99, rel=0.011)
    assert set(result["sensitivity"]) == {"beta", "gamma"} and '"n"' not in json.dumps(result)
    for words in (
        ["sweep", "--vary", "n=2,3"],
        ["bifurcation", "--vary", "n=2:3"],
        ["analyze", "--r0", 2, "--by", "n"],
    ):
        status, _, said = cli(words[0], "m.cmp", *words[1:])
        assert status == 2 and "`n`" in said


def test_sizes_can_be_compared(cli, tmp_path):
    (tmp_path / "m.cmp").write_text(STAGES)
    printed = cli("simulate", "m.cmp", "--until", 4, "--points", 2, "--compare", "n=3,2", "--plot", "p.svg")[1]
    _, three, _, two = csv.DictReader(printed.splitlines())
    assert (float(three["I"]), float(two["I"]), two["E[3]"]) == (erlang(3, 5), erlang(2, 5), "")


@pytest.mark.parametrize("subscript", ["j", "j + 1"])
@pytest.mark.parametrize("labels", ["1..3", "north, south"])
def test_a_forgotten_loop_variable(labels, subscript):
    text = f"index patch = {labels}\ncompartment S[patch]\nS[i] -> S[{subscript}] : 1 per capita for i in patch"
    assert "`for i in patch, j in patch`" in errors(text)[0].hint


def test_a_label_within_a_subscript_is_no_forgotten_loop_variable():
    text = "index g = young, old\ncompartment S[g] = 1\nS[a] -> S[a + 1 if a != old else a] : 1 per capita for a in g"
    assert cm.simulate(cm.loads(text), 30)["S[old]"][-1] == pytest.approx(2)


LABELS = ["[0,5)", "(5, 10]", "[75,Inf]", "Korea, South", "a,b", "1,5", 'say "a,b"', "a,", ",", "[1", '5"', "x\\,y"]


@pytest.mark.parametrize("first", LABELS)
def test_the_name_of_an_element_can_be_taken_apart(first):
    for second in LABELS:
        assert split_element(element_name("C", (first, second))) == ("C", (first, second))


def test_a_list_of_names():
    names = ["S", "C[[0,5),[5,10)]", "C[1,2]", "peak(I[(0,5]])", "I[Korea, South]", 'I["a],b"]', "C[a,(0,5]]", "R"]
    assert split_names(",".join(names)) == split_names(", ".join(names)) == names


GROUPS = """index g = "[0,5)", "Korea, South", "a,b"
parameter C[g, g] = [[2, 0, 0], [0, 3, 0], [1, 0, 1]], gamma = 1
compartment S[g] = 1, I[g] = 0.01
S[a] -> I[a] : sum(C[a, b]*I[b] for b in g) per capita for a in g
I[a] -> : gamma per capita for a in g
infected I
scenario s: C["a,b", "[0,5)"] = 4
"""


def test_labels_with_commas_work_everywhere(cli, tmp_path):
    model = cm.loads(GROUPS)
    assert model.state_names[:3] == ("S[[0,5)]", "S[Korea, South]", 'S["a,b"]')
    for key in ("C[Korea, South,[0,5)]", 'C["Korea, South", "[0,5)"]', "C[Korea,South, [0, 5)]"):
        assert model.with_values({key: 9}).parameters[0].values[3] == 9
    assert model.with_scenario("s").parameters[0].values[6] == 4 and cm.loads(cm.dumps(model)) == model
    run = cm.simulate(model, 1)
    assert run["I[a,b]"][-1] == run["I"][2, -1] and run["I[Korea, South]"][-1] == run["I"][1, -1]
    assert module(model) and CModel(model, tmp_path)
    (tmp_path / "m.cmp").write_text(GROUPS)
    result = json.loads(cli("analyze", "m.cmp", "--json", "--set", "C[[0,5),[0,5)]=5")[1])
    assert result["r0"]["value"] == pytest.approx(5, rel=0.011) and "I[Korea, South]" in result["infected"]
    for words in (
        ["analyze", "m.cmp", "-o", "r.html"],
        ["analyze", "m.cmp", "-o", "r.tex"],
        ["simulate", "m.cmp", "--until", 1, "--plot", "p.svg", "--show", "I[[0,5)],I[Korea, South]"],
    ):
        assert cli(*words)[0] == 0


def test_labels_with_commas_in_equations_and_sbml(cli, tmp_path):
    pytest.importorskip("libsbml")
    text = (
        'index g = "[0,5)", "[0,5]"\ncompartment S[g] = [1, 2]\nS["[0,5)"]\' = -S["[0,5)"]\nS["[0,5]"]\' = S["[0,5)"]'
    )
    (tmp_path / "m.cmp").write_text(text)
    assert cli("convert", "m.cmp", "m.xml")[0] == 0
    run = cm.simulate(cm.load(tmp_path / "m.xml"), 1)
    assert [run[name][-1] for name in run] == pytest.approx([0.367879, 2.632121], rel=1e-5)


@pytest.mark.parametrize(
    "vary",
    [
        lambda model: cm.sweep(model, {"n": [2, 3]}, 1),
        lambda model: cm.bifurcation(model, "n", 2, 3),
        lambda model: cm.with_r0(model, 2, "n"),
    ],
)
def test_a_size_cannot_be_varied_within_one_computation(vary):
    with pytest.raises(cm.SpecError, match="gives the size of an index"):
        vary(cm.loads(SIR))
