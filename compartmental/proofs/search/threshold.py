"""The five assumptions under which R0 is a threshold (van den Driessche and Watmough 2002, Theorem 2)."""

import random
from functools import cached_property

import sympy
from sympy import Expr

from compartmental.algebra.balls import Balls, precision
from compartmental.algebra.hurwitz import inertia
from compartmental.algebra.identity import is_zero
from compartmental.algebra.ratio import Ratio
from compartmental.analysis.equilibria.disease_free import State
from compartmental.analysis.equilibria.stability import point
from compartmental.analysis.reproduction.next_generation import linearised
from compartmental.analysis.structure.capacities import is_nonnegative
from compartmental.analysis.structure.problem import TOO_LARGE
from compartmental.analysis.structure.smoothness import breakable, edges
from compartmental.analysis.study import Snapshot, Study
from compartmental.model.derivative import derivative
from compartmental.model.printing import arrow_text
from compartmental.model.prose import Code, Text, math
from compartmental.model.provisos import Proviso, with_totals
from compartmental.proofs.search.linear import prove_stable
from compartmental.proofs.search.samples import Samples, witness
from compartmental.proofs.search.well_posed import WellPosed
from compartmental.proofs.verdict import NoProof, Verdict, proved, refuted

STATEMENTS = {
    "A1": "Flows into and out of the infected compartments are non-negative.",
    "A2": "Nothing leaves an empty infected compartment.",
    "A3": "New infections enter infected compartments only.",
    "A4": "Without infection, nothing enters the infected compartments.",
    "A5": "Without new infections, the disease-free state is stable.",
}
_A1_OF_DERIVATIVES = (
    "At the disease-free state, no infected compartment lowers the new infections, or the net inflow to another."
)


class Assumptions:
    """Each method proves or refutes one assumption, or raises `NoProof`."""

    def __init__(self, study: Study, samples: Samples, well_posed: WellPosed) -> None:
        self.study, self.problem, self.samples, self.well_posed = study, study.problem, samples, well_posed

    @cached_property
    def state(self) -> State:
        if (formula := self.study.given.found.formula) is None:
            raise NoProof("the disease-free state has no formula" if self.problem.is_symbolic else TOO_LARGE)
        return formula

    @cached_property
    def generic(self) -> dict[Expr, Expr]:
        """The disease-free state, where a value that is not plainly positive stays a positive symbol."""
        ring, states = self.problem.ring, self.problem.system.states
        return {x: value for x, value in zip(states, self.state, strict=True) if ring.sign(ring(value)) in (0, 1)}

    @property
    def is_conditional(self) -> bool:
        """Whether the disease-free state may fail to exist for some admissible values."""
        return len(self.generic) < len(self.state)

    def where_it_exists(self) -> list[Proviso]:
        text = "This is for all values at which the disease-free state exists."
        return [Proviso("disease_free", text)] if self.is_conditional else []

    def a1(self) -> Verdict:
        system, capacities = self.problem.system, self.well_posed.capacities
        doubtful = [k for k in self._flows if not is_nonnegative(self.problem, system.rates[k], capacities)]
        if not doubtful:
            verdict = proved(STATEMENTS["A1"], ["Each rate is a sum of non-negative terms."])
            is_plain = all(self.problem.ring.is_nonnegative(system.rates[k]) for k in self._flows)
            return verdict if is_plain else verdict.given(*self.well_posed.within)
        # The theorem uses the signs near the disease-free state only, where they are those of F and V.
        F, V = (
            [[entry.xreplace(self.generic) for entry in row] for row in matrix] for matrix in linearised(self.problem)
        )
        entries = [
            *(e for row in F for e in row),
            *(-e for i, row in enumerate(V) for j, e in enumerate(row) if i != j),
        ]
        if all(map(self.problem.ring.is_nonnegative, entries)) and not self._rough:
            flow = Code(arrow_text(system.flows[doubtful[0]]))
            opening = "A1 is shown for the derivatives only, which is all that the theorem uses: the flow "
            weaker: Text = [opening, flow, " itself may be negative."]
            verdict = proved(_A1_OF_DERIVATIVES, ["Each of these derivatives is a sum of non-negative terms."])
            return verdict.given(Proviso("signs", weaker), *self.where_it_exists())
        return self._fails("A1", {k: system.rates[k] for k in doubtful}, {}, "is negative")

    def a2(self) -> Verdict:
        system = self.problem.system
        for i in self.problem.structure.infected:
            empty = {system.states[i]: sympy.S.Zero}
            leaks = {
                k: -self.problem.settled(system.rates[k], empty) for k in self._flows if system.changes[k].get(i, 0) < 0
            }
            if leaks := {k: rate for k, rate in leaks.items() if not self.problem.ring.is_nonnegative(rate)}:
                return self._fails("A2", leaks, empty, "runs although its source is empty")
        return proved(STATEMENTS["A2"], ["No outflow is positive where its source is zero."])

    def a3(self) -> Verdict:
        return proved(STATEMENTS["A3"], ["F is built from gains of the infected compartments alone."])

    def a4(self) -> Verdict:
        system, none = self.problem.system, self.problem.no_infection
        rates = {k: self.problem.settled(system.rates[k], none) for k in self._flows}
        if running := {k: -rate for k, rate in rates.items() if self.problem.ring(rate)}:
            return self._fails("A4", running, none, "runs although nobody is infected")
        return proved(STATEMENTS["A4"], ["Each such rate vanishes when the infected compartments are zero."])

    def a5(self) -> Verdict:
        self._require_smooth()
        if self.state and len(self.study.states.laws.weights) > len(self.problem.laws.weights):
            neutral = (
                "The disease-free states form a continuum, so an eigenvalue is zero and none of "
                "them attracts its neighbours. R0 still tells whether a small infection grows."
            )
            return refuted(STATEMENTS["A5"], neutral, witness(next(iter(self.samples))))
        try:
            steps = [*self._infected_part(), *self._uninfected_part()]
        except NoProof:
            if failure := self.samples.first(self._unstable):
                return refuted(STATEMENTS["A5"], failure[1], witness(failure[0]))
            raise
        self._require_at_rest()
        return proved(STATEMENTS["A5"], steps).given(*self.where_it_exists(), *with_totals(self.problem))

    def require_equilibrium(self) -> None:
        """A state that the user states, or at which a rate has a kink, may not serve the theorem."""
        self._require_at_rest()
        self._require_smooth()

    def require_totals(self) -> None:
        """Solutions and endemic states have the totals of the start, so the disease-free state must have them too."""
        laws, initial = self.problem.laws, self.problem.system.initial
        if not all(
            is_zero(self.problem.ring, laws.total(i, self.state) - laws.total(i, initial)) for i in laws.weights
        ):
            raise NoProof("the disease-free state does not have the conserved totals of the initial state")

    def _require_at_rest(self) -> None:
        system, at = self.problem.system, dict(zip(self.problem.system.states, self.state, strict=True))
        if self.problem.model.disease_free and any(
            self.problem.ring(system.rhs[i].xreplace(at)) for i in self.problem.structure.live
        ):
            raise NoProof("the stated disease-free state is not an equilibrium for all values")

    def _require_smooth(self) -> None:
        if self._rough:
            raise NoProof([math(self._rough[0]), " may have no continuous derivative at the disease-free state"])

    @cached_property
    def _rough(self) -> list[Expr]:
        return [node for node in breakable(self.problem) if not self._is_smooth(node)]

    def _is_smooth(self, node: Expr) -> bool:
        ring, at = self.problem.ring, dict(zip(self.problem.system.states, self.state, strict=True))
        if node.is_Pow or isinstance(node, sympy.log):
            inside = ring.sign(ring(node.args[0].xreplace(at))) == 1
            return inside or (node.is_Pow and ring.sign(ring(node.exp.xreplace(at) - 1)) == 1)
        gaps = edges(node)
        return gaps is not None and all(
            ring.sign(ring(own.xreplace(at))) for own in gaps if own.free_symbols & at.keys()
        )

    @cached_property
    def _flows(self) -> list[int]:
        infected = set(self.problem.structure.infected)
        return [k for k, changes in enumerate(self.problem.system.changes) if infected & changes.keys()]

    def _infected_part(self) -> list[Text]:
        ring, names = self.problem.ring, [self.problem.model.state_names[i] for i in self.problem.structure.infected]
        matrix = [[-ring(entry.xreplace(self.generic)) for entry in row] for row in linearised(self.problem)[1]]
        opening = f"For the infected compartments the Jacobian is then −{self.problem.names.matrix('V')}."
        return [opening, *prove_stable(self.problem, matrix, names)]

    def _uninfected_part(self) -> list[Text]:
        problem, laws = self.problem, self.problem.laws.on(self.problem.structure.uninfected)
        names = [problem.model.state_names[i] for i in laws.free]
        if not names:
            return []
        try:
            steps = prove_stable(
                problem, laws.reduced(lambda i, j: self._entry(i, j, plain=True), problem.ring.number), names
            )
        except NoProof:
            steps = prove_stable(
                problem, laws.reduced(lambda i, j: self._entry(i, j, plain=False), problem.ring.number), names
            )
        return [
            "For the uninfected compartments" + ", with conserved totals held fixed" * bool(laws.weights) + ":",
            *steps,
        ]

    def _entry(self, i: int, j: int, *, plain: bool) -> Ratio:
        """Of the Jacobian. If not `plain`, the diagonal is less rhs/x, which is zero there and cancels growth terms."""
        system, ring = self.problem.system, self.problem.ring
        rhs = self.problem.settled(system.rhs[i], self.problem.no_infection)
        entry = derivative(rhs, system.states[j])
        if plain:
            return ring(entry.xreplace(dict(zip(system.states, self.state, strict=True))))
        zeros = {x: value for x, value in self.generic.items() if value == 0}
        return ring((entry - rhs / system.states[i] if i == j and self.state[i] != 0 else entry).xreplace(zeros))

    def _unstable(self, sample: Snapshot) -> Text | None:
        if not sample.is_at_rest:
            return None
        if sample.unstable_without_infection and sample.disease_free and sample.disease_free.is_certain:
            return "Even with nobody infected, the Jacobian has an eigenvalue with positive real part."
        if sample.disease_free and sample.disease_free.balls is not None:
            at = point(self.problem, sample.values, sample.disease_free.balls)
            with precision():
                counts = inertia([[-at(entry) for entry in row] for row in linearised(self.problem)[1]])
            if counts and counts.unstable:
                return "The infected compartments grow even without new infections."
        return None

    def _fails(self, name: str, rates: dict[int, Expr], fixed: dict[Expr, Expr], complaint: str) -> Verdict:
        """Refute with a state at which one of these expressions is negative."""
        system, draws, found = self.problem.system, random.Random(0), {}

        def fails(sample: Snapshot) -> Text | None:
            state = {x: sympy.Rational(draws.randint(1, 9), 10 * len(system.states)) for x in system.states} | fixed
            at = Balls({**sample.values.exact, **state})
            found.update({x.name: float(value) for x, value in state.items()})
            for k in (k for k, rate in rates.items() if at(rate) < 0):
                return ["The flow ", Code(arrow_text(system.flows[k])), f" {complaint}."]
            return None

        if failure := self.samples.first(fails):
            return refuted(STATEMENTS[name], failure[1], witness(failure[0], state=found))
        raise NoProof(
            ["the sign of the flow ", Code(arrow_text(system.flows[next(iter(rates))])), " was not established"]
        )
