"""Reads `assume`, from a spec or for a model that is already built."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy
from lark import Token
from sympy import Expr

from compartmental import limits
from compartmental.algebra.budget import Budget
from compartmental.diagnostics import error
from compartmental.language.lower import Scope
from compartmental.language.names import Declared, Kind, Names
from compartmental.language.parse import Node, Source, parse
from compartmental.model.assumptions import assumption_text, checked, fixed_by, followed, put_in
from compartmental.model.expressions import names_in, nodes, symbol, uses_time
from compartmental.model.model import Model
from compartmental.model.printing import formula
from compartmental.model.records import Assumption, Compartment, Input, Parameter
from compartmental.model.recover import as_elements

_SPELLINGS = {"≤": "<=", "≥": ">="}


def assume(model: Model, *texts: str) -> Model:
    """A copy with more assumptions, each as it would follow `assume`. An equality such as `d == 0` sets d."""
    return checked(with_assumptions(model, texts))


def with_assumptions(model: Model, texts: Sequence[str]) -> Model:
    """Its values are not yet checked, since more may change."""
    for text in texts:
        if not isinstance(text, str):
            raise error("bad-option", "an assumption must be text", hint='Write assume(model, "a < b", "d == 0").')
        source = Source(f"assume {text}", "--assume")
        with source.reporting():
            trees = parse(source)
            if not source.errors and [tree.data for tree in trees] != ["assume"]:
                raise error("syntax", f"`{text[:40]}` is not an assumption", hint="Write `a < b` or `d == 0`.")
            model = read_assumptions(model, _names_of(model, source), trees, sets=True)
    step = functools.partial(with_assumptions, texts=tuple(texts))
    return replace(model, recipe=model.recipe.then(step)) if model.recipe and texts else model


def read_assumptions(model: Model, names: Names, statements: Sequence[Node], *, sets: bool = False) -> Model:
    """With `sets`, an equality replaces the value of the parameter that it fixes. Errors are kept in the source."""
    for node in (node for statement in statements for node in statement.children):
        with names.source.recovering(node):
            found = list(model.assumptions)
            for own in _comparisons(model, names, node):
                new = _equality(replace(model, assumptions=tuple(found)), own, sets) if own.is_equality else own
                found += [] if new is None or new in found else [new]
                if len(found) > limits.ASSUMPTIONS:
                    raise error("too-large", f"there are more than {limits.ASSUMPTIONS} assumptions")
            model = replace(model, assumptions=tuple(found))
    model = followed(model)
    with names.source.recovering(None):
        _require_room(model)
    return model


def _comparisons(model: Model, names: Names, node: Node) -> Iterator[Assumption]:
    """One for each link of a chain, and each member of its loops."""
    *parts, loops = node.children
    scope, domain = Scope(names).enter(loops)
    for token in parts[1::2]:
        if token in ("!=", "≠"):
            hint = "Say on which side it lies, with `<` or `>`."
            raise names.source.error("unsupported", f"an assumption cannot use `{token}`", token, hint)
    operands = [_constant(model, scope, part) for part in parts[::2]]
    relations: list[Any] = [_SPELLINGS.get(token, str(token)) for token in parts[1::2]]
    expansion, span = model.expansion(inline=False), names.source.span(node)
    for member in expansion.members(domain):
        values = [as_elements(model, expansion.scalar(own, member)) for own in operands]
        for left, relation, right in zip(values, relations, values[1:], strict=False):
            yield Assumption(left, relation, right, span=span)


def _constant(model: Model, scope: Scope, node: Node) -> Expr:
    value = scope.number(node)
    needed = model.needed(value)
    changing = [name for name in sorted(needed) if isinstance(model.families[name], Compartment | Input)]
    formulas = [value, *(let.expression for name, let in model.definitions.items() if name in needed)]
    if changing or any(map(uses_time, formulas)):
        message = f"an assumption cannot depend on `{changing[0] if changing else 't'}`, which changes"
        raise scope.names.source.error("wrong-kind", message, node, "Use numbers, parameters and lets of them.")
    return value


def _equality(model: Model, assumption: Assumption, sets: bool) -> Assumption | None:
    """Turned so that the parameter that it fixes is on the left. None if it says nothing new."""
    ties, expansion = fixed_by(model), model.expansion(inline=True)
    pair = assumption.left, assumption.right
    written = {side: put_in(ties, expansion.scalar(side)) for side in pair}
    gap = written[pair[0]] - written[pair[1]]
    if gap == 0:
        return None
    if gap.is_number and names_in(sympy.Tuple(*pair)):
        message = f"`{assumption_text(assumption, model.order)}` contradicts what is already assumed or defined"
        raise error("broken-assumption", message, hint="Keep one of the two.")
    scalars = {symbol(p.name): p for p in model.parameters if not p.axes and p.name not in ties}
    ways = [(own, other) for own, other in (pair, pair[::-1]) if own in scalars and own not in nodes(written[other])]
    if not ways:
        message = "one side of `==` must be a parameter without subscripts that is not yet fixed, nor on the other side"
        raise error("wrong-kind", message, hint="Solve for one parameter, as in `assume p == 1 - q`.")
    name, value = min(ways, key=lambda way: _has_value(scalars[way[0]]))
    if any(put_in({name.name: written[value]}, own).has(sympy.zoo, sympy.nan) for own in (name, *ties.values())):
        raise error("invalid-number", f"with {name} = {formula(value, model.order)}, an assumption divides by zero")
    return replace(assumption, left=name, right=value, follows=sets or not _has_value(scalars[name]))


def _has_value(parameter: Parameter) -> bool:
    return parameter.values[0] is not None


def _require_room(model: Model) -> None:
    """Of no values at all, anything could be proved."""
    from compartmental.algebra.system import impossible_assumption  # FLINT is not loaded for other specs

    if own := impossible_assumption(model, Budget(1)):
        message = (
            f"no values lie strictly inside `{assumption_text(own, model.order)}`, the ranges and the other assumptions"
        )
        hint = "A parameter is positive unless its range or value says otherwise. To fix one, use `==`."
        raise error("broken-assumption", message, own.span, hint)


def _names_of(model: Model, source: Source) -> Names:
    names = Names(source)
    kinds: dict[Kind, Sequence[Any]] = {
        "output": model.outputs,
        "index": model.indices,
        "let": list(model.definitions.values()),
        "compartment": model.compartments,
        "input": model.inputs,
        "parameter": (*model.parameters, *model.structural),
    }
    for kind, records in kinds.items():
        names.declared |= {r.name: Declared(kind, Token("NAME", r.name), getattr(r, "axes", ())) for r in records}
    names.indices = {index.name: index for index in model.indices}
    names.numbers = {own.name: sympy.Rational(own.values[0]) for own in model.structural}
    return names
