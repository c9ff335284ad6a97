"""Simulated means are held to five standard errors, with fixed seeds."""

import math

import numpy as np
import pytest
import scipy.stats
import sympy
from scipy.integrate import quad
from support import SIR, example, same

import compartmental as cm

BIRTH_DEATH = cm.loads("compartment X = 3\nparameter b = 0.5, d = 0.3\nX -> 2 X : b per capita\nX -> : d per capita")


def near(samples, mean):
    return abs(samples.mean() - mean) <= 5 * samples.std() / math.sqrt(len(samples))


def test_birth_and_death_agree_with_the_closed_form():
    result, runs = (
        cm.analyze_stochastic(BIRTH_DEATH, 4, points=5),
        cm.simulate_stochastic(BIRTH_DEATH, 4, points=5, runs=20_000, seed=1),
    )
    growth = np.exp(0.2 * result.t)

    def G(u):
        return ((0.3 * (u - 1) * growth - 0.5 * u + 0.3) / (0.5 * (u - 1) * growth - 0.5 * u + 0.3)) ** 3

    mean, variance = 3 * growth, 3 * 4 * growth * (growth - 1)
    assert result.generating_function({"X": 0.4}) == pytest.approx(G(0.4))
    assert result.extinction == pytest.approx(G(0)) and result.projection.extinct == pytest.approx(G(0))
    assert result.projection.marginal("X") @ 0.4 ** np.arange(len(result.projection.states)) == pytest.approx(
        G(0.4)[-1]
    )
    for source in (result.moments, result.projection):
        assert source.mean["X"] == pytest.approx(mean) and source.variance["X"] == pytest.approx(variance)
    last = runs["X"][:, -1]
    assert near(last, mean[-1]) and near((last - mean[-1]) ** 2, variance[-1]) and near(last == 0, G(0)[-1])
    assert runs.extinct[-1] == pytest.approx((last == 0).mean()) and result.moments.exact
    assert same(result.outbreak.expression["X"], "1 - d/b") and result.outbreak.from_start == pytest.approx(1 - 0.6**3)


def test_birth_illness_and_death_agree_with_one_another():
    model = example("birth_illness_death")
    result, runs = cm.analyze_stochastic(model, 6), cm.simulate_stochastic(model, 6, points=2, runs=20_000, seed=2)
    assert result.projection.extinct == pytest.approx(result.extinction, abs=1e-8)
    for name in ("H", "I"):
        assert result.projection.variance[name] == pytest.approx(result.moments.variance[name])
        assert near(runs[name][:, -1], result.moments.mean[name][-1])
    assert near(0.5 ** runs["H"][:, -1] * 0.8 ** runs["I"][:, -1], result.generating_function({"H": 0.5, "I": 0.8})[-1])


def test_the_equations_of_sir():
    result, (S, I, R, beta, gamma) = cm.analyze_stochastic(cm.loads(SIR)), sympy.symbols("S I R beta gamma")
    P, (s, i, r) = sympy.Function("P"), (sympy.Symbol(f"u[{name}]") for name in "SIR")
    master = (
        beta * (S + 1) * (I - 1) * P(S + 1, I - 1, R)
        + gamma * (I + 1) * P(S, I + 1, R - 1)
        - (beta * S + gamma) * I * P(S, I, R)
    )
    assert sympy.expand(result.master_equation.right - master) == 0
    pde = sympy.expand(result.generating_equation.right)
    slopes = {own.variables: pde.coeff(own) for own in pde.atoms(sympy.Derivative)}
    assert slopes == {(s, i): sympy.expand(beta * (i**2 - s * i)), (i,): sympy.expand(gamma * (r - i))}
    assert result.characteristics is None and "linear-noise approximation" in cm.render(result)


def test_outbreak_probabilities():
    assert cm.analyze_stochastic(example("sir")).to_dict()["outbreak"]["expression"] == {"I": "1 - 1/R0"}
    assert cm.analyze_stochastic(example("sir").with_values({"beta": 0.05})).outbreak.probability == {"I": 0}
    # An exposed person must first survive the latent period.
    r0 = 0.5 * 0.2 / (0.22 * 0.12)
    assert cm.analyze_stochastic(example("seir")).outbreak.probability == pytest.approx(
        {"I": 1 - 1 / r0, "E": (1 - 1 / r0) / 1.1}
    )
    # Bartlett's formula for hosts and vectors
    to_vector, to_host = 0.25 * 4 / (1 / 7 + 1 / 25000), 2
    expected = 1 - (to_host + 1) / (to_host * (to_vector + 1))
    assert cm.analyze_stochastic(example("host_vector")).outbreak.probability["I_h"] == pytest.approx(expected)


def test_a_truncated_projection_states_its_error():
    model = cm.loads("compartment X\n-> X : 10")
    projection = cm.analyze_stochastic(model, 1, states=15).projection
    assert projection.error[-1] == pytest.approx(scipy.stats.poisson.sf(14, 10))


def test_the_linear_noise_of_sis_settles_at_its_known_variance():
    model = cm.loads("compartment S = 900, I = 100\nS -> I : 3*S*I/1000\nI -> S : 1 per capita")
    moments = cm.analyze_stochastic(model, 30).moments
    assert (moments.mean["I"][-1], moments.variance["I"][-1], moments.exact) == (
        pytest.approx(2000 / 3),
        pytest.approx(1000 / 3),
        False,
    )


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("3*(1 + sin(5*t))^2*exp(-t/9)", quad(lambda t: 3 * (1 + math.sin(5 * t)) ** 2 * math.exp(-t / 9), 0, 10)[0]),
        ("400 if t > 7.01 and t < 7.02 else 0", 4),
        ("90*exp(-400*(t - 3.3)^2)", 4.5 * math.sqrt(math.pi)),
        ("9 if cos(t) > 0.99 else 0", 27 * math.acos(0.99)),
        ("acos(cos(t))", math.pi**2 * 3 / 2 + (10 - 3 * math.pi) * (5 * math.pi - 10) / 2),  # a triangular wave
        ("u/(1 + t)", 2.2 * math.log(11) - 2),
    ],
)
def test_a_rate_in_time_gives_a_poisson_count(rate, mean):
    model = cm.loads(f"compartment X\ninput u = [[0, 2], [10, 0]] linear\n-> X : {rate}")
    last = cm.simulate_stochastic(model, 10, points=2, runs=8000, seed=3)["X"][:, -1]
    assert near(last, mean) and near((last - mean) ** 2, mean)


def test_events_keep_counts_whole_and_totals_fixed():
    model = cm.loads(
        "compartment X = 7, Y, Z\nparameter k = 5\nat 1: X = 0.7*X, Y = Y + 0.3*X\n-> Z : k\nwhen Z >= 3: k = 0"
    )
    runs = cm.simulate_stochastic(model, 20, points=3, runs=4000, seed=4)
    assert (runs["X"] + runs["Y"] == 7).all() and set(runs["Y"][:, -1]) == {2, 3} and near(runs["Y"][:, -1], 2.1)
    assert (runs["Z"][:, -1] == 3).all()


def test_cumulative_counts_jumps_and_integrates_states():
    model = cm.loads(
        "compartment X = 10\nX -> : 1 per capita as death\noutput "
        "dead = cumulative(death)\noutput years = cumulative(X)"
    )
    runs = cm.simulate_stochastic(model, 60, points=4, runs=4000, seed=5)
    assert (runs["dead"] == 10 - runs["X"]).all() and near(runs["years"][:, -1], 10)


def test_many_flows_follow_the_same_law_as_the_projection():
    model = cm.loads("""index g = 1..3
        compartment S[g] = 3, I[g] = [1, 0, 0]
        let N[a] = S[a] + I[a] for a in g
        let force[a] = sum(I[b]*(2 if a == b else 0.2) for b in g)/(1 + N[a]) for a in g
        S[a] -> I[a] : force[a] per capita for a in g
        I[a] -> S[a] : 0.5 per capita for a in g
        I[a] -> I[b] : 0.1*b per capita for a in g, b in g if a != b""")
    projection, runs = (
        cm.analyze_stochastic(model, 3).projection,
        cm.simulate_stochastic(model, 3, points=2, runs=30_000, seed=6),
    )
    assert all(near(runs[name][:, -1], projection.mean[name][-1]) for name in model.state_names)
    assert near(runs["I"].sum(axis=0)[:, -1] == 0, projection.extinct[-1])


def test_leaping_is_close_for_large_counts_and_never_negative():
    model = cm.loads("compartment X = 1e9, Y\nX -> Y : 1 per capita\n2 Y -> : Y*(Y - 1)/1e6")
    runs = cm.simulate_stochastic(model, 30, points=31, runs=50, seed=7, method="tau")
    assert runs.mean("X")[3] == pytest.approx(1e9 * math.exp(-3), rel=0.02)
    assert min(runs["X"].min(), runs["Y"].min()) == 0 and (runs["Y"] % 1 == 0).all()


def test_a_seed_gives_the_same_for_any_number_of_workers():
    first, second, other = (
        cm.simulate_stochastic(example("sir"), 50, runs=99, seed=s, workers=w)["I"] for s, w in ((1, 1), (1, 3), (2, 1))
    )
    assert np.array_equal(first, second) and not np.array_equal(first, other)
    assert len({tuple(run) for run in first}) == 99


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("compartment X = 0.5\n-> X : 1", cm.SpecError, "`X` starts at 0.5"),
        ("compartment X\n-> 0.5 X : 1", cm.SpecError, "fraction of an individual"),
        ("compartment X\n-> X : 2.5 - X", cm.ComputationError, "`-> X` .* is negative"),
        ("compartment X = 2\nX -> : 1", cm.ComputationError, "would take X below zero"),
    ],
)
def test_what_cannot_be_counted_is_an_error(text, kind, message):
    with pytest.raises(kind, match=message):
        cm.simulate_stochastic(cm.loads(text), 50, seed=1)


def test_assumed_jumps_are_shown():
    report = cm.render(cm.analyze_stochastic(example("gosalamang2013")))
    assert "jumps were assumed" in report and "I → A" in report


def test_the_batched_generator_is_numpys_sfc64_and_its_logarithm_is_exact():
    from compartmental.native import machine
    from compartmental.native.values import FLOAT, WHOLE
    from compartmental.stochastic.kernels import draws, state

    sources = [np.random.SFC64(seed) for seed in range(state.STREAMS)]
    streams = np.array([own.state["state"]["state"] for own in sources]).T.ravel().view(np.int64)
    ours = np.zeros((100, state.STREAMS))
    fill = machine.callable_at(machine.address("test: fill", draws.side_by_side, [WHOLE, FLOAT], 0), 2)
    log = machine.callable_at(machine.address("test: log", lambda x: x.__setitem__(0, draws.log(x[0])), [FLOAT], 0), 1)
    for row in ours:
        fill(streams.ctypes.data, row.ctypes.data)
    assert ([np.random.Generator(own).random(100) for own in sources] == ours.T).all()
    values = np.array([*ours.ravel(), *ours[0] ** 9, 2.0**-53, 1 - 2.0**-53])
    logs = values.copy()
    for k in range(len(logs)):
        log(logs[k:].ctypes.data)
    assert np.abs(logs / np.log(values) - 1).max() < 1e-15
