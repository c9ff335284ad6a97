"""The spectral radius of a non-negative matrix of formulas, where it has a closed form."""

import itertools

import flint
import sympy
from sympy import Add, Expr

from compartmental.algebra import matrices
from compartmental.algebra.balls import Balls, precision
from compartmental.algebra.budget import TooBig
from compartmental.algebra.graphs import blocks, cyclic_classes
from compartmental.algebra.naming import size
from compartmental.analysis.reproduction.next_generation import Rows
from compartmental.analysis.structure.problem import Problem
from compartmental.model.functions import Max

_LONGEST_ENTRY, _LONGEST_CYCLE = 5, 30  # in symbols; beyond, entries get names


def spectral_radius(problem: Problem, K: Rows) -> Expr:
    """Raises `TooBig` if there is no formula."""
    radii = list(dict.fromkeys(_irreducible(problem, matrices.part(K, block)) for block in blocks(_pattern(K))))
    radii = [radius for radius in radii if radius != 0]
    kept = [
        radius for radius in radii if not any(_exceeds(problem, other, radius) for other in radii if other != radius)
    ]
    return Max(*kept) if kept else sympy.S.Zero


def _pattern(K: Rows) -> list[list[bool]]:
    return [[entry != 0 for entry in row] for row in K]


def _exceeds(problem: Problem, first: Expr, second: Expr) -> bool:
    def sign() -> int | None:
        return problem.ring.sign(problem.ring(problem.names.written_out(first - second)))

    return problem.attempt(sign, 0.02)[0] == 1


def _irreducible(problem: Problem, K: Rows) -> Expr:
    classes = cyclic_classes(_pattern(K))
    if len(classes) > 1:
        # Infection passes through the classes in turn, so one round is a smaller matrix.
        first = min(range(len(classes)), key=lambda k: len(classes[k]))
        classes = [*classes[first:], *classes[: first + 1]]
        long = size(Add(*(entry for row in K for entry in row))) > _LONGEST_CYCLE
        K = [[_entry(problem, entry) for entry in row] for row in K] if long else K
        product = sympy.prod(sympy.Matrix(matrices.part(K, a, b)) for a, b in itertools.pairwise(classes))
        return sympy.Pow(_irreducible(problem, product.tolist()), sympy.Rational(1, len(classes) - 1))
    found = rank(problem, K)
    if found <= 1:
        return Add(*(K[i][i] for i in range(len(K))))
    if found > 2:
        raise TooBig("it is the largest eigenvalue of a matrix of rank three or more")
    named = [[_entry(problem, entry) for entry in row] for row in K]
    trace = Add(*(named[i][i] for i in range(len(K))))
    if len(K) == 2:
        discriminant = (named[0][0] - named[1][1]) ** 2 + 4 * named[0][1] * named[1][0]
    else:
        pairs = itertools.combinations(range(len(K)), 2)
        discriminant = trace**2 - 4 * Add(*(named[i][i] * named[j][j] - named[i][j] * named[j][i] for i, j in pairs))
    return sympy.Mul(sympy.S.Half, trace + sympy.sqrt(discriminant), evaluate=False)


def _entry(problem: Problem, entry: Expr) -> Expr:
    return (
        problem.names.numbered("R", sympy.factor_terms(entry, clear=False)) if size(entry) > _LONGEST_ENTRY else entry
    )


def rank(problem: Problem, K: Rows) -> int:
    """Exact up to two; any higher rank is given as three."""
    if len(K) == 1:
        return 1
    # One point where a minor is not zero proves that it is not identically zero, and costs no algebra.
    symbols = sorted(set().union(*(entry.free_symbols for row in K for entry in row)), key=str)
    at = Balls({name: sympy.Rational(pow(5, i + 9, 10007), 10009) for i, name in enumerate(symbols)})
    with precision():
        if len(K) > 2 and flint.arb_mat([[at(entry) for entry in row[:3]] for row in K[:3]]).det() != 0:
            return 3
    return min(len(matrices.echelon([[problem.ring(entry) for entry in row] for row in K])[1]), 3)
