"""Certificates from JSON, which may come from anyone: parsed and never executed, typed, and bounded in size."""

import dataclasses
import math
import types
import typing
from collections import defaultdict
from typing import Any, Literal

import sympy
from sympy import Basic, Expr

from compartmental import limits
from compartmental.diagnostics import SpecError
from compartmental.language.formulas import scalar_formula
from compartmental.model.expressions import TIME, nodes, starred, symbol
from compartmental.model.model import Model
from compartmental.model.printing import formula
from compartmental.proofs.check.checker import THEOREMS
from compartmental.proofs.check.statements import Rejected, require

_STEPS = {kind.__name__: kind for kind in THEOREMS}
_MOST_EXPONENT = 100_000
_MOST_BULK = 2_000_000  # of a formula with its definitions written out, a power counting as a product


class Reader:
    """Each method raises `Rejected` with the place of what it cannot read."""

    def __init__(self, model: Model) -> None:
        self.model, self._left = model, limits.CERTIFICATE_CHARACTERS
        self.spellings: dict[Expr, set[str]] = defaultdict(set)  # how each formula was written
        self._known: dict[str, Expr] = {}
        self._stars: dict[Expr, Expr] | None = None
        parts = [*(flow.rate for flow in model.flows), *(let.expression for let in model.lets)]
        exponents = [node.exp for node in nodes(sympy.Tuple(*parts)) if node.is_Pow]
        self._in_exponents = model.needed(*exponents) | {TIME.name for own in exponents if own.has(TIME)}

    def read(self, kind: Any, data: Any, place: str) -> Any:
        origin, parts = typing.get_origin(kind), typing.get_args(kind)
        if origin in (types.UnionType, typing.Union):
            return None if data is None else self.read(parts[0], data, place)
        if kind is Any and isinstance(data, dict):
            require(str(data.get("kind")) in _STEPS, f"`{place}` is of no known kind")
            return self.read(_STEPS[data["kind"]], data, place)
        if dataclasses.is_dataclass(kind) and isinstance(data, dict):
            return self._record(kind, data, place)
        if origin is list and isinstance(data, list):
            return [self.read(parts[0], item, place) for item in data]
        if origin is dict and isinstance(data, dict):
            return {name: self.read(parts[1], item, f"{place}.{name[:40]}") for name, item in data.items()}
        if kind is Expr and isinstance(data, str):
            return self._formula(data, place)
        if kind is float and type(data) in (int, float) and abs(data) < 1e308:
            return float(data)
        is_choice = origin is Literal and data in parts
        require(
            is_choice or (type(data) is kind and (kind is not int or data >= 0)), f"`{place}` is missing or malformed"
        )
        return data

    def definitions(self, data: Any, place: str) -> dict[str, Expr]:
        found = self.read(dict[str, Expr], data, place)
        _bulks(found, place)
        return dict(found)

    def _record(self, kind: Any, data: dict[str, Any], place: str) -> Any:
        hints = typing.get_type_hints(kind)
        fields = {name: self.read(hint, data.get(name), f"{place}.{name}") for name, hint in hints.items()}
        # Whatever a name stands for will be put in for it.
        named = {**fields.get("assuming", {}), **fields.get("definitions", {}), **fields.get("forces", {})}
        known = _bulks(named, place)
        for value in fields.values():
            for own in value.values() if isinstance(value, dict) else [value]:
                require(not isinstance(own, Expr) or _bulk(own, known) <= _MOST_BULK, f"`{place}` is too large")
        self._require_small_exponents(fields, place)
        return kind(**fields)

    def _require_small_exponents(self, fields: dict[str, Any], place: str) -> None:
        """With these values put into the spec, sympy would work out each power exactly."""
        given = [(TIME.name, fields.get("at"))]
        given += [pair for value in fields.values() if isinstance(value, dict) for pair in value.items()]
        for name, value in given:
            if isinstance(value, Expr) and name.partition("[")[0] in self._in_exponents:
                is_small = all(abs(number) <= _MOST_EXPONENT for number in value.atoms(sympy.Rational))
                require(is_small, f"`{place}` gives {name}, which is in an exponent, too large a value")

    def _formula(self, text: str, place: str) -> Expr:
        if text not in self._known:
            because = f"the formulas have more than {limits.CERTIFICATE_CHARACTERS:,} characters"
            require(len(text) + 20 <= self._left, because)
            self._left -= len(text) + 20
            try:
                self._known[text] = self._with_stars(scalar_formula(text, self.model))
            except SpecError as problem:
                cause = problem.diagnostics[0].message if problem.diagnostics else "it is no formula"
                raise Rejected(f"`{place}` cannot be read: {cause}") from None
        self.spellings[self._known[text]].add(text)
        return self._known[text]

    def _with_stars(self, value: Expr) -> Expr:
        """S* is written S_star."""
        if not any("_star" in name.name for name in value.free_symbols):
            return value
        if self._stars is None:
            stars = [starred(symbol(name)) for name in self.model.state_names]
            self._stars = {scalar_formula(formula(star, self.model.order), self.model): star for star in stars}
        return value.xreplace(self._stars)


def _bulks(definitions: dict[str, Expr], place: str) -> dict[Basic, float]:
    """The size of each once it is written out. A definition may use earlier ones only."""
    known: dict[Basic, float] = {}
    waiting = set(map(symbol, definitions))
    for name, value in definitions.items():
        require(waiting.isdisjoint(value.free_symbols), f"`{place}` uses a name before it is defined")
        waiting.discard(symbol(name))
        known[symbol(name)] = _bulk(value, known)
        require(known[symbol(name)] <= _MOST_BULK, f"`{place}` is too large")
    return known


def _bulk(node: Basic, known: dict[Basic, float]) -> float:
    if node.is_Rational:
        return 1 + (node.p.bit_length() + node.q.bit_length()) // 8
    if not node.args:
        return known.get(node, 1)
    if isinstance(node, sympy.exp) and node.has(sympy.log) and node.has(*known):
        return math.inf  # sympy takes it as a power
    if not isinstance(node, sympy.Pow):
        return sum(_bulk(arg, known) for arg in node.args)
    if node.exp.is_Rational:
        return _bulk(node.base, known) * max(1, abs(float(node.exp)))
    return math.inf if node.exp.has(*known) else _bulk(node.base, known) + _bulk(node.exp, known)
