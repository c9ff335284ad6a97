"""The totals that settle by themselves, and ways to write the equations with them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from sympy import Add, Expr

from compartmental.algebra.forms import by_form
from compartmental.algebra.graphs import reachable
from compartmental.model.expressions import nodes, symbol
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.limit_set import Limit, require_settling
from compartmental.proofs.check.statements import Rejected
from compartmental.proofs.check.subject import Subject, Total

PLAIN = Limit([], {})


def settling_totals(subject: Subject, populations: Sequence[Sequence[Expr]]) -> list[Total]:
    """Each determines, if it can, a compartment that is empty without infection, such as the recovered."""
    state = reproduction.disease_free(subject)
    found = [own for own in subject.setting.totals if all(own.total.coeff(x) >= 0 for x in subject.live)]
    found = [own for k, own in enumerate(found) if not any(own.total.has(*_members(o)) for o in found[:k])]
    for population in populations:
        members = [x for x in population if x in subject.live]
        if not members or any(own.total.has(*members) for own in found):
            continue
        x, total = members[0], Add(*members)
        value = subject.ring.expression(subject.ring(total.xreplace(state)))
        with suppress(Rejected):
            require_settling(subject, total.xreplace(subject.rhs).xreplace({x: 2 * x - total}), x, value)
            found.append(Total(x.name, total, value))

    def rank(x: Expr) -> tuple[bool, bool, int]:
        return x in subject.uninfected, state[x] == 0, subject.states.index(x)

    return [replace(own, determines=max(_with_weight_one(own), key=rank).name) for own in found]


def frozen(subject: Subject, totals: list[Total]) -> Limit:
    """With a total's value wherever the total stands: in a denominator, or in the births."""
    gaps = {symbol(own.determines): own.total - own.value for own in totals}
    determined = {x: x - gap for x, gap in gaps.items()}
    rates = Add(*(flow.rate for flow in subject.flows), evaluate=False)
    sums = (node for node in nodes(rates) if node.is_Add and node is not rates and node.has(*determined))
    shorter = {node: node.xreplace(determined) for node in sums}
    shorter = {old: new for old, new in shorter.items() if _states(subject, new) < _states(subject, old)}
    equations = {x: subject.rhs[x].xreplace(shorter) for x in subject.live}
    for own in totals:
        for x in set(_members(own)).intersection(subject.uninfected):
            terms = by_form(equations[x], subject.states)
            gains = {terms.get(y, 0) for y in _members(own) if y != x}
            if len(gains) == 1 and 0 not in gains:
                equations[x] -= Add(*(next(iter(gains)) * part for part in Add.make_args(own.total - own.value)))
    return Limit(totals, {x.name: rhs for x, rhs in equations.items() if rhs != subject.rhs[x]})


def eliminated(subject: Subject, totals: list[Total]) -> Iterator[Limit]:
    """With one compartment of each total written as the rest: the susceptibles, and then any other."""
    state = reproduction.disease_free(subject)
    fullest = [max(_with_weight_one(own), key=lambda x: (state[x] != 0, -subject.states.index(x))) for own in totals]
    choices = [[replace(own, determines=x.name) for own, x in zip(totals, fullest, strict=True)], totals]
    for choice in choices if choices[0] != choices[1] else choices[:1]:
        determined = {symbol(own.determines): symbol(own.determines) + own.value - own.total for own in choice}
        changed = (x for x in subject.live if x not in determined and subject.rhs[x].has(*determined))
        yield Limit(choice, {x.name: subject.rhs[x].xreplace(determined) for x in changed})


def equations_of(subject: Subject, limit: Limit) -> dict[Expr, Expr]:
    return subject.rhs | {symbol(name): rhs for name, rhs in limit.equations.items()}


def core_of(subject: Subject, limit: Limit, spreading: Sequence[Expr]) -> list[Expr]:
    """All that these compartments depend on."""
    reads = {x: _states(subject, rhs) for x, rhs in equations_of(subject, limit).items()}
    core = reachable(reads, spreading)
    return [x for x in subject.states if x in core]


def _states(subject: Subject, formula: Expr) -> set[Expr]:
    return set(formula.free_symbols & subject.initial.keys())


def _members(total: Total) -> list[Expr]:
    return list(total.total.as_coefficients_dict())


def _with_weight_one(total: Total) -> list[Expr]:
    return [x for x, weight in total.total.as_coefficients_dict().items() if weight == 1]
