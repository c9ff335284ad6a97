"""Strains, invasion numbers and the names of boundary states, against formulas derived by hand."""

import numpy as np
import pytest
from support import CASES, OPEN_SIR, example, module, same

import compartmental as cm

HEAD = "compartment S = 980, I1 = 10, I2 = 10\nparameter L = 20, m = 0.02, b1 = 0.0005, b2 = 0.0004, g = 0.1\n"
RIVALS = HEAD + "-> S : L\nS -> : m per capita\nS -> I1 : b1*S*I1\nS -> I2 : b2*S*I2\nI1, I2 -> : g per capita\n"
IMMUNE = """compartment x = 100, y = 1, v = 1, w = 0.1, z = 0.1
parameter L = 10, d = 0.1, beta = 0.01, a = 0.2, p = 1, k = 1, u = 1, q = 1, g = 0.5, h = 0.2, c = 0.1, b = 0.15
x' = L - d*x - x*beta*v
y' = x*beta*v - a*y - p*y*z
v' = k*y - u*v - q*v*w
w' = g*v*w - h*w
z' = c*y*z - b*z
"""
MEMORY = """compartment x = 10, y = 1, w = 0.1, z = 0.1
parameter L = 1, d = 0.1, beta = 0.5, a = 0.2, p = 1, c = 0.1, b = 0.01, q = 0.5, h = 0.1
x' = L - d*x - beta*x*y
y' = beta*x*y - a*y - p*y*z
w' = c*x*y*w - c*q*y*w - b*w
z' = c*q*y*w - h*z
"""


def numbers(result):
    return {(own.state, *own.invader): own for own in result.invasion}


def written_out(result, formula):
    return result.study.problem.names.written_out(formula)


def report(result):
    return " ".join(cm.render(result, "txt").split())


def test_the_larger_r0_excludes_the_other():
    result = cm.analyze(cm.loads(RIVALS))
    assert [(own.compartments, own.value) for own in result.strains] == [
        (["I1"], pytest.approx(5)),
        (["I2"], pytest.approx(4)),
    ]
    assert same(written_out(result, result.strains[1].expression), "b2*L/(m*g)")
    found = numbers(result)
    assert {key: own.value for key, own in found.items()} == pytest.approx(
        {("I1 only", "I2"): 0.8, ("I2 only", "I1"): 1.25}
    )
    assert same(written_out(result, found["I1 only", "I2"].expression), "b2/b1")
    assert "I1 wins, while I2 dies out" in report(result)


def test_superinfection_is_a_gain_of_one_strain_and_a_loss_of_the_other():
    result = cm.analyze(example("two_strains"))
    found = numbers(result)
    # Alone, strain 1 leaves S = 200 and I1 = 160, and strain 2 leaves S = 300 and I2 = 350/3.
    assert found["I1 only", "I2"].value == pytest.approx(0.0004 * (200 + 0.75 * 160) / 0.12)
    assert found["I2 only", "I1"].value == pytest.approx(0.0005 * 300 / (0.1 + 0.75 * 0.0004 * 350 / 3))
    text = report(result)
    assert "I1 and I2 coexist" in text and "“I2 only” is unstable" in text and "separate matter" in text
    assert not any(old in text for old in ("endemic 1", "state 1", "Kind 1"))


def test_regions_agree_with_the_states_and_eigenvalues_at_other_values():
    model, random = example("two_strains"), np.random.default_rng(0)
    general = cm.analyze(model)
    regions, seen = general.endemic.boundaries.regions, set()
    for _ in range(12):
        draws = {"beta1": (5e-5, 8e-4), "beta2": (5e-5, 6e-4), "sigma": (0.1, 2)}
        other = cm.analyze(model.with_values({name: round(random.uniform(*ends), 6) for name, ends in draws.items()}))
        at = general.study.problem.names.at(other.study.problem.given.exact)
        points = dict(zip(other.endemic.names, other.endemic.points, strict=True))
        for region in regions:
            assert all(at.number(condition) > 0 for condition in region.exists) == (region.state in points)
            if region.state in points and region.numbers:  # each strain alone is stable within its face
                assert all(at.number(own) < 1 for _, own in region.numbers) == points[region.state].stable
                seen.add(points[region.state].stable)
    assert seen == {True, False}


def test_immune_responses():
    result = cm.analyze(cm.loads(IMMUNE))
    found = numbers(result)
    assert result.strains == []
    assert sorted(result.endemic.names) == sorted(form.name for form in result.endemic.forms)
    assert set(found) == {
        ("with z, without w", "w"),
        ("with w, without z", "z"),
        *(("without w or z", own) for own in "wz"),
    }
    assert same(written_out(result, found["with z, without w", "w"].expression), "g*k*b/(h*u*c)")
    assert same(written_out(result, found["without w or z", "z"].expression), "c*(L/a - d*u/(beta*k))/b")


def test_a_search_finds_every_boundary_state():
    result = cm.analyze(cm.loads(IMMUNE.replace("beta*v", "(1 - exp(-beta*v))")))
    assert not result.endemic.complete and len(result.endemic.points) == 4
    for own in result.invasion:
        expected = 0.5 * own.at["v"] / 0.2 if own.invader == ["w"] else 0.1 * own.at["y"] / 0.15
        assert own.value == pytest.approx(expected) and own.expression is None


def test_what_is_only_produced_is_no_invader():
    result = cm.analyze(cm.loads(MEMORY))
    (found,) = result.invasion
    x, y = 0.2 / 0.5, 1 / 0.2 - 0.1 / 0.5
    assert found.invader == ["w"] and found.value == pytest.approx(0.1 * x * y / (0.05 * y + 0.01))
    assert result.endemic.names == ["with w, lower", "with w, upper", "without w"]
    assert "depends on the start" in report(result)


def test_a_face_that_only_a_special_value_allows_has_no_formula():
    result = cm.analyze(cm.loads(RIVALS + "parameter e = 0\nI1 -> I2 : e per capita"))
    found = numbers(result)["I1 only", "I2"]
    assert found.value == pytest.approx(0.8) and found.expression is None


def test_a_family_of_strains():
    text = "index strain = 1..3\ncompartment S = 980, I[strain] = 5\nparameter b[strain] = [0.005, 0.004, 0.003]\n"
    flows = "-> S : 20\nS -> : 0.2 per capita\nS -> I[k] : b[k]*S*I[k] for k in strain\nI[k] -> : 0.1 per capita for k in strain"
    result = cm.analyze(cm.loads(text + flows))
    assert numbers(result)["I[3] only", "I[2]"].value == pytest.approx(4 / 3) and len(result.invasion) == 6
    assert "I[1] wins, while I[2] and I[3] die out" in report(result)


def test_co_infection():
    model = cm.load(CASES / "mukandavire_hiv_malaria.cmp")
    result, code = cm.analyze(model), module(model)
    assert [own.state for own in result.invasion] == ["I_H only", "I_M only"]
    assert result.invasion[0].expression is not None
    for own in result.invasion:
        members = [model.state_names.index(name) for name in own.invader]
        jacobian = code.jacobian(0.0, np.array([own.at[name] for name in model.state_names]))
        assert own.growth_rate == pytest.approx(np.linalg.eigvals(jacobian[np.ix_(members, members)]).real.max())
        assert own.value > 1 and own.growth_rate > 0
    # HIV's gains are in proportion to beta_H, on which the malaria-only state does not depend.
    critical = model.with_values({"beta_H": 0.0007 / result.invasion[1].value})
    jacobian = module(critical).jacobian(0.0, np.array([result.invasion[1].at[name] for name in model.state_names]))
    assert abs(np.linalg.eigvals(jacobian).real.max()) < 1e-10


def test_one_strain_has_none_of_this():
    result = cm.analyze(cm.loads(OPEN_SIR))
    assert (result.strains, result.invasion, result.endemic.names) == ([], [], ["endemic"])
    assert "Strains and invasion" not in report(result)
