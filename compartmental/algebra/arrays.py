"""Linear algebra in floats. A large matrix is mostly sparse or has one sign off its diagonal, and both save time.

Only large matrices pay for importing scipy.
"""

from typing import Any

import numpy as np

from compartmental.model.evaluate import Array

LARGE = 200  # rows
_SPARSE = 0.02  # the share of entries that are not zero
_MOST_STEPS, _ROUNDING = 40, 1e-14


def solve(matrix: Array, right: Array) -> Array:
    """Raises `LinAlgError` if the matrix is singular."""
    if (sparse := _sparse(matrix)) is None:
        return np.linalg.solve(matrix, right)
    return _solve_sparse(sparse, right)


def inverse(matrix: Array) -> Array:
    if len(matrix) > LARGE and np.count_nonzero(matrix.diagonal()) == len(matrix) == np.count_nonzero(matrix):
        return np.diag(1 / matrix.diagonal())
    return solve(matrix, np.eye(len(matrix)))


def product(left: Array, right: Array) -> Array:
    sparse = _sparse(left)
    return np.asarray((left if sparse is None else sparse) @ right)


def eigenvalues(matrix: Array) -> Array:
    """Those of each irreducible block."""
    if len(matrix) <= LARGE:
        return np.linalg.eigvals(matrix)
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(_compressed(matrix), connection="strong")[1]
    sizes = np.bincount(labels)
    found = [matrix.diagonal()[sizes[labels] == 1]]
    for label in np.flatnonzero(sizes > 1):
        block = matrix[np.ix_(labels == label, labels == label)]
        found.append(np.linalg.eigvalsh(block) if _is_symmetric(block) else np.linalg.eigvals(block))
    return np.concatenate(found)


def leading(matrix: Array) -> tuple[float, Array] | None:
    """The rightmost eigenvalue and its vector, if the matrix is large and has no negative entry off its diagonal.

    This is Noda's inverse iteration: the vector stays positive, so each shift is an upper bound. None if it stalls.
    """
    if len(matrix) <= LARGE or np.count_nonzero(~(matrix >= 0)) > np.count_nonzero(matrix.diagonal() < 0):
        return None
    import scipy.sparse

    sparse = _sparse(matrix)
    own, unit = (matrix, np.eye(len(matrix))) if sparse is None else (sparse, scipy.sparse.eye_array(len(matrix)))
    vector, noise = np.ones(len(matrix)), _ROUNDING * abs(own).sum(axis=1).max()
    bound = (own @ vector).max()
    for _ in range(_MOST_STEPS):
        if np.abs(own @ vector - bound * vector).max() <= noise:
            return float(bound), vector
        shift = bound + noise
        try:
            longer = (np.linalg.solve if sparse is None else _solve_sparse)(shift * unit - own, vector)
        except np.linalg.LinAlgError:
            break
        if not (longer > 0).all():
            break
        bound, vector = shift - (vector / longer).min(), np.maximum(longer / longer.max(), 1e-200)
    return None


def rightmost(matrix: Array) -> float:
    """The largest real part of an eigenvalue."""
    return found[0] if (found := leading(matrix)) else float(eigenvalues(matrix).real.max())


def is_simple(matrix: Array, eigenvalue: float) -> bool:
    """Whether no other eigenvalue is so near that the two may be one that is repeated."""
    return bool((np.abs(eigenvalues(matrix) - eigenvalue) <= 1e-7 * abs(eigenvalue)).sum() == 1)


def eigenvector(matrix: Array, value: float) -> Array:
    """For the rightmost eigenvalue, which is known, real and simple."""
    if found := leading(matrix):
        return found[1]
    values, vectors = np.linalg.eig(matrix)
    return np.asarray(vectors[:, np.argmin(np.abs(values - value))].real)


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


def _is_symmetric(matrix: Array) -> bool:
    """To within the rounding of each entry."""
    return bool((np.abs(matrix - matrix.T) <= 1e-15 * np.abs(matrix)).all())


def _sparse(matrix: Array) -> Any:
    """None if that would save nothing."""
    is_sparse = len(matrix) > LARGE and np.count_nonzero(matrix != 0) < _SPARSE * matrix.size
    return _compressed(matrix) if is_sparse else None


def _compressed(matrix: Array) -> Any:
    import scipy.sparse

    places = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    return scipy.sparse.csr_array((matrix[places], places), shape=matrix.shape)


def _solve_sparse(matrix: Any, right: Array) -> Array:
    from scipy.sparse.linalg import splu

    try:
        return np.asarray(splu(matrix.tocsc()).solve(right))
    except RuntimeError:
        raise np.linalg.LinAlgError("the matrix is singular") from None
