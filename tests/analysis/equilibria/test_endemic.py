"""Endemic states and their stability, against the equations themselves."""

import math

import numpy as np
import pytest
import sympy
from support import (
    CASES,
    FRACTION,
    KINDS,
    OPEN_SIR,
    analyze,
    by_sympy,
    case,
)

import compartmental as cm


@pytest.mark.parametrize(
    "kind",
    [
        "latency",
        "relapse",
        "reinfection",
        "vertical",
        "vaccination",
        "saturating",
        "exponential",
        "water",
        "immune response",
    ],
)
def test_every_equilibrium_zeroes_the_equations_and_has_their_stability(kind):
    model = cm.loads(KINDS[kind][0])
    result, (rhs, jacobian) = cm.analyze(model), by_sympy(model)
    assert result.endemic.points and result.endemic.complete is (kind != "exponential")
    for point in (result.disease_free.point, *result.endemic.points):
        y = np.array(list(point.value.values()))
        assert rhs(y) == pytest.approx(0, abs=1e-8)
        assert point.stable == (np.linalg.eigvals(jacobian(y)).real.max() < 0)


def test_stability_is_unknown_on_the_imaginary_axis():
    result = cm.analyze(cm.loads(OPEN_SIR).with_values({"beta": 0.00012}))
    assert (result.r0.value, result.disease_free.stable, result.endemic.points) == (1, None, [])


def test_routh_hurwitz_conditions_are_those_of_the_characteristic_polynomial():
    model = case("perelson1993_oscillating")
    endemic = cm.analyze(model).endemic
    (point,) = endemic.points
    (factor,) = endemic.conditions(point)
    _, a1, a2, a3, a4 = np.poly(by_sympy(model)[1](list(point.value.values())))
    assert [c.value for c in factor.conditions] == pytest.approx(
        [a1, a2, a3, a4, a1 * a2 * a3 - a1**2 * a4 - a3**2], rel=1e-5
    )
    assert [c.holds for c in factor.conditions] == [True, True, True, True, False]


def test_the_endemic_polynomial_has_the_endemic_states_as_roots():
    model = case("arino2003_vaccination")
    result = cm.analyze(model)
    (form,) = result.endemic.forms
    numbers = {p.name: p.values[0] for p in model.parameters}
    for name, definition in result.definitions.items():
        numbers[name] = definition.subs(numbers)
    roots = np.sort(np.roots([float(c.subs(numbers)) for c in form.coefficients]))
    assert roots == pytest.approx([0.4 * point.value["I"] for point in result.endemic.points])
    assert (result.endemic.root_counts.below, result.endemic.root_counts.above) == ([0, 2], [1])


def test_symmetric_patches_have_all_their_equilibria():
    text = (
        "compartment x = 0.1, y = 0.1\nx' = 6*x^2*(1 - x) + 0.01*y^2*(1 - "
        "x) - x\ny' = 6*y^2*(1 - y) + 0.01*x^2*(1 - y) - y\ninfected x, y"
    )
    endemic = cm.analyze(cm.loads(text)).endemic
    # Alone, each patch has three equilibria, and weak coupling keeps all nine pairs.
    assert endemic.complete and len(endemic.points) == 8


def test_an_endemic_formula_holds_where_two_rates_are_equal():
    result = cm.analyze(cm.load(CASES / "core" / "equal_recovery_rates.cmp"))
    numbers = {p.name: sympy.Rational(p.values[0]) for p in result.model.parameters}
    for name, definition in result.definitions.items():
        numbers[name] = definition.subs(numbers)
    found = {name: float(value.subs(numbers)) for name, value in result.endemic.formula.items()}
    assert found == pytest.approx(result.endemic.points[0].value)


def test_a_search_finds_a_state_far_above_the_initial_values():
    ((infected,),) = (point.value.values() for point in analyze(FRACTION).endemic.points)
    assert math.exp(-infected) * (1 - infected) == pytest.approx(0.2)
    ricker = (
        "compartment S = 10, I = 1\nlet N = S + I\n-> S : N*exp(-N/1000)\nS -> I : 0.0003*S*I\nS, I -> : 0.1 per capita"
    )
    assert analyze(ricker).disease_free.value["S"] == pytest.approx(1000 * math.log(10))
