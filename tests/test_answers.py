"""Models on which a plausible shortcut gives a wrong answer. Each expected value is worked out in a comment or by hand."""

import itertools
import math
import threading
import time

import numpy as np
import pytest
import sympy
from support import CASES, OPEN_SIR, ROOT, SIR, same

import compartmental as cm

OPEN = "compartment S = 990, I = 10, R\nparameter L = 20, b = 0.0003, g = 0.1, m = 0.02\n-> S : L\nI -> R : g per capita\nS, I, R -> : m per capita\n"  # fmt: skip
SIS = "compartment S = 990, I = 10\nparameter b = 0.00015, g = 0.1\nS -> I : b*S*I\nI -> S : g per capita\n"
LEAKY = "compartment I = 10, V = 100\nparameter N = 1000, b = 0.009, g = 0.5, s = 0.1 in [0, 1], f = 0.5, w = 0.01\n"
VACCINATED = "\nV' = f*(N - I - V) - s*b*V*I - w*V"


def analyze(text, **options):
    return cm.analyze(cm.loads(text), **options)


def said(result):
    return " ".join(cm.render(result).split())


@pytest.mark.parametrize(
    ("text", "susceptible"),
    [
        # S + h*I is conserved, with a weight that is a parameter.
        (
            "compartment S = 900, I = 50\nparameter b = 0.001, g = 0.8, h = 2\nS' = h*g*I - h*b*S*I\nI' = b*S*I - g*I",
            1000,
        ),
        # S + I is conserved only because c equals a.
        (SIS + "compartment D = 200\nparameter a = 0.1, c = 0.1\nI -> D : a per capita\n-> S : c*I", 1000),
        ("compartment S = 800, I, C = 100, R\nS + I -> C : 0.001*S*I\nC -> 2 I : C\nI -> R : 0.95 per capita", 1000),
        ("compartment S = 990, I = 0.01\nS' = 100*I - 0.2*S*I\nI' = 0.0002*S*I - 0.1*I", 1000),
        (SIR.replace("I -> R", "compartment C = 300\nI -> C + R"), 1000),
        (SIR.replace(", R\n", ", R = 200\n"), 1200),
    ],
)
def test_the_disease_free_state_has_the_conserved_totals(text, susceptible):
    assert analyze(text).disease_free.value["S"] == pytest.approx(susceptible)


def test_r0_follows_a_weight_that_is_a_parameter():
    result = analyze("compartment S = 900, I = 50\nparameter b = 0.001, g = 0.8, h = 2\nS' = h*g*I - h*b*S*I\nI' = b*S*I - g*I")  # fmt: skip
    assert result.sensitivity == pytest.approx({"b": 1, "g": -1, "h": 0.1}, abs=1e-4)  # R0 = b*(900 + 50*h)/g


def test_a_stated_state_with_other_totals_is_said_to_be_so_and_refutes_nothing():
    result = analyze(SIS + "disease_free S = 500")
    assert [warning.code for warning in result.warnings] == ["other-totals"]
    assert result.endemic.points[0].value["I"] == pytest.approx(1000 / 3)
    assert (result.disease_free.global_.status, result.endemic.existence.status) == ("undecided", "undecided")


def test_a_stated_number_refutes_nothing_at_values_where_it_is_no_equilibrium():
    result = analyze(OPEN + "S -> I : b*S*I\ndisease_free S = 1000")
    assert "refuted" not in (result.disease_free.global_.status, result.endemic.existence.status)


def test_a_stated_size_is_the_total_of_the_endemic_state():
    result = analyze("compartment S, I\nparameter N = 90, b = 0.3, g = 0.1\nS -> I : b*S*I/N\nI -> S : g*I\ndisease_free S = N")  # fmt: skip
    assert same(result.endemic.expression["I"], "N*(1 - g/b)") and result.endemic.points[0].value["I"] == 60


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


def test_invented_names_avoid_the_specs():
    text = OPEN + "compartment V\nparameter a = 1, a1 = 1, c0 = 1, S_star = 1, F = 1\nS -> I : a*a1*c0*S_star*F*b*S*I\nS -> V : m*S\nV -> : m*V"  # fmt: skip
    report = said(analyze(text))
    assert all(name in report for name in ("a_CS =", "b_CS =", "V_mat =", "F_mat =", "S_star_ =", "z^2 + p1*z + p2"))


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


def test_a_loss_that_stops_only_at_zero_itself_is_not_proved_to_keep_the_sign():
    assert (
        analyze("compartment S = 100, V\nS -> V : 5 if S != 0 else 0").well_posed["non_negative"].status == "undecided"
    )


def test_provisos_reach_whatever_cites_a_verdict():
    result = analyze("compartment x = 0.1\nparameter b = 0.1, g = 0.2\nx' = b*(1 + sin(t)/2)*x*(1 - x) - g*x")
    kinds = {proviso["kind"] for proviso in result.to_dict()["disease_free"]["global"]["provisos"]}
    assert kinds == {"starts", "time"} and [proviso.kind for proviso in result.provisos] == ["time"]
    answer = said(result).partition("Model -----")[0]
    assert "For the frozen model it is proved" in answer and "for starts within x ≤ 1" in answer
    assert "frozen" in said(cm.bifurcation(result.model, "b", 0.1, 0.3, points=3))


@pytest.mark.parametrize("groups", [3, 60])
@pytest.mark.parametrize("total", ["(S[j] + I[j])", "N[j]"])
def test_an_empty_group_is_left_out(groups, total):
    result = analyze(f"""index g = 1..{groups}
        parameter N[i] = 0 if i == 2 else 100 for i in g
        compartment S[i] = 0.99*N[i], I[i] = 0.01*N[i] for i in g
        S[i] -> I[i] : 0.3*sum(I[j]/{total} for j in g) per capita for i in g
        I[i] -> S[i] : 0.1 per capita for i in g""")
    assert result.r0.value == pytest.approx(3 * (groups - 1)) and result.to_dict()["empty"] == ["S[2]", "I[2]"]
    assert result.control.herd_immunity == pytest.approx(1 - 1 / result.r0.value)
    assert (result.disease_free.value["S[1]"], result.disease_free.value["S[2]"]) == pytest.approx((100, 0))


@pytest.mark.parametrize("stages", [4, 120])
def test_a_last_stage_that_only_collects_is_a_counter(stages):
    result = analyze(f"""index k = 1..{stages}
        compartment S = 990, I[k]
        -> S : 20
        S -> : 0.02 per capita
        S -> I[1] : 0.001*S*sum(I[j] for j in k if j < {stages})
        I[j] -> I[j + 1] : {stages - 1}/3 per capita for j in k if j < {stages}""")
    assert result.r0.value == pytest.approx(3) and result.to_dict()["counters"] == [f"I[{stages}]"]
    assert result.endemic.points[0].value["S"] == pytest.approx(1000 / 3)


@pytest.mark.parametrize(
    ("text", "r0"),
    [
        ("compartment N = 900, I = 10\nparameter L, m, b, g, a\nN' = L - m*N - a*I\nI' = b*(N - I)*I/N - (g + m + a)*I", "b/(g + m + a)"),
        ("compartment T = 9, I = 1\nparameter L, m, b, a\nT' = L - m*T\nI' = b*T*I - a*I", "b*L/(m*a)"),
        ("compartment I = 9, R\nparameter N, b, g, q, m\nI' = b*(N - I - R)*I + q*b*R*I - (g + m)*I\nR' = g*I - q*b*R*I - m*R", "b*N/(g + m)"),
    ],
)  # fmt: skip
def test_susceptibles_that_no_flow_uses_up(text, r0):
    assert same(analyze(text).r0.expression, r0)


@pytest.mark.parametrize(
    "incidence", ["S*(I/N)^0.9", "S^0.5*I^0.5", "min(S*I/N, 0.1*S)", "S*I/N*(0.5 if I > 0.2*N else 1)"]
)
def test_the_total_leaves_functions_in_proportions(incidence):
    model = cm.loads(
        f"compartment S = 990, I = 10\nlet N = S + I\n-> S : 0.03*N\nS -> I : 0.4*{incidence}\nI -> : 0.05*I"
    )
    whole, parts = (cm.simulate(own, 20, points=3) for own in (model, cm.proportions(model)))
    assert list(parts) == ["S", "I"] and parts["I"] == pytest.approx(whole["I"] / (whole["S"] + whole["I"]), rel=1e-5)


def test_a_busy_machine_changes_nothing(monkeypatch):
    expected, ticks = analyze(OPEN_SIR).to_dict(), itertools.count(step=60)
    for clock in ("time", "monotonic", "perf_counter", "process_time"):
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    found = []
    thread = threading.Thread(target=lambda: found.append(analyze(OPEN_SIR).to_dict()))
    thread.start()
    thread.join()
    assert found == [expected]


@pytest.mark.parametrize("budget", [1e-9, 0.003, 0.02])
def test_the_numbers_need_no_budget(budget):
    result = analyze(OPEN_SIR, budget=budget)
    report = result.to_dict()
    assert report["critical_values"]["mu"]["value"] == pytest.approx((math.sqrt(0.05) - 0.1) / 2)
    assert (report["sensitivity"]["gamma"], report["control"]["herd_immunity"]) == pytest.approx((-5 / 6, 0.76))
    assert report["bifurcation"]["direction"] == "forward" and "R0" in said(result)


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


def test_an_endemic_formula_holds_where_two_rates_are_equal():
    result = cm.analyze(cm.load(CASES / "core" / "equal_recovery_rates.cmp"))
    numbers = {p.name: sympy.Rational(p.values[0]) for p in result.model.parameters}
    for name, definition in result.definitions.items():
        numbers[name] = definition.subs(numbers)
    found = {name: float(value.subs(numbers)) for name, value in result.endemic.formula.items()}
    assert found == pytest.approx(result.endemic.points[0].value)


TWO_GROUPS = """compartment S1 = 80, I1 = 20, S2 = 900, I2
parameter b = 0.0012, g = 0.1
S1 -> I1 : S1*(b*I1 + 0.000001*I2)
S2 -> I2 : S2*(0.000001*I1 + 0.00005*I2)
"""


@pytest.mark.parametrize(
    "rest",
    [
        "compartment D\nI1, I2 -> D : g per capita",
        "compartment H, R\nI1, I2 -> H : g per capita\nH -> R : g per capita",
        "compartment H\nI1, I2 -> H : g per capita\nH -> : g per capita\nS1 -> I1 : 0.00001*S1*H",
    ],
)
def test_groups_that_share_a_destination_keep_their_own_people(rest):
    state = analyze(TWO_GROUPS + rest).disease_free.value
    assert (state["S1"], state["S2"]) == pytest.approx((100, 900))


def test_one_count_of_deaths_turns_no_host_into_a_vector():
    result = analyze(
        "compartment Sh = 900, Ih = 100, Sv = 5000, Iv, D\nSh -> Ih : 0.2*Sh*Iv/1000\nIh -> Sh : 0.1*Ih\n"
        "-> Sv : 0.1*(Sv + Iv)\nSv -> Iv : 0.2*Sv*Ih/1000\nSv, Iv -> D : 0.1 per capita\nIh -> D : 0.01*Ih"
    )
    assert result.r0.value == pytest.approx(math.sqrt(0.2 / 0.1 * 1 / 0.11))


@pytest.mark.parametrize("budget", [1e-6, 1e-4, 1e-3])
def test_a_tiny_budget_changes_no_number(budget):
    result = analyze(SIS.replace("b*S*I", "2000*b*S*I/(S + I)"), budget=budget).to_dict()
    assert result["r0"]["value"] == pytest.approx(3)
    assert result["endemic"]["points"][0]["value"]["S"] == pytest.approx(1000 / 3)


def test_the_final_size_says_whom_it_leaves_out():
    text = "compartment S = 990, I = 10, A, R\nS -> I : 0.0003*S*I\nS -> A : 0.0003*S*I\nI, A -> R : 0.1 per capita\n"
    result = analyze(text)
    size, lost = result.final_size, 990 - result.final_size.state["S"]
    assert (size.infections, size.diverted) == pytest.approx((lost / 2, lost / 2)) and "leaves out" in said(result)
    assert analyze(text + "infected I, A").final_size.infections == pytest.approx(lost)


FRACTION = "compartment I = 0.01\nparameter b = 0.5, g = 0.1\nI' = b*exp(-I)*I*(1 - I) - g*I"


def test_a_search_finds_a_state_far_above_the_initial_values():
    ((infected,),) = (point.value.values() for point in analyze(FRACTION).endemic.points)
    assert math.exp(-infected) * (1 - infected) == pytest.approx(0.2)
    ricker = (
        "compartment S = 10, I = 1\nlet N = S + I\n-> S : N*exp(-N/1000)\nS -> I : 0.0003*S*I\nS, I -> : 0.1 per capita"
    )
    assert analyze(ricker).disease_free.value["S"] == pytest.approx(1000 * math.log(10))


def test_a_search_prefers_the_stable_disease_free_state():
    allee = "compartment S = 10, I = 5\nS' = S*(1 - (S + I)/100)*((S + I)/20 - 1) - 0.01*S*I\nI' = 0.01*S*I - 0.3*I"
    assert analyze(allee, budget=1e-6).disease_free.value["S"] == pytest.approx(100)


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


def test_a_critical_value_beyond_a_pole_of_the_formula():
    text = (
        "compartment S = 50, I = 5, P\nparameter a = 0.02\nS' = S*(1 - (S + I)/100) - 0.05*S*I - a*S*P\n"
        "I' = 0.05*S*I - 0.3*I - 0.04*I*P\nP' = 0.5*a*S*P + 0.02*I*P - 0.4*P\ninfected I"
    )
    # With S = 0.8/a and P = (1 - 0.008/a)/a, R0 = 1 gives 0.3a = 0.00032/a.
    assert analyze(text).critical_values["a"].value == pytest.approx(math.sqrt(0.00032 / 0.3))
