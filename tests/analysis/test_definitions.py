"""Each number of an analysis against its definition, by another route. EPIDEMIC_SEEDS=200 tries many more."""

import functools
import math
import random
import re

import numpy as np
import pytest
from epidemics import CLASHING, SEEDS, draw, load, substituted

import compartmental as cm

pytestmark = pytest.mark.parametrize("seed", SEEDS)


@functools.cache
def analysed(seed):
    drawn = draw(seed)
    result = cm.analyze(drawn.model())
    return drawn, result, np.array([result.disease_free.value.get(name, 0) for name in drawn.initial])


def test_the_disease_free_state_is_at_rest_with_everyone_in_it(seed):
    drawn, result, free = analysed(seed)
    assert drawn.stoichiometry @ drawn.rates(free) == pytest.approx(0, abs=1e-9)
    assert free.sum() == pytest.approx(drawn.values["Lambda"] / drawn.values["mu"] if drawn.demography == "open" else drawn.size)  # fmt: skip
    assert result.r0.value == pytest.approx(drawn.r0(free), rel=1e-5)


def test_moving_the_herd_immunity_share_to_the_immune_brings_r0_to_one(seed):
    drawn, result, free = analysed(seed)
    share, names = result.control.herd_immunity, list(drawn.initial)
    moved = share * free
    after = free - moved + moved.sum() * np.eye(len(free))[names.index("R")]
    immune = drawn.with_rates(lambda rate: rate.replace("q*R", "0"))
    assert immune.r0(after) == pytest.approx(min(result.r0.value, 1), rel=1e-5)


def test_the_direction_is_that_of_the_branch_over_beta(seed):
    drawn, result, _ = analysed(seed)
    critical, found = result.critical_values["beta"].value, result.bifurcation
    if drawn.demography == "closed" or critical is None:
        assert found.direction is None
        return
    assert found.scale * drawn.values["beta"] == pytest.approx(critical)
    diagram = cm.bifurcation(drawn.model(), "beta", critical * (1 - 1e-5), critical * (1 + 1e-5), points=2)
    ends = [point for branch in diagram.branches if branch.endemic for point in (branch.points[0], branch.points[-1])]
    small = [point for point in ends if abs(point.r0 - 1) > 1e-7 and point.state["I"] < 0.5]
    assert {"backward" if point.r0 < 1 else "forward" for point in small} == {found.direction}


def test_a_small_infection_grows_at_the_growth_rate(seed):
    drawn, result, free = analysed(seed)
    rate, position = result.control.growth_rate, list(drawn.initial).index("I")
    late = min(40 / abs(rate), 3000)
    sizes = drawn.run(free + 1e-40 * np.eye(len(free))[position], [late, 1.1 * late], atol=1e-90)[position]
    assert math.log(sizes[1] / sizes[0]) / (0.1 * late) == pytest.approx(rate, rel=1e-4)


def test_the_final_size_is_where_a_long_run_ends(seed):
    drawn, result, _ = analysed(seed)
    if drawn.demography != "closed":
        assert result.final_size is None
        return
    *state, infections = drawn.run(drawn.initial.values(), [1e6])[:, 0]
    assert result.final_size.infections == pytest.approx(infections)
    assert list(result.final_size.state.values()) == pytest.approx(state, abs=1e-6)


def value_of(text, report, numbers):
    """Of a formula in the JSON, by Python's own arithmetic."""

    def number(word):
        if word[0] in ("sqrt", "max"):
            return word[0]
        return f"({numbers[word[0]] if word[0] in numbers else value_of(report['definitions'][word[0]], report, numbers)!r})"

    return eval(re.sub(r"(?<![\w.])[A-Za-z]\w*", number, text).replace("^", "**"), {"sqrt": math.sqrt})


@pytest.mark.parametrize("is_special", [False, True], ids=["clashing names", "equal and zero values"])
def test_each_printed_formula_gives_the_printed_value(seed, is_special):
    drawn, chance = draw(seed), random.Random(seed)
    words = [*drawn.initial, *drawn.values]
    names = dict(zip(words, words if is_special else chance.sample(CLASHING, len(words)), strict=True))
    values = dict(drawn.values)
    if is_special:
        values |= dict.fromkeys(values.keys() & {"k", "omega", "psi", "phi"}, values["gamma"])
        values |= {name: chance.choice([0, 1]) for name in sorted(values.keys() & {"p", "q", "sigma"})}
    given = {names[name]: value for name, value in values.items()}
    model = load(substituted(line, names) for line in (*drawn.declarations(), *drawn.as_flows())).with_values(given)
    report = cm.analyze(model).to_dict()
    assert not report["definitions"].keys() & set(names.values())

    def check(formula, expected, **more):
        assert value_of(formula, report, given | more) == pytest.approx(expected, rel=1e-6, abs=1e-11), formula

    check(report["r0"]["expression"], report["r0"]["value"])
    for name, formula in report["disease_free"]["expression"].items():
        check(formula, report["disease_free"]["value"][name])
    for letter in "FV":
        for formula, value in zip(*(np.ravel(report["next_generation"][key][letter]) for key in ("expression", "value")), strict=True):  # fmt: skip
            check(str(formula), value)
    for name, critical in report["critical_values"].items():
        if critical["formula"] and critical["value"]:
            check(critical["formula"], critical["value"])
            check(report["r0"]["expression"], 1, **{name: critical["value"]})
    for factor in report["disease_free"]["routh_hurwitz"]:
        for formula, value in zip(factor["coefficients"] or (), factor["values"], strict=False):
            check(formula, value)
    for point in report["endemic"]["points"]:
        for name, formula in (report["endemic"]["expression"] or {}).items():
            check(formula, point["value"][name])
    found = report["bifurcation"]
    if (formulas := found["formulas"]) and found["direction"]:
        for letter in "ab":
            assert value_of(formulas[letter], report, given) == pytest.approx(found[letter], rel=2e-2)
        if condition := formulas["backward_if"]:
            without_beta = {name: value for name, value in given.items() if name != names["beta"]}
            assert (value_of(condition, report, without_beta) > 0) == (found["direction"] == "backward")
        else:
            assert formulas["always"] == found["direction"]
