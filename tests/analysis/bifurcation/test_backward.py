"""Values that make a bifurcation backward, its fold, and the counterexamples that they lead to."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import CASES, OPEN, module

import compartmental as cm

REINFECTION = OPEN + "S -> I : b*S*I\nR -> I : r*b*R*I\n"
BACKWARD = REINFECTION + "parameter r = 5"


def least_r0(force):
    """At rest, g + m = b (S + r R) f/(b I) with the force f gives b by f. `force` gives b I by f."""
    g, m, r = 0.1, 0.02, 5

    def r0(f):
        return force(f) / f * (m + f) * (g + m - g * r * f / (m + r * f)) / (m * (g + m))

    return minimize_scalar(r0, bounds=(1e-6, 0.5), method="bounded", options={"xatol": 1e-12}).fun


def test_values_that_meet_the_condition_are_found():
    result = cm.analyze(cm.loads(REINFECTION + "parameter r = 0.01"))
    found = result.bifurcation.backward
    p = found.values
    assert result.bifurcation.direction == "forward" and found.status == "found"
    assert p["r"] * p["g"] > p["g"] + p["m"]
    assert found.scale * p["b"] * p["L"] / (p["m"] * (p["g"] + p["m"])) == pytest.approx(1)
    assert found.a == pytest.approx(2 * (p["g"] + p["m"]) * (p["r"] * p["g"] - p["g"] - p["m"]) / p["L"])
    assert "Admissible values meet this condition" in cm.render(result, "md")
    assert cm.analyze(result.model).bifurcation.backward == found


def test_the_search_keeps_to_the_ranges():
    # It needs r > 1 + m/g.
    result = cm.analyze(cm.loads(REINFECTION + "parameter r = 0.5 in [0, 1.01]"))
    p = result.bifurcation.backward.values
    assert 1 + p["m"] / p["g"] < p["r"] < 1.01


def test_to_find_none_decides_nothing():
    # With m/g above 0.1, r would have to exceed 1.1.
    text = REINFECTION.replace("g = 0.1, m = 0.02", "g = 0.1 in [0, 0.15], m = 0.02 in [0.015, 1]")
    result = cm.analyze(cm.loads(text + "parameter r = 0.5 in [0, 1.05]"))
    assert result.bifurcation.backward is None or result.bifurcation.backward.status == "none found"
    assert result.disease_free.global_.status != "refuted" and "impossible" not in cm.render(result, "md")


def test_the_fold_of_a_quadratic():
    result = cm.analyze(cm.loads(BACKWARD))
    fold, level = result.bifurcation.fold, least_r0(lambda f: f)
    assert fold.exact and fold.r0 == pytest.approx(level, rel=1e-9)
    assert fold.scale == pytest.approx(level / result.r0.value)
    assert [(own.low, own.high, own.count) for own in fold.cases] == [(None, fold.r0, 0), (fold.r0, 1, 2), (1, None, 1)]
    other = cm.analyze(result.model.with_values({"b": 0.7, "L": 3})).study.problem.given.exact
    assert result.study.problem.names.at(other).number(fold.expression) == pytest.approx(level)


def test_the_fold_by_continuation():
    text = OPEN + "parameter r = 5\nlet f = 1 - exp(-b*I)\nS -> I : f*S\nR -> I : r*f*R"
    fold = cm.analyze(cm.loads(text)).bifurcation.fold
    assert not fold.exact and fold.expression is None
    assert fold.r0 == pytest.approx(least_r0(lambda f: -np.log(1 - f)), rel=1e-7)
    assert [own.count for own in fold.cases] == [0, 2, 1]


def test_the_fold_may_lie_beyond_the_range_of_transmission():
    fold = cm.analyze(cm.loads(BACKWARD.replace("b = 0.0003", "b = 0.0003 in [0.0002, 0.0004]"))).bifurcation.fold
    assert fold.r0 == pytest.approx(least_r0(lambda f: f))


def test_a_forward_bifurcation_has_no_fold():
    assert cm.analyze(cm.loads(REINFECTION + "parameter r = 0.5")).bifurcation.fold is None


@pytest.mark.parametrize("name", ["nadim_lockdown", "tahir_hcv"])
def test_aimed_counterexamples(name):
    model = cm.load(CASES / f"{name}.cmp")
    data = cm.analyze(model).to_dict()
    assert data["endemic"]["existence"]["status"] == data["disease_free"]["global"]["status"] == "refuted"
    assert cm.verify(model, data).ok
    example = data["disease_free"]["global"]["counterexample"]
    there = cm.analyze(model.with_values(example["parameters"]))
    assert there.r0.value < 1 and len(there.endemic.points) == 2


def test_a_counterexample_aimed_at_oscillations():
    model = cm.load(CASES / "nadim_lockdown.cmp")
    example = cm.analyze(model).endemic.global_.counterexample
    there = model.with_values(example["parameters"])
    state = cm.analyze(there).endemic.points[-1].vector
    eigenvalues = np.linalg.eigvals(module(there).jacobian(0.0, state))
    leading = eigenvalues[eigenvalues.real.argmax()]
    assert leading.real > 0 and leading.imag != 0
