"""Equations for whole families, gathered from the flows."""

from sympy import Add, Expr, Mul

from compartmental.model.expressions import LoopVariable, Total, bind, names_in
from compartmental.model.functions import Piecewise
from compartmental.model.printing import Order, is_negated
from compartmental.model.records import Domain


def gathered(place: Expr, change: Expr, domain: Domain, own: tuple[LoopVariable, ...]) -> Expr | None:
    """What a flow adds to each element of a family, if its subscripts are distinct loop variables."""
    subscripts = place.args[1:]
    if len(set(subscripts) & set(domain.variables)) < len(subscripts):
        return None
    others = [variable for variable in domain.variables if variable not in subscripts]
    sign, change = (-1, -change) if is_negated(change) else (1, change)
    gathered = Total(change, domain.condition, *others) if others else Piecewise((change, domain.condition), (0, True))
    return sign * bind(gathered, dict(zip(subscripts, own, strict=True)))


def collected(terms: list[Expr], own: Expr, order: Order) -> Expr:
    """With a compartment's linear losses gathered, as in -(gamma + mu)*I."""
    losses = [term for term in terms if is_negated(term) and own in Mul.make_args(term)]
    losses = [term for term in losses if all(order.get(name, 1) < 0 for name in names_in(term / own))]
    if len(losses) < 2:
        return Add(*terms)
    return Add(*(term for term in terms if term not in losses), -own * Add(*(-term / own for term in losses)))
