"""Linear algebra in floats. A large matrix is mostly sparse, which saves time.

Only large matrices pay for importing scipy.
"""

from typing import Any

import numpy as np

from compartmental.model.evaluate import Array

LARGE = 200  # rows
_SPARSE = 0.02  # the share of entries that are not zero


def solve(matrix: Any, right: Array) -> Array:
    """The matrix may be compressed already. Raises `LinAlgError` if it is singular."""
    own = sparse_if_worth(matrix) if isinstance(matrix, np.ndarray) else matrix
    return np.linalg.solve(own, right) if isinstance(own, np.ndarray) else _solve_sparse(own, right)


def inverse(matrix: Array) -> Array:
    if len(matrix) > LARGE and np.count_nonzero(matrix.diagonal()) == len(matrix) == np.count_nonzero(matrix):
        return np.diag(1 / matrix.diagonal())
    return solve(matrix, np.eye(len(matrix)))


def product(left: Array, right: Array) -> Array:
    return np.asarray(sparse_if_worth(left) @ right)


def null_space(matrix: Array, tolerance: float) -> Array:
    """Orthonormal rows, along which the singular values are below the tolerance."""
    width = matrix.shape[1]
    if width <= LARGE:
        return _by_singular_values(matrix, tolerance)
    used = matrix.any(axis=0)
    inner = _near_null(matrix[:, used])
    basis = np.zeros((width - used.sum() + len(inner), width))
    basis[np.arange(width - used.sum()), np.flatnonzero(~used)] = 1
    found = _by_singular_values(matrix[:, used] @ inner.T, tolerance) @ inner
    basis[width - used.sum() :][: len(found), used] = found
    return basis[: width - used.sum() + len(found)]


def _by_singular_values(matrix: Array, tolerance: float) -> Array:
    height, width = matrix.shape
    _, singular, right = np.linalg.svd(np.vstack([matrix, np.zeros((max(width - height, 0), width))]), False)
    return np.asarray(right[singular < tolerance])


def _near_null(matrix: Array) -> Array:
    """A few rows whose span holds the null space. The normal equations are cheap, and too coarse to say more."""
    import scipy.linalg

    normal = product(matrix.T, matrix)
    size = np.abs(normal).sum(axis=1).max(initial=0)
    try:
        scipy.linalg.cholesky(normal - 1e-10 * size * np.eye(len(normal)), overwrite_a=True)
    except np.linalg.LinAlgError:
        values, vectors = scipy.linalg.eigh(normal, driver="evd")
        return np.asarray(vectors.T[values < 1e-4 * values[-1]])
    return normal[:0]


def sparse_if_worth(matrix: Array) -> Any:
    is_sparse = len(matrix) > LARGE and np.count_nonzero(matrix != 0) < _SPARSE * matrix.size
    return compressed(matrix) if is_sparse else matrix


def compressed(matrix: Array) -> Any:
    import scipy.sparse

    places = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    return scipy.sparse.csr_array((matrix[places], places), shape=matrix.shape)


def _solve_sparse(matrix: Any, right: Array) -> Array:
    from scipy.sparse.linalg import splu

    try:
        return np.asarray(splu(matrix.tocsc()).solve(right))
    except RuntimeError:
        raise np.linalg.LinAlgError("the matrix is singular") from None
