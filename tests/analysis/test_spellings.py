"""One model has one analysis, however it is spelled. EPIDEMIC_SEEDS=200 tries many more."""

import functools
import random
from dataclasses import dataclass, field, replace

import pytest
from epidemics import CLASHING, SEEDS, draw, load, substituted

import compartmental as cm


@dataclass
class Spelling:
    lines: list
    names: dict = field(default_factory=dict)  # for each of the original's; None if it is gone
    size: float = 1  # the same quantity is this many times as large
    pace: float = 1
    copies: int = 1
    has_verdicts: bool = True


def as_equations(drawn, _):
    return Spelling([*drawn.declarations(), *drawn.as_equations()])


def shuffled(drawn, chance):
    lines = [*drawn.declarations(), *chance.choice([drawn.as_flows, drawn.as_equations])()]
    return Spelling(chance.sample(lines, len(lines)))


def renamed(drawn, chance):
    words = [*drawn.initial, *drawn.values]
    names = dict(zip(words, chance.sample(CLASHING[: max(len(words), chance.randrange(40))], len(words)), strict=True))
    return Spelling([substituted(line, names) for line in (*drawn.declarations(), *drawn.as_flows())], names)


def with_a_counter(drawn, chance):
    """In a closed population, one that people enter would be read as the recovered, so it counts beside a flow."""
    possible = [k for k, (_, targets, _) in enumerate(drawn.flows) if targets or drawn.demography != "closed"]
    counted = chance.sample(possible, 2)
    flows = [(a, {"Z": 1, **b} if k in counted else b, rate) for k, (a, b, rate) in enumerate(drawn.flows)]
    other = replace(drawn, initial={"Z": 500, **drawn.initial}, flows=flows)
    return Spelling([*other.declarations(), *other.as_flows()])


def from_elsewhere(drawn, chance):
    if drawn.demography != "open":
        return None
    other = replace(drawn, initial={name: chance.choice([0, 3, 5000]) for name in drawn.initial} | {"I": 400})
    return Spelling([*other.declarations(), *other.as_flows()])


def without_s(drawn, chance):
    if drawn.demography not in ("balanced", "waning"):
        return None
    rest = replace(drawn, initial={name: value for name, value in drawn.initial.items() if name != "S"})
    complement = f"(N - {rest.total.replace('+', '-')})"
    flows = [({k: n for k, n in a.items() if k != "S"}, {k: n for k, n in b.items() if k != "S"}, rate) for a, b, rate in drawn.flows]  # fmt: skip
    rest = replace(rest, flows=[flow for flow in flows if flow[0] or flow[1]], values={**drawn.values, "N": drawn.size})
    is_named = chance.random() < 0.5
    rest = rest.with_rates(
        lambda rate: substituted(rate.replace(drawn.total, "N"), {} if is_named else {"S": complement})
    )
    lines = [*rest.declarations(), *[f"let S = {complement}"] * is_named, *chance.choice([rest.as_flows, rest.as_equations])()]  # fmt: skip
    return Spelling(lines, {"S": None}, has_verdicts=False)


def in_other_units(drawn, chance):
    size, pace = chance.choice([0.001, 10**6]), chance.choice([0.001, 365])
    other = drawn.with_rates(
        lambda rate: f"{pace}*{size}*" + substituted(rate, {x: f"({x}/{size})" for x in drawn.initial})
    )
    other = replace(other, initial={name: f"{value}*{size}" for name, value in drawn.initial.items()})
    return Spelling([*other.declarations(), *other.as_flows()], size=size, pace=pace)


def in_patches(drawn, count, *, written_out):
    """Copies that all feel the mean prevalence, so that each behaves as the original does."""
    if "C" in drawn.initial:
        return None
    local = {name: f"{name}[i]" for name in drawn.initial}
    mixed = drawn.with_rates(lambda rate: substituted(rate.replace("beta*I", "beta*mean"), local))
    parameters = [line for line in drawn.declarations() if line.startswith("parameter")]
    if not written_out:
        lines = [f"index patch = 1..{count}", f"let mean = sum(I[j] for j in patch)/{count}", *parameters]
        lines += [f"compartment {name}[patch] = {value}" for name, value in drawn.initial.items()]
        lines += [f"{line} for i in patch" for line in mixed.as_flows("[i]")]
        return Spelling(lines, {name: f"{name}[1]" for name in drawn.initial}, copies=count, has_verdicts=count < 3)
    each = [*(f"compartment {name}[i] = {value}" for name, value in drawn.initial.items()), *mixed.as_flows("[i]")]
    lines = [line.replace("[i]", str(i)) for i in range(1, count + 1) for line in each]
    lines += [f"let mean = ({' + '.join(f'I{i}' for i in range(1, count + 1))})/{count}", *parameters]
    return Spelling(lines, {name: f"{name}1" for name in drawn.initial}, copies=count, has_verdicts=False)


def in_few_patches(drawn, chance):
    return in_patches(drawn, 2, written_out=chance.random() < 0.5)


def in_many_patches(drawn, chance):
    return in_patches(drawn, 100 // len(drawn.initial) + 1, written_out=chance.random() < 0.3)


@functools.cache
def original(seed):
    return cm.analyze(draw(seed).model())


def verdicts(result):
    free, endemic = result.disease_free, result.endemic
    return [free.local, free.global_, endemic.existence, endemic.local, endemic.global_, result.well_posed["bounded"]]


SPELLINGS = [as_equations, shuffled, renamed, with_a_counter, from_elsewhere, without_s, in_other_units, in_few_patches, in_many_patches]  # fmt: skip
CASES = [(seed, spell) for seed in SEEDS for spell in SPELLINGS if spell(draw(seed), random.Random(seed))]


@pytest.mark.parametrize(("seed", "spell"), CASES)
def test_a_spelling_changes_no_answer(seed, spell):
    drawn, first = draw(seed), original(seed)
    spelled = spell(drawn, random.Random(seed))
    other = cm.analyze(load(spelled.lines), budget=2)
    names = {name: new for name in (*drawn.initial, "beta") if (new := spelled.names.get(name, name))}

    def same_state(expected, found):
        pairs = [(value * spelled.size, found[names[name]]) for name, value in expected.items() if name in names]
        return all(b == pytest.approx(a, rel=1e-6, abs=1e-7 * spelled.size) for a, b in pairs)

    assert len(other.infected) == len(drawn.infected) * spelled.copies
    assert {names[name] for name in drawn.infected} <= set(other.infected)
    assert same_state(first.disease_free.value, other.disease_free.value)
    assert other.r0.value == pytest.approx(first.r0.value)
    assert other.control.growth_rate == pytest.approx(first.control.growth_rate * spelled.pace)
    assert other.control.herd_immunity == pytest.approx(first.control.herd_immunity)
    assert other.critical_values[names["beta"]].value == pytest.approx(first.critical_values["beta"].value)
    assert other.sensitivity[names["beta"]] == pytest.approx(first.sensitivity["beta"], rel=1e-5)
    assert other.bifurcation.direction == first.bifurcation.direction
    assert other.bifurcation.parameters == [names["beta"]]
    assert other.disease_free.stable == first.disease_free.stable
    for point in other.endemic.points:
        assert any(same_state(own.value, point.value) and own.stable == point.stable for own in first.endemic.points)
    assert not other.endemic.complete or len(other.endemic.points) == len(first.endemic.points)
    assert (other.final_size is None) == (first.final_size is None)
    if first.final_size:
        assert other.final_size.attack_rate == pytest.approx(first.final_size.attack_rate, rel=1e-5)
    if spelled.has_verdicts:
        for one, another in zip(verdicts(first), verdicts(other), strict=True):
            assert {one.status, another.status} != {"proved", "refuted"}, another.statement
