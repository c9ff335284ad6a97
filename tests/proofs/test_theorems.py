"""Theorems with hypotheses, on models whose results are known by hand, and against trajectories of random models.

EPIDEMIC_SEEDS=200 tries many more.
"""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
import sympy
from epidemics import SEEDS, draw
from support import HEAD, OPEN, SIR, analyze, example, formula, said, same

import compartmental as cm

BIRTHS = HEAD + "parameter d = 0.1, a = 0.01\ncompartment S = 400, I = 5, X\n-> S : L\nS, I, X -> : m per capita\n"
GROUPS = """index k = 1..40
parameter C[k, k] = 0.01, L[k] = 1, g = 0.1, m = 0.01
compartment S[k] = 99, I[k] = 1, R[k]
let N[j] = S[j] + I[j] + R[j] for j in k
-> S[i] : L[i] for i in k
S[i] -> I[i] : sum(C[i, j]*I[j]/N[j] for j in k) per capita for i in k
I[i] -> R[i] : g per capita for i in k
S[i], I[i], R[i] -> : m per capita for i in k
"""


def hypotheses(result, name):
    return [own.hypotheses for own in result.theorems if own.id == name and own.is_proved]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("S -> X : b*S*I/(1 + a*I)\nX -> I : s*X", [[]]),
        ("S -> X : S*(1 - exp(-b*I))\nX -> I : s*X", [[]]),
        ("S -> I : s*S*I/(S + I + X)\nI -> X : g*I", [[]]),
        ("S -> I : s*S*I/(S + I + X)\nI -> X : g*I\nX -> : d*X\nS -> I : r*S*X/(S + I + X)", [["d == 0"]]),
        ("S -> I : b*S*I\nI -> X : g*I\nX -> S : r*X", [[]]),
        ("S -> I : b*S*I\nI -> X : g*I\nX -> S : r*X\nI -> : d*I", [[]]),
        ("S -> I : b*S*I\nS -> X : r*S\nX -> S : s*X\nX -> I : p*b*X*I", [[]]),
        # Reinfection gives a backward bifurcation, but above the threshold this model is planar.
        ("S -> I : b*S*I\nI -> X : g*I\nX -> I : a*X*I", [[]]),
    ],
)
def test_global_stability_of_the_endemic_state(lines, expected):
    assert hypotheses(analyze(BIRTHS + lines), "endemic.global") == expected


@pytest.mark.parametrize(("name", "hypothesis"), [("sica", "d"), ("dengue", "delta"), ("gosalamang2013", "μ"), ("bashiru2017_varying", "alpha")])  # fmt: skip
def test_without_deaths_from_disease(name, hypothesis):
    model = example(name)
    (theorem,) = (own for own in cm.analyze(model).theorems if own.id == "endemic.global")
    assert (theorem.hypotheses, theorem.applies) == ([f"{hypothesis} == 0"], False)
    result = cm.analyze(model.with_values({hypothesis: 0}))
    assert any(own.applies for own in result.theorems if own.id == "endemic.global")
    assert f"settles at the endemic state, since {hypothesis} = 0" in said(result)


@pytest.mark.parametrize(("back", "is_forward"), [("I -> : g*I", True), ("I -> S : g*I", False)])
def test_a_leaky_vaccine_bends_the_branch_back_only_if_the_infected_return(back, is_forward):
    result = analyze(BIRTHS + f"S -> I : b*S*I\nS -> X : r*S\nX -> S : s*X\nX -> I : p*b*X*I\n{back}")
    assert hypotheses(result, "endemic.near_threshold") == [[]] * is_forward


def test_a_stricter_threshold():
    # S + p*X is at most N, which is at most L/m.
    result = analyze(BIRTHS + "S -> I : b*S*I\nS -> X : r*S\nX -> I : p*b*X*I\nI -> S : g*I")
    assert ["Rc < 1"] in hypotheses(result, "disease_free.global")
    names = {sympy.Symbol(name): value for name, value in result.definitions.items()}
    assert same(result.definitions["Rc"].xreplace(names), "b*L/(m*(g + m))")
    assert hypotheses(result, "endemic.existence")[0] == ["R0 > 1"]


def test_a_missing_assumption_becomes_a_hypothesis():
    result = analyze(OPEN + "parameter u = 0.1, v = 0.2\nS -> I : (1 - u - v)*b*S*I")
    assert result.threshold.status == "refuted" and hypotheses(result, "endemic.global") == [["u + v < 1"]]


@pytest.mark.parametrize("text", [SIR, "compartment I = 1, R\nparameter b = 0.001, g = 0.1\n-> I : b*(1000 - I - R)*I\nI -> R : g*I"])  # fmt: skip
def test_a_closed_epidemic_burns_out(text):
    result = analyze(text)
    assert hypotheses(result, "burnout") == [[]] and "Infection tends to zero" in said(result)
    assert not hypotheses(analyze(SIR + "R -> S : 0.01*R"), "burnout")


def test_each_strain_wins_where_its_own_r0_is_the_larger():
    result = analyze(
        OPEN + "compartment J = 1\nparameter a = 0.0002, h = 0.1\nS -> I : b*S*I\nS -> J : a*S*J\nJ -> : h*J"
    )
    theorems = [own for own in result.theorems if own.id == "boundary.global"]
    draws = random.Random(0)
    for _ in range(50):
        at = {formula(name): draws.lognormvariate(0, 1) for name in "Lbgmah"}
        numbers = [formula(own).subs(at) for own in ("b*L/(m*(g + m))", "a*L/(m*h)")]
        winner = {"I": numbers[0] > max(1, numbers[1]), "J": numbers[1] > max(1, numbers[0])}
        for theorem in theorems:
            holds = all((own.left - own.right).subs(at) > 0 for own in theorem.conditions)
            assert holds == winner[theorem.certificate["resident"][0]]
    assert [own.applies for own in theorems].count(True) == 1 and len(theorems) == 2


def test_superinfection_keeps_the_threshold_and_without_it_one_strain_wins():
    result = cm.analyze(example("two_strains"))
    assert result.disease_free.global_.is_proved
    assert [own[0] for own in hypotheses(result, "boundary.global")] == ["sigma == 0"] * 2


@pytest.mark.parametrize(
    "lines",
    [
        "S + I -> X : b*S*I\nX -> 2 I : s*X\nI -> S : g*I",  # pairs
        "S -> I : b*S*I\nI -> : a*I*X\n-> X : r*I*X",  # an immune response
        "S -> I : b*S*I\ncompartment W, Y\n-> W : s*I + r*Y\n-> Y : p*r*W\nW, Y -> : r per capita",  # reservoirs
        "S -> I : b*S*I\ncompartment W = 1\n-> X : s*W*(1 - X/L)\nX -> W : g*X\nW -> : r*W",  # a carrying capacity
    ],
)
def test_bounds(lines):
    assert analyze(BIRTHS + lines).well_posed["bounded"].is_proved
    assert not analyze(BIRTHS + lines + "\n-> X : X*(X + 1)").well_posed["bounded"].is_proved


def test_a_family_is_proved_for_any_number_of_groups():
    model = cm.loads(GROUPS)
    result = cm.analyze(model)
    assert result.endemic.global_.is_proved and result.disease_free.global_.is_proved
    assert cm.verify(model, json.loads(json.dumps(result.to_dict()))).ok


@pytest.mark.parametrize(
    "line",
    [
        "R[3] -> I[3] : 9*R[3]*I[3]",  # the first two groups do not show it
        "R[i] -> I[i] : 9*R[i]*I[i] for i in k if i > 2",
        "R[i] -> I[i] : max(0, i - 2)*R[i]*I[i] for i in k",
        "-> I[i] : sum(C[i, j]*I[j] for j in k)^2 for i in k",
        "-> R[i] : sum(C[i, j]*R[j] for j in k) for i in k",
    ],
)
def test_groups_that_are_not_alike_are_not_proved_from_two(line):
    assert not analyze(GROUPS + line).disease_free.global_.is_proved


def with_deaths(seed):
    drawn = draw(seed)
    if drawn.demography != "open" or seed % 8:
        return drawn
    return replace(drawn, values=drawn.values | {"delta": 0.07}, flows=[*drawn.flows, ({"I": 1}, {}, "delta*I")])


def far_starts(epidemic):
    """With the total that the model may conserve."""
    weights = np.array([epidemic.holds.get(name, 1) for name in epidemic.initial])
    for start in np.random.default_rng(0).lognormal(0, 3, (3, len(weights))):
        yield start * epidemic.size / (weights @ start)


def at_rest(epidemic, start):
    end = epidemic.run(start, np.linspace(0, 4e4, 200))[:-1]
    return end[:, -1], end[[list(epidemic.initial).index(name) for name in epidemic.infected], -50:].sum(axis=0)


def with_r0(epidemic, free, wanted):
    """None if no transmission rate gives it."""

    def scaled(beta):
        return replace(epidemic, values=epidemic.values | {"beta": beta})

    ends = 1e-7, 1e3
    if not scaled(ends[0]).r0(free) < wanted < scaled(ends[1]).r0(free):
        return None
    return scaled(scipy.optimize.brentq(lambda beta: scaled(beta).r0(free) - wanted, *ends))


def holds(theorem, definitions, values, r0):
    numbers = {sympy.Symbol(name): value for name, value in values.items()}
    for name, value in definitions.items():
        numbers[sympy.Symbol(name)] = value.subs(numbers)
    numbers[sympy.Symbol("R0")] = r0
    gaps = [((own.left - own.right).subs(numbers), own.relation) for own in theorem.conditions]
    return all({"==": gap == 0, "<": gap < 0, ">": gap > 0}[relation] for gap, relation in gaps)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_proved_theorem_of_a_random_model_is_borne_out(seed):
    drawn, draws = with_deaths(seed), random.Random(seed)
    result = cm.analyze(drawn.model())
    theorems = [own for own in result.theorems if own.is_proved and not own.id.startswith("well_posed")]
    assert theorems and cm.verify(drawn.model(), json.loads(json.dumps(result.to_dict()))).ok
    for theorem in theorems:
        values = {name: value * draws.uniform(0.5, 1.9) for name, value in drawn.values.items()}
        epidemic = replace(drawn, values=values | dict.fromkeys(theorem.case.zeros, 0))
        healthy = np.array([epidemic.size * (name == "S") for name in epidemic.initial], float)
        free = at_rest(epidemic, healthy)[0]
        r0 = {"disease_free": 0.3 if theorem.hypotheses == ["Rc < 1"] else 0.9}.get(theorem.id.partition(".")[0], 1.9)
        r0 = 1.05 if theorem.id == "endemic.near_threshold" else r0
        epidemic = with_r0(epidemic, free, r0)
        if epidemic is None or not holds(theorem, result.definitions, epidemic.values, r0):
            continue
        starts = [free + 1e-3 * (free == 0)] if theorem.id in ("disease_free.local", "endemic.near_threshold") else far_starts(epidemic)  # fmt: skip
        ends, infected = zip(*(at_rest(epidemic, start) for start in starts), strict=True)
        if theorem.id.startswith(("disease_free", "burnout")):
            assert np.max(infected) < 1e-6, theorem
        else:
            assert np.min(infected) > 1e-3, theorem
        if theorem.id == "disease_free.global":
            assert np.allclose(ends, free, rtol=1e-4, atol=1e-4), theorem
        if theorem.id == "endemic.global":
            assert np.allclose(ends, ends[0], rtol=1e-4, atol=1e-4), theorem
        if theorem.id in ("endemic.existence", "endemic.local", "endemic.global"):
            (point, *others) = cm.analyze(epidemic.model()).endemic.points
            assert theorem.id == "endemic.local" or not others, theorem
            assert theorem.id == "endemic.existence" or leading_eigenvalue(epidemic, point) < 1e-7, theorem


def leading_eigenvalue(epidemic, point):
    y = np.array([point.value.get(name, 0.0) for name in epidemic.initial])
    slopes = np.array([epidemic.rates(y + 1e-20j * unit).imag / 1e-20 for unit in np.eye(len(y))]).T
    return np.linalg.eigvals(epidemic.stoichiometry @ slopes).real.max()
