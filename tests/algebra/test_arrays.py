"""Large matrices take other routes than small ones, and must give what LAPACK's dense methods give."""

import numpy as np
import pytest

from compartmental.algebra import arrays, spectra

SIZE = arrays.LARGE + 30


def ring(spread: float) -> np.ndarray:
    weights = 1 + spread * np.random.default_rng(0).uniform(size=(3, SIZE))
    return sum(np.roll(np.diag(own), shift, axis=1) for own, shift in zip(weights, (-1, 0, 1), strict=True))


@pytest.mark.parametrize(
    "matrix",
    [ring(0), ring(0.01), ring(5), np.triu(ring(1)), ring(1) - 9 * np.eye(SIZE), ring(1) + 0.01, -ring(1), 0 * ring(0)],
)
def test_eigenvalues_are_those_of_the_dense_matrix(matrix):
    true = np.linalg.eigvals(matrix)
    assert spectra.rightmost(matrix) == pytest.approx(true.real.max(), rel=1e-11)
    assert np.sort(spectra.eigenvalues(matrix).real) == pytest.approx(np.sort(true.real), abs=1e-7)


def test_the_leading_vector_is_an_eigenvector():
    value, vector = np.linalg.eigvals(ring(1)).real.max(), spectra.eigenvector(ring(1))
    assert ring(1) @ vector == pytest.approx(value * vector, abs=1e-12)


@pytest.mark.parametrize("matrix", [ring(1) + 9 * np.eye(SIZE), np.diag(np.arange(1.0, SIZE + 1))])
def test_inverse(matrix):
    assert np.allclose(arrays.product(matrix, arrays.inverse(matrix)), np.eye(SIZE), rtol=0, atol=1e-13)


def test_a_singular_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        arrays.inverse(np.diag(np.arange(float(SIZE))))


@pytest.mark.parametrize(("leak", "unused", "count"), [(0, 0, 1), (1e-7, 0, 0), (1, 0, 0), (0, 3, 4), (1, 3, 3)])
def test_only_constants_are_annulled_by_diffusion_without_a_leak(leak, unused, count):
    matrix = np.hstack([ring(0) - (3 + leak) * np.eye(SIZE), np.zeros((SIZE, unused))])
    basis = arrays.null_space(matrix, 1e-11)
    assert np.allclose(basis @ basis.T, np.eye(count))
    assert np.abs(matrix @ basis.T).max(initial=0) < 1e-11


def test_the_null_space_of_nothing_is_everything():
    assert (arrays.null_space(np.zeros((0, SIZE)), 1e-11) == np.eye(SIZE)).all()
