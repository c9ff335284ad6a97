"""Sensitivity, critical values, herd immunity and final size, each worked out by another route."""

import math

import pytest
import scipy.integrate
import scipy.optimize
from support import (
    BIRTHS,
    GROUPS,
    OPEN,
    OPEN_SIR,
    SIR,
    analyze,
    case,
    said,
)

import compartmental as cm


def test_what_a_planner_asks():
    result = cm.analyze(cm.loads(OPEN_SIR))
    assert result.sensitivity == pytest.approx({"Lambda": 1, "beta": 1, "gamma": -5 / 6, "mu": -7 / 6})
    assert result.critical_values["beta"].value == pytest.approx(0.00012)
    assert result.critical_values["mu"].value == pytest.approx((math.sqrt(0.05) - 0.1) / 2)
    assert (result.control.herd_immunity, result.control.growth_rate) == pytest.approx((0.76, 0.38))
    assert result.control.doubling_time == pytest.approx(math.log(2) / 0.38)
    assert result.final_size is None


@pytest.mark.parametrize(("births", "share"), [(0.09, 0.85), (0.13, None)])
def test_herd_immunity_leaves_vertical_transmission_alone(births, share):
    # R0 = (births + 0.2*(1 - share))/0.12
    text = f"compartment S = 1, I = 0.01\n-> S : 0.1\nS -> I : 0.2*S*I\n-> I : {births}*I\nI -> : 0.02 per capita\nS, I -> : 0.1 per capita"
    result = cm.analyze(cm.loads(text))
    assert result.control.herd_immunity == pytest.approx(share)
    assert ("85% of every" if share else "no herd-immunity") in " ".join(cm.render(result).split())


def test_the_final_size_with_isolated_cases():
    text = "compartment S = 990, I = 10, Q, H, R\nS -> I : 0.0003*S*I\nS -> Q : 0.0001*S*I\nI, Q -> H : 0.1 per capita\nH -> R : 0.2 per capita"
    left = cm.analyze(cm.loads(text)).final_size.state["S"]
    assert math.log(990 / left) == pytest.approx(0.004 * (10 + 0.75 * (990 - left)))


def test_the_type_reproduction_number_of_a_vector_model_is_r0_squared():
    assert cm.analyze(case("ross_macdonald_proportions")).control.type_numbers == pytest.approx({"x": 9, "y": 9})


def test_final_size_solves_the_classical_relation():
    left = scipy.optimize.brentq(lambda s: math.log(990 / s) - 0.003 * (1000 - s), 1, 500)
    size = cm.analyze(cm.loads(SIR)).final_size
    assert (size.state["S"], size.infections) == pytest.approx((left, 990 - left))


def test_no_index_is_given_where_the_disease_free_state_has_no_jacobian():
    assert set(analyze(OPEN + "S -> I : b*S*I\nR -> S : sqrt(R)").sensitivity.values()) == {None}


def test_r0_has_no_sensitivity_to_an_exponent():
    indices = cm.analyze(cm.loads(BIRTHS + "parameter q = 1\nS -> I : b*S*I^q")).sensitivity
    assert indices["q"] is None and indices["b"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "share"),
    [
        (OPEN + "S -> I : 10*b*S*I/(1 + 0.002*S + 0.01*I)", 1 - 0.12 / (3 - 0.24)),
        (OPEN + "S -> I : 30*b*sqrt(S)*I", 1 - (0.12 / 0.009) ** 2 / 1000),
        ("compartment S = 990, I = 10\nS -> I : 0.3*S*I/(S + I)\nI -> S : 0.1 per capita", 2 / 3),
        # Virions that infect are used up: R0 = 2*T/(T + 100).
        ("compartment T = 1000, I, V = 1\n-> T : 10\nT -> : T/100\nT + V -> I : T*V/100\nI -> : I\n-> V : 2*I\nV -> : V", 0.9),
        ("compartment I = 10\nI' = 0.004*(1000 - I)*I/(1 + 0.01*(1000 - I)) - 0.12*I", 1 - 0.12 / 2.8),
    ],
)  # fmt: skip
def test_herd_immunity_where_r0_is_not_proportional_to_the_susceptibles(text, share):
    assert analyze(text).control.herd_immunity == pytest.approx(share)


def test_no_final_size_is_given_beyond_a_trough_too_deep_to_follow():
    text = "compartment S = 100, V = 890, I = 10, R\nS -> I : 0.0006*S*I\nI -> R : 0.2 per capita\nV -> S : 1e-8 per capita"
    assert analyze(text).final_size is None


def test_the_final_size_says_whom_it_leaves_out():
    text = "compartment S = 990, I = 10, A, R\nS -> I : 0.0003*S*I\nS -> A : 0.0003*S*I\nI, A -> R : 0.1 per capita\n"
    result = analyze(text)
    size, lost = result.final_size, 990 - result.final_size.state["S"]
    assert (size.infections, size.diverted) == pytest.approx((lost / 2, lost / 2)) and "leaves out" in said(result)
    assert analyze(text + "infected I, A").final_size.infections == pytest.approx(lost)


def test_a_critical_value_beyond_a_pole_of_the_formula():
    text = (
        "compartment S = 50, I = 5, P\nparameter a = 0.02\nS' = S*(1 - (S + I)/100) - 0.05*S*I - a*S*P\n"
        "I' = 0.05*S*I - 0.3*I - 0.04*I*P\nP' = 0.5*a*S*P + 0.02*I*P - 0.4*P\ninfected I"
    )
    # With S = 0.8/a and P = (1 - 0.008/a)/a, R0 = 1 gives 0.3a = 0.00032/a.
    assert analyze(text).critical_values["a"].value == pytest.approx(math.sqrt(0.00032 / 0.3))


@pytest.mark.parametrize(("name", "value"), [("q", 0.25), ("gamma", 0.2)])
def test_a_parameter_from_r0(name, value):
    # C has the eigenvalues 4 and 1, so R0 = 4q/gamma.
    assert float(cm.with_r0(cm.loads(GROUPS), 2, name).families[name].values[0]) == pytest.approx(value, rel=1e-9)


def test_an_r0_that_cannot_be_reached_is_refused():
    with pytest.raises(cm.SpecError, match="no value of `w`"):
        cm.with_r0(cm.loads(SIR + "parameter w = 0.1\nR -> S : w per capita"), 2, "w")
