"""A matrix of rational functions has only eigenvalues with negative real parts, block by irreducible block."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import sympy
from sympy import Expr

from compartmental.algebra import matrices, polynomials
from compartmental.algebra.budget import TooBig, foresee
from compartmental.algebra.graphs import blocks
from compartmental.algebra.hurwitz import hurwitz_matrix, needed_orders
from compartmental.algebra.matrices import Matrix
from compartmental.algebra.polynomials import Poly
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring
from compartmental.model.prose import listed
from compartmental.proofs.check.statements import Rejected, require

Method = Literal["eigenvalue", "column sums", "minors", "hurwitz"]
_Z = sympy.Dummy("z")
_LARGEST_BLOCK, _LONGEST_FACTORED, _LONGEST_KEPT = 8, 3000, 200
_GROWTH = 4


@dataclass(frozen=True)
class Block:
    """With `hurwitz` there is one for each factor of the characteristic polynomial."""

    compartments: list[str]
    because: Method
    terms: dict[str, int]  # of each quantity whose sign was settled
    quantities: dict[str, Expr]  # those that are short enough to keep


class BothSigns(Rejected):
    def __init__(self, quantity: str, members: Sequence[Expr]) -> None:
        super().__init__([f"the Routh–Hurwitz quantity {quantity} for ", *listed(members), " has terms of both signs"])
        self.quantity, self.members = quantity, members


def stable(ring: Ring, matrix: Matrix, states: Sequence[Expr]) -> list[Block]:
    found = []
    for block in sorted(blocks(matrix)):
        part, members = matrices.part(matrix, block), [states[i] for i in block]
        if len(block) == 1:
            because = ["the eigenvalue that belongs to ", *listed(members), " was not shown to be negative"]
            require(ring.sign(part[0][0]) == -1, because)
            found.append(_block(ring, members, "eigenvalue", {members[0].name: part[0][0]}))
        else:
            found += _by_signs(ring, part, members) or _by_hurwitz(ring, part, members)
    return found


def is_cooperative(ring: Ring, matrix: Matrix) -> bool:
    return all(ring.sign(entry) in (0, 1) for i, row in enumerate(matrix) for j, entry in enumerate(row) if i != j)


def _by_signs(ring: Ring, matrix: Matrix, members: list[Expr]) -> list[Block]:
    """Two tests for the negative of a non-singular M-matrix."""
    if not is_cooperative(ring, matrix):
        return []
    sums = {x.name: ring.sum(row[j] for row in matrix) for j, x in enumerate(members)}
    signs = {ring.sign(own) for own in sums.values()}
    # In an irreducible block one strict loss is enough.
    if signs in ({-1}, {-1, 0}):
        return [_block(ring, members, "column sums", sums)]
    negated, minors = [[-entry for entry in row] for row in matrix], {}
    for order in range(1, len(matrix) + 1):
        minors[str(order)] = matrices.ratio_determinant(matrices.part(negated, range(order)))
        if ring.sign(minors[str(order)]) != 1:
            return []
    return [_block(ring, members, "minors", minors)]


def _by_hurwitz(ring: Ring, matrix: Matrix, members: list[Expr]) -> list[Block]:
    if len(matrix) > _LARGEST_BLOCK:
        raise TooBig(f"the Jacobian has a block of size {len(matrix)}, whose Hurwitz determinants are too large")
    z = ring.variable(_Z)
    whole = matrices.characteristic(matrix, ring.generator(z))
    if len(whole) < _LONGEST_FACTORED:
        factors = [factor for factor, _ in polynomials.factors(whole)[1] if polynomials.degree(factor, z)]
    else:
        factors = [whole / min(map(abs, whole.coeffs()))]
    tested = [_hurwitz_quantities(ring, polynomials.coefficients(factor, z)[::-1], members) for factor in factors]
    found = [_block(ring, members, "hurwitz", own) for own in tested]
    return sorted(found, key=lambda block: (len(block.terms), sympy.default_sort_key(block.quantities.get("a1"))))


def _hurwitz_quantities(ring: Ring, falling: list[Poly], members: list[Expr]) -> dict[str, Ratio]:
    """The coefficients, and the determinants that Liénard and Chipart showed to be enough. All must be positive."""
    falling = [coefficient * (ring.sign(falling[0]) or 1) for coefficient in falling]
    quantities = {}

    def note(name: str, value: Poly) -> None:
        if ring.sign(value) != 1:
            raise BothSigns(name, members)
        quantities[name] = Ratio.of(value)

    for i, coefficient in enumerate(falling):
        note(f"a{i}", coefficient)
    orders, sizes = needed_orders(len(falling) - 1), list(map(len, falling))
    # The largest determinant multiplies a1, a2, ... in turn. A product has several times the terms of its factors.
    foresee(sum(_GROWTH * sum(sizes[1:k]) * sizes[k] for k in range(3, max(orders, default=0) + 1)))
    for order in orders:
        note(f"Delta{order}", matrices.determinant(hurwitz_matrix(falling, order, ring.zero.top)))
    return quantities


def _block(ring: Ring, members: list[Expr], because: Method, quantities: dict[str, Ratio]) -> Block:
    terms = {name: len(value) for name, value in quantities.items()}
    kept = {name: ring.expression(value) for name, value in quantities.items() if len(value) <= _LONGEST_KEPT}
    return Block([x.name for x in members], because, terms, kept)
