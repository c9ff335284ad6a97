"""Reads the statements that say what happens: flows, equations, events, overrides, scenarios and claims."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy
from lark import Token, Tree
from sympy import Expr

from compartmental.language import numbers
from compartmental.language.dates import read_date
from compartmental.language.lower import Scope
from compartmental.language.names import Names
from compartmental.language.parse import Node, is_token, is_tree, string_of
from compartmental.language.tokens import name_of
from compartmental.model.expressions import Element, LoopVariable, symbol
from compartmental.model.records import Assignment, Domain, Event, Flow, Term


def clauses(names: Names, flow: Node) -> dict[str, Node]:
    """The `per capita`, `as` and `for` of a flow, which come in any order."""
    found: dict[str, Node] = {}
    for clause in flow.children[4:]:
        if clause.data in found:
            raise names.source.error("syntax", "a flow has this clause twice", clause)
        if clause.data == "per_capita" and clause.children[0] != "capita":
            raise names.source.error("syntax", "`per` must be followed by `capita`", clause, "Write `per capita`.")
        found[str(clause.data)] = clause
    return found


def flow_name(names: Names, flow: Node) -> Token | None:
    if (clause := clauses(names, flow).get("flow_name")) is None:
        return None
    place = clause.children[0]
    return place if isinstance(place, Token) else place.children[0]


def flows(names: Names, statement: Node) -> Iterator[tuple[Flow, Expr | None]]:
    """The flows of one statement, each with its rate per capita if it was written so."""
    new, left, right, rate_node = statement.children[:4]
    extras, source = clauses(names, statement), names.source
    scope, domain = Scope(names).enter(extras.get("loops"))
    for side in (left, right):
        for term in side.find_data("term"):
            with source.recovering(term):
                _term(scope, term)
    rate = scope.number(rate_node)
    if not left.children and not right.children:
        raise source.error("syntax", "a flow needs a source or a target", rate_node)
    if right.children[1:] or (left.children[1:] and "per_capita" not in extras):
        hint = "Several sources need `per capita`. For one event that changes several counts, write `T + V -> L`."
        raise source.error(
            "syntax", "a flow cannot list these with commas", right if right.children[1:] else left, hint
        )
    targets = tuple(_term(scope, term) for group in right.children for term in group.children)
    token = flow_name(names, statement)
    template = Flow(
        (), targets, rate, domain, name_of(token) if token else None, new is not None, span=source.span(rate_node)
    )
    template = replace(
        template, description=string_of(extras["flow_text"].children[0]) if "flow_text" in extras else ""
    )
    for group in left.children or [Tree("group", [])]:
        sources = tuple(_term(scope, term) for term in group.children)
        if "per_capita" not in extras:
            yield replace(template, sources=sources), None
        elif len(sources) == 1:
            yield replace(template, sources=sources, rate=rate * sources[0].place), rate
        else:
            hint = "Write the total rate instead, such as `mu*N` or `k*T*V`."
            raise source.error("syntax", "`per capita` needs exactly one source", extras["per_capita"], hint)


def equation(names: Names, statement: Node) -> Assignment:
    left, right, loops = statement.children
    scope, domain = Scope(names).enter(loops)
    place = Tree("element", left.children) if left.data == "primed" else left.children[0]
    if left.data == "leibniz":
        token: Any = place if isinstance(place, Token) else place.children[0]
        if left.children[1] != "dt" or not token.startswith("d") or token == "d":
            raise names.source.error("syntax", "this is not a derivative by time", left, "Write `dS/dt = ...`.")
        token = token.update(value=token[1:])
        place = token if isinstance(place, Token) else Tree("element", [token, *place.children[1:]])
    return Assignment(scope.place(place, "compartment"), scope.number(right), domain, span=names.source.span(left))


def assignments(names: Names, node: Node, *kinds: str) -> tuple[Assignment, ...]:
    """A `for` serves its own assignment, and those before it that use its variables."""
    read, loops = [], None
    for assignment in reversed(node.children):
        place, value, own = assignment.children
        loops = own or loops
        subscripts = set(place.scan_values(lambda _: True)) if isinstance(place, Tree) else set()
        looping = {loop.children[0] for loop in loops.children[:-1]} if loops else set()
        scope, domain = Scope(names).enter(loops if own or subscripts & looping else None)
        target, domain = targets(scope, place, domain, *kinds)
        if unused := [v.name for v in domain.variables if v not in target.free_symbols]:
            message = f"`{target.name}` would be set once for each `{unused[0]}`"
            raise names.source.error("wrong-index", message, place, "Put it after the assignments that loop.")
        read.append(Assignment(target, scope.number(value), domain, span=names.source.span(assignment)))
    return tuple(reversed(read))


def targets(scope: Scope, node: Node, domain: Domain, *kinds: str) -> tuple[Expr, Domain]:
    """A place, where a family's bare name stands for each of its elements."""
    if isinstance(node, Token) and (declared := scope.names.look_up(node)).axes and declared.kind in kinds:
        variables = tuple(LoopVariable(f"_{i + 1}", axis) for i, axis in enumerate(declared.axes))
        return Element(symbol(name_of(node)), *variables), Domain(domain.variables + variables, domain.condition)
    return scope.place(node, *kinds), domain


def events(names: Names, statement: Node) -> list[Event]:
    *heads, body = statement.children
    scope, span = Scope(names), names.source.span(heads[0])
    event = Event(assignments(names, body, "compartment", "parameter"), span=span)
    if is_tree(statement, "when"):
        return [replace(event, condition=scope.condition(heads[0]))]
    if is_tree(statement, "at"):
        return [_timed(event, scope, head) for head in heads]
    period = scope.number(heads[0])
    if period.is_number and period <= 0:
        raise names.source.error(
            "out-of-range", "the period of an event must be positive", heads[0], "Write `every 365`."
        )
    event = replace(event, period=period, time=period)
    return [event if heads[1] is None else _timed(event, scope, heads[1])]


def _timed(event: Event, scope: Scope, node: Node) -> Event:
    time = replace(scope, dated=True).number(node)
    return replace(event, time=time, date=read_date(scope.names.source, node) if is_token(node, "STRING") else None)


def _term(scope: Scope, term: Node) -> Term:
    count, place = term.children
    top, bottom = (1, 1) if count is None else (numbers.literal(part or "1") for part in count.children)
    if not top or not bottom:
        raise scope.names.source.error("out-of-range", "a count must be positive", count, "Leave the term out.")
    return Term(scope.place(place, "compartment"), sympy.Rational(top) / sympy.Rational(bottom))
