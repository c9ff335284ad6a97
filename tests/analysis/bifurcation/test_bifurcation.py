"""The direction at R0 = 1, and the branches over a parameter."""

import numpy as np
import pytest
import sympy
from support import (
    CASES,
    FRACTION,
    KINDS,
    OPEN,
    ROOT,
    analyze,
    case,
    formula,
    same,
)

import compartmental as cm

LEAKY = "compartment I = 10, V = 100\nparameter N = 1000, b = 0.009, g = 0.5, s = 0.1 in [0, 1], f = 0.5, w = 0.01\n"
VACCINATED = "\nV' = f*(N - I - V) - s*b*V*I - w*V"


@pytest.mark.parametrize(
    ("name", "parameter", "ends", "expected"),
    [
        ("arino2003_vaccination", "sigma", (0.05, 0.15), [("fold", 0.089131), ("threshold", 0.109428)]),
        ("perelson1993_oscillating", "N", (100, 2000), [("threshold", 501.699), ("hopf", 512.485), ("hopf", 1229.34)]),
        ("two_strains", "b2", (0.05, 0.3), [("branch point", 0.12), ("branch point", 0.18)]),
    ],
)
def test_special_points_are_located(name, parameter, ends, expected):
    found = cm.bifurcation(case(name), parameter, *ends, points=12).special
    assert [(point.kind, point.value) for point in found] == [
        (kind, pytest.approx(value, rel=1e-5)) for kind, value in expected
    ]


def test_the_condition_for_a_backward_bifurcation_is_the_known_one():
    # With reinfection of the recovered at relative rate p, it is p > 1 + m/g.
    result = cm.analyze(cm.loads(KINDS["reinfection"][0].replace(" in [0, 1]", "")))
    ratio = sympy.cancel(result.bifurcation.formulas.backward_if.subs(result.definitions) / formula("p*g - g - m"))
    assert ratio.is_positive and result.bifurcation.direction == "forward"
    assert cm.analyze(result.model.with_values({"p": 1.3})).bifurcation.direction == "backward"


@pytest.mark.parametrize(
    "line",
    ["I' = b*(N - I - V)*I + s*b*V*I - g*I", "I' = b*(N - I - (1 - s)*V)*I - g*I", "I' = b*N*I - b*I^2 - b*V*I + s*b*V*I - g*I"],
)  # fmt: skip
def test_a_leaky_vaccine_without_s(line):
    result = analyze(LEAKY + line + VACCINATED)
    assert same(result.r0.expression, "b*N*(w + s*f)/(g*(w + f))")
    assert result.control.herd_immunity == pytest.approx(1 - 1 / result.r0.value)
    # The endemic quadratic's middle coefficient changes sign where g*s*f*(1 - s) = (w + s*f)^2.
    found, condition = result.bifurcation, "g*s*f*(1 - s) - (w + s*f)**2"
    assert (found.direction, found.parameters) == ("backward", ["b"]) and same(found.formulas.backward_if, condition)
    assert cm.analyze(result.model.with_values({"g": 0.07})).bifurcation.direction == "forward"


def test_every_route_of_transmission_is_scaled_and_birth_is_not():
    text = OPEN + "parameter c = 0.001, p = 0.3 in [0, 1]\nS -> I : b*S*I\nS -> I : c*S*I\n-> I : p*m*I"
    found = analyze(text).bifurcation
    assert found.parameters == ["b", "c"] and found.scale == pytest.approx((0.12 - 0.006) / 1.3)


def test_bare_numbers_do_not_say_which_rates_change_together():
    text = (ROOT / "tests/runs/answers/reinfection_direction.cmp").read_text().replace("p*beta", "1").replace(": beta", ": 10")  # fmt: skip
    found = analyze(text).bifurcation
    assert found.direction is None and "as a parameter" in found.reason


@pytest.mark.parametrize("points", [8, 30, 61])
def test_each_branch_from_a_fold_keeps_its_stability(points):
    model = cm.load(CASES / "wangari_tb.cmp").with_values({"p": 0.1})
    diagram = cm.bifurcation(model, "beta", 0.05, 2, points=points)
    fold, threshold = (point.value for point in diagram.special)
    spans = {
        frozenset(p.stable for p in branch.points): (branch.points[0].value, branch.points[-1].value)
        for branch in diagram.branches[1:]
    }
    assert spans == {frozenset({True}): pytest.approx((fold, 2)), frozenset({False}): pytest.approx((fold, threshold))}


def test_branches_from_a_search():
    found = cm.bifurcation(cm.loads(FRACTION), "b", 0.05, 1, points=21)
    assert [(own.kind, own.value) for own in found.special] == [("threshold", pytest.approx(0.1, rel=1e-5))]
    assert [own.points[-1].value for own in found.branches] == [1, 1]


def test_a_fold_under_a_capacity_for_treatment():
    text = (
        "compartment S = 990, I = 10\nparameter b = 0.0002\n-> S : 10\nS -> I : b*S*I\n"
        "I -> : 0.06*I + 0.2*min(I, 5)\nS -> : 0.01*S"
    )
    # Above the capacity, 0.06b I^2 + (0.0006 - 9b) I + 0.01 = 0, whose roots meet where its discriminant is zero.
    fold = np.roots([81, -18 * 0.0006 - 0.0024, 0.0006**2]).max()
    found = cm.bifurcation(cm.loads(text), "b", 0.00012, 0.000135, points=4)
    assert [(own.kind, own.value) for own in found.special] == [("fold", pytest.approx(fold, rel=1e-5))]
