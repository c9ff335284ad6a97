"""Linear algebra over rational functions. A matrix is a list of rows."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from compartmental.algebra import polynomials
from compartmental.algebra.budget import charge, foresee
from compartmental.algebra.polynomials import Poly, gcd, times
from compartmental.algebra.ratio import Ratio
from compartmental.algebra.ring import Ring

T = TypeVar("T")
Matrix = Sequence[Sequence[Ratio]]
_SHORT, _LONG_ROW = 5, 100  # terms
_MOST_LIGHTENED = 8  # rows, of which each pair is tried


def part(matrix: Sequence[Sequence[T]], rows: Sequence[int], columns: Sequence[int] | None = None) -> list[list[T]]:
    return [[matrix[i][j] for j in (rows if columns is None else columns)] for i in rows]


def echelon(matrix: Matrix, width: int | None = None) -> tuple[list[list[Ratio]], list[int]]:
    """The reduced row echelon form, and its pivot columns, which are among the first `width`."""
    rows: list[list[Ratio]] = [list(row) for row in matrix]
    pivots: list[int] = []
    for column in range((len(rows[0]) if width is None else width) if rows else 0):
        rank = len(pivots)
        if not (candidates := [i for i in range(rank, len(rows)) if rows[i][column]]):
            continue
        best = min(candidates, key=lambda i: sum(len(entry) for entry in rows[i] if entry))
        rows[rank], rows[best] = rows[best], rows[rank]
        rows[rank] = lead = [entry / rows[rank][column] if entry else entry for entry in rows[rank]]
        for i, row in enumerate(rows):
            if i != rank and row[column]:
                rows[i] = [own - row[column] * other if other else own for own, other in zip(row, lead, strict=True)]
        pivots.append(column)
    return rows, pivots


def solve(matrix: Matrix, right: Matrix) -> list[list[Ratio]]:
    """X with matrix X = right. Raises `ZeroDivisionError` if the matrix is singular."""
    rows, pivots = echelon([[*row, *extra] for row, extra in zip(matrix, right, strict=True)], len(matrix))
    if len(pivots) < len(matrix):
        raise ZeroDivisionError
    return [row[len(matrix) :] for row in rows]


def null_vector(matrix: Matrix, lead: int) -> list[Ratio]:
    """With 1 at `lead`. That row is not used: where the matrix is singular, it follows from the others."""
    rest = [k for k in range(len(matrix)) if k != lead]
    solved = [row[0] for row in solve(part(matrix, rest), [[-matrix[k][lead]] for k in rest])]
    return [*solved[:lead], matrix[lead][lead] * 0 + 1, *solved[lead:]]


def product(left: Matrix, right: Matrix) -> list[list[Ratio]]:
    columns = list(zip(*right, strict=True))
    return [[sum((a * b for a, b in zip(row, own, strict=True) if a), row[0] * 0) for own in columns] for row in left]


def generation(ring: Ring, F: Matrix, V: Matrix) -> list[list[Ratio]]:
    """F V⁻¹, in the rows where F is not zero and the same columns. It has the spectral radius of the whole."""
    receiving = [i for i, row in enumerate(F) if any(row)]
    stays = solve(V, [[ring.number(int(i == j)) for j in receiving] for i in range(len(V))])
    return product([F[i] for i in receiving], stays)


def determinant(matrix: Sequence[Sequence[Poly]]) -> Poly:
    """By minors, row after row. It needs no division, and the matrices here are sparse."""
    minors: dict[int, Any] = {0: matrix[0][0].context().constant(1)}
    last_use = [max((i for i, row in enumerate(matrix) if row[j]), default=-1) for j in range(len(matrix))]
    for i, row in enumerate(matrix):
        due, longer = sum(1 << j for j, last in enumerate(last_use) if last <= i), dict[int, Any]()
        charge((150 + 10 * len(row)) * len(minors))
        filled = [j for j, entry in enumerate(row) if entry]
        pairs = [(used, j) for used in minors for j in filled if not used >> j & 1 and (used | 1 << j) & due == due]
        foresee(sum(len(minors[used]) * len(row[j]) for used, j in pairs))
        for used, j in pairs:
            key, term = used | 1 << j, times(minors[used], -row[j] if (used >> j).bit_count() % 2 else row[j])
            longer[key] = longer[key] + term if key in longer else term
        minors = longer
    return next(iter(minors.values()), matrix[0][0] * 0)


def ratio_determinant(matrix: Matrix) -> Ratio:
    matrix = _lightened(matrix) if len(matrix) <= _MOST_LIGHTENED else matrix
    scales = [_common_denominator(row) for row in matrix]
    cleared = [[times(e.top, scale / e.bottom) for e in row] for row, scale in zip(matrix, scales, strict=True)]
    result = Ratio.of(determinant(cleared))
    for scale in scales:
        result /= Ratio.of(scale)
    return result


def characteristic(matrix: Matrix, z: Ratio) -> Poly:
    """The numerator of det(z - matrix), where z is a generator that the matrix does not use."""
    shifted = [[z - entry if i == j else -entry for j, entry in enumerate(row)] for i, row in enumerate(matrix)]
    return ratio_determinant(shifted).top


def monic_coefficients(poly: Poly, variable: int) -> list[Ratio]:
    """1, a1, ..., an."""
    falling = polynomials.coefficients(poly, variable)[::-1]
    return [Ratio.of(coefficient, falling[0]) for coefficient in falling]


def _lightened(matrix: Matrix) -> Matrix:
    """With the same determinant. A flow's derivatives stand in the row that it leaves and in those that it enters."""
    rows = list(matrix)
    for i, k in itertools.permutations(range(len(rows)), 2):
        if min(_length(rows[i]), _length(rows[k])) > _LONG_ROW:
            rows[k] = min([rows[k], *_combinations(rows[k], rows[i])], key=_length)
    return rows


def _combinations(row: Sequence[Ratio], other: Sequence[Ratio]) -> Iterator[list[Ratio]]:
    """Where long entries have the same denominator: the sum of the rows, and one in which such an entry cancels."""
    pairs = list(zip(row, other, strict=True))
    if alike := [(a, b) for a, b in pairs if a.bottom == b.bottom and min(len(a), len(b)) > _SHORT]:
        ratios = (Ratio.of(-a.top, b.top) for a, b in alike)
        one = row[0] * 0 + 1
        for multiple in {one, next((own for own in ratios if len(own) <= _SHORT), one)}:
            yield [a + multiple * b for a, b in pairs]


def _length(row: Sequence[Ratio]) -> int:
    return sum(map(len, row))


def _common_denominator(row: Sequence[Ratio]) -> Poly:
    common = row[0].bottom
    for entry in row[1:]:
        common = times(common, entry.bottom / gcd(common, entry.bottom))
    return common
