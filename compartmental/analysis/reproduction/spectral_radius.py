"""The spectral radius of a non-negative matrix of formulas, where it has a closed form."""

import itertools
from collections.abc import Callable
from functools import partial

import flint
import sympy
from sympy import Add, Expr

from compartmental.algebra import matrices
from compartmental.algebra.balls import precision
from compartmental.algebra.budget import TooBig
from compartmental.algebra.graphs import blocks, cyclic_classes
from compartmental.algebra.sums import gathered, size
from compartmental.analysis.reproduction.next_generation import Rows
from compartmental.analysis.structure.problem import Problem
from compartmental.model.functions import Max

_LONGEST_ENTRY, _LONGEST_CYCLE = 5, 30  # in symbols; beyond, entries get names


def spectral_radius(problem: Problem, K: Rows, *, named: bool = True) -> Expr:
    """Long entries are `named`. Raises `TooBig` if there is no formula."""
    write = partial(_entry, problem) if named else sympy.S
    radii = list(dict.fromkeys(_irreducible(problem, matrices.part(K, block), write) for block in blocks(_pattern(K))))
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


def _irreducible(problem: Problem, K: Rows, write: Callable[[Expr], Expr]) -> Expr:
    classes = cyclic_classes(_pattern(K))
    if len(classes) > 1:
        # Infection passes through the classes in turn, so one round is a smaller matrix.
        first = min(range(len(classes)), key=lambda k: len(classes[k]))
        classes = [*classes[first:], *classes[: first + 1]]
        long = size(Add(*(entry for row in K for entry in row))) > _LONGEST_CYCLE
        K = [list(map(write, row)) for row in K] if long else K
        product = sympy.prod(sympy.Matrix(matrices.part(K, a, b)) for a, b in itertools.pairwise(classes))
        return sympy.Pow(_irreducible(problem, product.tolist(), write), sympy.Rational(1, len(classes) - 1))
    found = rank(problem, K)
    if found <= 1:
        return gathered(K[i][i] for i in range(len(K)))
    if found > 2:
        raise TooBig("it is the largest eigenvalue of a matrix of rank three or more")
    named = [list(map(write, row)) for row in K]
    trace = Add(*(named[i][i] for i in range(len(K))))
    if len(K) == 2:
        discriminant = (named[0][0] - named[1][1]) ** 2 + 4 * named[0][1] * named[1][0]
    else:
        pairs = itertools.combinations(range(len(K)), 2)
        discriminant = trace**2 - 4 * Add(*(named[i][i] * named[j][j] - named[i][j] * named[j][i] for i, j in pairs))
    return sympy.Mul(sympy.S.Half, trace + sympy.sqrt(discriminant), evaluate=False)


def _entry(problem: Problem, entry: Expr) -> Expr:
    return problem.names.numbered("R", entry) if size(entry) > _LONGEST_ENTRY else entry


def rank(problem: Problem, K: Rows) -> int:
    """Exact up to two; any higher rank is given as three."""
    if len(K) == 1:
        return 1
    # One point where a minor is not zero proves that it is not identically zero, and costs no algebra.
    names = problem.names
    corner = [entry for row in K[:3] for entry in row[:3]]
    used = names.used_by(corner)
    symbols = sorted(sympy.Tuple(*corner, *used.values()).free_symbols - used.keys(), key=str)
    at = names.at({name: sympy.Rational(pow(5, i + 9, 10007), 10009) for i, name in enumerate(symbols)})
    with precision():
        minors = [flint.arb_mat([[at(entry) for entry in row[:n]] for row in K[:n]]).det() for n in (2, min(len(K), 3))]
    if minors[1] != 0:
        return min(len(K), 3)
    found = _rank(problem, K)
    if found > 1 and not (found == 2 and minors[0] != 0):
        # Names that are taken as independent can hide that a minor vanishes.
        written = [list(map(names.written_out, row)) for row in K]
        return problem.attempt(lambda: _rank(problem, written), 0.05)[0] or found
    return found


def _rank(problem: Problem, K: Rows) -> int:
    return min(len(matrices.echelon([list(map(problem.ring, row)) for row in K])[1]), 3)
