"""The herd-immunity threshold, by its definition: the share of every susceptible group that must be immune for R0 = 1.

The immune leave their compartments, and still count in each population total as they did. The threshold is 1 - 1/R0
only where infection is proportional to the susceptibles, so it is solved for.
"""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy
from sympy import Expr

from compartmental.algebra.brackets import find_root
from compartmental.analysis.reproduction.r0 import generation
from compartmental.analysis.structure.contacts import Contacts
from compartmental.analysis.structure.probe import Probe
from compartmental.analysis.structure.problem import Problem
from compartmental.model.evaluate import Array
from compartmental.model.expressions import Element, Total, is_reference, names_in, nodes, symbol
from compartmental.model.model import Model
from compartmental.model.numeric import NumericModel
from compartmental.model.printing import is_negated
from compartmental.model.records import Parameter
from compartmental.model.shares import TINY, with_safe_shares

_LEFT = symbol("share:left")
_IMMUNE, _WHOLE = "immune:", "whole:"  # begin the names of the added parameters and lets


def herd_immunity(problem: Problem, y: Array, r0: float) -> tuple[float | None, str]:
    """For R0 > 1 at the disease-free state y. Without a share, the reason can follow "because"."""
    immunity = _Immunity(problem)
    if not immunity.susceptible and not immunity.stand_ins:
        return None, "nothing in the rates was recognised as the susceptibles"
    if immunity.is_ambiguous:
        return None, "several factors of a rate could stand for the susceptibles"
    numeric = NumericModel(immunity.model(), problem.structure.empty)
    is_susceptible = np.isin(np.arange(len(y)), immunity.susceptible)

    def excess(left: float) -> float:
        immune = np.where(is_susceptible, (1 - left) * y, 0)
        p = np.concatenate([problem.given.vector, immune, [left]])
        value = generation(problem, np.where(is_susceptible, left * y, y), p, numeric).value
        return math.nan if value is None else value - 1

    if abs(excess(1 / r0)) < 1e-13:
        return 1 - 1 / r0, ""
    # From the side of full immunity, so that every larger share works too.
    points = ((left, excess(left)) for left in (1e-100, 1e-12, 1e-6, 1e-3, 0.01, *np.linspace(0.1, 1, 10).tolist()))
    for first, second in itertools.pairwise(points):
        if first[1] >= -1e-12:
            return None, "infection that takes nobody from a susceptible group persists alone"
        if first[1] < 0 <= second[1] and (left := find_root(excess, first, second)) is not None:
            return 1 - left, ""
    return None, "R0 is undefined once people are immune"


class _Immunity:
    """Rewrites the rates for a state from which the immune were taken."""

    def __init__(self, problem: Problem) -> None:
        model, structure = problem.model, problem.structure
        self.problem, self.original = problem, with_safe_shares(model) if structure.empty else model
        self.families = [c.name for c in model.compartments for _ in range(c.size)]
        self.varying = model.dependents(set(self.families))
        self.infected = {self.families[i] for i in structure.infected}
        self.contacts = Contacts.in_model(model)
        rows, _, counts = problem.numeric.stoichiometry
        drains = problem.numeric.flows_of(np.isin(rows, structure.susceptible) & (counts < 0))
        rates = [model.flows[k].rate for k in np.unique(problem.numeric.flow_family[structure.new & ~drains])]
        self.crowding = {self.families[i] for i in Probe(problem.numeric).reproducing(structure.susceptible)}
        found = [self._stand_ins(rate) for rate in rates]
        self.stand_ins = [node for own in found for product in own for node in product]
        self.is_ambiguous = any(len(product) > 1 for own in found for product in own)
        self.susceptible = structure.susceptible or ([] if self.stand_ins else self._met(rates))
        self.hosts = {self.families[i] for i in self.susceptible}
        self.others = {self.families[i] for i in set(range(len(self.families))) - set(self.susceptible)}

    def model(self) -> Model:
        """Its further parameters are the immune of each compartment, and the share that is left."""
        model = self.original
        immune = [Parameter(_IMMUNE + c.name, (Fraction(0),) * c.size, axes=c.axes) for c in model.compartments]
        wholes = [
            replace(let, name=_WHOLE + name, expression=self._whole(let.expression))
            for name, let in model.definitions.items()
            if name in self.varying
        ]
        return replace(
            model,
            parameters=(*model.parameters, *immune, Parameter(_LEFT.name, (Fraction(1),))),
            lets=(*(replace(let, expression=self._rewritten(let.expression)) for let in model.lets), *wholes),
            flows=tuple(replace(flow, rate=self._rewritten(flow.rate)) for flow in model.flows),
        )

    def _rewritten(self, expression: Expr) -> Expr:
        changes = {}
        for node in (node for node in nodes(expression) if node.is_Add or isinstance(node, Total)):
            if (held := self._held(node)) is not None:
                multiple, stand_in = held
                changes[node] = node + multiple * (_LEFT * self._whole(stand_in) - stand_in)
            elif self._is_total(node):
                changes[node] = self._whole(node)
        return expression.xreplace(changes)

    def _whole(self, expression: Expr) -> Expr:
        """With the immune put back."""

        def renamed(node: Expr, prefix: str) -> Expr:
            name = symbol(prefix + node.name)
            return Element(name, *node.subscripts) if isinstance(node, Element) else name

        references = [node for node in nodes(expression) if is_reference(node) and node.name in self.varying]
        lets = self.original.definitions
        return expression.xreplace(
            {node: renamed(node, _WHOLE) if node.name in lets else node + renamed(node, _IMMUNE) for node in references}
        )

    def _is_total(self, node: Expr) -> bool:
        """Whether a sum counts the susceptibles with others, as S + I + R does and 1 + a*S + b*I does not."""
        terms = [term for term in sympy.Add.make_args(node) if term != TINY]
        counted = [term for term in terms if names_in(term) & self.varying]
        meetings = {contact for term in counted for contact in self.contacts.of(term)}
        present = set().union(*meetings)
        if any(len(contact) != 1 for contact in meetings) or not (present & self.hosts and present & self.others):
            return False
        weights = {sympy.Mul(*(f for f in sympy.Mul.make_args(t) if not names_in(f) & self.varying)) for t in counted}
        return len(weights) == 1 or (len(counted) == len(terms) and not any(map(is_negated, terms)))

    def _held(self, node: Expr) -> tuple[Expr, Expr] | None:
        """The multiple of a stand-in that a sum holds. sympy spreads the number in 1 + 0.01*(N - I) over the terms."""
        own = node.as_coefficients_dict() if node.is_Add else {}
        for stand_in in self.stand_ins:
            term, number = next(pair for pair in stand_in.as_coefficients_dict().items() if pair[1] < 0)
            multiple = own.get(term, 0) / number
            if multiple > 0 and not names_in(node - multiple * stand_in) & self.varying:
                return multiple, stand_in
        return None

    def _stand_ins(self, rate: Expr) -> list[set[Expr]]:
        """For each term of a rate, the factors that stand for the susceptibles."""

        def counts(node: Expr) -> bool:
            subtracted = self.contacts.subtracted(node)
            return bool(subtracted & self.infected) and not subtracted & self.crowding

        return [set(filter(counts, product)) for product in self.contacts.complements(rate)]

    def _met(self, rates: list[Expr]) -> list[int]:
        """The uninfected whom these flows need, though they use none of them up."""
        met = {name for rate in rates for contact in self.contacts.of(rate) for name in contact} - self.infected
        return [i for i in self.problem.structure.uninfected if self.families[i] in met]
