"""False statements that a check with one hypothesis less would accept. Each comment says why it is false."""

import pytest
from support import OPEN, OPEN_SIR, SIS, analyze, formula, saved

import compartmental as cm
from compartmental.model.prose import plain
from compartmental.proofs.check.checker import COUNTEREXAMPLES, THEOREMS, Checker
from compartmental.proofs.check.statements import Rejected
from compartmental.proofs.check.subject import Setting
from compartmental.proofs.reading import Reader

LOGISTIC = "compartment S = 500, I = 1\nparameter r = 1, K = 1000, b = 0.001, g = 0.1\n-> S : r*S\nS -> : r*S^2/K\nS -> I : b*S*I\nI -> : g*I\n"  # fmt: skip
AT_LOGISTIC = {"r": "1", "K": "1000", "b": "1/1000", "g": "1/10"}
EXTINCT = {"kind": "UnstableAlone", "values": AT_LOGISTIC, "disease_free": {"S": "0", "I": "0"}, "fault": "uninfected"}


def checked(text, name, certificate, **changes):
    """The provisos with which the checker accepts a certificate, in the spec's own setting with these changes."""
    model = cm.loads(text)
    reader = Reader(model)
    checker = Checker(model, reader.read(Setting, saved(text)["setting"] | changes, "setting"))
    kind = {own.__name__: own for own in (*THEOREMS, *COUNTEREXAMPLES)}[certificate["kind"]]
    read = reader.read(kind, certificate, name)
    found = checker.refute(name, read) if kind in COUNTEREXAMPLES else checker.prove(read)
    return " ".join(plain(proviso.text) for proviso in found.provisos)


def flow(sources, targets, rate):
    return {"sources": dict.fromkeys(sources, "1"), "targets": dict.fromkeys(targets, "1"), "rate": rate}


@pytest.mark.parametrize("rate", ["k/I^h per capita", "k*sqrt(abs(I))", "k if abs(I) > 0 else 0", "k*ceil(abs(I))"])
def test_a_loss_that_goes_on_below_zero(rate):
    # Each takes I from 1 to 0 in finite time, and is positive for I < 0.
    verdicts = analyze(f"compartment I = 1, R\nparameter k = 1, h = 1\nI -> R : {rate}").well_posed
    assert not verdicts["non_negative"].is_proved and not verdicts["bounded"].is_proved


@pytest.mark.parametrize("rate", ["k*sqrt(I)", "k*I^h", "k if I > 0 else 0", "k*I if I > 5 else I", "min(k, I)"])
def test_a_loss_that_stops(rate):
    assert (
        analyze(f"compartment I = 1, R\nparameter k = 1, h = 1\nI -> R : {rate}").well_posed["non_negative"].is_proved
    )


def test_a_denominator_of_powers_can_be_zero():
    # Where Y = 0 this is X' = sqrt(X), which may leave 0 at any time.
    verdict = analyze("compartment X, Y\n-> X : X^2/(X^1.5 + Y^1.5)\nY -> : Y").well_posed["unique"]
    assert "starts with X + Y > 0" in plain(verdict.statement)


def test_a_root_empties_a_total_in_finite_time():
    verdict = analyze("compartment X = 1, Y\nY -> : Y/X\nX -> : X^0.5").well_posed["non_negative"]
    assert "may reach zero" in plain(verdict.argument[0])


def test_no_solution_starts_where_a_power_is_about_to_be_undefined():
    assert not analyze("compartment X\nX -> : 1 + X^1.5").well_posed["unique"].is_proved


def test_a_region_must_hold_solutions_on_their_way_to_a_limit():
    # At X = 0 and W = c/d, W still grows.
    text = "compartment X, W\nparameter L = 1, c = 1, d = 1\n-> X : L\nX -> : X\n-> W : c + (X - L)^2\nW -> : d*W"
    bounds = analyze(text).well_posed["bounded"].certificate["bounds"]
    assert [bound["total"] for bound in bounds] == [formula("X")]


@pytest.mark.parametrize(
    ("lines", "provisos"),
    [
        ("parameter p = 0.3\nS -> I : (1 - p)*b*S*I\nclaim R0 == (1 - p)*b*L/(m*(g + m))", ["signs"]),
        ("parameter p = 0.3 in [0, 1]\nS -> I : (1 - p)*b*S*I\nclaim R0 == (1 - p)*b*L/(m*(g + m))", []),
        ("parameter c = 0.01\nnew S -> I : b*S*I\n-> I : c*I\nclaim R0 == b*L/(m*(g + m - c))", ["signs"]),
    ],
)
def test_a_formula_that_can_be_negative_is_no_spectral_radius_there(lines, provisos):
    (verdict,) = analyze(OPEN + lines).claims
    assert verdict.is_proved and [proviso.kind for proviso in verdict.provisos] == provisos


def test_r0_is_never_negative():
    values = {"Lambda": "20", "beta": "1/2000", "gamma": "1/10", "mu": "1/50"}
    example = {"kind": "WrongStates", "values": values, "fault": "unstable", "r0": -1, "endemic": []}
    with pytest.raises(Rejected, match="another value"):
        checked(OPEN_SIR, "disease_free.local", example | {"disease_free": {"S": "1000"}})


def test_a_counterexample_at_another_disease_free_state_names_it():
    assert checked(LOGISTIC, "assumptions.A5", EXTINCT) == "This is for the disease-free state with S = 0."
    with pytest.raises(Rejected, match="states another"):
        checked(LOGISTIC + "disease_free S = K", "assumptions.A5", EXTINCT)


def test_a_zero_in_disguise_is_no_occupied_compartment():
    with pytest.raises(Rejected):
        state = {"S": "K*(1 + r) - K - K*r", "I": "0"}
        checked(LOGISTIC, "assumptions.A5", {"kind": "A5", "by_rows": False, "relative": True}, disease_free=state)


def test_states_of_two_populations_are_not_two_endemic_states():
    states = [{"S": "2000/3", "I": "1000/3"}, {"S": "2000/3", "I": "5"}]
    example = {"kind": "WrongStates", "values": {"b": "3/20000", "g": "1/10"}, "fault": "count", "r0": 1.5}
    with pytest.raises(Rejected, match="not held fixed"):
        checked(SIS, "endemic.existence", example | {"disease_free": {"S": "1000"}, "endemic": states}, totals=[])


def test_a_claim_for_another_total_than_the_start_has_says_so():
    claims = analyze(
        SIS + "parameter N = 1000\ndisease_free S = N\nclaim endemic.I == N - g/b\nclaim endemic.I == 1000 - g/b"
    ).claims
    assert [verdict.status for verdict in claims] == ["proved", "refuted"]
    assert all(" = N." in plain(verdict.statement) for verdict in claims)


def test_a_counter_with_dynamics_of_its_own_is_mentioned():
    # Z has two equilibria, so the whole model has two endemic states.
    verdict = analyze(OPEN_SIR + "compartment Z\n-> Z : Z*(1 - Z)").endemic.existence
    assert not verdict.is_proved or "leaves out Z" in plain(verdict.statement)


def test_regrouped_flows_keep_what_the_spec_marks_as_new():
    flows = [flow("S", "I", "b*S*I + 7*I"), flow("I", "S", "g*I + 7*I")]
    assert checked(SIS, "assumptions.A4", {"kind": "A4"}, flows=flows, exits=[]) == ""
    with pytest.raises(Rejected, match="marks other flows"):
        checked(SIS.replace("S -> I", "new S -> I"), "assumptions.A4", {"kind": "A4"}, flows=flows)
    with pytest.raises(Rejected, match="do not add up"):
        checked(SIS, "assumptions.A4", {"kind": "A4"}, flows=flows[:1])


def proved(text, name):
    return [own for own in analyze(text).theorems if own.id == name and own.is_proved]


def test_a_stable_equilibrium_with_a_negative_part_is_no_endemic_state():
    # Wherever I > 0 is at rest, D = -I/m.
    assert not proved(OPEN + "compartment D\nS -> I : b*S*I\nD -> : I + m*D", "endemic.near_threshold")


def test_a_parameter_called_r0_is_not_the_reproduction_number():
    text = OPEN.replace("0.0003", "0.00001") + "parameter R0 = 2\nS -> I : b*S*I\nR -> I : R0*b*R*I"
    result = analyze(text)
    theorem = next(own for own in result.theorems if own.id == "endemic.existence")
    assert (theorem.hypotheses, theorem.applies) == (["R0_ > 1"], False) and "R0_" in result.definitions
