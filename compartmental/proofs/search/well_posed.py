"""Solutions exist, are unique, stay non-negative and stay bounded."""

import operator
import random
from collections.abc import Sequence

import sympy
from sympy import Add, Expr

from compartmental.algebra.balls import Balls
from compartmental.algebra.budget import charge
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import is_opaque
from compartmental.analysis.structure.capacities import Bound, is_nonnegative
from compartmental.analysis.structure.problem import Problem
from compartmental.analysis.structure.smoothness import SMOOTH
from compartmental.analysis.study import Snapshot
from compartmental.model.expressions import TIME, nodes
from compartmental.model.printing import is_negated
from compartmental.model.prose import Text, math
from compartmental.model.provisos import Proviso, for_starts
from compartmental.proofs.search.samples import Samples, witness
from compartmental.proofs.verdict import NoProof, Verdict, proved, refuted


def rate_of(members: Sequence[Expr]) -> Expr:
    return sympy.Derivative(Add(*members), TIME, evaluate=False)


def _one_of_each_family(by_state: dict[Expr, Expr]) -> dict[Expr, Expr]:
    """All are checked and go into the certificate. The argument shows the first element of each family."""
    first = {state.name.partition("[")[0]: state for state in reversed(by_state)}
    return {state: value for state, value in by_state.items() if state in first.values()}


def _never_zero(members: Sequence[Expr]) -> Text:
    ending = ". Every loss from that total is at most proportional to it, so it never reaches zero."
    return ["A denominator is positive while ", math(Add(*members), ">", 0.0), ending]


def _while_positive(totals: Sequence[Sequence[Expr]]) -> list[Proviso]:
    return for_starts([math(Add(*members), ">", 0.0) for members in totals], "with")


class WellPosed:
    def __init__(self, problem: Problem, samples: Samples, capacities: list[Bound]) -> None:
        self.problem, self.samples, self.capacities = problem, samples, capacities

    def positivity(self) -> Verdict:
        system = self.problem.system
        statement = "Solutions that start non-negative stay so."
        edges = {
            state: self.problem.settled(system.rhs[i], {state: sympy.S.Zero}) for i, state in enumerate(system.states)
        }
        failing = [state for state, slope in edges.items() if not self._is_nonnegative(slope)]
        if not failing:
            totals = self._corners()
            steps: list[Text] = [
                ["Where ", math(x, "=", 0.0), ": ", math(rate_of([x]), "=", slope, *["≥", 0.0] * (slope != 0))]
                for x, slope in _one_of_each_family(edges).items()
            ]
            steps += [
                ["Where ", Bound(b.members, b.limit, True).text, ": ", math(rate_of(b.members), "≤", 0.0)]
                for b in self.capacities
            ]
            steps += ["The other elements of each family are alike."] * bool(self.problem.model.indices)
            steps += map(_never_zero, totals)
            steps.append("On the boundary no solution points outward, so none leaves (Nagumo's theorem).")
            verdict = proved(statement, steps, boundary={state.name: slope for state, slope in edges.items()})
            return verdict.given(*self.within, *_while_positive(totals))
        if refutation := self._leaves(statement, {state: edges[state] for state in failing}):
            return refutation
        raise NoProof(
            ["the sign of ", math(rate_of(failing[:1])), " where ", math(failing[0], "=", 0.0), " was not established"]
        )

    def uniqueness(self) -> Verdict:
        system, ring, totals = self.problem.system, self.problem.ring, []
        for node in dict.fromkeys(node for rate in system.rates for node in nodes(rate)):
            if not node.free_symbols & system.position.keys():
                continue
            if is_opaque(node) and not isinstance(node, SMOOTH) and not self._is_safe_power(node):
                raise NoProof([math(node), " may have no continuous derivative"])
            if node.is_Pow and node.exp.is_negative:
                totals += self._needs(ring(node.base))
        totals = list(dict.fromkeys(totals))
        steps: list[Text] = list(map(_never_zero, totals))
        steps.append(
            "The rates are smooth"
            + " there" * bool(totals)
            + (
                ", so the Jacobian is continuous and the right-hand side "
                "is locally Lipschitz. The Picard–Lindelöf theorem applies."
            )
        )
        verdict = proved("Each non-negative start has exactly one solution.", steps, positive=[Add(*m) for m in totals])
        return verdict.given(*_while_positive(totals))

    @property
    def within(self) -> list[Proviso]:
        return for_starts([bound.text for bound in self.capacities])

    def _corners(self) -> list[tuple[Expr, ...]]:
        """The signs on the boundary say nothing where a rate is 0/0. These totals keep solutions away from there.

        None is needed for a loss that is at most a multiple of its source, since that source then never runs out.
        """
        system, totals = self.problem.system, list[tuple[Expr, ...]]()
        for rate, changes in zip(system.rates, system.changes, strict=True):
            sources = [system.states[i] for i, count in changes.items() if count < 0]
            for source in sources:
                self._require_stop(rate, source)
            divisors = [node.base for node in nodes(rate) if node.is_Pow and is_negated(node.exp)]
            divisors = [divisor for divisor in divisors if divisor.free_symbols & system.position.keys()]
            if divisors and not (self._is_nonnegative(rate) and all(self._is_bounded(rate / x) for x in sources)):
                totals += [total for own in divisors for total in self._needs(self.problem.ring(own))]
        return list(dict.fromkeys(totals))

    def _require_stop(self, rate: Expr, source: Expr) -> None:
        """`h if x != 0 else 0` stops at zero, and goes on below it."""
        tests = [node for node in nodes(rate) if isinstance(node, sympy.Eq | sympy.Ne) and node.has(source)]
        beside = rate.xreplace({test: sympy.S(isinstance(test, sympy.Ne)) for test in tests})
        if tests and not self._is_nonnegative(-beside.xreplace({source: sympy.S.Zero})):
            raise NoProof([math(rate), " stops only where ", math(source), " is exactly zero"])

    def _is_bounded(self, expression: Expr) -> bool:
        """On bounded non-negative states: each term of the numerator is a multiple of a term of the denominator."""
        ring, system = self.problem.ring, self.problem.system
        if not system.is_rational([expression]) or not ring.sign((value := ring(expression)).bottom):
            return False
        variables = [ring.variable(state) for state in system.states]
        above, below = ({tuple(m[v] for v in variables) for m in part.monoms()} for part in (value.top, value.bottom))
        charge(len(above) * len(below) * len(variables))
        return all(any(all(map(operator.ge, upper, lower)) for lower in below) for upper in above)

    def stays_away(self, total: Expr) -> bool:
        """Whether a bounded total that starts positive stays above some positive number."""
        system, ring = self.problem.system, self.problem.ring
        change = ring(Add(*(system.rhs[system.position[member]] for member in total.args or [total])))
        inflows = [rate for rate, net in self._net(total.args or [total]) if net > 0]
        return not change or any(
            not rate.free_symbols & system.position.keys() and ring.sign(ring(rate)) == 1 for rate in inflows
        )

    def _net(self, members: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
        """The rate of each flow that changes a total, and by how much."""
        system, inside = self.problem.system, {self.problem.system.position[member] for member in members}
        nets = (sum(count for i, count in changes.items() if i in inside) for changes in system.changes)
        return [(rate, net) for rate, net in zip(system.rates, nets, strict=True) if net]

    def _needs(self, denominator: Ratio) -> list[tuple[Expr, ...]]:
        """A total whose being positive keeps a denominator positive; none if it is positive anyway."""
        system, ring = self.problem.system, self.problem.ring
        present = [state for state in system.states if ring.variable(state) in denominator.variables]
        top = denominator.top
        if not ring.sign(top):
            raise NoProof([math(ring.expanded(top)), " is a denominator, and may be zero"])
        alone = {state: top.subs({ring.variable(other): 0 for other in present if other != state}) for state in present}
        if not top.subs(dict.fromkeys(map(ring.variable, present), 0)).is_zero():
            return []
        members = tuple(state for state in present if not alone[state].is_zero())
        losses = [rate for rate, net in self._net(members) if net < 0 or not self._is_nonnegative(rate)]
        if not members or not all(self._is_proportional(rate, members) for rate in losses):
            raise NoProof([math(ring.expanded(top)), " is a denominator, and may reach zero"])
        return [members]

    def _is_proportional(self, rate: Expr, members: Sequence[Expr]) -> bool:
        """Whether a rate vanishes with a total and has no denominator that could."""
        ring, states = self.problem.ring, self.problem.system.states
        bottom = ring(rate).bottom
        safe = ring.sign(bottom) and not bottom.subs(dict.fromkeys(map(ring.variable, states), 0)).is_zero()
        return bool(safe and rate.xreplace(dict.fromkeys(members, sympy.S.Zero)) == 0)

    def _is_safe_power(self, node: Expr) -> bool:
        """x^h has a continuous derivative at zero if h is at least 1, and anywhere if x stays positive."""
        ring = self.problem.ring
        if not node.is_Pow or not ring.is_nonnegative(node.base):
            return False
        empty = node.base.xreplace(dict.fromkeys(self.problem.system.states, sympy.S.Zero))
        return ring.sign(ring(node.exp - 1)) == 1 or (
            ring.sign(ring(node.base)) == 1 and ring.sign(ring(empty)) == 1 and node.base.is_polynomial()
        )

    def _is_nonnegative(self, expression: Expr) -> bool:
        try:
            return is_nonnegative(self.problem, expression, self.capacities)
        except ZeroDivisionError:
            return False

    def _leaves(self, statement: Text, edges: dict[Expr, Expr]) -> Verdict | None:
        """A state on the boundary from which a solution goes negative."""
        states, draws, found = self.problem.system.states, random.Random(0), {}

        def fails(sample: Snapshot) -> Text | None:
            for x, slope in edges.items():
                state = {
                    other: sympy.Rational(draws.randint(1, 9)) * sympy.S(10) ** draws.randint(-2, 4) for other in states
                }
                at = Balls({**sample.values.exact, **state, x: sympy.S.Zero})
                if at(slope) < 0 and all(at(Add(*bound.members)) <= at(bound.limit) for bound in self.capacities):
                    found.update({other.name: float(value) * (other != x) for other, value in state.items()})
                    return [
                        "Where ",
                        math(x, "=", 0.0),
                        ": ",
                        math(rate_of([x]), "=", slope, "=", at.number(slope) or 0.0),
                        ". A missing range or `per capita` is the usual cause.",
                    ]
            return None

        failure = self.samples.first(fails)
        return refuted(statement, failure[1], witness(failure[0], state=found)).given(*self.within) if failure else None
