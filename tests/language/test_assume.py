"""`assume`: how it is read and written, and which values it refuses."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import compartmental as cm

SPEC = """compartment S = 990, I = 10, R
parameter Lambda = 20, beta = 0.0005, gamma = 0.1, mu = 0.02, d = 0.01, u = 0.2, v = 0.3, p in [0, 1]
let k = gamma + mu + d, N = S + I + R
-> S : Lambda
S -> I : (1 - u - v)*beta*S*I
I -> R : gamma per capita
I -> : d per capita
S, I, R -> : mu per capita
"""
STAGES = """parameter n = 2, beta = 0.3, g = 0.1, d = 0.01
index k = 1..n
compartment S = 99, I[k] = 1
S -> I[1] : beta*S*sum(I)
I[j] -> : g + d per capita for j in k
assume n*g < 1
"""


def values(model):
    return {name: value for p in model.parameters for name, value in zip(p.elements, p.values, strict=True)}


def refusal(make):
    with pytest.raises(cm.SpecError) as caught:
        make()
    return caught.value.diagnostics[0]


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("assume u + v > 1", "broken-assumption", "`assume u + v > 1` does not hold at u = 0.2, v = 0.3"),
        ("assume d == 0", "broken-assumption", "d = 0.01"),
        ("assume k < 0.1", "broken-assumption", "gamma = 0.1, mu = 0.02, d = 0.01"),
        ("assume 0 < v < u", "broken-assumption", "v < u"),
        ("assume u < 0.2", "broken-assumption", "u = 0.2"),
        ("assume 2 < 1", "broken-assumption", "2 < 1"),
        ("assume 1/(u - 0.2) > 0", "broken-assumption", "u = 0.2"),
        ("assume sqrt(u - v) > 0", "broken-assumption", "u = 0.2"),
        ("assume p > 1", "broken-assumption", "no values"),
        ("assume u <= 0.2, u >= 0.2", "broken-assumption", "no values"),
        ("assume p == 0, p == 1", "broken-assumption", "contradicts"),
        ("assume p == 2", "out-of-range", "outside"),
        ("assume S > 1", "wrong-kind", "`S`"),
        ("assume N > 1", "wrong-kind", "changes"),
        ("assume u < t", "wrong-kind", "`t`"),
        ("assume u != v", "unsupported", "!="),
        ("assume u + v == 0.5", "wrong-kind", "one side"),
        ("assume p == p^2", "wrong-kind", "one side"),
        ("assume w < 1", "unknown-name", "`w`"),
        ("assume u", "syntax", "ends too soon"),
        ("assume d = 0", "syntax", "`=`"),
    ],
)
def test_a_bad_assumption_is_a_located_error(line, code, words):
    found = refusal(lambda: cm.loads(SPEC + line))
    assert (found.code, found.line) == (code, 9) and words in found.message


def test_assume_is_still_a_name():
    model = cm.loads("compartment assume = 1, B\nparameter r = 1\nassume -> B : r*assume\nassume, B -> : r per capita")
    assert model.state_names == ("assume", "B") and not model.assumptions
    model = cm.loads("compartment X = 1\nparameter assume = 1\nX' = -X*\n assume\nassume assume < 2")
    assert len(model.assumptions) == 1 and cm.loads(cm.dumps(model)).assumptions == model.assumptions


def test_only_the_values_at_the_end_must_obey():
    model = cm.loads(SPEC + "assume u + v <= 1\nscenario swap: u = 0.9, v = 0.1")
    assert values(model.with_scenario("swap"))["u"] == values(model.with_values({"u": 0.9, "v": 0}))["u"]
    assert "u = 0.9, v = 0.3" in refusal(lambda: model.with_values({"u": 0.9})).message
    found = refusal(lambda: cm.loads(SPEC + "assume u + v < 1\nscenario much: u = 0.9"))
    assert found.line == 10 and "`much`" in found.message and "u = 0.9" in found.message


def test_a_parameter_without_a_value_follows_its_formula():
    model = cm.loads(SPEC + "assume p == 1 - u")
    assert values(model)["p"] == Fraction(4, 5) and values(model.with_values({"u": 0.6}))["p"] == Fraction(2, 5)
    assert model.with_values({"u": 0.7, "p": 1 - 0.7})
    assert refusal(lambda: model.with_values({"p": 0.5})).code == "broken-assumption"
    assert refusal(lambda: model.with_values({"u": 2})).code == "out-of-range"
    assert values(cm.loads(SPEC + "assume u == p"))["p"] == Fraction(1, 5)


def test_an_equality_from_outside_sets_the_parameter():
    model = cm.assume(cm.loads(SPEC), "d == 0", "u == v, v == 0.1", "d == 0")
    assert [values(model)[name] for name in "duv"] == [0, Fraction(1, 10), Fraction(1, 10)]
    assert len(model.assumptions) == 3
    for text in ("", "u < 1\nparameter z = 1", "S > 0", "u > v"):
        assert refusal(lambda text=text: cm.assume(model, text))


def test_families():
    text = """index age = child, adult
    compartment X[age] = 1
    parameter a[age] = [0.1, 0.2], b[age] = 0.5, c
    let both[i] = a[i] + b[i] for i in age
    X[i] -> : c*(1 - both[i]) per capita for i in age
    assume both[i] < 1 for i in age, a[child] < a[adult], sum(a) < 1, c == 2*a[adult]
    """
    model = cm.loads(text)
    assert len(model.assumptions) == 5 and values(model)["c"] == Fraction(2, 5)
    assert cm.loads(cm.dumps(model)).assumptions == model.assumptions
    assert "a[adult] = 0.6, b[adult] = 0.5" in refusal(lambda: model.with_values({"a[adult]": 0.6})).message
    assert cm.analyze(model).well_posed["bounded"].status == "proved"


def test_dumps_reads_back():
    model = cm.assume(cm.loads(SPEC + "assume 0 < u <= v, p == 1 - u\nscenario deadly: d = 1"), "d == 0")
    again = cm.loads(cm.dumps(model))
    assert (again.assumptions, again.parameters) == (model.assumptions, model.parameters)


def test_a_model_that_is_built_again_keeps_them():
    model = pickle.loads(pickle.dumps(cm.assume(cm.loads(STAGES), "d == 0")))
    larger = model.with_values({"n": 20, "g": 0.01})
    assert len(larger.state_names) == 21 and values(larger)["d"] == 0
    assert cm.loads(cm.dumps(larger)).assumptions == larger.assumptions and len(larger.assumptions) == 2
    assert refusal(lambda: model.with_values({"n": 20})).code == "broken-assumption"


def test_proportions_keeps_them():
    model = cm.loads(SPEC + "assume u + v < 1, k < 1")
    assert refusal(lambda: cm.proportions(model).with_values({"gamma": 2})).code == "broken-assumption"


def test_sweeps_check_each_run():
    model = cm.loads(SPEC + "assume u + v < 1")
    runs = cm.sweep(model, {"u": [0.8, 0.1], "v": [0.1, 0.7]})
    assert np.allclose(runs.r0, np.array([0.1, 0.2]) * 0.5 / 0.13)
    assert "u = 0.8, v = 0.7" in refusal(lambda: cm.sweep(model, {"u": [0.1, 0.8], "v": [0.1, 0.7]})).message
    tied = cm.assume(model, "v == u", "d == 0")
    assert np.allclose(cm.sweep(tied, {"u": [0.1, 0.4]}).r0, np.array([0.8, 0.2]) * 0.5 / 0.12)
    assert np.allclose(cm.sweep(tied, {"d": [0, 0]}).r0, 0.6 * 0.5 / 0.12)
    for varied in ({"u": [0.1, 0.6]}, {"d": [0, 0.1]}):
        assert refusal(lambda varied=varied: cm.sweep(tied, varied)).code == "broken-assumption"


def test_a_swept_run_has_the_value_that_follows():
    model = cm.loads("compartment X = 1\nparameter a = 1, b\nX -> : b per capita\nassume b == 2*a")
    assert np.allclose(cm.sweep(model, {"a": [0.5, 1]}, 1, points=2)["X"][:, -1], np.exp([-1, -2]))


@pytest.mark.parametrize(
    "words",
    [
        "check --set u=0.9",
        "check --assume d==0 --set d=0.1",
        "check --assume u>v",
        "check --assume u<0.5 --r0 0.5 --by u",
        "check --assume d==0 --r0 1 --by d",
        "simulate --until 1 --compare u=0.1,0.9",
        "sweep --vary u=0.1:0.9 --runs 20",
        "bifurcation --vary u=0.1:0.9",
        "bifurcation --vary u=0.1:0.6 --assume (u-0.25)*(u-0.3)>0",
        "bifurcation --vary d=0:1 --assume d==0",
    ],
)
def test_commands_refuse_values_that_break_one(cli, tmp_path, words):
    (tmp_path / "m.cmp").write_text(SPEC + "assume u + v < 1")
    command, *rest = words.split()
    status, _, said = cli(command, "m.cmp", *rest)
    assert status == 2 and "error[broken-assumption]" in said


def test_sbml_says_that_it_drops_them(cli, tmp_path):
    pytest.importorskip("libsbml")
    (tmp_path / "m.cmp").write_text(SPEC + "assume u + v < 1, p == u")
    status, _, said = cli("convert", "m.cmp", "m.xml")
    assert status == 0 and "no place for assumptions" in said
