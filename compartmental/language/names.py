"""The names that a spec declares, before any expression is read, so that statements can come in any order."""

from dataclasses import dataclass
from typing import Literal

from lark import Token
from sympy import Expr

from compartmental.diagnostics import SpecError, suggestion
from compartmental.files.columns import Clock
from compartmental.language.parse import Node, Source
from compartmental.language.tokens import name_of
from compartmental.model.expressions import Index
from compartmental.model.records import Origin

Kind = Literal["index", "compartment", "parameter", "let", "flow", "input", "output"]


@dataclass(frozen=True)
class Declared:
    kind: Kind
    token: Token
    axes: tuple[Index, ...] = ()


class Names:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.declared: dict[str, Declared] = {}
        self.indices: dict[str, Index] = {}
        self.used: set[str] = set()
        self.numbers: dict[str, Expr] = {}  # the structural parameters, which are read as their values
        self.clock = Clock()
        self.origin: Origin | None = None

    def declare(self, token: Token, kind: Kind, axes: tuple[Index, ...] = ()) -> str:
        name = name_of(token)
        if token == "t":
            raise self.source.error(
                "reserved-name", "`t` is time, and cannot be declared", token, "Choose another name."
            )
        if earlier := self.declared.get(name):
            first, second = sorted((earlier.token, token), key=lambda t: t.start_pos or 0)
            raise self.source.error("duplicate-name", f"`{name}` is already declared on line {first.line}", second)
        self.declared[name] = Declared(kind, token, axes)
        return name

    def look_up(self, token: Token) -> Declared:
        name = name_of(token)
        if name not in self.declared:
            raise self.unknown(token)
        self.used.add(name)
        return self.declared[name]

    def index(self, node: Node) -> Index:
        if not isinstance(node, Token) or node.type != "NAME" or self.look_up(node).kind != "index":
            raise self.source.error(
                "wrong-index", "the name of an index is needed here", node, "Declare one: `index age = child, adult`."
            )
        return self.indices[name_of(node)]

    def unknown(self, token: Token) -> SpecError:
        name = name_of(token)
        if name in self.source.doubtful:
            return SpecError()  # its declaration has an error of its own
        hint = suggestion(name, self.declared) or f"Declare it, for example with `parameter {name} = 0.1`."
        return self.source.error("unknown-name", f"`{name}` is not declared", token, hint)
