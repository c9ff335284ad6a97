"""Which compartments are infected, counters or empty, and the model in proportions."""

import pytest
from support import KINDS, analyze, case, example, same

import compartmental as cm


@pytest.mark.parametrize("kind", KINDS)
def test_infected_compartments_and_r0(kind):
    text, infected, r0 = KINDS[kind]
    result = cm.analyze(cm.loads(text))
    assert result.infected == infected.split()
    assert same(result.r0.expression, r0) if r0 else result.to_dict()["new_infections"] == ["X -> I"]
    assert cm.render(result).startswith("model\n")


def test_a_model_without_infection_says_so():
    result = cm.analyze(cm.loads("compartment N = 1\n-> N : N*(1 - N/10)"))
    assert result.infected == [] and "no infection" in cm.render(result)


@pytest.mark.parametrize("name", ["wiah2014_full", "seir", "sir", "host_vector"])
def test_proportions_follow_the_fractions_of_the_original(name):
    model = example(name)
    whole, parts = (cm.simulate(own, 20, points=5, rtol=1e-11) for own in (model, cm.proportions(model)))
    members = [own for own in model.state_names if not own.endswith("_v")]
    for own in members:
        assert parts[own] == pytest.approx(whole[own] / sum(whole[other] for other in members), abs=1e-8)


def test_the_threshold_in_proportions():
    assert same(cm.analyze(cm.proportions(case("wiah2014_full"))).r0.expression, "beta/(alpha + gamma + lambda)")


def test_a_proportion_has_no_equilibrium_above_one():
    model = cm.loads("compartment I = 0.1\nparameter b = 0.8, g = 0.2\nI' = b*I*(1 - I)^2 - g*I")
    assert [point.value["I"] for point in cm.analyze(model).endemic.points] == pytest.approx([0.5])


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
