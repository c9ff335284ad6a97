"""Verdicts under `assume`, and the hint that asks for one."""

import json
from fractions import Fraction

import pytest
import sympy

import compartmental as cm
from compartmental.analysis.structure.assumptions import inequality_text, wanted_assumptions
from compartmental.proofs.check.checker import Checker
from compartmental.proofs.check.point import Point
from compartmental.proofs.check.statements import Rejected
from compartmental.proofs.search.samples import Samples

SPEC = """compartment S = 990, I = 10, R
parameter Lambda = 20, beta = 0.0005, gamma = 0.1, mu = 0.02, d = 0.01, u = 0.2, v = 0.3
-> S : Lambda
S -> I : (1 - u - v)*beta*S*I
I -> R : gamma per capita
I -> : d per capita
S, I, R -> : mu per capita
"""
LOGISTIC = """compartment S = 50, I = 1
parameter r = 0.5, a = 0.1, K = 100, beta = 0.01, g = 0.2
S' = r*S*(1 - S/K) - a*S - beta*S*I
I' = beta*S*I - g*I
"""
INSIDE = SPEC + "assume u + v < 1\n"


def hints(text):
    return [own.hint for own in cm.analyze(cm.loads(text)).warnings if own.code == "missing-assumption"]


def test_an_inequality_gives_the_proofs_and_is_their_proviso():
    data = cm.analyze(cm.loads(INSIDE)).to_dict()
    assert data["assumptions_made"] == ["u + v < 1"] and not data["warnings"]
    for verdict in (*data["well_posed"].values(), data["threshold"], data["disease_free"]["global"]):
        assert verdict["status"] == "proved"
        assert verdict["provisos"] == [{"kind": "values", "text": "This assumes u + v < 1."}]


def test_the_formulas_lose_a_fixed_parameter():
    model = cm.assume(cm.loads(INSIDE), "d == 0", "v == u")
    result, (Lambda, beta, gamma, mu, u) = cm.analyze(model), sympy.symbols("Lambda beta gamma mu u")
    assert sympy.cancel(result.r0.expression - (1 - 2 * u) * beta * Lambda / (mu * (gamma + mu))) == 0
    assert result.disease_free.global_.status == "proved" and cm.verify(model, result)
    text = cm.render(result, "txt")
    assert "only because" not in text and "It is assumed that" in text
    assert cm.render(result, "tex") and cm.render(result, "html")


def test_a_fixed_parameter_hands_on_its_range():
    # p is positive, so 1 - q is.
    text = SPEC.replace("(1 - u - v)", "p") + "parameter p\nassume p == 1 - u"
    assert cm.analyze(cm.loads(text)).assumptions["A1"].status == "proved" and not hints(text)


def test_ties_of_the_spec_and_of_the_analysis_go_together():
    # Only without imported cases is there a disease-free state.
    model = cm.loads(INSIDE + "parameter m = 0, w\n-> I : m\n-> S : w\nassume w == 1 - m")
    result = cm.analyze(model)
    assert result.to_dict()["assuming"] == {"w": "1", "m": "0"} and cm.verify(model, result)
    assert "only because m = 0 at" in cm.render(result, "txt")


def test_the_hint_is_the_line_to_add():
    assert hints(SPEC) == ["Add `assume u + v < 1`."]
    assert hints(LOGISTIC) == ["Add `assume r > a`."] and not hints(LOGISTIC + "assume r > a")
    assert not hints(SPEC.replace("u = 0.2", "u = 0.9"))


def test_what_a_disease_free_state_needs_to_exist():
    def wanted(text):
        study = cm.analyze(cm.loads(text)).study
        return wanted_assumptions(study.problem, study.found.formula)

    flies = "compartment F = 1\nparameter r = 2, a = 1\nF' = r*F*(1 - F) - a*F\nS -> I : beta*F*S*I"
    assert wanted(INSIDE + flies) == [sympy.Symbol("r") - sympy.Symbol("a")]
    # With an inflow, the quadratic always has a positive root.
    assert not wanted(INSIDE + flies.replace("F' = ", "F' = 1 + "))


def test_what_follows_from_another_is_not_asked_for():
    problem = cm.analyze(cm.loads(SPEC + "R -> S : (1 - u)*R\nS -> R : S*(I + (gamma - mu)*R)")).study.problem
    found = [inequality_text(own, problem.model.order) for own in wanted_assumptions(problem)]
    assert found == ["u + v < 1", "gamma > mu"]


def test_samples_and_counterexamples_stay_inside():
    model = cm.loads(INSIDE + "assume 0.0099 < d < 0.0101, beta < 0.001")
    result = cm.analyze(model)
    drawn = [{name.name: value for name, value in own.values.exact.items()} for own in Samples(result.study)]
    assert len(drawn) > 20
    assert all(own["u"] + own["v"] < 1 and abs(own["d"] - 0.01) < 1e-4 and own["beta"] < 0.001 for own in drawn)
    subject = Checker(model, result.setting).subject
    Point(subject, drawn[0])
    for u in (Fraction(7, 10), Fraction(9, 10)):
        with pytest.raises(Rejected):
            Point(subject, drawn[0] | {"u": sympy.Rational(u)})


def test_a_claim_is_refuted_by_values_that_obey():
    model = cm.loads(INSIDE + "claim R0 == 1")
    result = cm.analyze(model)
    found = result.claims[0].counterexample["parameters"]
    assert found["u"] + found["v"] < 1 and cm.verify(model, result)


def test_given_values_on_the_edge_are_outside_the_verdicts():
    model = cm.loads(SPEC + "assume u <= v")
    assert not cm.analyze(model).study.problem.outside
    assert cm.analyze(model.with_values({"u": 0.3})).study.problem.outside == ["u", "v"]


def test_a_critical_value_that_breaks_one_is_none():
    # R0 = (0.7 - u)*0.5/0.13 is 1 at u = 0.44.
    assert cm.analyze(cm.loads(INSIDE)).critical_values["u"].value == pytest.approx(0.44)
    assert cm.analyze(cm.loads(INSIDE + "assume u < 0.4")).critical_values["u"].value is None


def test_verify_needs_the_same_assumptions(cli, tmp_path):
    (tmp_path / "m.cmp").write_text(SPEC)
    made = ["--assume", "u + v < 1", "--assume", "d == 0"]
    assert cli("analyze", "m.cmp", *made, "-o", "m.json")[0] == 0
    assert cli("verify", "m.cmp", "m.json", *made[2:], *made[:2])[0] == 0
    status, printed, _ = cli("verify", "m.cmp", "m.json", *made[2:])
    assert status == 1 and "it assumes u + v < 1, and the spec does not" in printed
    data, model = json.loads((tmp_path / "m.json").read_text()), cm.loads(SPEC)
    assert not cm.verify(cm.assume(model, "d == 0"), data | {"assumptions_made": ["d == 0"]})
    other = cm.assume(model, "u + v < 1", "d == 1")
    assert not cm.verify(other, data | {"assumptions_made": ["u + v < 1", "d == 1"]}).confirmed
    assert not cm.verify(model, data | {"assumptions_made": [1, {}]})
