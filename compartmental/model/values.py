"""New values for parameters and initial states, checked as those in a spec are."""

import math
import numbers
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy

from compartmental.diagnostics import Span, error, suggestion
from compartmental.model.elements import split_element, squeezed
from compartmental.model.expressions import Index
from compartmental.model.records import Compartment, Family, Parameter


def exact(value: Any, name: str = "a value") -> Fraction:
    """A number as a fraction. A float is read as the decimal that prints it, so 0.1 is 1/10."""
    try:
        if isinstance(value, sympy.Rational):
            value = Fraction(value.p, value.q)
        if isinstance(value, numbers.Rational | Decimal) and math.isfinite(value):
            return Fraction(int(value)) if isinstance(value, numbers.Integral) else Fraction(value)
        if not isinstance(value, str | bytes) and math.isfinite(value):
            return Fraction(repr(float(value)))
    except (TypeError, ValueError, OverflowError):
        pass
    raise error("invalid-number", f"{name} must be a finite real number", hint="Give a number such as 0.25.")


def check_range(parameter: Parameter, span: Span | None = None) -> None:
    low, high = parameter.low, parameter.high
    if low is None and high is None:
        return
    for i, value in enumerate(parameter.values):
        if value is not None and ((low is not None and value < low) or (high is not None and value > high)):
            ends = f"[{'-inf' if low is None else f'{float(low):g}'}, {'inf' if high is None else f'{float(high):g}'}]"
            raise error("out-of-range", f"`{parameter.elements[i]}` = {float(value):g} is outside {ends}", span)


def locate(families: Mapping[str, Family], key: str) -> tuple[Family, int | None]:
    """The family that `beta`, `C` or `C[child, adult]` names, and the element's position if it names one."""
    name, bracket, rest = str(key).partition("[")
    name = name.strip() if name.strip() in families else unicodedata.normalize("NFKC", name.strip())
    if name not in families:
        raise error("unknown-name", f"`{name}` is no parameter or compartment", hint=suggestion(name, families))
    family = families[name]
    if not bracket:
        return family, None
    labels = _typed_labels(rest.strip().removesuffix("]"), family.axes)
    if len(labels) != len(family.axes):
        raise error("wrong-index", f"`{key}` does not fit `{name}`, which has elements such as `{family.elements[0]}`")
    position = 0
    for axis, label in zip(family.axes, labels, strict=True):
        position = position * len(axis) + _position(axis, label)
    return family, position


def assign(
    compartments: Sequence[Compartment], parameters: Sequence[Parameter], values: Mapping[str, Any]
) -> tuple[tuple[Compartment, ...], tuple[Parameter, ...]]:
    families: dict[str, Family] = {family.name: family for family in (*compartments, *parameters)}
    changes: dict[str, dict[int, Any]] = {}
    for key, value in values.items():
        family, position = locate(families, key)
        given = _by_position(family.axes, value, key) if position is None else {position: value}
        changes.setdefault(family.name, {}).update(given)
    return (
        tuple(_with_initial(c, changes[c.name]) if c.name in changes else c for c in compartments),
        tuple(_with_values(p, changes[p.name]) if p.name in changes else p for p in parameters),
    )


def _typed_labels(text: str, axes: Sequence[Index]) -> list[str]:
    """A comma may part two labels or be within one, and the indices tell which."""
    pieces = text.split(",")
    if len(pieces) > len(axes) > 0:
        known = {squeezed(label): label for label in axes[0].labels if label.count(",") < len(pieces)}
        for end in range(1, len(pieces) + 1):
            head = ",".join(pieces[:end]).strip()
            label = head if head in axes[0].positions else known.get(squeezed(head))
            rest = _typed_labels(",".join(pieces[end:]), axes[1:]) if label and pieces[end:] else []
            if label and len(rest) == len(axes) - 1:
                return [label, *rest]
        pieces = list(split_element(f"[{text}]")[1])
    return [piece.strip().strip('"') for piece in pieces]


def _position(axis: Index, label: str) -> int:
    if label not in axis.positions:
        raise error("out-of-range", f"`{label}` is not in the index `{axis.name}`", hint=suggestion(label, axis.labels))
    return axis.positions[label]


def _by_position(axes: tuple[Index, ...], value: Any, name: str) -> dict[int, Any]:
    if not axes:
        return {0: value}
    stride = math.prod(map(len, axes[1:]))
    if hasattr(value, "loc"):  # a pandas table is matched by its labels, as a file is
        value = {label: value.loc[label] for label in value.index}
    if isinstance(value, Mapping):
        rows = [(_position(axes[0], str(label)), row) for label, row in value.items()]
    elif isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", None) != 0:
        rows = list(enumerate(value))
        if len(rows) != len(axes[0]):
            raise error("wrong-shape", f"`{name}` needs {len(axes[0])} values along `{axes[0].name}`, not {len(rows)}")
    else:
        return dict.fromkeys(range(len(axes[0]) * stride), value)
    return {i * stride + j: item for i, row in rows for j, item in _by_position(axes[1:], row, name).items()}


def _with_values(parameter: Parameter, changes: dict[int, Any]) -> Parameter:
    name = f"`{parameter.name}`"
    values = tuple(exact(changes[i], name) if i in changes else old for i, old in enumerate(parameter.values))
    changed = replace(parameter, values=values)
    check_range(changed)
    return changed


def _with_initial(compartment: Compartment, changes: dict[int, Any]) -> Compartment:
    initial = list(compartment.initial)
    for i, value in changes.items():
        is_formula = isinstance(value, sympy.Expr) and not value.is_number
        initial[i] = value if is_formula else sympy.Rational(exact(value, f"`{compartment.name}`"))
    return replace(compartment, initial=tuple(initial), rule=None)
