"""Eigenvalues in floats, of matrices that may be far from normal.

Along a chain of patches or stages that leans one way, rounding moves LAPACK's eigenvalues in their first digit. So a
matrix is cut into its irreducible blocks, and each block is balanced by a diagonal similarity.
"""

from typing import Any

import numpy as np

from compartmental.algebra import arrays
from compartmental.model.evaluate import Array

_FEWEST_CUT, _FEWEST_ITERATED = 5, 21  # rows of a matrix that is cut and balanced, and whose root is iterated to
_MOST_STEPS, _ROUNDING, _ACCURACY = 40, 1e-14, 1e-12


def eigenvalues(matrix: Array) -> Array:
    """Of a matrix, or of each in a stack."""
    return np.concatenate([np.zeros((*matrix.shape[:-2], 0)), *map(_of_block, _blocks(matrix))], axis=-1)


def trusted_eigenvalues(matrix: Array) -> Array:
    """NaN if rounding may have made a block's rightmost eigenvalue, and it is not on the stable side."""
    found = [np.zeros(0)]
    for block in _blocks(matrix):
        even = _balanced(block)[0]
        found.append(own := _of_balanced(even))
        if len(block) >= _FEWEST_ITERATED and own.real.max() > 0 and _is_blurred(even, own[np.argmax(own.real)]):
            return np.full(len(matrix), np.nan)
    return np.concatenate(found)


def rightmost(matrix: Array) -> float:
    """The largest real part of an eigenvalue."""
    return max(map(_rightmost_of_block, _blocks(matrix)))


def radius(matrix: Array) -> Array:
    """The spectral radius of a matrix, or of each in a stack."""
    if matrix.shape[-1] >= _FEWEST_ITERATED and (matrix >= 0).all():
        each = [rightmost(own) for own in matrix.reshape(-1, *matrix.shape[-2:])]
        return np.reshape(each, matrix.shape[:-2])
    return np.asarray(np.abs(eigenvalues(matrix)).max(axis=-1, initial=0))


def is_simple(matrix: Array, eigenvalue: float) -> bool:
    """Whether no other eigenvalue is so near that the two may be one that is repeated."""
    return bool((np.abs(eigenvalues(matrix) - eigenvalue) <= 1e-7 * abs(eigenvalue)).sum() == 1)


def eigenvector(matrix: Array) -> Array:
    """For the rightmost eigenvalue, which is real and simple. Its largest entry is 1."""
    parts = _irreducible(matrix)
    values = [_rightmost_of_block(matrix[np.ix_(own, own)]) for own in parts]
    inside, value = np.isin(np.arange(len(matrix)), parts[np.argmax(values)]), max(values)
    even, scales = _balanced(matrix[np.ix_(inside, inside)])
    vector = np.zeros(len(matrix))
    signs, logs = _leading_vector(even, value)
    vector[inside] = signs * np.exp(logs + scales - (logs + scales).max())
    if not inside.all():
        shifted = value * np.eye(len(matrix) - len(even)) - matrix[np.ix_(~inside, ~inside)]
        vector[~inside] = arrays.solve(shifted, matrix[~inside] @ vector)
    return np.asarray(vector / vector[np.argmax(np.abs(vector))])


def even_blocks(stack: Array) -> list[Array]:
    """The irreducible blocks of a stack, each under one scaling that balances its mean."""
    blocks = _blocks(stack)
    return [_scaled(own, _balanced(np.abs(own).mean(axis=0))[1]) for own in blocks]


def _irreducible(matrix: Array) -> list[Array]:
    """The rows of each block. In a stack, an entry counts if any of the matrices has it."""
    size = matrix.shape[-1]
    linked = (matrix != 0).reshape(-1, size, size).any(axis=0) if size >= _FEWEST_CUT else np.ones((size, size), bool)
    if linked.all():
        return [np.arange(size)] if size else []
    if size > arrays.LARGE:
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(arrays.compressed(linked), connection="strong")[1]
    else:
        reach = np.maximum(linked, np.eye(size, dtype=np.float32))
        for _ in range(size.bit_length()):
            reach = np.minimum(reach @ reach, 1)
        labels = (reach * reach.T).argmax(axis=1)
    order = np.argsort(labels, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order])))


def _blocks(matrix: Array) -> list[Array]:
    return [matrix[..., own[:, None], own] for own in _irreducible(matrix)]


def _of_block(block: Array) -> Array:
    return _of_balanced(_balanced(block)[0])


def _of_balanced(block: Array) -> Array:
    if block.shape[-1] == 1:
        return block[..., 0]
    return np.linalg.eigvalsh(block) if _is_symmetric(block) else np.linalg.eigvals(block)


def _is_symmetric(block: Array) -> bool:
    """Only of one large matrix, to within the rounding of each entry."""
    is_large = block.ndim == 2 and len(block) >= _FEWEST_ITERATED
    return is_large and bool((np.abs(block - block.T) <= 1e-13 * np.abs(block)).all())


def _balanced(block: Array) -> tuple[Array, Array]:
    """D⁻¹AD with the least sum of sizes off its diagonal, and log D, by Newton's method. That sum is convex in log D.

    LAPACK evens out one row at a time, and stops at once on a chain, whose inner rows all look even.
    """
    size, scales = block.shape[-1], np.zeros(block.shape[:-1])
    if size < _FEWEST_CUT or not np.isfinite(block).all() or _is_symmetric(block):
        return block, scales
    unit = np.eye(size)
    links = np.abs(block) * (1 - unit)
    for _ in range(_MOST_STEPS):
        step = _newton_step(links)
        step *= np.ptp(step, axis=-1, keepdims=True) > 0.1
        if not step.any():
            break
        most = links.sum(axis=(-2, -1)) * (1 + _ACCURACY)
        while (is_worse := (scaled := _scaled(links, step)).sum(axis=(-2, -1)) > most).any():
            step /= 1 + is_worse[..., None]
        links, scales = scaled, scales + step
    return np.copysign(links, block) + block * unit, scales


def _newton_step(links: Array) -> Array:
    """The Hessian is the Laplacian of the links, taken both ways."""
    out, into, diagonal = links.sum(axis=-1), links.sum(axis=-2), np.arange(links.shape[-1])
    laplacian = -links - links.swapaxes(-2, -1)
    laplacian[..., diagonal, diagonal] = (out + into) * (1 + _ACCURACY) + 1e-300
    step = (arrays.solve if links.ndim == 2 else np.linalg.solve)(laplacian, (out - into)[..., None])[..., 0]
    return np.asarray(step - step.mean(axis=-1, keepdims=True))


def _scaled(links: Array, step: Array) -> Array:
    return np.asarray(links * np.exp(np.clip(step[..., None, :] - step[..., None], -300, 300)))


def _is_blurred(block: Array, value: complex) -> bool:
    """Whether a change of the size of rounding could put an eigenvalue well to the right of this one."""
    if _is_symmetric(block):
        return False
    norm, push = np.abs(block).sum(axis=1).max(), np.random.default_rng(0).standard_normal(len(block))
    try:
        response = arrays.solve((value + 1e-6 * norm) * np.eye(len(block)) - block, push.astype(type(value)))
    except np.linalg.LinAlgError:
        return True
    return not np.abs(response).max() * norm < 1e13


def _is_cooperative(block: Array) -> bool:
    return np.count_nonzero(~(block >= 0)) == np.count_nonzero(block.diagonal() < 0)


def _rightmost_of_block(block: Array) -> float:
    """With no negative entry off the diagonal, it is held between two bounds that no scaling can blur."""
    if len(block) < _FEWEST_ITERATED or not _is_cooperative(block):
        return float(_of_block(block).real.max())
    even = _balanced(block)[0]
    high, vector = _by_noda(even)
    # Collatz and Wielandt's lower bound is poor if the vector has very small entries.
    low, slack = float((even @ vector / vector).min()), _ACCURACY * np.abs(even).sum(axis=1).max()
    trial = high - slack
    while high - low > 2 * slack:
        low, high = (low, trial) if _is_above(even, trial) else (trial, high)
        trial = (low + high) / 2
    return high


def _leading_vector(block: Array, value: float) -> tuple[Array, Array]:
    """As signs and logarithms. Its small entries count, since undoing the balancing may make them the largest.

    So each step of inverse iteration is scaled into the matrix, until the vector that is left is all ones.
    """
    size = len(block)
    if size < _FEWEST_CUT or not _is_cooperative(block):
        values, vectors = np.linalg.eig(block)
        vector = vectors[:, np.argmax(values.real)].real
        return np.sign(vector), np.log(np.maximum(np.abs(vector), 1e-300))
    shifted, logs = _shifted(block, value + 10 * _ACCURACY * np.abs(block).sum(axis=1).max()), np.zeros(size)
    for _ in range(2 * _MOST_STEPS):
        step = np.log(np.maximum(np.abs(arrays.solve(shifted, np.ones(size))), 1e-300))
        shifted, logs = _scaled(shifted, step), logs + step - step.max()
        if np.ptp(step) < 1e-9:
            break
    return np.ones(size), logs


def _by_noda(block: Array) -> tuple[float, Array]:
    """Noda's inverse iteration. The vector stays positive, so each shift is an upper bound."""
    own, vector = arrays.sparse_if_worth(block), np.ones(len(block))
    bound, noise = (own @ vector).max(), _ROUNDING * np.abs(block).sum(axis=1).max()
    for _ in range(_MOST_STEPS):
        if np.abs(own @ vector - bound * vector).max() <= noise:
            break
        shift = bound + noise
        try:
            longer = arrays.solve(_shifted(own, shift), vector)
        except np.linalg.LinAlgError:
            break
        if not ((longer > 0) & np.isfinite(longer)).all():
            break
        bound, vector = shift - (vector / longer).min(), np.maximum(longer / longer.max(), 1e-200)
    return float(bound), vector


def _shifted(matrix: Any, shift: float) -> Any:
    if isinstance(matrix, np.ndarray):
        return shift * np.eye(len(matrix)) - matrix
    from scipy.sparse import eye_array

    return shift * eye_array(matrix.shape[0]) - matrix


def _is_above(block: Array, value: float) -> bool:
    """Whether value − block is a non-singular M-matrix: elimination without pivoting meets only positive pivots."""
    rest = _shifted(block, value)
    for k in range(len(rest)):
        if not rest[k, k] > 0:
            return False
        rows, columns = (k + 1 + np.flatnonzero(own) for own in (rest[k + 1 :, k], rest[k, k + 1 :]))
        rest[np.ix_(rows, columns)] -= np.outer(rest[rows, k], rest[k, columns] / rest[k, k])
    return True
