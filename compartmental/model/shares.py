"""A share of an empty total is zero: `S*I/N` with nobody left is no error.

Each total in a denominator gets a tiny number added, far below the rounding of any population. That costs one
addition and needs no branch. A true division by zero gives a rate above `HUGE`, which every solver refuses.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Basic, Expr

from compartmental.model.expressions import Element, names_in
from compartmental.model.functions import Piecewise
from compartmental.model.model import Model
from compartmental.model.printing import is_negated

TINY = sympy.Rational(1, 10**140)  # its square, which a Jacobian needs, is still a float
HUGE = 1e100


def with_safe_shares(model: Model) -> Model:
    is_total = _totals(model)

    def safe(node: Basic) -> Basic:
        args = tuple(map(safe, node.args))
        if _divides(node) and is_total(node.base):
            return sympy.Pow(args[0] + TINY, args[1])
        return node if args == node.args else node.func(*args)

    def exact(node: Basic) -> Basic:
        """For outputs, which may be ratios of tiny numbers, and in which x/0 must stay infinite."""
        args = tuple(map(exact, node.args))
        rebuilt = node if args == node.args else node.func(*args)
        divisors = [own for own in args if node.is_Mul and _divides(own) and is_total(own.base)]
        if not divisors:
            return rebuilt
        rest = sympy.Mul(*(own for own in args if own not in divisors))
        is_empty = sympy.Or(*(sympy.Eq(own.base, 0, evaluate=False) for own in divisors))
        return (
            rebuilt if rest.is_number else Piecewise((0, is_empty & sympy.Eq(rest, 0, evaluate=False)), (rebuilt, True))
        )

    return replace(
        model,
        flows=tuple(replace(flow, rate=safe(flow.rate)) for flow in model.flows),
        lets=tuple(replace(let, expression=safe(let.expression)) for let in model.lets),
        outputs=tuple(replace(output, expression=exact(output.expression)) for output in model.outputs),
        events=tuple(
            replace(
                event,
                condition=None if event.condition is None else safe(event.condition),
                assignments=tuple(replace(own, expression=safe(own.expression)) for own in event.assignments),
            )
            for event in model.events
        ),
    )


def _divides(node: Basic) -> bool:
    return bool(node.is_Pow and is_negated(node.exp))


def _totals(model: Model) -> Callable[[Expr], bool]:
    """Tells the denominators that can be an empty population: those of compartments, and the sizes of groups."""
    varying = model.dependents({compartment.name for compartment in model.compartments})
    initial = {value for compartment in model.compartments for value in compartment.initial}
    sizes = model.needed(*initial)
    if any(c.axes and 0 in c.initial and any(c.initial) for c in model.compartments):
        sizes |= {p.name for p in model.parameters if 0 in p.values}  # typed out beside the initial values
    sizes = model.dependents(sizes)

    def is_total(base: Expr) -> bool:
        if names_in(base) & varying:
            return all(names_in(term) & varying for term in sympy.Add.make_args(base))
        return isinstance(base, Element) and base.name in sizes

    return is_total
