"""Formulas that were derived element by element, written once for the whole family where they all agree."""

from collections.abc import Mapping, Sequence

from sympy import Expr

from compartmental.model.elements import element_name, split_element
from compartmental.model.expressions import symbol
from compartmental.model.model import Model
from compartmental.model.prose import Math, math


def by_family(model: Model, formulas: Mapping[str, Expr], mark: str = "") -> list[Math]:
    """`mark` follows each name."""
    lines = []
    for compartment in model.compartments:
        if not all(own in formulas for own in compartment.elements):
            lines += [math(symbol(own + mark), "=", formulas[own]) for own in compartment.elements if own in formulas]
            continue
        values = [formulas[own] for own in compartment.elements]
        labels = compartment.axes[0].labels if len(compartment.axes) == 1 else ()
        general = _relabelled(values[0], {labels[0]: compartment.axes[0].name}) if labels else values[0]
        if len(set(values)) == 1 or (
            labels and values == [_relabelled(general, {compartment.axes[0].name: own}) for own in labels]
        ):
            subscripts = f"[{','.join(axis.name for axis in compartment.axes)}]" if compartment.axes else ""
            lines.append(
                math(symbol(compartment.name + subscripts + mark), "=", values[0] if len(set(values)) == 1 else general)
            )
        else:
            lines += [
                math(symbol(own + mark), "=", value) for own, value in zip(compartment.elements, values, strict=True)
            ]
    return lines


def general_entry(model: Model, names: Sequence[str], rows: Sequence[Sequence[Expr]]) -> Expr | None:
    """The entry [i, j] of a matrix whose rows and columns are the elements of one family with one index."""
    family = next((c for c in model.compartments if list(c.elements) == list(names) and len(c.axes) == 1), None)
    if family is None or len(names) < 3 or {"i", "j"} & set(labels := family.axes[0].labels):
        return None
    entry = _relabelled(rows[0][1], {labels[0]: "i", labels[1]: "j"})
    pairs = ((a, b, own) for a, row in zip(labels, rows, strict=True) for b, own in zip(labels, row, strict=True))
    return entry if all(_relabelled(entry, {"i": a, "j": b}) == own for a, b, own in pairs) else None


def _relabelled(expression: Expr, labels: Mapping[str, str]) -> Expr:
    def renamed(name: str) -> Expr:
        family, own = split_element(name)
        return symbol(element_name(family, [labels.get(label, label) for label in own]))

    return expression.xreplace({s: renamed(s.name) for s in expression.free_symbols if "[" in s.name})
