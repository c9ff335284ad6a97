"""The disease-free state, and the totals that it must keep."""

import math

import pytest
from support import OPEN, SIR, SIS, analyze, same

import compartmental as cm

TWO_GROUPS = """compartment S1 = 80, I1 = 20, S2 = 900, I2
parameter b = 0.0012, g = 0.1
S1 -> I1 : S1*(b*I1 + 0.000001*I2)
S2 -> I2 : S2*(0.000001*I1 + 0.00005*I2)
"""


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


@pytest.mark.parametrize(("size", "codes"), [(2000, ["other-totals"]), (1000, []), (500, [])])
def test_a_stated_state_with_more_people_than_a_closed_epidemic_has(size, codes):
    assert [warning.code for warning in analyze(SIR + f"disease_free S = {size}").warnings] == codes


def test_a_stated_number_refutes_nothing_at_values_where_it_is_no_equilibrium():
    result = analyze(OPEN + "S -> I : b*S*I\ndisease_free S = 1000")
    assert "refuted" not in (result.disease_free.global_.status, result.endemic.existence.status)


def test_a_stated_size_is_the_total_of_the_endemic_state():
    result = analyze("compartment S, I\nparameter N = 90, b = 0.3, g = 0.1\nS -> I : b*S*I/N\nI -> S : g*I\ndisease_free S = N")  # fmt: skip
    assert same(result.endemic.expression["I"], "N*(1 - g/b)") and result.endemic.points[0].value["I"] == 60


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


def test_a_search_prefers_the_stable_disease_free_state():
    allee = "compartment S = 10, I = 5\nS' = S*(1 - (S + I)/100)*((S + I)/20 - 1) - 0.01*S*I\nI' = 0.01*S*I - 0.3*I"
    assert analyze(allee, budget=1e-6).disease_free.value["S"] == pytest.approx(100)
