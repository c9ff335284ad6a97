"""Verdicts, checked again with sympy and numpy from what they carry."""

import numpy as np
import pytest
import sympy
from support import OPEN_SIR, SIR, by_sympy, case, example, formula, same

import compartmental as cm


def test_well_posedness_and_its_bound():
    verdicts = cm.analyze(example("bashiru2017_varying")).well_posed
    assert all(verdict.is_proved for verdict in verdicts.values())
    (bound,) = verdicts["bounded"].certificate["bounds"]
    assert bound["total"] == formula("S + I + T + A") and same(bound["limit"], "p*q/u")


def test_a_share_without_a_range_refutes_positivity():
    text = OPEN_SIR.replace("-> S : Lambda", "parameter p = 0.5\n-> S : (1 - p)*Lambda\n-> R : p*Lambda")
    verdict = cm.analyze(cm.loads(text)).well_posed["non_negative"]
    assert verdict.status == "refuted"
    model = cm.loads(text).with_values(verdict.counterexample["parameters"])
    assert by_sympy(model)[0](list(verdict.counterexample["state"].values()))[0] < 0
    assert cm.analyze(cm.loads(text.replace("p = 0.5", "p = 0.5 in [0, 1]"))).well_posed["non_negative"].is_proved


@pytest.mark.parametrize(
    ("line", "verdict"), [("-> R : R^2", "bounded"), ("R -> S : sqrt(R)", "unique"), ("-> R : 1/(S - I)", "unique")]
)
def test_what_is_false_is_not_proved(line, verdict):
    assert not cm.analyze(cm.loads(OPEN_SIR + line)).well_posed[verdict].is_proved


@pytest.mark.parametrize(
    ("model", "failing"),
    [
        (lambda: cm.loads(OPEN_SIR), []),
        (lambda: case("bassey_two_sex"), ["A5"]),
        (lambda: cm.loads(SIR), ["A5"]),
        (lambda: cm.loads(OPEN_SIR + "I -> : 1"), ["A2", "A4"]),
    ],
)
def test_the_assumption_that_fails_is_named(model, failing):
    result = cm.analyze(model())
    assert [name for name, verdict in result.assumptions.items() if verdict.status == "refuted"] == failing
    assert result.threshold.status == ("refuted" if failing else "proved")


@pytest.mark.parametrize("name", ["seir_births", "sird_counter", "target_cell"])
def test_the_hurwitz_certificate_is_the_characteristic_polynomial(name):
    model = case(name)
    result = cm.analyze(model)
    certificate, (point,) = result.endemic.local.certificate, result.endemic.points
    numbers = {p.name: p.values[0] for p in model.parameters} | point.value
    numbers |= {force: value.subs(numbers) for force, value in certificate["forces"].items()}
    eigenvalues = np.linalg.eigvals(by_sympy(model)[1]([point.value.get(name, 0) for name in model.state_names]))
    assert certificate["factors"]
    for factor in certificate["factors"]:
        assert all(c > 0 for quantity in factor.values() for c in quantity.as_coefficients_dict().values())
        for root in np.roots([float(own.subs(numbers)) for key, own in factor.items() if key[0] == "a"]):
            assert np.abs(eigenvalues - root).min() < 1e-9


@pytest.mark.parametrize("name", ["seir_births", "target_cell", "wiah2014_reduced"])
def test_the_volterra_function_decreases(name):
    model = case(name)
    result, rhs = cm.analyze(model), by_sympy(model)[0]
    endemic = result.endemic
    star = endemic.points[0].value
    numbers = {p.name: p.values[0] for p in model.parameters} | {sympy.Symbol(f"{k}*"): v for k, v in star.items()}
    for key, definition in result.definitions.items():
        numbers[key] = definition.subs(numbers)
    weights = np.array([float(sympy.S(endemic.global_.certificate["weights"].get(k, 0)).subs(numbers)) for k in star])
    centre = np.array(list(star.values()))
    for y in centre * np.random.default_rng(0).lognormal(0, 1, (300, len(star))):
        assert weights * (1 - centre / y) @ rhs(y) < 0


@pytest.mark.parametrize("name", ["seir_births", "gosalamang2013", "ross_macdonald_proportions"])
def test_the_linear_lyapunov_function_decreases_below_threshold(name):
    model = case(name)
    model = model.with_values(
        {{"seir_births": "beta", "gosalamang2013": "c"}.get(name, "m"): {"seir_births": 1e-4}.get(name, 0.2)}
    )
    result, rhs = cm.analyze(model), by_sympy(model)[0]
    numbers = {p.name: p.values[0] for p in model.parameters}
    for key, definition in result.definitions.items():
        numbers[key] = definition.subs(numbers)
    function = result.disease_free.global_.certificate["function"].subs(numbers)
    weights = np.array([float(function.coeff(sympy.Symbol(own))) for own in model.state_names])
    total = sum(result.disease_free.value.values()) or 1
    assert result.r0.value < 1 and (weights >= 0).all()
    assert all(weights @ rhs(y) < 0 for y in total * np.random.default_rng(0).dirichlet(np.ones(len(weights)), 300))


def test_a_counterexample_really_fails():
    model = case("perelson1993_oscillating").with_values({"N": 2000})
    result = cm.analyze(model)
    assert result.endemic.points[0].stable and result.endemic.local.status == "refuted"
    other = model.with_values(result.endemic.local.counterexample["parameters"])
    (point,) = cm.analyze(other).endemic.points
    assert np.linalg.eigvals(by_sympy(other)[1](list(point.value.values()))).real.max() > 0


@pytest.mark.parametrize(
    ("name", "claim", "status"),
    [
        ("ross_macdonald_proportions", "R0 == a*sqrt(m*b/r)*sqrt(c/g)", "proved"),
        ("ross_macdonald_proportions", "R0 == m*a^2*b*c/(r*g)", "refuted"),
        ("ross_macdonald_proportions", "R0 == -a*sqrt(m*b*c/(r*g))", "refuted"),
        ("two_strains", "R0 == max(L*b2/(1e6*mu*(g + mu)), b1*L/(mu*g + mu^2))", "proved"),
        ("two_strains", "R0 == L*b2/(1e6*mu*(g + mu))", "refuted"),
        ("arino2003_vaccination", "endemic.R == gamma*I/(d + nu)", "proved"),
        ("arino2003_vaccination", "endemic.S == (gamma + d)/beta", "refuted"),
        (
            "perelson1993_oscillating",
            "disease_free.T == Tmax*(r - muT + sqrt((r - muT)^2 + 4*s*r/Tmax))/(2*r)",
            "proved",
        ),
        ("seir_births", "endemic.S == Lambda/(mu*R0)*(1 + 1e-15)", "refuted"),
        ("seir_births", "R0 == R0*(sin(mu)^2 + cos(mu)^2)", "undecided"),
        ("sird_counter", "endemic.D == 1", "undecided"),
    ],
)
def test_claim(name, claim, status):
    (verdict,) = cm.analyze(cm.loads(f"{cm.dumps(case(name))}claim {claim}")).claims
    assert verdict.status == status
    assert (verdict.counterexample is not None) == (status == "refuted")


def test_a_claim_is_not_proved_for_one_of_several_disease_free_states():
    text = """compartment S = 50, I = 5, P = 2
        parameter r = 1, K = 10, beta = 0.05, a = 0.02, d = 0.6, c = 0.5
        S' = r*S*(1 - S/K) - beta*S*I - a*S*P
        I' = beta*S*I - c*I
        P' = a*S*P - d*P
        claim R0 == beta*K/c"""
    # Where predators persist they hold S at d/a, below K.
    assert cm.analyze(cm.loads(text)).claims[0].status != "proved"


def test_a_claim_about_a_seasonal_model_is_not_refuted_by_one_moment():
    text = OPEN_SIR.replace("beta*S*I", "beta*(1 + cos(t)/2)*S*I") + "claim R0 == beta*Lambda/(mu*(gamma + mu))"
    assert cm.analyze(cm.loads(text)).claims[0].status == "undecided"
