"""The default solver, the compiled one and a sweep each give the closed form, where a solver is easily misled."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import compartmental as cm


@pytest.fixture(params=["lsoda", "compiled", "sweep"])
def final(request):
    def value(text, until, name="X", points=101):
        model = cm.loads(f"parameter unit = 1\n{text}")
        if request.param == "sweep":
            return cm.sweep(model, {"unit": [1]}, until, points=points)[name][0, -1]
        return cm.simulate(model, until, method=request.param, points=points)[name][-1]

    return value


@pytest.mark.parametrize(
    ("text", "until", "exact"),
    [
        ("compartment X = 1\nX' = X*(t - 10)", 20, 1),
        ("compartment X = 1\nX' = X*(t - 30)", 60, 1),
        ("compartment X = 1e-20\n-> X : X", 50, 1e-20 * math.exp(50)),
        ("compartment X = 1e-9\nX' = X*(1 - X)", 20, 1 / (1 + (1e9 - 1) * math.exp(-20))),
        ("compartment X = 1e-30\nlet g = X*(1 - X)\nX' = g", 70, 1 / (1 + 1e30 * math.exp(-70))),
        ("compartment X\nX' = (X + 1e-12)*(1 - X)", 27, 1 / (1 + 1e12 * math.exp(-27))),
        ("parameter h = 0\ncompartment X = 1\n-> X : 0.02*t*X\nX -> : X\nX -> : h", 100, 1),
        ("compartment X = 1\nX -> : 0.5*X^0.5\n-> X : 1.2*X if t > 100 else 0", 200, 0),
    ],
)
def test_what_multiplies_itself_keeps_its_relative_accuracy(final, text, until, exact):
    assert final(text, until) == pytest.approx(exact, rel=2e-5)


@pytest.mark.parametrize("event", ["", "at 0.001: unit = 2"])
@pytest.mark.parametrize(
    ("source", "exact"),
    [
        ("-> X : 1e-30", 1e-30 * math.expm1(60) / 0.2),
        ("-> X : 1e-40*t^6", 1e-40 * 720 * math.exp(60) / 0.2**7),
        ("compartment W\n-> W : 1\n-> X : 1e-30*W", 1e-30 * (math.expm1(60) - 60) / 0.04),
    ],
)
def test_growth_from_a_tiny_import(final, source, exact, event):
    assert final(f"compartment X\n{source}\n-> X : 0.3*X\nX -> : 0.1*X\n{event}", 300) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("points", [3, 101])
@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("-> X : 1 if mod(age, 7) < 2 else 0", 20),
        ("let day = mod(age, 7)\n-> X : 1 if day < 2 else 0", 20),
        ("-> X : 1 if sin(age) > 0.5 else 0", 11 * 2 * math.pi / 3 + 70 - 22 * math.pi - math.pi / 6),
        ("-> X : 1 if mod(floor(age), 7) == 5 else 0", 10),
        ("-> X : 1 if mod(floor(age), 7) >= 5 else 0", 20),
        ("-> X : 1 if age - 7*floor(age/7) < 1 else 0", 10),
        ("-> X : 1 if sin(pi*t^2/4900*4) > 0 else 0", 35 * (1 + math.sqrt(3) - math.sqrt(2))),
        ("when mod(age, 10) > 9: X = X + 1", 7),
        ("compartment Y = 1\nwhen Y < 2*sin(t): X = X + 1", 12),
        ("when age > 1 and mod(t, 7) > 6: X = X + 1", 10),
    ],
)
def test_no_cycle_of_a_condition_is_stepped_over(final, text, exact, points):
    assert final(f"compartment age, X\n-> age : 1\n{text}", 70, points=points) == pytest.approx(exact, rel=1e-5)


def test_a_brief_crossing_fires(final):
    assert final("compartment Y = 2, X\nY' = cos(t)\nwhen Y > 2.9999: X = X + 1", 63) == 10


def test_a_product_is_rounded_before_it_is_subtracted(final):
    assert final("parameter a = 0.1\ncompartment Y = 10, X\n-> X : 1 if 1 - a*Y >= 0 else 0", 1) == pytest.approx(1)
    assert final("parameter a = 0.1, n = 10\ncompartment X = 1\nX -> : X*sqrt(1 - a*n)", 1) == 1


def test_a_stochastic_population_can_reach_its_capacity():
    model = cm.loads("parameter b = 1, c = 0.01\ncompartment X = 5\n-> X : b*X*(1 - c*X)")
    assert (cm.simulate_stochastic(model, 100, runs=20, seed=1)["X"][:, -1] == 100).all()


def test_a_remainder_is_never_negative(final):
    assert final("parameter a = 0.1\ncompartment Y\n-> Y : 1\noutput X = mod(t, a)", 1) >= 0


HARVEST = "parameter p = 0.5\ncompartment X = 1\n-> X : 0.02*t*X\nX -> : X\nX -> : 0.001*(1 - p)"


@pytest.mark.parametrize("method", ["lsoda", "compiled"])
def test_a_run_does_not_depend_on_earlier_ones(method):
    harvest, root = cm.loads(HARVEST), cm.loads("parameter e = 1\ncompartment X = 1\nX -> : 0.3*X^e")
    for model in (harvest, root):
        cm.simulate(model, 1, method=method)
    assert cm.simulate(harvest.with_values({"p": 1}), 100, method=method)["X"][-1] == pytest.approx(1, rel=1e-5)
    run = cm.simulate(root.with_values({"e": 0.1}), 20, method=method)
    assert run["X"] == pytest.approx(np.maximum(1 - 0.27 * run.t, 0) ** (1 / 0.9), abs=1e-6)


def test_each_run_of_a_sweep_has_its_own_signs():
    runs = cm.sweep(cm.loads(HARVEST), {"p": [0.5, 1, np.nan, 1]}, 100)
    harvested = solve_ivp(lambda t, x: (0.02 * t - 1) * x - 0.0005, (0, 20), [1], rtol=1e-11, atol=1e-14).y[0, -1]
    assert runs["X"][[1, 3], -1] == pytest.approx([1, 1], rel=1e-5) and list(runs.failures) == [2]
    assert runs["X"][0, 20] == pytest.approx(harvested, rel=1e-5)


def test_an_event_at_an_undefined_time_spoils_its_run():
    model = cm.loads("parameter T = 1\ncompartment X = 1\nX -> : 0.1*X\nat T: X = 2*X")
    assert list(cm.sweep(model, {"T": [1, np.nan]}, 2).failures) == [1]


def test_a_compartment_can_run_out_after_an_event_has_changed_its_law(final):
    assert final("parameter e = 1\ncompartment X = 1\nX -> : 0.3*X^e\nat 1: e = 0.1", 20) == 0


def test_a_fitted_exponent_keeps_a_tiny_compartment_accurate():
    rows = [[t, 1e-12 * math.exp(0.1 * t)] for t in (50, 100, 200)]
    function = cm.log_likelihood(
        cm.loads(
            "parameter p = 1\ncompartment X = 1e-12\n-> X : 0.3*X\nX -> : 0.2*X^p\n"
            f"observe y = {rows} ~ lognormal(log(X), 0.01)\nfit p"
        )
    )
    assert function([1]) == pytest.approx(-sum(math.log(y * 0.01 * math.sqrt(2 * math.pi)) for _, y in rows), abs=1e-5)
