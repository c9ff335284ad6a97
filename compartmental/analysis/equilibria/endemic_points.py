"""Every endemic state at given values: exactly for rational models of modest size, else by search."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import flint
import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra import roots
from compartmental.algebra.budget import TooBig
from compartmental.algebra.laws import Laws, exact_laws
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring, is_opaque
from compartmental.analysis.equilibria.equations import Equations
from compartmental.analysis.equilibria.faces import boundary_faces, within
from compartmental.analysis.equilibria.search import Search
from compartmental.analysis.equilibria.stability import Equilibrium, exact_equilibrium, numerical_equilibrium
from compartmental.analysis.structure.problem import Problem, Values
from compartmental.model.evaluate import Array
from compartmental.model.expressions import nodes

_MOST_FORCES = 5  # of infection, in one exact solution; the degree doubles with each
_MOST_ALIKE = 8  # states with the same empty compartments; more suggest a continuum
_MOST_LOG = 100_000  # of a constant that is made a fraction


@dataclass(frozen=True)
class Points:
    points: list[Equilibrium]
    complete: bool
    reason: str = ""  # why they are not known to be complete


class AtValues:
    """The model with numbers for its parameters."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem, self.values = problem, values

    @cached_property
    def ring(self) -> Ring:
        return self.problem.system.new_ring(parameters=False)

    @cached_property
    def expressions(self) -> list[Expr]:
        return [self.rational(rate) for rate in self.problem.system.rates]

    @cached_property
    def rates(self) -> list[Ratio]:
        return [self.ring(rate) for rate in self.expressions]

    @cached_property
    def laws(self) -> Laws:
        """What is conserved at these values, which can be more than for all."""
        problem, structure = self.problem, self.problem.structure
        found, _ = problem.attempt(
            lambda: exact_laws(problem.system.changes, self.rates, structure.live, structure.infected), 0.2
        )
        return found or self.search.laws

    @cached_property
    def search(self) -> Search:
        numeric, structure = self.problem.numeric, self.problem.structure
        return Search(
            numeric, self.values.vector, numeric.initial_state(self.values.vector), structure.live, structure.infected
        )

    def rational(self, expression: Expr) -> Expr:
        """With the values put in. A constant such as exp(-1) is rounded to 40 digits."""
        expression = expression.xreplace(self.values.exact)
        constants = {node for node in nodes(expression) if (is_opaque(node) or node.is_NumberSymbol) and node.is_number}
        rounded = {node: node.evalf(40) for node in constants}
        # The far tail of a pulse, such as exp(-1e8), would have a denominator of that many digits.
        if any(own.is_Float and own and abs(sympy.log(abs(own))) > _MOST_LOG for own in rounded.values()):
            raise TooBig("a constant is too small or too large for exact arithmetic")
        return expression.xreplace(
            {node: sympy.Rational(str(value)) for node, value in rounded.items() if value.is_Float}
        )


def endemic_points(at: AtValues, near: Sequence[Array] = (), *, search: bool = True, exactly: bool = True) -> Points:
    """`near` are states from which a search may start."""
    problem = at.problem
    if at.values.missing:
        return Points([], False, f"no value is given for {', '.join(at.values.missing)}")
    points, reason = problem.attempt(lambda: _exactly(at), 0.5) if exactly else (None, "only a search was made")
    complete = points is not None
    if points is None:
        points = _by_search(at, near) if search else []
    return Points(sorted(points, key=lambda point: point.vector[problem.structure.infected].sum()), complete, reason)


def _exactly(at: AtValues) -> list[Equilibrium]:
    problem, ring = at.problem, at.ring
    system, structure = problem.system, problem.structure
    flows = zip(at.expressions, system.changes, strict=True)
    if not system.is_rational([rate for rate, changes in flows if not changes.keys().isdisjoint(structure.live)]):
        raise TooBig("the rates are not rational functions of the compartments")
    if not at.laws.is_exact:
        raise TooBig("the conserved totals were found only numerically")
    equations = Equations(problem, ring, at.rates, at.laws, [at.rational(value) for value in system.initial])
    reduction, polys = equations.reduction(), equations.all()
    equations.require_few_forces(_MOST_FORCES)
    found = roots.solutions(reduction, polys, equations.infected, ring.variable(sympy.Dummy()))
    states = [
        [point[equations.variables[i]] if i in equations.variables else flint.arb(0) for i in range(len(system.states))]
        for point in found
    ]
    return [exact_equilibrium(problem, at.values, state, at.laws) for state in states]


def _by_search(at: AtValues, near: Sequence[Array]) -> list[Equilibrium]:
    problem, search = at.problem, at.search
    infected, found = problem.structure.infected, list[Array]()
    anywhere = itertools.chain(_starts(at, near), _between(near, found, infected))
    settled = itertools.chain((search.settle(y, follow=follow) for y, follow in anywhere), _on_faces(at, near))
    for y in settled:
        if y is None or y[infected].max() <= 1e-9 * max(y[search.members].max(), 1e-3 * search.scale):
            continue
        y[problem.structure.counters + problem.structure.empty] = 0
        is_known = any(np.allclose(y, other, rtol=1e-5, atol=1e-9 * y.max()) for other in found)
        if not is_known and sum(((y > 0) == (other > 0)).all() for other in found) < _MOST_ALIKE:
            found.append(y)
    return [numerical_equilibrium(problem, at.values, y, search.laws) for y in found]


def _between(near: Sequence[Array], found: list[Array], infected: list[int]) -> Iterator[tuple[Array, bool]]:
    """A saddle often lies between the disease-free state and a lone endemic one. `found` is read when this starts."""
    if len(found) == 1 and len(found[0]) <= 30 and near and not near[0][infected].any():
        yield from ((near[0] + share * (found[0] - near[0]), False) for share in (0.8, 0.3, 0.03))


def _guesses(at: AtValues, near: Sequence[Array]) -> tuple[Array, Array]:
    """A state with each population spread evenly, and one with little infection."""
    structure, size = at.problem.structure, at.problem.numeric.size
    typical = np.max([at.search.anchor, *near], axis=0)
    spread = np.zeros(size)
    for population in structure.populations:
        spread[population] = typical[population].sum() / len(population) or at.search.scale / size
    is_infected = np.isin(np.arange(size), structure.infected)
    return spread, np.where(is_infected, 1e-3 * spread, np.maximum(typical, 1e-3 * spread))


def _starts(at: AtValues, near: Sequence[Array]) -> Iterator[tuple[Array, bool]]:
    problem, search = at.problem, at.search
    structure, size = problem.structure, problem.numeric.size
    for state in near:
        if state[structure.infected].any():
            yield state, False
    spread, faint = _guesses(at, near)
    yield spread, True
    if size > 150:
        return
    yield from ((spread, False), (faint, False), (faint, True))
    yield from ((y, False) for y in search.scattered(spread, 2 if size > 30 or near[1:] else 8))


def _on_faces(at: AtValues, near: Sequence[Array]) -> Iterator[Array | None]:
    """A state that can be invaded repels a search that starts with everything present."""
    problem, search = at.problem, at.search
    if problem.numeric.size > 150:
        return
    spread, faint = _guesses(at, near)
    is_free = bool(near) and not near[0][problem.structure.infected].any()
    healthy = near[0] if is_free else within(problem.structure.susceptible, spread)
    for face in boundary_faces(problem, search.p, healthy):
        yield (first := search.settle(within(face, spread), follow=True, on_face=True))
        if first is None or not first[sorted(face)].all():
            yield search.settle(within(face, faint), follow=True, on_face=True)
        if not near[1:]:  # along a branch, the neighbours' states are better starts
            yield search.settle(within(face, faint), follow=False, on_face=True)
