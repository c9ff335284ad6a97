"""R0 and its relatives, against textbook formulas."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
import scipy.special
from support import (
    BIRTHS,
    GROUPS,
    OPEN,
    OPEN_SIR,
    SIR,
    analyze,
    case,
    example,
)

import compartmental as cm

SEASONAL = OPEN_SIR.replace("beta*S*I", "beta*(1 + 0.8*cos(2*pi*t/30))*S*I")


def test_the_larger_eigenvalue_is_taken_whatever_the_values():
    model = case("two_strains")
    r0 = cm.analyze(model).r0.expression
    given = {"L": 20000, "mu": 0.02, "g": 0.1}
    assert r0.subs({**given, "b1": 1e-3, "b2": 0.1}) == pytest.approx(1e3 / 0.12)
    assert r0.subs({**given, "b1": 1e-9, "b2": 0.1}) == pytest.approx(0.1 / 0.12)


def test_r0_is_undefined_if_infection_never_ends():
    assert cm.analyze(cm.loads(SIR).with_values({"gamma": 0})).r0.value is None


@pytest.mark.parametrize("test", ["wet == 0", "wet <= 0", "not wet > 0"])
def test_a_switch_at_zero_is_not_taken_as_positive(test):
    text = OPEN_SIR.replace(": Lambda", f": Lambda if {test} else 2*Lambda").replace("S*I", f"S*I*(1 if {test} else 3)")
    r0 = np.array([1, 6]) * 0.0005 * 1000 / 0.12
    for wet in (0, 1):
        model = cm.loads(f"{text}parameter wet = {wet}")
        assert cm.analyze(model).r0.value == pytest.approx(r0[wet])
        assert cm.sweep(model, {"wet": [0, 1]})["R0"] == pytest.approx(r0)


def test_effective_reproduction_number_follows_susceptibles_and_events():
    run = cm.simulate(cm.loads(cm.dumps(example("sir")) + "at 30: beta = beta/2"), 60, points=7)
    assert cm.effective_reproduction_number(run) == pytest.approx(np.where(run.t < 30, 3, 1.5) * run["S"] / 1000)


def test_time_is_frozen_with_a_warning():
    result = cm.analyze(cm.loads(SEASONAL), at=15)
    assert result.r0.value == pytest.approx(0.2 * 0.5 / 0.12) and result.warnings[0].code == "time-dependent"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SEASONAL.replace(": gamma per", ": gamma*(2 if mod(t, 30) < 6 else 1) per"), 0.5 / 0.14),
        # After each pulse S recovers towards 1000 from S0 = 1000 (1 - q)/(2 - q), where q = exp(-0.6).
        (
            OPEN_SIR + "every 30 from 7: S = S/2, R = R + S/2",
            0.5 / 0.12 * (1 - (1 - math.exp(-0.6)) / (0.6 * (2 - math.exp(-0.6)))),
        ),
    ],
)
def test_periodic_r0_of_one_infected_compartment_is_mean_f_over_mean_v(text, expected):
    assert cm.analyze(cm.loads(text), period=30).r0.value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("width", [0.002, 0.1, 3])
def test_periodic_r0_has_a_narrow_season_of_transmission(width):
    text = (
        f"compartment S = 1, I\nS -> I : (0.05 + 30/{width}*exp(-((mod(t, 365) - 180)/{width})^2))*S*I\nI -> S : 0.1*I"
    )
    mean = 0.05 + 30 * math.sqrt(math.pi) / 365
    assert cm.analyze(cm.loads(text), period=365).r0.value == pytest.approx(mean / 0.1, rel=1e-6)


def test_the_far_tail_of_a_pulse_leaves_the_endemic_state_to_a_search():
    text = "compartment S = 1, I\nparameter w = 0.02\nS -> I : (0.4 + exp(-(t - 180)^2/w^2))*S*I\nI -> S : 0.1*I"
    analysis = cm.analyze(cm.loads(text))
    assert analysis.r0.value == pytest.approx(4)
    assert [point["value"]["I"] for point in analysis.to_dict()["endemic"]["points"]] == pytest.approx([0.75])


def test_periodic_r0_has_a_short_yearly_campaign():
    """The periodic S comes from the integrating factor of its linear equation."""
    text = (
        "compartment S = 1000, I\n-> S : 0.1\nS -> : 1e-4*S\nS -> I : 3e-4*S*I\nI -> : 0.1*I\n"
        "S -> : 0.5*exp(-(mod(t, 365) - 180)^2/2)/sqrt(2*pi) per capita"
    )
    t = np.linspace(0, 365, 36_501)
    kept = np.exp(-1e-4 * t - 0.5 * scipy.special.ndtr(t - 180))
    born = 0.1 * scipy.integrate.cumulative_simpson(1 / kept, x=t, initial=0)
    S = kept * (born + kept[-1] * born[-1] / (1 - kept[-1]))
    expected = 3e-4 * scipy.integrate.simpson(S, x=t) / 365 / 0.1
    assert cm.analyze(cm.loads(text), period=365).r0.value == pytest.approx(expected, rel=1e-6)


CHAIN = (
    "index k = 1..24\nparameter b = 1e-5, down = 1, up = 0.05, d = 0.2\ncompartment W[k]\nW[i] -> : d per capita for i in k\n"
    "W[i] -> W[i + 1] : down per capita for i in k if i < 24\nW[i] -> W[i - 1] : up per capita for i in k if i > 1\n"
)


@pytest.mark.parametrize(
    "hosts",
    [
        "compartment S = 1000, I\nS -> I : b*S*sum(W[i] for i in k)\nI -> S : 0.1*I\n-> W[1] : I",
        "compartment S[k] = 1000, I[k]\nS[i] -> I[i] : b*S[i]*W[i] for i in k\nI[i] -> S[i] : 0.1*I[i] for i in k\n-> W[i] : I[i] for i in k",
    ],
)
def test_a_chain_whose_formula_grows_exponentially_gets_a_number(hosts):
    """What is shed lasts 1/d wherever it goes, so every column of K has the same sum."""
    assert cm.analyze(cm.loads(CHAIN + hosts)).r0.value == pytest.approx(1e-5 * 1000 / 0.1 / 0.2)


def test_a_shorter_chain_keeps_its_formula():
    hosts = "compartment S = 1000, I\nS -> I : b*S*sum(W[i] for i in k)\nI -> S : 0.1*I\n-> W[1] : I"
    assert cm.analyze(cm.loads(CHAIN.replace("24", "10") + hosts)).r0.expression is not None


def test_periodic_r0_is_one_where_the_floquet_multiplier_is():
    model = example("seasonal").with_values({"beta_1": 0.9})
    beta = 1200 / cm.analyze(model, period=1).r0.value

    def linear(t, x):
        return (
            np.array([[-36.02, beta * (1 + 0.9 * math.cos(2 * math.pi * t))], [36, -100.02]]) @ x.reshape(2, 2)
        ).ravel()

    monodromy = scipy.integrate.solve_ivp(linear, (0, 1), np.eye(2).ravel(), rtol=1e-11, atol=1e-14).y[:, -1]
    assert np.abs(np.linalg.eigvals(monodromy.reshape(2, 2))).max() == pytest.approx(1, rel=1e-5)


def test_a_wrong_period_is_refused():
    with pytest.raises(cm.SpecError, match="do not repeat"):
        _ = cm.analyze(cm.loads(SEASONAL), period=31).r0


def test_a_rate_without_a_derivative_gives_no_r0_and_no_proof():
    result = cm.analyze(cm.loads(BIRTHS + "S -> I : b*S*I + s*S*I*X/(I + X)\nI -> X : g per capita"))
    assert (result.r0.value, result.r0.expression, result.disease_free.local.status) == (None, None, "undecided")


def test_an_outbreak_before_the_disease_free_state_is_reached_is_mentioned():
    report = cm.render(cm.analyze(cm.loads(cm.dumps(example("sir")) + "S -> R : 0.01 per capita")))
    assert "the reproduction number is 3, so infection can grow" in " ".join(report.split())


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("S -> I : b*S*ceil(I)", "jumps"),
        ("S -> I : b*S*sqrt(I)", "no derivative"),
        ("S -> I : b*S*I\nI -> R : sqrt(I)", "no derivative"),
        ("S -> I : b*S*I\nS -> R : S if I > 0 else 0", "jumps"),
        ("compartment E\nS -> E : b*S*I\nE -> I : E\nI -> R : min(I, E)", "no derivative"),
    ],
)
def test_without_a_linearisation_nothing_rests_on_one(line, fault):
    model = cm.loads(OPEN + line)
    result = cm.analyze(model)
    assert (result.r0.value, result.r0.expression, result.disease_free.stable) == (None, None, None)
    assert fault in result.r0.reason and not result.assumptions["A5"].is_proved
    assert (result.control.growth_rate, result.bifurcation.direction, result.critical_values) == (None, None, {})
    assert cm.analyze_stochastic(model).outbreak.probability is None
    assert np.isnan(cm.sweep(model, {"b": [0.001, 0.002]})["R0"]).all()


@pytest.mark.parametrize(
    "rate", ["b*S*I if I > 0 else 0", "b*S*abs(I)", "b*S*max(I, 0)", "b*S*I*(1 + sqrt(I))", "b*S*I/(1 + (I/50)^2.5)"]
)
def test_a_rate_that_has_a_slope_on_the_side_of_the_solutions_has_an_r0(rate):
    model = cm.loads(f"{OPEN}S -> I : {rate}")
    result = cm.analyze(model)
    assert (result.r0.value, result.control.growth_rate) == pytest.approx((2.5, 0.18))
    assert result.disease_free.stable is False and cm.sweep(model, {"b": [0.0006]})["R0"] == pytest.approx([5])


def test_a_higher_power_of_the_infected_is_no_branching_process():
    found = cm.analyze_stochastic(cm.loads(OPEN + "S -> I : b*S*I^1.01")).outbreak
    assert found.probability is None and "higher order" in found.reason


def test_a_periodic_r0_needs_a_linearisation_too():
    assert analyze(OPEN + "S -> I : b*(2 + cos(2*pi*t))*S*I\nI -> : 1 if I > 0 else 0", period=1).r0.value is None


def test_cases_are_distributed_as_the_dominant_eigenvector():
    # C takes (1, 1) to (4, 4), so each group is infected in proportion to its size.
    analysis = cm.analyze(cm.loads(GROUPS))
    assert analysis.to_dict()["case_distribution"] == pytest.approx({"I[a]": 0.25, "I[b]": 0.75})
    assert "dominant eigenvector" in cm.render(analysis)


def test_equal_groups_that_never_meet_have_no_one_distribution():
    assert cm.analyze(cm.loads(GROUPS).with_values({"C[a,b]": 0, "C[b,a]": 0, "C[b,b]": 3})).case_distribution is None
