"""One written-out formula, as the JSON has them. Every name is a plain symbol, declared or not."""

import re

from lark import Token
from sympy import Expr

from compartmental.diagnostics import error
from compartmental.language.lower import Scope
from compartmental.language.names import Names
from compartmental.language.parse import Node, Source, parse, string_of
from compartmental.language.tokens import name_of
from compartmental.model.elements import element_name
from compartmental.model.expressions import symbol
from compartmental.model.model import Model


class _Scalars(Scope):
    def _reference(self, token: Token, subscripts: list[Node]) -> Expr:
        if not all(isinstance(node, Token) for node in subscripts):
            raise self._error("wrong-index", "a subscript must be a label", token)
        labels = [string_of(node) if node.type == "STRING" else name_of(node) for node in subscripts]
        return symbol(element_name(name_of(token), labels))


def scalar_formula(text: str, model: Model) -> Expr:
    """Raises `SpecError`."""
    if "#" in re.sub(r'"[^"]*"', "", text):
        raise error("syntax", "a formula cannot have a comment")
    source = Source(f"let x = {text}", "a formula")
    with source.reporting():
        trees: list[Node] = parse(source)
    if len(trees) != 1 or len(trees[0].children) != 1 or any(trees[0].children[0].children[2:]):
        raise error("syntax", "this is not one formula")
    own: dict[str, Expr] = {name: symbol(name) for name in ("pi", "π") if name in model.order}
    return _Scalars(Names(source), extra=own).number(trees[0].children[0].children[1])
