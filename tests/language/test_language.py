import dataclasses
import math

import pytest
import sympy
from support import EXAMPLES, SIR, errors, example, formula, module, same

import compartmental as cm
from compartmental.model.printing import arrow_text

AGE = "index age = child, adult\nindex k = 1..3\ncompartment X[age] = 1, Y[k] = 1\n"


def value_of(expression):
    code = module(cm.loads(f"compartment x = 2\nparameter y = 3\noutput value = {expression}\n"))
    return code.outputs(0.5, code.initial_state())[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    {
        "-x^2": -4, "x^y^x": 512, "x**-1": 0.5, "x/y/x": 1 / 3, "x/(y/x)": 4 / 3, "x - -y": 5, "x² × y − 1": 11, "y⁻¹·y": 1,
        "mod(-x, y)": 1, "min(x, y, 1)": 1, "max(x, y)": 3, "floor(y/x) + ceil(y/x)": 3, "abs(x - y)": 1, "t": 0.5,
        "cos(pi*x)": 1, "sqrt(x)": math.sqrt(2), "exp(log(y))": 3, "tanh(x)": math.tanh(2), "1 if x < y <= 3 else 0": 1,
        "1 if x > y else 2 if not (x == 2 and y != 3) else 3": 2, "1 if x > y or y ≥ 3 else 0": 1, "(x +\n y)": 5, "x +\n y": 5,
    }.items(),
)  # fmt: skip
def test_expression(expression, expected):
    assert value_of(expression) == pytest.approx(expected)


def test_numbers_are_exact():
    assert cm.loads("compartment X\n-> X : 0.1 + 0.2").equations["X"] == sympy.Rational(3, 10)


@pytest.mark.parametrize(
    "name", "lambda gamma E N O Q If R0 re np math π pi β σ_1 y p dy min float _x infected time at exp".split()
)
def test_no_name_belongs_to_the_host_language(name):
    as_rate = cm.loads(SIR.replace("gamma", name))
    as_state = cm.loads(SIR.replace("R", name) if name != "gamma" else SIR)
    for model in (as_rate, as_state):
        code = module(model)
        assert cm.analyze(model).r0.value == pytest.approx(3)
        assert code.rhs(0, code.initial_state()) == pytest.approx([-2.97, 1.97, 1])


def test_micro_sign_is_mu():
    assert cm.loads("compartment X\nparameter \u00b5 = 1\nX -> : \u03bc per capita").parameter_names == ("\u03bc",)


def test_a_let_may_come_after_its_use():
    model = cm.loads(SIR.replace("beta*S*I", "force per capita") + "let force = contact*I\nlet contact = beta\n")
    assert model.equations == cm.loads(SIR).equations
    assert model.parameter_names == ("beta", "gamma")


@pytest.mark.parametrize(
    ("line", "code", "column"),
    [
        ("I -> R : gama per capita", "unknown-name", 10),
        ("I -> Z : gamma per capita", "unknown-name", 6),
        ("let a = beta(S + I)", "missing-operator", 9),
        ("let a = 2 beta", "missing-operator", 11),
        ("let a = expp(1)", "unknown-name", 9),
        ("parameter a = 0,5", "decimal-comma", 16),
        ("parameter in = 1", "reserved-name", 11),
        ("parameter t = 1", "reserved-name", 11),
        ("parameter S = 1", "duplicate-name", 11),
        ("parameter a = beta", "wrong-kind", 15),
        ("parameter a = 1/0", "invalid-number", 15),
        ("parameter a = sqrt(-1)", "invalid-number", 15),
        ("parameter a = 2 in [0, 1]", "out-of-range", 15),
        ("let a = S > 1", "wrong-kind", 9),
        ("let a = cumulative(I)", "wrong-kind", 9),
        ("beta -> I : 1", "wrong-kind", 1),
        ("compartment X = S", "wrong-kind", 13),
        ("dS/dt = 1", "flows-and-equation", 1),
        ("let a = a", "cyclic-definition", 5),
        ("S, I -> R : 1", "syntax", 1),
        ("-> S : 1 per capita", "syntax", 14),
        ("paramter a = 1", "syntax", 1),
        ("let a = 1; let b = 2", "syntax", 10),
        ('model M "open', "syntax", 9),
        ("claim R0 < 1", "syntax", 7),
        ("at S: beta = 1", "wrong-kind", 4),
        ("at 1: beta = 1, beta = 2", "duplicate-name", 17),
        ("every 0: beta = 1", "out-of-range", 7),
    ],
)
def test_error_names_its_place(line, code, column):
    (found,) = errors(SIR + line)
    assert (found.code, found.line, found.column) == (code, 5, column)
    assert f"  {line}\n  {' ' * (column - 1)}^" in str(found)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("let a[j] = X[j] for j in k", "wrong-index"),
        ("let a = X", "wrong-index"),
        ("let a = X[senior]", "out-of-range"),
        ("let a = Y[4]", "out-of-range"),
        ("Y[j] -> Y[j + 1] : 1 per capita for j in k", "out-of-range"),
        ("X[a] -> : a per capita for a in age", "wrong-index"),
        ("X[a] -> : 1 per capita for a in age if X[a] > 1", "wrong-kind"),
        ("parameter c[age] = [1, 2, 3]", "wrong-shape"),
        ("parameter c[age, age] = [1, 2]", "wrong-shape"),
        ("index twice = a, a", "duplicate-name"),
    ],
)
def test_index_error(line, code):
    assert [found.code for found in errors(AGE + line)] == [code]


def test_a_typo_gets_a_suggestion_and_never_becomes_a_parameter():
    assert errors(SIR.replace(": gamma", ": gama"))[0].hint == "Did you mean `gamma`?"


def test_all_errors_come_in_one_run_and_none_twice():
    found = errors("compartment S, I\nparameter b = (1\nS -> I : b*x*y\nI -> : 1 1\n")
    assert [(own.code, own.line) for own in found] == [
        ("syntax", 2),
        ("unknown-name", 3),
        ("unknown-name", 3),
        ("missing-operator", 4),
    ]


@pytest.mark.parametrize(
    ("line", "codes"),
    [
        ("parameter spare = 1", ["unused-name"]),
        ("R -> S : gamma", ["outflow-from-empty"]),
        ("R -> S : gamma*R per capita", ["double-counted-source"]),
        ("R -> S : 1 - exp(-gamma*R)", []),
        ("R -> S : min(R, 5)", []),
        ("R -> S : 5 if R > 0 else 0", []),
    ],
)
def test_warning(line, codes):
    assert [warning.code for warning in cm.loads(SIR + line).warnings] == codes


@pytest.mark.parametrize(
    ("equations", "flows"),
    [
        ("S' = -b*S*I\nI' = b*S*I - (g + m)*I\nR' = g*I", {"S -> I": "b*S*I", "I -> R": "g*I", "I ->": "m*I"}),
        ("S' = -b*S*I\nI' = p*b*S*I\nR' = (1 - p)*b*S*I", {"S -> I": "p*b*S*I", "S -> R": "(1 - p)*b*S*I"}),
        (
            "S' = -b*S*R\nI' = b*S*R - g*I\nR' = m*I - b*S*R",
            {"S -> I": "b*S*R", "R ->": "b*S*R", "I ->": "g*I", "-> R": "m*I"},
        ),
        ("I' = b*R*(1 - I) - g*I", {"-> I": "b*R*(1 - I)", "I ->": "g*I"}),
        ("let f = b*I\nS' = -f*S\nI' = b*S*I\nR' = f*S", {"S -> I + R": "b*S*I"}),
    ],
)
def test_flows_are_recovered_from_equations(equations, flows):
    model = cm.loads(f"compartment S, I, R\nparameter b, g, m, p in [0, 1]\n{equations}")
    found = {arrow_text(flow): flow.rate for flow in model.expansion(inline=True).flows(model.flows)}
    assert found.keys() == flows.keys()
    assert all(same(found[arrow], rate) for arrow, rate in flows.items())


def test_indexed_equations_give_the_equations_of_the_flows():
    head = "index k = 1..3\ncompartment I[k] = 1\nparameter nu[k] = [1, 2, 3]\n"
    flows = head + "I[j] -> I[j + 1] : nu[j] per capita for j in k if j < 3\nI[3] -> : nu[3] per capita"
    equations = head + "dI[j]/dt = (nu[j - 1]*I[j - 1] if j > 1 else 0) - nu[j]*I[j] for j in k"
    assert cm.loads(equations).equations == cm.loads(flows).equations
    assert len(cm.loads(equations).flows) == 3


def test_one_event_changes_several_counts():
    equations = cm.loads("compartment T, V, L\nT + 2 V -> L + T : T*V").equations
    assert equations == {"T": 0, "V": formula("-2*T*V"), "L": formula("T*V")}


def test_a_named_flow_is_its_total_rate():
    model = cm.loads(SIR + "S, I, R -> : gamma per capita as deaths\n-> S : deaths")
    assert sympy.expand(sum(model.equations.values())) == 0


def test_values_and_scenarios_make_new_models():
    model = cm.loads(SIR + "scenario half: beta = beta/2, S = 490")
    assert cm.analyze(model.with_scenario("half")).r0.value == pytest.approx(0.75)
    assert cm.analyze(model.with_values({"gamma": 0.3})).r0.value == pytest.approx(1)
    assert cm.analyze(model).r0.value == pytest.approx(3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.name = "other"


def test_a_family_takes_a_number_an_array_a_mapping_or_an_element():
    model = cm.loads(AGE + "parameter C[age, age]")
    for given in ({"C": [[1, 2], [1, 1]]}, {"C": 1, "C[child, adult]": 2}, {"C": {"adult": 1, "child": [1, 2]}}):
        assert model.with_values(given).parameters[0].values == (1, 2, 1, 1)


@pytest.mark.parametrize(
    ("given", "code"),
    [({"bta": 1}, "unknown-name"), ({"beta": "x"}, "invalid-number"), ({"beta": math.nan}, "invalid-number")],
)
def test_bad_values_are_refused(given, code):
    with pytest.raises(cm.SpecError, match=code):
        cm.loads(SIR).with_values(given)


@pytest.mark.parametrize("name", EXAMPLES)
def test_printing_and_reading_again_changes_nothing(name):
    model = example(name)
    again = cm.loads(cm.dumps(model))
    assert not model.warnings
    assert (again.compartments, again.parameters, again.events, again.scenarios) == (
        model.compartments,
        model.parameters,
        model.events,
        model.scenarios,
    )
    assert all(sympy.expand(again.equations[name] - own) == 0 for name, own in model.equations.items())
    assert cm.dumps(cm.loads(cm.dumps(again))) == cm.dumps(again)
