"""What holds on the limit set of every solution. That set is compact, and is made of solutions for all time.

A total that has an equation of its own, such as N' = Λ - μN, is at its equilibrium there. So the equations may be
written with N = Λ/μ.
"""

from collections.abc import Collection
from dataclasses import dataclass

import sympy
from sympy import Add, Expr

from compartmental.algebra.forms import by_form
from compartmental.algebra.kinks import breakable, divisors
from compartmental.algebra.regions import Bound
from compartmental.model.derivative import derivative
from compartmental.model.expressions import symbol
from compartmental.model.prose import Text, math
from compartmental.model.provisos import Proviso
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.bounded import members_of
from compartmental.proofs.check.stable import Block, stable
from compartmental.proofs.check.statements import require
from compartmental.proofs.check.subject import Formulas, Subject, Total
from compartmental.proofs.check.threshold import of_threshold
from compartmental.proofs.check.well_posed import starts_with


@dataclass(frozen=True)
class Limit:
    totals: list[Total]  # with no member in common
    equations: Formulas  # those that are written in another way with these totals


class LimitSet:
    """It needs the threshold theorem's assumptions, and solutions that are bounded and unique."""

    def __init__(self, subject: Subject, limit: Limit) -> None:
        self.subject, self.limit, self.state = subject, limit, reproduction.disease_free(subject)
        self.provisos = [*of_threshold(subject), *self._of_regularity()]
        is_conditional = reproduction.where_it_exists(subject, self.state)
        require(not is_conditional, "the disease-free state does not exist for all parameter values")
        reproduction.require_totals(subject, self.state)
        self.may_be_extinct: list[Expr] = []  # totals that reach their value only if they start positive
        self.determined: dict[Expr, Expr] = {}
        self._take_totals()
        self.rhs = dict(subject.rhs)
        for x, rhs in zip(subject.compartments(limit.equations), limit.equations.values(), strict=True):
            is_same = subject.is_zero(subject.put_in(rhs, self.determined) - subject.rhs[x].xreplace(self.determined))
            require(is_same, ["the equation of ", math(x), " on the limit set is not the model's"])
            self.rhs[x] = rhs

    def region(self, core: Collection[Expr]) -> list[Bound]:
        """What the totals, and the limits on the starts, say of these compartments."""
        plain = [own for own in self.limit.totals if all(part.is_Symbol for part in Add.make_args(own.total))]
        bounds = [Bound(own.total, own.value) for own in plain if self.subject.sign(own.value) == 1]
        found: list[Bound] = []
        for bound in (*bounds, *self.subject.shown["well_posed.non_negative"].certificate.within):
            members = [x for x in bound.members if x in core]
            if members and not any(other.total.has(*members) for other in found):
                found.append(Bound(Add(*members), bound.limit))
        return found

    def require_closed(self, core: Collection[Expr]) -> None:
        others = set(self.subject.states) - set(core)
        for x in core:
            require(self.rhs[x].free_symbols.isdisjoint(others), ["the equation of ", math(x), " reads another"])

    def followers(self, core: Collection[Expr], positive: Collection[Expr]) -> list[Block]:
        """Once the core is at rest, with these positive, the others must have linear and stable equations."""
        subject = self.subject
        dropped = {x: value for x, value in self.determined.items() if x not in core}
        rest = [x for x in subject.live if x not in core and x not in dropped]
        matrix = [[derivative(self.rhs[x].xreplace(dropped), y) for y in rest] for x in rest]
        is_linear = all(subject.reads(entry) <= set(positive) for row in matrix for entry in row)
        is_smooth = subject.is_rational([self.rhs[x] for x in rest])
        require(is_linear and is_smooth, "the equations of the remaining compartments are not linear")
        return stable(subject.ring, [list(map(subject.ring, row)) for row in matrix], rest)

    def require_return(self, absent: Collection[Expr]) -> list[Proviso]:
        """A limit set without these compartments must be the disease-free state. It is stable, by A5.

        So it is enough that the equations are linear there, but for compartments that settle by themselves.
        """
        subject, zeros = self.subject, dict.fromkeys(absent, sympy.S.Zero)
        known = {x: value.xreplace(zeros) for x, value in self.determined.items() if x not in absent} | zeros
        rest = {x: subject.settled(subject.rhs[x], known) for x in subject.live if x not in known}
        because = "the equations are not linear without infection, so other disease-free limits are not ruled out"
        require(subject.is_rational(list(rest.values())), because)
        alone = [x for x, rhs in rest.items() if subject.reads(rhs) == {x} and subject.reads(derivative(rhs, x))]
        for x, rhs in rest.items():
            rhs = sympy.S.Zero if x in alone else rhs.xreplace({y: self.state[y] for y in alone})
            require(not any(subject.reads(derivative(rhs, y)) for y in rhs.free_symbols & rest.keys()), because)
        unfed = [x for x in alone if not require_settling(subject, rest[x], x, self.state[x])]
        for x in unfed:
            # Its relative growth rate is then positive near zero, so it cannot tend there.
            below = subject.ring.expanded(subject.ring(subject.rhs[x] / x).bottom)
            is_continuous = subject.sign(below) and subject.sign_without(below, subject.states)
            require(is_continuous and subject.is_rational([subject.rhs[x]]), [math(x), " may die out"])
        return starts_with(unfed)

    def _of_regularity(self) -> list[Proviso]:
        """Limit sets must exist, and lie where the equations are smooth."""
        subject, settling = self.subject, [own.total for own in self.limit.totals if self.subject.sign(own.value) == 1]
        bounded = subject.premise("well_posed.bounded", "solutions are not shown to be bounded")
        unique = subject.premise("well_posed.unique", "solutions are not shown to be unique")
        for total in unique.certificate.positive:
            members = Add.make_args(total)
            inflows = [rate for rate, count in subject.net(members) if count > 0 and not rate.has(*subject.states)]
            is_fed = total in settling or any(subject.sign(rate) == 1 for rate in inflows)
            require(is_fed or not subject.ring(total.xreplace(subject.rhs)), [math(total), " may tend to zero"])
        return [*bounded.provisos, *unique.provisos, *subject.premise("well_posed.non_negative").provisos]

    def _take_totals(self) -> None:
        subject, seen = self.subject, set[Expr]()
        for own in self.limit.totals:
            x, weights = symbol(own.determines), members_of(subject, own.total)
            require(weights.get(x) == 1 and seen.isdisjoint(weights), "the totals on the limit set overlap")
            seen.update(weights)
            rest = own.total - x
            require(subject.is_zero(own.total.xreplace(self.state) - subject.constant(own.value)), "a total has moved")
            self.determined[x] = own.value - rest
            change = Add(*(weight * subject.rhs[y] for y, weight in weights.items())).xreplace({x: x - rest})
            if any(by_form(own.total, subject.states) == law for law in subject.laws.weights.values()):
                self.provisos += subject.fixed_totals
            elif not require_settling(subject, change, x, own.value):
                self.may_be_extinct.append(own.total)
        self.provisos += starts_with(self.may_be_extinct)


def is_concave(subject: Subject, curve: Expr, x: Expr) -> bool:
    """And zero at zero, so that curve/x falls."""
    is_smooth = not breakable([curve], [x]) and not any(own.has(x) for own in divisors([curve]))
    return (
        is_smooth and subject.sign_without(curve, [x]) == 0 and subject.sign(derivative(derivative(curve, x), x)) == -1
    )


def require_settling(subject: Subject, growth: Expr, x: Expr, value: Expr) -> bool:
    """If growth/x falls, x' = growth takes every positive x to its one positive root. True if it takes 0 there too."""
    because: Text = ["a total with ", math(x), " has no equation of its own that settles"]
    require(subject.is_rational([growth]) and subject.reads(growth) <= {x}, because)
    reduced = subject.ring.expression(subject.ring(growth))
    is_root = subject.sign(value) == 1 and subject.is_zero(reduced.xreplace({x: value}))
    at_zero = subject.sign_without(reduced, [x])
    require(is_root and at_zero in (0, 1) and subject.sign(derivative(reduced / x, x)) == -1, because)
    return at_zero == 1
