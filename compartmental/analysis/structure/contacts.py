"""Who has to meet for a flow to run: `beta*S*(I + eta*A)/N` runs on the contacts {S, I} and {S, A}."""

import itertools
import math
from collections.abc import Iterable, Mapping

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import Element, Total, is_reference, names_in, nodes
from compartmental.model.model import Model
from compartmental.model.printing import is_negated
from compartmental.model.records import Flow

Contact = frozenset[str]
_NOBODY: frozenset[Contact] = frozenset({frozenset()})
_MOST = 4000


class Contacts:
    """Reads rates by name. Where families are not written out, a family counts as one compartment."""

    def __init__(self, compartments: Iterable[str], lets: Mapping[str, Expr]) -> None:
        self._by_name = {name: frozenset({frozenset({name})}) for name in compartments}
        self._known: dict[Basic, frozenset[Contact]] = {}
        self._lets = lets
        self._complements: dict[str, list[set[Expr]]] = {}
        for name, expression in lets.items():
            self._by_name[name] = self.of(expression)

    @staticmethod
    def in_model(model: Model) -> "Contacts":
        lets = {name: let.expression for name, let in model.definitions.items()}
        return Contacts([compartment.name for compartment in model.compartments], lets)

    def of(self, node: Expr) -> frozenset[Contact]:
        if node not in self._known:
            self._known[node] = self._find(node)
        return self._known[node]

    def complements(self, node: Basic) -> list[set[Expr]]:
        """For each term of a rate, its factors such as N - I or 1 - x, which may stand for a compartment left out."""
        if is_reference(node) and node.name in self._lets:
            return self._of_let(node.name)
        if node.is_Add and self.subtracted(node):
            return [{node}]
        if node.is_Mul:
            choices = (self.complements(factor) or [set()] for factor in node.args)
            return [
                set().union(*choice) for choice in itertools.islice(itertools.product(*choices), _MOST) if any(choice)
            ]
        if isinstance(node, sympy.Piecewise):
            return [own for value, _ in node.args for own in self.complements(value)]
        if node.is_Add:
            return [own for term in node.args for own in self.complements(term)]
        is_factor = isinstance(node, Total) or (node.is_Pow and not is_negated(node.exp))
        return self.complements(node.args[0]) if is_factor else []

    def _of_let(self, name: str) -> list[set[Expr]]:
        """From the bottom up, so that a long chain of lets needs no deep recursion."""
        for own, expression in self._lets.items():
            if name in self._complements:
                break
            if own not in self._complements:
                self._complements[own] = self.complements(expression)
        return self._complements[name]

    def subtracted(self, node: Expr) -> set[str]:
        """The compartments that a sum takes from a whole of which they are no part."""
        taken = {contact for term in node.args if is_negated(term) for contact in self.of(-term)}
        whole = {contact for term in node.args if not is_negated(term) for contact in self.of(term)}
        if not whole or any(len(contact) > 1 for contact in taken):
            return set()
        names: set[str] = set().union(*taken)
        return set() if any(names & contact for contact in whole) else names

    def leaves_out_source(self, flow: Flow) -> bool:
        """Whether an inflow comes from those who have no compartment, as `-> I : beta*(N - I)*I` does."""
        filled = {place.name for place in flow.changes}
        return any(filled & self.subtracted(node) for product in self.complements(flow.rate) for node in product)

    def draws_on_rest(self, flow: Flow) -> bool:
        """Whether a transfer also takes from those who have no compartment, as `I -> C : beta*(N - I - C)*I` does."""
        touched = {place.name for place in flow.changes}
        factors = (node for product in self.complements(flow.rate) for node in product)
        return bool(flow.sources and flow.targets) and any(touched <= self.subtracted(node) for node in factors)

    def _find(self, node: Expr) -> frozenset[Contact]:
        if node.is_Symbol or isinstance(node, Element):
            return self._by_name.get(node.name, _NOBODY)
        if node.is_number:
            return _NOBODY if node else frozenset()
        if isinstance(node, Total) or (node.is_Pow and not is_negated(node.exp) and not self._varies(node.exp)):
            return self.of(node.args[0])
        if node.is_Mul or isinstance(node, sympy.Min):
            return self._all_of(node.args)
        if isinstance(node, sympy.Piecewise):
            return self._any_of(value for value, _ in node.args)
        if isinstance(node, sympy.Max):
            return self._any_of(node.args)
        if node.is_Add and not any(self._saturates(term) for term in node.args):
            return self._any_of([term for term in node.args if not is_negated(term)] or node.args)
        return self._by_substitution(node)

    def _varies(self, node: Basic) -> bool:
        return any(self._by_name.get(name, _NOBODY) != _NOBODY for name in names_in(node))

    def _saturates(self, term: Expr) -> bool:
        """Whether a term is like the second of `1 - exp(-k*I)`, which cancels the first when nobody is there."""
        return is_negated(term) and self.of(term) == _NOBODY and self._varies(term)

    def _any_of(self, parts: Iterable[Expr]) -> frozenset[Contact]:
        return frozenset().union(*map(self.of, parts))

    def _all_of(self, parts: Iterable[Expr]) -> frozenset[Contact]:
        contacts = _NOBODY
        for part in sorted(map(self.of, parts), key=len):
            if len(contacts) * len(part) > _MOST:
                part = frozenset(sorted(part, key=lambda c: (len(c), sorted(c)))[: math.ceil(_MOST / len(contacts))])
            contacts = frozenset(a | b for a, b in itertools.product(contacts, part))
        return contacts

    def _by_substitution(self, node: Expr) -> frozenset[Contact]:
        """For a function that vanishes with its argument, the contacts of that argument."""
        inner = [part for part in nodes(node) if isinstance(part, sympy.Function) or part.is_Pow]
        arguments = [arg for part in inner for arg in part.args if isinstance(arg, Expr) and self._varies(arg)]
        for argument in sorted(arguments, key=sympy.default_sort_key):
            pieces = [piece for piece in sympy.Add.make_args(argument) if self._varies(piece)]
            if node.xreplace({argument: argument - sympy.Add(*pieces)}) == 0:
                return self._any_of(pieces)
        return _NOBODY
