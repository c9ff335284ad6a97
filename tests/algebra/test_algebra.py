from fractions import Fraction

import flint
import numpy as np
import pytest
import sympy
from support import formula

from compartmental.algebra import matrices, roots
from compartmental.algebra.balls import precision
from compartmental.algebra.budget import Budget, TooBig
from compartmental.algebra.eliminate import Reduction
from compartmental.algebra.hurwitz import inertia
from compartmental.algebra.ring import REAL, Interval, Ring


@pytest.mark.parametrize(
    ("text", "sign"),
    {
        "a + b/a": 1,
        "a - b": None,
        "1 - p": 1,
        "p**2 - p": -1,
        "1 - 2*p": None,
        "x": None,
        "a*x**2 + 1": None,
        "1 - exp(-a)": 1,
        "log(a)": None,
        "(a + b)**2 - a**2 - b*(2*a + b)": 0,
    }.items(),
)
def test_sign(text, sign):
    ring = Ring(9, {sympy.Symbol("p"): Interval(Fraction(0), Fraction(1)), sympy.Symbol("x"): REAL})
    assert ring.sign(ring(formula(text))) == sign


def test_determinant_agrees_with_sympy():
    ring, a, b = Ring(2), *sympy.symbols("a b")
    random = np.random.default_rng(1)
    matrix = sympy.Matrix(4, 4, lambda *_: [0, a, b - 1, 1 / (a + b), 3][random.integers(5)])
    assert matrices.ratio_determinant([[ring(sympy.S(e)) for e in row] for row in matrix.tolist()]) == ring(
        matrix.det()
    )


@pytest.mark.parametrize("seed", range(12))
def test_inertia_counts_the_eigenvalues(seed):
    matrix = np.random.default_rng(seed).integers(-5, 6, (seed + 1, seed + 1)) - np.eye(seed + 1) / 7
    with precision():
        assert inertia([[flint.arb(x) for x in row] for row in matrix]) == (
            (np.linalg.eigvals(matrix).real > 0).sum(),
            0,
        )


def test_inertia_sees_a_centre():
    with precision():
        assert inertia([[flint.arb(x) for x in row] for row in ((0, 2, 0), (-1, 0, 0), (1, 1, -1))]) == (0, 2)


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (["x**2 + y**2 - 5", "x**2*y**2 - 4"], [(1, 2), (2, 1)]),
        (["x*(x - 1)*(x + 1)", "y**2 - x - 1"], [(0, 1), (1, 2**0.5)]),
        (["(x - 1)*y - (x**2 - 1)", "x + y - 9"], [(1, 8), (4, 5)]),
        (
            ["(x - 1)**2 + (y - 1)**2 - 1/4", "(x - 1)**2 + 4*(y - 1)**2 - 13/25"],
            [(0.6, 0.7), (0.6, 1.3), (1.4, 0.7), (1.4, 1.3)],
        ),
        (["x**2 + y**2 + 1", "x - y"], []),
    ],
)
def test_every_non_negative_solution_is_found(equations, expected):
    ring = Ring(3)
    x, y, spare = map(ring.variable, sympy.symbols("x y z"))
    found = roots.solutions(Reduction(ring, [x, y]), [ring(formula(own)).top for own in equations], (), spare)
    assert sorted((float(point[x]), float(point[y])) for point in found) == [pytest.approx(own) for own in expected]


def test_a_step_that_is_too_big_gives_up_by_size():
    ring = Ring(12)
    with pytest.raises(TooBig, match="too large"), Budget(1e9).step(1e-9):
        ring(sum(sympy.symbols("x:12")) ** 40)
