"""A family of like groups, cut down to its first two.

Groups are alike if every compartment and flow runs over one index, and no formula singles out a group. They may meet
only in sums over that index, in which each term is proportional to the entry of a contact matrix for the two groups.
"""

import functools
from dataclasses import replace
from fractions import Fraction

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import Element, Index, Label, LoopVariable, Total, bind, nodes, symbol
from compartmental.model.model import Model
from compartmental.model.records import Domain, Flow, Let, Parameter, Term
from compartmental.proofs.check.statements import require

_UNLIKE = "the groups are not alike, or meet elsewhere than in sums over a contact matrix"
_START = Fraction(1, 10)  # any value would do, since the starts are parameters


def two_groups(spec: Model) -> Model:
    """With every let written in, and with the initial values as parameters, so that they stand for any group's."""
    axes = {own.axes for own in spec.compartments} | {flow.domain.axes for flow in spec.flows}
    require(len(axes) == 1 and [len(own) > 2 for own in next(iter(axes))] == [True], _UNLIKE)
    require(not spec.disease_free and not spec.assumptions, "a family is not cut down with overrides or assumptions")
    ((index,),) = axes
    small = replace(index, labels=index.labels[:2])
    flows = [_with_lets(spec, flow) for flow in spec.flows]
    for flow in flows:
        (own,) = flow.domain.variables
        places = [place for place, _ in (*flow.sources, *flow.targets)]
        require(flow.domain.condition is sympy.true and all(place.subscripts == (own,) for place in places), _UNLIKE)
        require(max(_degrees(spec, flow.rate, (own,))) <= 1, _UNLIKE)
    used = {node.name for flow in flows for node in nodes(flow.rate) if isinstance(node, Element | sympy.Symbol)}
    parameters = [_cut(own, index, small) for own in spec.parameters if own.name in used]
    starts = [Parameter(f"{own.name}_start", (_START,) * 2, axes=(small,)) for own in spec.compartments]
    require(not any(own.name in spec.families for own in starts), "the name of an initial value is taken")
    compartments = [
        replace(
            own,
            axes=(small,),
            rule=None,
            initial=tuple(Element(symbol(start.name), small.subscript(k)) for k in small.values),
        )
        for own, start in zip(spec.compartments, starts, strict=True)
    ]
    kept = {name for own in compartments for name in own.elements}
    return Model(
        compartments=tuple(compartments),
        parameters=(*parameters, *starts),
        flows=tuple(_over(flow, small) for flow in flows),
        indices=(small,),
        inputs=spec.inputs,
        infected=tuple(name for name in spec.infected if name in kept),
    )


def _with_lets(spec: Model, flow: Flow) -> Flow:
    @functools.cache
    def written(node: Basic) -> Basic:
        let = spec.definitions.get(node.name) if isinstance(node, Element) or type(node) is sympy.Symbol else None
        if isinstance(let, Let) and (isinstance(node, Element) or node == symbol(let.name)):
            return bind(written(let.expression), dict(zip(let.variables, node.args[1:], strict=True)))
        return node if isinstance(node, Element) or not node.args else node.func(*map(written, node.args))

    return replace(flow, rate=written(flow.rate), name=None)


def _degrees(spec: Model, node: Basic, loops: tuple[LoopVariable, ...]) -> set[int]:
    """Of the terms, in the entries of contact matrices. `loops` has the flow's variable, and then a sum's."""
    require(not isinstance(node, LoopVariable | Label), _UNLIKE)
    if isinstance(node, Element):
        is_entry = len(node.subscripts) == len(loops) == 2 and set(node.subscripts) == set(loops)
        family = spec.families[node.name]
        is_free = is_entry and isinstance(family, Parameter) and not family.low and family.high is None
        require(is_free or (len(node.subscripts) == 1 and node.subscripts[0] in loops), _UNLIKE)
        return {int(is_entry)}
    if isinstance(node, Total):
        (own, *others), is_whole = node.variables, node.condition is sympy.true
        is_plain = is_whole and not others and len(loops) == 1 and own.index == loops[0].index and own != loops[0]
        require(is_plain and _degrees(spec, node.body, (*loops, own)) == {1}, _UNLIKE)
        return {1}
    parts = [_degrees(spec, arg, loops) for arg in node.args]
    if node.is_Add:
        return set().union(*parts)
    if node.is_Mul:
        return functools.reduce(lambda left, right: {a + b for a in left for b in right}, parts)
    require(all(part == {0} for part in parts), _UNLIKE)
    return {0}


def _cut(parameter: Parameter, index: Index, small: Index) -> Parameter:
    require(set(parameter.axes) <= {index} and len(set(map(parameter.admissible, parameter.values))) == 1, _UNLIKE)
    require(len(parameter.axes) < 2 or parameter.admissible(parameter.values[0]) == (0, None), _UNLIKE)
    positions = [[0], [0, 1], [0, 1, len(index), len(index) + 1]][len(parameter.axes)]
    values = tuple(parameter.values[k] for k in positions)
    return replace(parameter, axes=(small,) * len(parameter.axes), values=values)


def _over(flow: Flow, small: Index) -> Flow:
    variables = {*flow.domain.variables, *(node for node in nodes(flow.rate) if isinstance(node, LoopVariable))}
    moved: dict[Expr, Expr] = {own: LoopVariable(own.name, small) for own in variables}
    sources, targets = (tuple(Term(x.xreplace(moved), n) for x, n in side) for side in (flow.sources, flow.targets))
    domain = Domain((moved[flow.domain.variables[0]],))
    return replace(flow, sources=sources, targets=targets, rate=flow.rate.xreplace(moved), domain=domain)
