"""Text to one syntax tree a statement. A statement that cannot be read costs one diagnostic, and no more."""

import functools
import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import lark
from lark import Lark, Token, Tree, UnexpectedToken

from compartmental import limits, resources
from compartmental.diagnostics import Diagnostic, Span, SpecError, error
from compartmental.files import cache
from compartmental.files.text import unify_lines
from compartmental.language.syntax_errors import explain
from compartmental.language.tokens import name_of, statements

Node = Any  # a lark Tree or Token, or None where an optional part is absent
_OPTIONS: dict[str, Any] = {
    "start": ["statement", "unparsed"],
    "parser": "lalr",
    "lexer": "basic",
    "maybe_placeholders": True,
}


class Source:
    """A spec's text, and the errors found in it so far."""

    def __init__(self, text: str, file: str) -> None:
        if len(text) > limits.FILE_BYTES:
            raise error("too-large", f"the spec is larger than {limits.FILE_BYTES // 10**6} MB", Span(file))
        self.text = unify_lines(text)
        self.file = file
        self.errors: list[Diagnostic] = []
        self.doubtful: set[str] = set()  # names in broken statements, which are not to be called unknown as well
        self.statements: list[tuple[Tree[Token], list[Token]]] = []  # those that could be read
        self._lines = self.text.split("\n")

    def span(self, node: Node) -> Span:
        first, last = _edge(node, 0), _edge(node, -1)
        if first is None or last is None:
            return Span(self.file)
        text = self._lines[first.line - 1]
        end = last.end_column if last.line == first.line else len(text) + 1
        return Span(self.file, first.line, first.column, end - first.column, text)

    def error(self, code: str, message: str, node: Node, hint: str = "") -> SpecError:
        return error(code, message, self.span(node), hint)

    @contextmanager
    def recovering(self, node: Node) -> Iterator[None]:
        """Keep the errors of the block and go on, so that one run reports them all."""
        try:
            yield
        except SpecError as problem:
            self.errors += [
                d if d.span else Diagnostic(d.code, d.message, self.span(node), d.hint) for d in problem.diagnostics
            ]
            if len(self.errors) >= limits.DIAGNOSTICS:
                raise _Enough from None

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Raise at the end of the block all errors that were kept within it."""
        with suppress(_Enough):
            yield
        if self.errors:
            in_order = sorted(dict.fromkeys(self.errors), key=lambda d: (d.line or 0, d.column or 0))
            raise SpecError(*in_order[: limits.DIAGNOSTICS])


class _Enough(Exception):
    """More errors than anyone would read."""


def parse(source: Source) -> list[Tree[Token]]:
    for tokens in statements(_parser().lex(source.text)):
        known = len(source.errors)
        with source.recovering(tokens[0]):
            source.statements.append((_statement(source, tokens), tokens))
        if len(source.errors) > known:
            source.doubtful |= {name_of(token) for token in tokens if token.type == "NAME"}
    return [tree for tree, _ in source.statements]


def string_of(token: Token | None) -> str:
    if token is None:
        return ""
    if not token.startswith('"'):
        return str(token[1:-1])
    return re.sub(r'\\(["\\n])', lambda match: "\n" if match[1] == "n" else match[1], token[1:-1])


def is_token(node: Node, kind: str) -> bool:
    return isinstance(node, Token) and node.type == kind


def is_tree(node: Node, kind: str) -> bool:
    return isinstance(node, Tree) and node.data == kind


def names_under(node: Node) -> list[Token]:
    """The names in an expression, without those of functions."""
    if not isinstance(node, Tree):
        return [node] if is_token(node, "NAME") else []
    return [name for child in node.children[node.data in ("call", "total") :] for name in names_under(child)]


@functools.cache
def _parser() -> Lark:
    """Its tables take a fifth of the time of `check` to build. lark's own cache trusts any file it finds."""
    grammar = (resources.folder("grammars") / "cmp.lark").read_text("utf-8")

    def tables() -> bytes:
        Lark(grammar, **_OPTIONS).save(saved := io.BytesIO())
        return saved.getvalue()

    key = f"{sys.version} {lark.__version__} {_OPTIONS} {grammar}"
    return Lark.load(io.BytesIO(cache.stored(key, tables, quietly=True)))


def _statement(source: Source, tokens: list[Token]) -> Tree[Token]:
    parser, position = _parser().parse_interactive("", start="statement"), 0
    try:
        for token in tokens:
            if token.type == "NAME" and not name_of(token).isidentifier():
                raise source.error(
                    "syntax", f"`{token.strip('`')}` is not a name", token, "Use letters, digits and `_`."
                )
            parser.feed_token(token)
            position += 1
        tree = parser.feed_eof(tokens[-1])
    except UnexpectedToken:
        code, message, place, hint = explain(tokens, position)
        raise source.error(code, message, place, hint) from None
    if _depth(tree) > limits.NESTING:
        raise source.error("too-large", f"an expression is nested more than {limits.NESTING} deep", tokens[0])
    return tree


def _depth(tree: Tree[Token]) -> int:
    depth, level = 0, [tree]
    while level:
        depth += 1
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    return depth


def _edge(node: Node, side: int) -> Any:
    """The first token (side 0) or the last (side -1) under a node."""
    if not isinstance(node, Tree):
        return node
    children = reversed(node.children) if side else node.children
    return next((token for child in children if (token := _edge(child, side)) is not None), None)
