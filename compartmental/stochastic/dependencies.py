"""For each jump, the lets and rates that it changes, so that its cost does not grow with all the others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import sympy
from sympy import Basic

from compartmental.algebra.graphs import reachable
from compartmental.codegen.program import Program
from compartmental.model.evaluate import Evaluator
from compartmental.model.expressions import TIME, Element, LoopVariable, Total, bind, names_in, nodes
from compartmental.model.records import Domain, Let

Node = tuple[int, int]  # a formula and its member. Formula -1 is the state.


def affected(
    program: Program, formulas: Sequence[Let], changes: Sequence[Sequence[tuple[int, float]]]
) -> Iterator[list[Node]]:
    """For each jump, given as its changes, what to compute again, in order. Each formula uses only earlier ones."""
    numbers, evaluator = {let.name: k for k, let in enumerate(formulas)}, Evaluator({}, {})
    states = {compartment.name for compartment in program.model.compartments}
    readers: dict[Node, list[Node]] = defaultdict(list)
    totals: dict[int, list[Node]] = defaultdict(
        list
    )  # by compartment, the plain sums that count it, once for each time
    for k, let in enumerate(formulas):
        is_sum = all(
            isinstance(n, sympy.Add | Total | Element | sympy.Symbol) or n is sympy.true for n in nodes(let.expression)
        )
        is_sum = is_sum and names_in(let.expression) <= states and not let.expression.has(TIME)
        for node, domain in _references(let.expression, Domain(let.variables)):
            if node.name in states or node.name in numbers:
                member = program.fill("", let, let.expression, let.variables, 0).position
                places = program.position(node, None if node.name in states else 0)
                pairs = zip(
                    *(evaluator.at_members(own, domain)[:, 0].astype(int).tolist() for own in (places, member)),
                    strict=True,
                )
                for place, reader in pairs:
                    (totals[place] if is_sum else readers[numbers.get(node.name, -1), place]).append((k, reader))
    for own in changes:
        net: dict[Node, float] = defaultdict(float)
        for place, count in own:
            for reader in totals[place]:
                net[reader] += count
        starts = [*((-1, place) for place, _ in own), *(reader for reader, change in net.items() if change)]
        yield sorted(node for node in reachable(readers, starts) if node[0] >= 0)


def _references(node: Basic, domain: Domain) -> Iterator[tuple[Basic, Domain]]:
    if isinstance(node, Element) or (type(node) is sympy.Symbol and node != TIME):
        yield node, domain
    elif isinstance(node, Total):
        # A sum's variable gets a name of its own, since it may hide an outer one.
        fresh = {v: LoopVariable(f"{v.name}:{len(domain.variables)}", v.index) for v in node.variables}
        inner = Domain((*domain.variables, *fresh.values()), domain.condition & bind(node.condition, dict(fresh)))
        yield from _references(bind(node.body, dict(fresh)), inner)
    else:
        for arg in node.args:
            yield from _references(arg, domain)
