"""Certificates for what happens in the long run: persistence, attraction, a forward bifurcation, and burning out."""

from collections.abc import Iterator
from contextlib import suppress

import sympy
from sympy import Add, Expr

from compartmental.algebra import matrices
from compartmental.algebra.forms import by_form
from compartmental.algebra.graphs import reachable
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.attraction import Cooperative, Planar, Squares, slopes_in_total
from compartmental.proofs.check.burnout import Burnout
from compartmental.proofs.check.forward import Forward
from compartmental.proofs.check.graph_function import GraphFunction
from compartmental.proofs.check.limit_set import Limit
from compartmental.proofs.check.statements import Rejected
from compartmental.proofs.check.subject import Subject, Total
from compartmental.proofs.search.limit_sets import PLAIN, core_of, eliminated, equations_of, frozen

_LARGEST_EXACT, _MOST_TRADED = 6, 4


def spreading(subject: Subject) -> list[Expr]:
    """The infected that transmit, and those that lead to them."""
    F, V = reproduction.next_generation(subject, reproduction.disease_free(subject))
    transmitting = [j for j in range(len(F)) if any(row[j] != 0 for row in F)]
    leading = reachable({i: [j for j, entry in enumerate(row) if entry != 0] for i, row in enumerate(V)}, transmitting)
    return [subject.infected[i] for i in sorted(leading)]


def attractions(subject: Subject, totals: list[Total]) -> Iterator[GraphFunction | Cooperative | Squares]:
    """The first is the one whose refusal says most."""
    infected = spreading(subject)
    limits = [frozen(subject, totals), PLAIN] if totals else [PLAIN]
    limits = limits if limits[0].equations else [PLAIN]
    for limit in limits:
        yield GraphFunction(limit, [x.name for x in core_of(subject, limit, infected) if x not in infected])
    for limit in eliminated(subject, totals):
        if core_of(subject, limit, infected) == infected:
            yield Cooperative(limit)
    for limit in limits if len(infected) == 1 else ():
        with suppress(Rejected, ZeroDivisionError):
            yield _squares(subject, limit, infected)


def planes(subject: Subject, totals: list[Total]) -> Iterator[Planar]:
    infected = spreading(subject)
    for limit in (*eliminated(subject, totals), frozen(subject, totals)) if totals else (PLAIN,):
        plane = [x.name for x in core_of(subject, limit, infected)]
        for divisors in ([x.name for x in infected], []) if len(plane) == 2 else ():
            yield Planar(limit, plane, divisors)


def forwards(subject: Subject) -> Iterator[Forward]:
    """A susceptible's loss cancels the gain of those whom it alone fills, once their equations are added."""
    names = [x.name for x in spreading(subject)]
    sources: dict[Expr, set[Expr]] = {}
    for k in subject.setting.new:
        changes = subject.changes[k]
        for target in (x for x, count in changes.items() if count > 0 and x in subject.infected):
            sources.setdefault(target, set()).update(x for x in subject.uninfected if changes.get(x, 0) < 0)
    joined = {x.name: [y.name for y, own in sources.items() if own == {x}] for x in subject.uninfected}
    joined = {name: own for name, own in joined.items() if own}
    yield Forward(names, "free", [], {})
    yield Forward(names, "by new cases", [], joined)
    yield Forward(names, "by new cases", [], {})
    F, V = reproduction.next_generation(subject, reproduction.plain_part(subject, reproduction.disease_free(subject)))
    in_new = set().union(*(entry.free_symbols for row in F for entry in row))
    if len(V) <= _LARGEST_EXACT:
        yield Forward(names, "exact", [p.name for p in subject.parameters if p in in_new][:_MOST_TRADED], {})


def burnout(subject: Subject) -> Burnout:
    """The infected weigh the time for which they and their successors stay so. Who may be infected weighs more."""
    ring, infected = subject.ring, subject.infected
    V = reproduction.next_generation(subject, {})[1]
    linear = [[by_form(entry, subject.states).get(1, sympy.S.Zero) for entry in row] for row in V]
    transposed = [list(map(ring, column)) for column in zip(*linear, strict=True)]
    stays = [ring.expression(row[0]) for row in matrices.solve(transposed, [[ring.one] for _ in infected])]
    weights = dict(zip(infected, stays, strict=True))
    new = [subject.changes[k] for k in subject.setting.new]
    gains = {x: max(changes.get(x, 0) for changes in new) for x in infected if new}
    most = Add(*(max(count, 0) * weights[x] for x, count in gains.items()))
    feeders: dict[Expr, list[Expr]] = {x: [] for x in subject.uninfected}
    for changes in subject.changes:
        for x in (x for x in subject.uninfected if changes.get(x, 0) > 0):
            feeders[x] += [y for y in subject.uninfected if changes.get(y, 0) < 0]
    hosts = reachable(feeders, {x for changes in new for x in subject.uninfected if changes.get(x, 0) < 0})
    weights |= {x: most for x in subject.uninfected if x in hosts}
    for bound in subject.shown["well_posed.non_negative"].certificate.within:
        # Susceptibles that have no compartment are the limit less these.
        weights |= {x: weights.get(x, 0) - most for x in bound.members}
    return Burnout({x.name: weight for x, weight in weights.items()})


def _squares(subject: Subject, limit: Limit, infected: list[Expr]) -> Squares:
    """The weights cancel each product with the infected."""
    core = core_of(subject, limit, infected)
    state = reproduction.disease_free(subject)
    replaced = next((x for x in core if state[x] != 0), core[0])
    M = slopes_in_total(subject, equations_of(subject, limit), core, infected, replaced)
    i = core.index(infected[0])
    weights = {x.name: sympy.S.One if j == i else -M[i][j] / M[j][i] for j, x in enumerate(core)}
    return Squares(
        limit, replaced.name, {name: subject.ring.expression(subject.ring(own)) for name, own in weights.items()}
    )
