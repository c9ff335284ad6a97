"""The parameters that, set to zero, remove what blocks a method: deaths from disease, waning, reinfection."""

import itertools
from collections import Counter
from collections.abc import Sequence

import sympy
from sympy import Add, Expr

from compartmental.algebra.forms import by_form, terms
from compartmental.algebra.graphs import reachable
from compartmental.algebra.kinks import divisors
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.subject import Subject
from compartmental.proofs.search.limit_sets import equations_of, frozen, settling_totals

_MOST = 3  # parameters, counting a family as one


def special_cases(subject: Subject, populations: Sequence[Sequence[Expr]]) -> list[list[str]]:
    """From the fewest parameters on."""
    removable = _removable(subject)
    kinds = [own for obstacle in _obstacles(subject, populations) if (own := _killers(subject, obstacle, removable))]
    choices = (own for count in range(len(kinds)) for own in itertools.combinations(kinds, count + 1))
    cases = {frozenset[Expr]().union(*choice) for choice in choices}
    order = list(subject.parameters)
    named = [[p.name for p in order if p in case] for case in cases]
    return sorted((own for own in named if _count(own) <= _MOST), key=lambda own: (_count(own), own))


def _count(names: list[str]) -> int:
    return len({name.partition("[")[0] for name in names})


def _obstacles(subject: Subject, populations: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
    """Each kind as the coefficients that would have to vanish."""
    state, below = reproduction.disease_free(subject), divisors(subject.live_rates)
    rhs = equations_of(subject, frozen(subject, settling_totals(subject, populations)))
    forms = {x: by_form(rhs[x], subject.states) for x in subject.live}
    infected = set(subject.infected)

    def meets_infection(x: Expr, form: Expr) -> bool:
        above = sympy.fraction(form)[0].free_symbols & forms.keys()
        return x in above and not infected.isdisjoint(above - {x})

    susceptible = {x for x in subject.uninfected if state[x] != 0 and any(meets_infection(x, m) for m in forms[x])}
    fills = {y: [x for x in subject.uninfected if y in forms[x] and x not in susceptible] for y in subject.live}
    past = reachable(fills, infected)
    returns = [c for x in subject.uninfected if x not in past for form, c in forms[x].items() if form in past]
    reinfections = [
        c
        for x in subject.live
        if x in past
        for m, c in forms[x].items()
        if meets_infection(x, m) and subject.sign(c) == -1
    ]
    sums = (by_form(own, subject.states) for own in below)
    discounts = [c for own in sums for form, c in own.items() if form != 1 and subject.sign(c) == -1]
    deaths: dict[bool, list[Expr]] = {True: [], False: []}
    for population in populations:
        members = [x for x in population if x in forms]
        change = by_form(Add(*(subject.rhs[x] for x in members)), subject.states)
        for base in [x for x in members if x in susceptible][:1]:
            divides = any(own.has(base) for own in below)
            deaths[divides] += [sympy.expand(change.get(x, 0) - change.get(base, 0)) for x in members]
    return [deaths[True], returns, reinfections, discounts, deaths[False]]


def _removable(subject: Subject) -> set[Expr]:
    """The parameters that can be zero, and without which there still is a disease-free state and new infection."""
    state = reproduction.disease_free(subject)
    F = reproduction.next_generation(subject, state)[0]
    essential = [*(value for value in state.values() if value != 0), *(Add(*row) for row in F if any(row))]

    def is_needed(p: Expr) -> bool:
        left = (own.xreplace({p: sympy.S.Zero}) for own in essential if own.has(p))
        is_assumed = any(subject.sign(own.xreplace({p: sympy.S.Zero})) in (0, -1) for own in subject.margins)
        return is_assumed or any(own == 0 or own.has(sympy.nan, sympy.zoo) for own in left)

    return {p for p, interval in subject.parameters.items() if interval.low == 0 and not is_needed(p)}


def _killers(subject: Subject, coefficients: list[Expr], removable: set[Expr]) -> set[Expr]:
    """Few parameters that divide all these, and that little else needs. None if there are no such."""
    products = [term for coefficient in coefficients if coefficient != 0 for term in terms(sympy.S(coefficient))]
    options = [
        {f.as_base_exp()[0] for f in sympy.Mul.make_args(sympy.fraction(own)[0])} & removable for own in products
    ]
    uses = Counter(p for flow in subject.flows for p in flow.rate.free_symbols)
    chosen: set[Expr] = set()
    while options and all(options):
        counts = Counter(p for own in options for p in own)
        best = max(counts, key=lambda p: (counts[p] / uses[p], p.name))
        chosen.add(best)
        options = [own for own in options if best not in own]
    return set() if options else chosen
