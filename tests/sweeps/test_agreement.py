"""The default solver, the compiled one and a sweep each give the closed form, where a solver is easily misled."""

import math

import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from scipy.special import expit

import compartmental as cm
from compartmental.simulation.complements import fractions
from compartmental.simulation.run import load_module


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


def test_a_stochastic_rate_can_be_a_steep_logistic_step():
    """The count is Poisson with the mean 1000, which is 10 a day from day 200 to day 300."""
    model = cm.loads("parameter k = 5\ncompartment X\n-> X : 10/(1 + exp(-k*(t - 200)))")
    counts = cm.simulate_stochastic(model, 300, runs=400, seed=1)["X"][:, -1]
    assert counts.mean() == pytest.approx(1000, abs=4 * math.sqrt(1000 / 400))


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


PULSES = [
    ("exp(-(mod(t, 365) - 180)^2/2)", lambda t: np.exp(-((t % 365 - 180) ** 2) / 2)),
    ("exp(-u^2)\nlet u = t - 900", lambda t: np.exp(-((t - 900) ** 2))),
    ("exp(-2000*cos(pi*t/365)^2)", lambda t: np.exp(-2000 * np.cos(np.pi * t / 365) ** 2)),
    ("cos(pi*(t - 100)/365)^400", lambda t: np.cos(np.pi * (t - 100) / 365) ** 400),
    ("exp(3000*(c - 1))\nlet c = cos(2*pi*t/365 - 1)", lambda t: np.exp(3000 * (np.cos(2 * np.pi * t / 365 - 1) - 1))),
    ("1/cosh((t - 900)/3)^2", lambda t: np.cosh((t - 900) / 3) ** -2),
    ("tanh(mod(t, 365) - 100) - tanh(mod(t, 365) - 103)", lambda t: np.tanh(t % 365 - 100) - np.tanh(t % 365 - 103)),
    ("exp(-1e6*(log(t + 1) - 7)^2)", lambda t: np.exp(-1e6 * (np.log(t + 1) - 7) ** 2)),
    ("2^(-(t - 900)^2)", lambda t: 2 ** -((t - 900) ** 2)),
    ("1/(1 + 2e5*sin(pi*(t - 30)/365)^2)^2", lambda t: (1 + 2e5 * np.sin(np.pi * (t - 30) / 365) ** 2) ** -2),
    ("exp(-2*mod(t, 365))*mod(t, 365)^4", lambda t: np.exp(-2 * (t % 365)) * (t % 365) ** 4),
    ("exp(-40*(T - 7)^2)\nlet T = 10*cos(2*pi*t/365)", lambda t: np.exp(-40 * (10 * np.cos(2 * np.pi * t / 365) - 7) ** 2)),
    ("1/(1 + exp(-200*sin(t/58) + 100))/(1 + exp(200*sin(t/58) - 105))", lambda t: expit(200 * np.sin(t / 58) - 100) * expit(105 - 200 * np.sin(t / 58))),
    ("exp(200*(0.6*cos(t/58) + 0.8*sin(t/58) - 1))", lambda t: np.exp(200 * (0.6 * np.cos(t / 58) + 0.8 * np.sin(t / 58) - 1))),
    ("exp(-200*cos(t^2/1e5)^2)", lambda t: np.exp(-200 * np.cos(t**2 / 1e5) ** 2)),
    ("exp(-s*cos(t/99)^2 - X/1e99)\nparameter s = 2000", lambda t: np.exp(-2000 * np.cos(t / 99) ** 2)),
    ("(t/300)^9*exp(-(t/300)^10)", lambda t: (t / 300) ** 9 * np.exp(-((t / 300) ** 10))),
    ("5*exp(-50*exp(-0.1*t))*exp(-0.1*t)", lambda t: 5 * np.exp(-50 * np.exp(-0.1 * t) - 0.1 * t)),
    ("exp(-((t - 300)/3)^n)\nparameter n = 4", lambda t: np.exp(-(((t - 300) / 3) ** 4))),
    ("1e13*(t/20)^30*exp(-30*t/20)", lambda t: 1e13 * (t / 20) ** 30 * np.exp(-30 * t / 20)),
    ("sum(exp(900*(c[i] - 1)) for i in k)\nindex k = 1..2\nlet c[j] = cos(t/58 - j) for j in k", lambda t: np.exp(900 * (np.cos(t / 58 - 1) - 1)) + np.exp(900 * (np.cos(t / 58 - 2) - 1))),
]  # fmt: skip


@pytest.mark.parametrize(("rate", "function"), PULSES)
def test_no_smooth_pulse_is_stepped_over(final, rate, function):
    t = np.linspace(0, 1825, 182_501)
    exact = 1 + simpson(function(t), x=t)
    assert final(f"compartment X = 1\n-> X : {rate}", 1825, points=3) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    "rate",
    ["exp(a*cos(t))", "exp(-a*5000/T)", "1/(2 + a*cos(t))", "exp(-a*(T - 290)^2/100)", "(T - 290)^2", "exp(-a*t)"],
)
def test_mild_forcing_needs_no_stops(rate):
    model = cm.loads(f"parameter a = 0.3\nlet T = 293 + 10*cos(t)\ncompartment X\n-> X : {rate}")
    assert load_module(model).next_jump(0.0) == math.inf


def test_a_long_decay_is_not_taken_for_stiffness(monkeypatch):
    monkeypatch.setattr("scipy.integrate.Radau", None)
    run = cm.simulate(cm.loads("compartment X = 1\nX -> : 0.5*X"), 1000)
    assert run["X"][-1] == pytest.approx(math.exp(-500), rel=1e-4, abs=0)


def test_a_fraction_that_only_rises_has_no_complement():
    assert not fractions(cm.loads("parameter r = 1, p = 0.2\ncompartment X = 0.1\nX' = r*(1 - p)*X*(1 - X)/2"))


def test_one_day_a_year_on_a_clock_that_is_a_compartment(final):
    text = "compartment X = 1, age\n-> age : 1\nX -> : 0.02*X if abs(mod(age, 365) - 100.5) < 0.5 else 0"
    assert final(text, 3650, points=2) == pytest.approx(math.exp(-0.2), rel=1e-5)


@pytest.mark.parametrize(
    ("force", "slope"),
    [
        ("1 - exp(-X)", 1),
        ("2*S - 2*S*exp(-X/6)\nparameter S = 3", 1),
        ("1 - escape\nlet escape = exp(-X)", 1),
        ("1 - exp(-X/4)*exp(-3*X/4)", 1),
        ("sum(1 - e[i] for i in k)\nindex k = 1..2\nlet e[j] = exp(-j*X/3) for j in k", 1),
        ("1 - (1 - p)^X\nparameter p = 0.6", -math.log(0.4)),
        ("1 - (1 + X/k)^(-k)\nparameter k = 0.3", 1),
        ("1 - (1 - X/5)^5", 1),
        ("1 - 1/(1 + X)", 1),
        ("log(1 + X)", 1),
        ("1 - exp(-2*log(1 + X/2))", 1),
        ("log(more)\nlet more = 1 + X", 1),
    ],
)
def test_a_force_of_infection_is_not_rounded_away_in_a_trough(final, force, slope):
    """X stays so small that the force is its tangent."""
    text = f"compartment X = 1e-30\nX -> : 0.5*X\n-> X : {force}"
    assert final(text, 20) == pytest.approx(1e-30 * math.exp(20 * (slope - 0.5)), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "force", ["1 - exp(-X)", "log(1 + X)", "1 - (1 - X/50)^50", "1 - 0^X", "log(1 + " * 15 + "X" + ")" * 15]
)
def test_a_force_of_infection_is_right_at_every_size(final, force):
    def slope(t, x):
        return eval(force.replace("^", "**"), {"exp": np.exp, "log": np.log, "X": x}) - 0.5 * x

    exact = solve_ivp(slope, (0, 25), [1e-5], rtol=1e-10, atol=1e-16).y[0, -1]
    assert final(f"compartment X = 1e-5\nX -> : 0.5*X\n-> X : {force}", 25) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("compartment X = 0.25\nX' = X*(1 - X)*(15 - t)", 0.25),
        ("parameter x0 = 0.25\ncompartment X = x0\nlet mix = X*(1 - X)\n-> X : mix*(15 - t)", 0.25),
        ("compartment X = 0.25\nX' = X*(1 - X)*(15 - t)\nat 0: X = 2*X", 0.5),
        ("compartment X = 1\nX' = X*(1 - X)*(15 - t)", 1),
        ("compartment X = 0.5\nX' = X*(1 - X)*(15 - t)\nat 15: X = X + 0.5*(1 - X)", 2 / 3),
        ("parameter c = 0\ncompartment X = 0.5\nX' = X*(1 - X)*(15 - t)\nat 15: X = (1 - c)*X", 0.5),
        ("compartment X = 0.25\nX' = 5*X*(1 - X) if t < 15 else -5*X*(1 - X)", 0.25),
        ("parameter r = 5\ncompartment X = 0.5\nX' = r*X*(1 - X)\nwhen 1 - X < exp(-75): r = -5", 0.5),
        ("compartment x = 0.5\nx' = x*(1 - x)*(20 - t)\noutput X = log(x/(1 - x))", 150),
        ("index k = 1..2\ncompartment x[k] = 0.25\nlet y[j] = 1 - x[j] for j in k\n-> x[i] : x[i]*y[i]*(15 - t) for i in k\noutput X = x[2]", 0.25),
        ("compartment x = 1e-20\n-> x : (1 - x)*(1 - (1 - x)^3)*(15 - t)/15\noutput X = 1e20*x", 1),
        ("compartment X = 1.5\nX' = X*(1 - X)*0.01", 1 / (1 - math.exp(-0.3) / 3)),
        ("index k = 1..2\ncompartment x[k] = 0.25\nx[i]' = i*x[i]*(1 - x[i])*(15 - t) for i in k\noutput X = x[2]", 0.25),
        ("compartment x = 0.25\nx' = x*(1 - x)*(15 - t)\noutput X = x + cumulative(2)", 60.25),
    ],
)  # fmt: skip
def test_a_fraction_returns_from_closer_to_one_than_a_float_shows(final, text, exact):
    """The logit has a closed form."""
    assert final(text, 30) == pytest.approx(exact, rel=1e-5)


def test_a_fraction_starts_where_it_is_set():
    model = cm.loads("compartment X = 0.25\nX' = X*(1 - X)*(15 - t)")
    for start in (0.25, 0.6):
        assert cm.simulate(model.with_values({"X": start}), 30)["X"][-1] == pytest.approx(start, rel=1e-5)


def test_a_stiff_run_goes_on_after_a_drug_has_washed_out():
    model = cm.loads(
        "compartment T = 1e6, I = 1, V = 100, C = 1\nparameter k = 4\n-> T : 1e4\nT -> : 0.01*T\n"
        "T -> I : 2.4e-8*T*V/(1 + C)\nI -> : I\n-> V : 3000*I\nV -> : 23*V\nC -> : k*C"
    )
    runs = cm.sweep(model, {"k": [4, 8]}, 2000)
    assert not runs.failures and runs["T"][:, -1] == pytest.approx(23 / (3000 * 2.4e-8), rel=1e-5)
