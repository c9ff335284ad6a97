"""The model at exact parameter values, in ball arithmetic: a comparison of balls that holds is certain."""

from fractions import Fraction

import flint
import sympy
from sympy import Expr

from compartmental.algebra.balls import Ball, Balls
from compartmental.algebra.hurwitz import inertia
from compartmental.algebra.kinks import breakable, edges
from compartmental.algebra.laws import Laws
from compartmental.model.derivative import derivative
from compartmental.model.expressions import symbol
from compartmental.proofs.check import reproduction
from compartmental.proofs.check.statements import Rejected, require
from compartmental.proofs.check.subject import Formulas, Subject

Enclosure = dict[Expr, Ball]  # by compartment; an exact value may be a formula
_NEWTON_STEPS, _WIDTH = 7, 2.0**-400


class Point:
    def __init__(self, subject: Subject, values: Formulas) -> None:
        self.subject, self.values = subject, {symbol(name): value for name, value in values.items()}
        for name, value in self.values.items():
            require(name in subject.parameters and value.is_Rational, f"{name} is no parameter with a value")
            require(subject.parameters[name].holds(Fraction(value.p, value.q)), f"{name} is outside its range")
        require(all(self.at({})(own) > 0 for own in subject.margins), "the values break an assumption")

    def at(self, state: Enclosure) -> Balls:
        """Compartments that are left out are empty."""
        return Balls({**self.values, **dict.fromkeys(self.subject.states, sympy.S.Zero), **state})

    def state(self, formulas: Formulas) -> Enclosure:
        state = dict(
            zip(self.subject.compartments(formulas), map(self.subject.constant, formulas.values()), strict=True)
        )
        at = self.at({})
        require(all(at(value) >= 0 for value in state.values()), "a state is negative")
        return state

    def equilibrium(self, near: Formulas, *, with_totals: bool = True) -> Enclosure:
        """This state if it is one. Else the only one in a tiny box nearby, with the same empty compartments."""
        subject, state = self.subject, self.state(near)
        balances = [subject.rhs[x] for x in subject.live]
        at = self.at(state)
        if all(at(own).is_zero() for own in (*balances, *(subject.gaps.values() if with_totals else ()))):
            return state
        equations = {x: subject.rhs[x] for x in subject.live if not at(x).is_zero()}
        for determined, gap in subject.gaps.items():
            # A total implies the equation of any one member that is in no other total.
            shared = set().union(*(own for x, own in subject.laws.weights.items() if x != determined))
            members = [x for x in equations if x in subject.laws.weights[determined] and x not in shared]
            require(members, "a conserved total has no occupied compartment of its own")
            equations[members[0]] = gap
        box = self._newton(equations, {x: at(x).mid() for x in equations})
        at = self.at(box)
        require(all(at(subject.rhs[x]).is_zero() for x in subject.live if x not in box), "an empty compartment fills")
        self.require_smooth(box)
        return box

    def require_smooth(self, state: Enclosure) -> None:
        at = self.at(state)
        require(all(at(rate).is_finite() for rate in self.subject.live_rates), "a rate is undefined there")
        for node in breakable(self.subject.live_rates, self.subject.states):
            gaps = edges(node)
            is_apart = gaps is not None and all(at(gap) != 0 for gap in gaps if gap.has(*self.subject.states))
            require(is_apart or (node.is_Pow and at(node.exp) >= 1), "a rate may have no derivative there")

    def is_stable(self, state: Enclosure, laws: Laws) -> bool | None:
        """By the Jacobian of the laws' members, with the totals held fixed."""
        self.require_smooth(state)
        at, rhs = self.at(state), self.subject.rhs
        counts = inertia(laws.reduced(lambda x, y: at(derivative(rhs[x], y)), at))
        return counts.stable if counts else None

    def matrices(self, state: Enclosure) -> tuple[Ball, Ball]:
        """F and V."""
        self.require_smooth(state)
        at = self.at(state)
        F, V = (flint.arb_mat([list(map(at, row)) for row in own]) for own in reproduction.linearised(self.subject))
        return F, V

    def r0(self, state: Enclosure, guess: Ball, error: float) -> Ball:
        """An enclosure around a guess. R0 < r exactly when V - F/r is a non-singular M-matrix."""
        F, V = self.matrices(state)
        size = V.nrows()
        has_signs = all(F[i, j] >= 0 and (i == j or V[i, j] <= 0) for i in range(size) for j in range(size))
        require(has_signs and _is_m_matrix(V), "R0 is undefined there")
        width = guess * error if guess > 0 else flint.arb(error)
        low, high = (guess - width).mid(), (guess + width).mid()
        is_inside = high > 0 and _is_m_matrix(V - F / high) and (low < 0 or _is_m_matrix(V - F / low) is False)
        require(is_inside, "R0 has another value")
        return low.union(high)

    def _newton(self, equations: dict[Expr, Expr], middle: Enclosure) -> Enclosure:
        """If Newton's step with the Jacobian over a whole box stays inside it, the box holds exactly one zero."""
        jacobian = [[derivative(own, x) for x in middle] for own in equations.values()]

        def step(over: Enclosure) -> list[Ball]:
            slopes, here = self.at(over), self.at(middle)
            matrix = flint.arb_mat([list(map(slopes, row)) for row in jacobian])
            change = matrix.solve(flint.arb_mat([[here(own)] for own in equations.values()]))
            return [value - change[k, 0] for k, value in enumerate(middle.values())]

        first = dict(middle)
        try:
            for _ in range(_NEWTON_STEPS):
                middle = {x: value.mid() for x, value in zip(middle, step(middle), strict=True)}
            box = {x: value * flint.arb(1, _WIDTH) for x, value in middle.items()}
            is_inside = all(own.contains_interior(value) for own, value in zip(box.values(), step(box), strict=True))
        except ZeroDivisionError:
            raise Rejected("the Jacobian is singular there") from None
        require(is_inside and all(abs(box[x] / first[x] - 1) < 1e-4 for x in box), "there is no equilibrium there")
        return box


def _is_m_matrix(matrix: Ball) -> bool | None:
    """With no positive entry off the diagonal, it is a non-singular M-matrix if it takes a positive vector to ones."""
    try:
        vector = matrix.solve(flint.arb_mat(matrix.nrows(), 1, [1] * matrix.nrows())).entries()
    except ZeroDivisionError:
        return None
    return True if all(own > 0 for own in vector) else False if any(own <= 0 for own in vector) else None
