"""Proofs that a matrix of rational functions has only eigenvalues with negative real parts."""

from collections.abc import Sequence

from sympy import Expr

from compartmental.algebra import matrices, polynomials
from compartmental.algebra.budget import TooBig
from compartmental.algebra.graphs import blocks
from compartmental.algebra.hurwitz import hurwitz_matrix, needed_orders
from compartmental.algebra.matrices import Matrix
from compartmental.algebra.polynomials import Poly
from compartmental.analysis.equilibria.routh_hurwitz import coefficient_name, determinant_name
from compartmental.analysis.structure.problem import Problem
from compartmental.model.expressions import symbol
from compartmental.model.prose import Inline, Text, inlines, listed, math
from compartmental.proofs.verdict import NoProof

_LARGEST_BLOCK = 8
_KEPT = 200
_SHOWN = 12  # terms of a quantity that is printed, not just counted


def prove_stable(
    problem: Problem, matrix: Matrix, names: Sequence[str], factors: list[dict[str, Expr]] | None = None
) -> list[Text]:
    """One sentence for each irreducible block. Raises `NoProof`.

    `factors` receives the Routh–Hurwitz quantities of each factor, where they are short enough to keep.
    """
    steps: list[Text] = []
    singles = []
    for block in sorted(blocks(matrix)):
        part, members = matrices.part(matrix, block), listed(symbol(names[i]) for i in block)
        if len(block) == 1 and problem.ring.sign(part[0][0]) == -1:
            singles.append(part[0][0])
        elif len(block) == 1:
            raise NoProof(["the eigenvalue that belongs to ", *members, " was not shown to be negative"])
        else:
            steps.append(
                [
                    "In the block of ",
                    *members,
                    ", ",
                    *inlines(_by_columns(problem, part) or _by_hurwitz(problem, part, members, factors)),
                ]
            )
    if singles:
        shown = [problem.names.tidy(value) for value in dict.fromkeys(singles) if len(value) <= _SHOWN]
        steps.insert(
            0,
            ["Blocks of size one give eigenvalues that are negative", *([": ", *listed(shown)] if shown else []), "."],
        )
    return steps


def _by_columns(problem: Problem, block: Matrix) -> Text | None:
    """For a block with no negative entry off its diagonal, which needs no characteristic polynomial."""
    ring, size = problem.ring, len(block)
    if any(ring.sign(block[i][j]) not in (0, 1) for i in range(size) for j in range(size) if i != j):
        return None
    sums = [ring.sign(ring.sum(row[j] for row in block)) for j in range(size)]
    if set(sums) <= {0, -1} and -1 in sums:
        return "no entry off the diagonal is negative, no column sum is positive and one is negative, so it is stable."
    negated = [[-entry for entry in row] for row in block]
    if all(ring.sign(matrices.ratio_determinant(matrices.part(negated, range(k + 1)))) == 1 for k in range(size)):
        return (
            "no entry off the diagonal is negative and the leading "
            "minors of its negative are positive, so it is stable."
        )
    return None


def _by_hurwitz(problem: Problem, block: Matrix, members: list[Inline], factors: list[dict[str, Expr]] | None) -> Text:
    ring = problem.ring
    if len(block) > _LARGEST_BLOCK:
        raise TooBig(f"the Jacobian has a block of size {len(block)}, whose Hurwitz determinants are too large")
    z = ring.variable(problem.names.reserve(problem.names.unused("z", "s", "xi")))
    whole = matrices.characteristic(block, ring.generator(z))
    parts = [part for part, _ in polynomials.factors(whole)[1]] if len(whole) < 3000 else [whole]
    sentences: list[Inline] = []
    for part in (part for part in parts if polynomials.degree(part, z)):
        falling = polynomials.coefficients(part, z)[::-1]
        falling = [coefficient * (ring.sign(falling[0]) or 1) for coefficient in falling]
        tested = {f"a{i}": coefficient for i, coefficient in enumerate(falling)}
        _require_positive(problem, tested, members)
        for order in needed_orders(len(falling) - 1):
            tested[f"Delta{order}"] = matrices.determinant(hurwitz_matrix(falling, order, ring.zero.top))
            _require_positive(problem, {f"Delta{order}": tested[f"Delta{order}"]}, members)
        if factors is not None:
            factors.append({name: ring.expanded(poly) for name, poly in tested.items() if len(poly) <= _KEPT})
        longest = max(map(len, tested.values()))
        sentences += [
            f"a factor of degree {len(falling) - 1} needs ",
            *listed((_shown(problem, name) for name in tested), most=20),
            f" to be positive, the longest of which has {longest:,} terms; ",
        ]
    return ["with denominators cleared, ", *sentences, "every term of each is positive."]


def _shown(problem: Problem, key: str) -> Expr:
    """A certificate's a2 or Delta2, under the name that the report gives it."""
    if key.startswith("Delta"):
        return determinant_name(problem.names, int(key.removeprefix("Delta")))
    return coefficient_name(problem.names, int(key.removeprefix("a")))


def _require_positive(problem: Problem, quantities: dict[str, Poly], members: list[Inline]) -> None:
    for name, poly in quantities.items():
        if problem.ring.sign(poly) != 1:
            raise NoProof(
                [
                    "the Routh–Hurwitz quantity ",
                    math(_shown(problem, name)),
                    " for ",
                    *members,
                    " has terms of both signs",
                ]
            )
