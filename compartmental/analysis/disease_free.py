"""The disease-free state: as formulas where the algebra allows, else by search, and at any given values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import polynomials
from compartmental.algebra.balls import precision
from compartmental.algebra.budget import TooBig
from compartmental.algebra.eliminate import Branch
from compartmental.algebra.hurwitz import inertia
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.conservation import Laws, exact_laws
from compartmental.analysis.forces import Equations
from compartmental.analysis.problem import Problem, Values
from compartmental.analysis.stability import ball_jacobian
from compartmental.analysis.steady import Search
from compartmental.model.evaluate import Array
from compartmental.model.expressions import bind
from compartmental.model.printing import arrow_text

State = list[Expr]  # one formula for each compartment
_NONE = (
    "without infection there is no equilibrium in which the population "
    "persists: it dies out, loses all its susceptibles, or grows without bound"
)


@dataclass(frozen=True, eq=False)
class Found:
    """The disease-free state at some values. Without a formula and a vector, `reason` says why there is none."""

    formula: State | None = None
    vector: Array | None = None
    reason: str = ""
    undecided: bool = False  # there may be one, which was not found
    others: int = 0  # further states that would also qualify

    def __bool__(self) -> bool:
        return self.formula is not None or self.vector is not None


class DiseaseFreeStates:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.structure = problem.structure
        self._stated = [
            (int(position), bind(assignment.expression, {v: v.index.subscript(i) for v, i in at.items()}))
            for assignment in problem.model.disease_free
            for position, at in zip(
                problem.numeric.positions(assignment.place, assignment.domain),
                problem.model.expansion(inline=False).members(assignment.domain),
                strict=True,
            )
        ]
        stated = {position for position, _ in self._stated}
        self.unknown = [i for i in self.structure.uninfected if i not in stated]

    @cached_property
    def candidates(self) -> tuple[list[State] | None, str]:
        """Every formula that is a disease-free state for some values, or None and the reason."""
        plain = self.problem.attempt(lambda: self._solve(forces=False), 0.1)
        found = plain if plain[0] is not None else self.problem.attempt(lambda: self._solve(forces=True), 0.2)
        # In a continuum that no fixed total describes, the start may already be at rest.
        return (
            ([self._start], "") if found[0] is None and self.problem.attempt(self._starts_at_rest, 0.05)[0] else found
        )

    @cached_property
    def laws(self) -> Laws:
        """What is conserved when infection is absent."""
        return exact_laws(self.problem.system, self._rates, self.unknown)

    def at(self, values: Values) -> Found:
        if self.structure.imported.any() and not self._stated:
            flow = self.problem.model.flows[self.problem.numeric.flow_family[self.structure.imported][0]]
            return Found(reason=f"the flow `{arrow_text(flow)}` brings infection even when there is none")
        candidates, reason = self.candidates
        if candidates is not None:
            return self._choose(candidates, values)
        if values.missing:
            return Found(reason=f"no formula was found, because {reason}, and a search needs values", undecided=True)
        return self._search(values)

    def start(self, p: Array) -> Array:
        """The initial state with nobody infected or recovered, and with the stated values. It takes batches."""
        numeric = self.problem.numeric
        initial = numeric.initial_state(p)
        state = np.array(self._shared(list(initial), lambda total: bool(np.all(total == 0))))
        if self._stated:
            state[[i for i, _ in self._stated]] = numeric.evaluate(
                [value for _, value in self._stated], 0.0, initial, p
            )
        return state

    def search(self, values: Values) -> Search:
        return Search(self.problem.numeric, values.vector, self.start(values.vector), self.unknown, [])

    def _shared(self, initial: list[Any], is_zero: Any) -> list[Any]:
        """In each population, the infected and recovered are shared among the others in proportion to their sizes."""
        emptied, state = {*self.structure.infected, *self.structure.post_infection}, [0 * value for value in initial]
        counters, susceptible = set(self.structure.counters), set(self.structure.susceptible)
        for population in self.structure.populations:
            others = [i for i in population if i not in emptied]
            whole, theirs = sum(initial[i] for i in population), sum(initial[i] for i in others)
            if others and is_zero(theirs):
                state[max(others, key=lambda i: (i in susceptible, -i))] = whole
            else:
                for i in others:
                    state[i] = whole if len(others) == 1 else initial[i] * whole / theirs
        return [0 * value if i in counters else value for i, value in enumerate(state)]

    @cached_property
    def _start(self) -> State:
        system = self.problem.system
        state, initial = (
            self._shared(system.initial, lambda total: total == 0),
            dict(zip(system.states, system.initial, strict=True)),
        )
        for position, value in self._stated:
            state[position] = system.expansion.scalar(value).xreplace(initial)
        return state

    @cached_property
    def _rates(self) -> list[Ratio]:
        system, unknown = self.problem.system, set(self.unknown)
        known = {state: self._start[i] for i, state in enumerate(system.states) if i not in unknown}
        rates = [
            self.problem.settled(rate, known) if unknown & changes.keys() else sympy.S.Zero
            for rate, changes in zip(system.rates, system.changes, strict=True)
        ]
        if not system.is_rational(rates):
            raise TooBig("the rates are not rational functions of the compartments")
        return [self.problem.ring(rate) for rate in rates]

    def _solve(self, *, forces: bool) -> list[State]:
        equations = Equations(self.problem, self.problem.ring, self._rates, self.laws, self._start, forces=forces)
        states: list[State] = []
        for branch in equations.reduction().branches(equations.all()):
            if self._persists({i for i, variable in equations.variables.items() if variable in branch.zeros}):
                states += [state for state in self._states(equations, branch) if state not in states]
        return states

    def _starts_at_rest(self) -> bool:
        system = self.problem.system
        at = dict(zip(system.states, self._start, strict=True))
        empty = {i for i, value in enumerate(self._start) if value == 0}
        return self._persists(empty) and not any(self.problem.ring(system.rhs[i].xreplace(at)) for i in self.unknown)

    def _persists(self, zeros: set[int]) -> bool:
        """Whether every population that can be infected has someone left."""
        hosts, uninfected = set(self.structure.susceptible), set(self.structure.uninfected)
        return all(set(own) & uninfected - zeros for own in self.structure.populations if hosts & set(own))

    def _states(self, equations: Equations, branch: Branch) -> Iterator[State]:
        ring, names = self.problem.ring, self.problem.names
        for roots in self._roots(branch):
            try:
                resolved = Branch(branch.zeros, {**branch.steps, **roots}, (), ()).resolved()
            except ZeroDivisionError:
                continue
            if all(ring.sign(value) in (1, None) for value in resolved.values()):
                solved = {
                    i: names.tidy(resolved.get(variable, ring.zero)) for i, variable in equations.variables.items()
                }
                yield [names.written_out(solved.get(i, value)) for i, value in enumerate(self._start)]

    def _roots(self, branch: Branch) -> list[dict[int, Ratio]]:
        """Solutions of what elimination left, if that is one equation of degree one or two for each unknown."""
        ring, names = self.problem.ring, self.problem.names
        own = [polynomials.variables(equation) & set(branch.remaining) for equation in branch.equations]
        if sorted(map(sorted, own)) != [[variable] for variable in sorted(branch.remaining)]:
            raise TooBig("its equations do not separate")
        choices: list[dict[int, Ratio]] = [{}]
        for equation, (variable,) in zip(branch.equations, own, strict=True):
            coefficients = [Ratio.of(c) for c in polynomials.coefficients(equation, variable)]
            if len(coefficients) > 3:
                raise TooBig(f"it is a root of a polynomial of degree {len(coefficients) - 1}")
            if len(coefficients) == 2:
                roots = [-coefficients[0] / coefficients[1]]
            else:
                c, b, a = (part * (ring.sign(coefficients[2]) or 1) for part in coefficients)
                b2, ac = (names.written_out(names.tidy(part)) for part in (b, a * c))
                radical = ring(sympy.sqrt(b2**2 - 4 * ac))
                one_positive = ring.sign(a) == 1 and ring.sign(c) == -1
                roots = [(radical * side - b) / (a * 2) for side in ((1,) if one_positive else (1, -1))]
            choices = [{**choice, variable: root} for choice in choices for root in roots]
        return choices

    def _choose(self, candidates: Sequence[State], values: Values) -> Found:
        if values.missing and any(value.free_symbols - values.exact.keys() for state in candidates for value in state):
            fullest = [s for s in candidates if s.count(0) == min(other.count(0) for other in candidates)]
            if len(fullest) == 1:
                return Found(fullest[0])
            return Found(reason="there are several, and only values can choose among them", undecided=True)
        valid = []
        for state in candidates:
            numbers = [values.balls.number(value) for value in state]
            if all(n is not None and n >= 0 for n in numbers) and self._persists(
                {i for i, n in enumerate(numbers) if not n}
            ):
                valid.append((state, np.array(numbers)))
        if not valid:
            return Found(reason=_NONE)
        state, vector = max(valid, key=lambda pair: self._merit(pair[0], pair[1], values)) if valid[1:] else valid[0]
        return Found(state, vector, others=len(valid) - 1)

    def _merit(self, state: State, vector: Array, values: Values) -> tuple[bool, int, float]:
        """Of several states, prefer a stable one, then one with more occupied compartments, then a nearer one."""
        with precision():
            counts = inertia(ball_jacobian(self.problem, values, [values.balls(value) for value in state], self.laws))
        distance = np.nan_to_num(np.abs(vector - self.start(values.vector))).sum()
        return bool(counts and not counts.unstable), int((vector > 0).sum()), -float(distance)

    def _search(self, values: Values) -> Found:
        search = self.search(values)
        filled = search.anchor.copy()
        filled[self.unknown] = np.where(filled > 0, filled, search.scale * 1e-3)[self.unknown]
        attempts = [
            (search.anchor, True),
            (filled * 30, False),
            (filled, False),
            *((y, False) for y in search.scattered(filled, 4)),
        ]
        if len(self.unknown) > 100:
            attempts.insert(0, (search.anchor, False))  # large models are mostly linear without infection
        for start, follow in attempts:
            start = np.where(np.isin(np.arange(len(start)), self.unknown), start, search.anchor)
            state = search.settle(start, follow=follow)
            if state is not None and self._persists(set(np.flatnonzero(state <= 1e-9 * search.scale).tolist())):
                return Found(vector=state)
        return Found(
            reason="a numerical search found no equilibrium without infection in which the population persists",
            undecided=True,
        )
