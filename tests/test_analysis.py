"""Each expected value here is a textbook formula, or is computed from the equations with numpy or scipy."""

import math
import threading

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
import sympy
from support import OPEN_SIR, SIR, by_sympy, case, example, formula, same

import compartmental as cm

HEAD = "parameter L = 10, b = 0.002, g = 0.1, m = 0.02, s = 0.3, r = 0.05, p = 0.3 in [0, 1]\n"
BIRTHS = HEAD + "compartment S = 400, I = 5, X\n-> S : L\nS, I, X -> : m per capita\n"
KINDS = {
    "latency": (BIRTHS + "S -> X : b*S*I\nX -> I : s per capita", "I X", "b*L*s/(m**2*(s + m))"),
    "relapse": (BIRTHS + "S -> I : b*S*I\nI -> X : g per capita\nX -> I : r per capita", "I X", "b*L*(r + m)/(m**2*(g + r + m))"),
    "reinfection": (BIRTHS + "S -> I : b*S*I\nI -> X : g per capita\nX -> I : p*b*X*I", "I", "b*L/(m*(g + m))"),
    "quarantine": (BIRTHS + "S -> I : b*S*I\nI -> X : g per capita", "I", "b*L/(m*(g + m))"),
    "vertical": (BIRTHS + "S -> I : b*S*I\n-> I : p*m*I\nI -> X : g per capita", "I", "(b*L/m + p*m)/(g + m)"),
    "vaccination": (BIRTHS + "S -> I : b*S*I\nS -> X : r per capita\nX -> I : p*b*X*I", "I", "b*L*(m + p*r)/(m**2*(m + r))"),
    "saturating": (BIRTHS + "S -> I : b*S*I/(1 + s*I^2)", "I", "b*L/m**2"),
    "exponential": (BIRTHS + "S -> I : 1 - exp(-b*I) per capita", "I", "b*L/m**2"),
    "water": (BIRTHS + "S -> I : b*S*X\n-> X : s*I", "I X", "b*L*s/m**3"),
    "immune response": (BIRTHS + "S -> I : b*S*I\n-> X : r*I*X\nI -> : s*X per capita", "I", "b*L/m**2"),
    "co-infection": (BIRTHS + "compartment C\nS -> I : b*S*(I + C)\nS -> X : p*b*S*(X + C)\nI -> C : b*I*X\nC -> : m per capita", "I X C", "b*L/m**2"),
    "difference": (HEAD + "compartment S = 9, I\nS' = L - (s - b)*S*I - m*S\nI' = (s - b)*S*I - (g - m)*I", "I", "(s - b)*L/(m*(g - m))"),
    "two terms": (HEAD + "compartment S = 9, I\nS' = L - b*S*I + p*b*S*I - m*S\nI' = b*S*I - p*b*S*I - g*I", "I", "b*(1 - p)*L/(m*g)"),
    "crowding": (HEAD + "compartment S = 9, I\nlet N = S + I\nS' = s*N - (m + (s - m)*N/L)*S - b*S*I\nI' = b*S*I - (g + m + (s - m)*N/L)*I", "I", "b*L/(g + s)"),
    "multiplied out": (HEAD + "compartment i = 0.1\ni' = (s - g)*i - s*i^2", "i", "s/g"),
    "limited treatment": (BIRTHS + "S -> I : b*S*I\nI -> X : g*min(I, L)", "I", "b*L/(m*(g + m))"),
    "logistic": (HEAD + "compartment S = 1, I = 1\nS' = r*S*(1 - S/L) - b*S*I\nI' = b*S*I - g*I", "I", "b*L/g"),
    "SIS in one equation": (HEAD + "compartment i = 0.1\ni' = s*i*(1 - i) - g*i", "i", "s/g"),
    "named force": (SIR.replace("beta*S*I", "force per capita") + "let force = beta*I", "I", "1000*beta/gamma"),
    "size by parameter": ("parameter N, b, g\ncompartment S = N - 1, I = 1\nS -> I : b*S*I\nI -> : g per capita", "I", "b*N/g"),
    "no values at all": ("parameter b, g\ncompartment S, I, R\nS -> I : b*S*I\nI -> R : g per capita", "I", "b*N0/g"),
    "births equal deaths": (HEAD + "parameter n = 0.02\ncompartment S = 99, I = 1\n-> S : n*(S + I)\nS -> I : b*S*I\nS, I -> : m per capita", "I", "100*b/m"),
    "no import today": (OPEN_SIR + "parameter c = 0\n-> I : c", "I", "beta*Lambda/(mu*(gamma + mu))"),
    "stated state": (SIR + "disease_free S = 500", "I", "500*beta/gamma"),
    "marked": (BIRTHS + "S -> X : b*S*I\nnew X -> I : s per capita", "I X", None),
    "two hosts": (
        HEAD + "compartment x = 0.1, y, v\nx' = b*v*(1 - x) - g*x\ny' = s*v*(1 - y) - m*y\nv' = r*(x + y)*(1 - v) - L*v", "x y v", "sqrt(r*(b/g + s/m)/L)"
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", KINDS)
def test_infected_compartments_and_r0(kind):
    text, infected, r0 = KINDS[kind]
    result = cm.analyze(cm.loads(text))
    assert result.infected == infected.split()
    assert same(result.r0.expression, r0) if r0 else result.to_dict()["new_infections"] == ["X -> I"]
    assert cm.render(result).startswith("model\n")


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


def test_the_larger_eigenvalue_is_taken_whatever_the_values():
    model = case("two_strains")
    r0 = cm.analyze(model).r0.expression
    given = {"L": 20000, "mu": 0.02, "g": 0.1}
    assert r0.subs({**given, "b1": 1e-3, "b2": 0.1}) == pytest.approx(1e3 / 0.12)
    assert r0.subs({**given, "b1": 1e-9, "b2": 0.1}) == pytest.approx(0.1 / 0.12)


def test_the_recovered_are_shared_out_but_the_vaccinated_are_not():
    text = (
        "compartment S = 600, V = 300, I = 50, R = 50\nparameter b = 0.001\nS -> I "
        ": b*S*I\nV -> I : b*V*I/10\nI -> R : 1 per capita\nR -> S : 0.1 per capita"
    )
    assert cm.analyze(cm.loads(text)).disease_free.value == pytest.approx(
        {"S": 2000 / 3, "V": 1000 / 3, "I": 0, "R": 0}
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [("-> I : 1", "brings infection"), ("-> S : 1", "grows without bound"), ("S -> : 1 per capita", "dies out")],
)
def test_no_disease_free_state_means_no_r0(line, cause):
    result = cm.analyze(cm.loads(SIR + line))
    assert result.r0.value is None and result.r0.expression is None and cause in result.r0.reason
    assert [warning.code for warning in result.warnings] == ["no-disease-free-state"]


def test_a_model_without_infection_says_so():
    result = cm.analyze(cm.loads("compartment N = 1\n-> N : N*(1 - N/10)"))
    assert result.infected == [] and "no infection" in cm.render(result)


def test_r0_is_undefined_if_infection_never_ends():
    assert cm.analyze(cm.loads(SIR).with_values({"gamma": 0})).r0.value is None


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


@pytest.mark.parametrize("test", ["wet == 0", "wet <= 0", "not wet > 0"])
def test_a_switch_at_zero_is_not_taken_as_positive(test):
    text = OPEN_SIR.replace(": Lambda", f": Lambda if {test} else 2*Lambda").replace("S*I", f"S*I*(1 if {test} else 3)")
    r0 = np.array([1, 6]) * 0.0005 * 1000 / 0.12
    for wet in (0, 1):
        model = cm.loads(f"{text}parameter wet = {wet}")
        assert cm.analyze(model).r0.value == pytest.approx(r0[wet])
        assert cm.sweep(model, {"wet": [0, 1]})["R0"] == pytest.approx(r0)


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


def test_effective_reproduction_number_follows_susceptibles_and_events():
    run = cm.simulate(cm.loads(cm.dumps(example("sir")) + "at 30: beta = beta/2"), 60, points=7)
    assert cm.effective_reproduction_number(run) == pytest.approx(np.where(run.t < 30, 3, 1.5) * run["S"] / 1000)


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


@pytest.mark.parametrize("name", ["wiah2014_full", "seir", "sir", "host_vector"])
def test_proportions_follow_the_fractions_of_the_original(name):
    model = example(name)
    whole, parts = (cm.simulate(own, 20, points=5, rtol=1e-11) for own in (model, cm.proportions(model)))
    members = [own for own in model.state_names if not own.endswith("_v")]
    for own in members:
        assert parts[own] == pytest.approx(whole[own] / sum(whole[other] for other in members), abs=1e-8)


def test_the_threshold_in_proportions():
    assert same(cm.analyze(cm.proportions(case("wiah2014_full"))).r0.expression, "beta/(alpha + gamma + lambda)")


SEASONAL = OPEN_SIR.replace("beta*S*I", "beta*(1 + 0.8*cos(2*pi*t/30))*S*I")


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


def test_a_spent_budget_still_gives_the_numbers_also_in_a_thread():
    reports = []
    thread = threading.Thread(target=lambda: reports.append(cm.analyze(cm.loads(OPEN_SIR), budget=1e-9).to_dict()))
    thread.start()
    thread.join()
    (report,) = reports
    assert report["r0"]["value"] == pytest.approx(0.5 / 0.12) and report["r0"]["expression"] is None
    assert report["endemic"]["points"][0]["value"]["S"] == pytest.approx(240) and not report["endemic"]["complete"]
    assert report["endemic"]["local"]["status"] == "undecided" and "time budget" in report["endemic"]["local"]["reason"]


def test_a_proportion_has_no_equilibrium_above_one():
    model = cm.loads("compartment I = 0.1\nparameter b = 0.8, g = 0.2\nI' = b*I*(1 - I)^2 - g*I")
    assert [point.value["I"] for point in cm.analyze(model).endemic.points] == pytest.approx([0.5])


def test_a_rate_without_a_derivative_gives_no_r0_and_no_proof():
    result = cm.analyze(cm.loads(BIRTHS + "S -> I : b*S*I + s*S*I*X/(I + X)\nI -> X : g per capita"))
    assert (result.r0.value, result.r0.expression, result.disease_free.local.status) == (None, None, "undecided")


def test_r0_has_no_sensitivity_to_an_exponent():
    indices = cm.analyze(cm.loads(BIRTHS + "parameter q = 1\nS -> I : b*S*I^q")).sensitivity
    assert indices["q"] is None and indices["b"] == pytest.approx(1)


def test_an_outbreak_before_the_disease_free_state_is_reached_is_mentioned():
    report = cm.render(cm.analyze(cm.loads(cm.dumps(example("sir")) + "S -> R : 0.01 per capita")))
    assert "the reproduction number is 3, so infection can grow" in " ".join(report.split())
