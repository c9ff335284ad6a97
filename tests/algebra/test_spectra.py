"""Matrices far from normal, whose eigenvalues are known in closed form."""

import math

import flint
import numpy as np
import pytest

import compartmental as cm
from compartmental.algebra import spectra


def chain(size, below, on, above):
    return below * np.eye(size, k=-1) + on * np.eye(size) + above * np.eye(size, k=1)


def cosines(size):
    return np.cos(np.arange(1, size + 1) * math.pi / (size + 1))


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(len(matrix))
    return matrix[np.ix_(order, order)]


@pytest.mark.parametrize("size", [12, 20, 60, 150, 400])
@pytest.mark.parametrize("lean", [2, 10, 1000])
def test_a_leaning_chain(size, lean):
    matrix, exact = shuffled(chain(size, 0.3 / lean, 0.3, 0.3 * lean)), 0.3 + 0.6 * cosines(size)
    assert spectra.radius(matrix) == pytest.approx(exact[0], rel=1e-9)
    assert spectra.radius(np.array([matrix, 2 * matrix])) == pytest.approx([exact[0], 2 * exact[0]], rel=1e-9)
    assert spectra.rightmost(matrix - np.eye(size)) == pytest.approx(exact[0] - 1, abs=1e-9)
    assert np.sort(spectra.trusted_eigenvalues(matrix).real) == pytest.approx(exact[::-1], abs=1e-9)


def test_the_vector_of_a_leaning_chain_is_right_in_its_small_entries():
    k = np.arange(1, 101)
    exact = 0.1**k * np.sin(k * math.pi / 101)
    assert spectra.eigenvector(chain(100, 0.03, 0.3, 3)) == pytest.approx(exact / exact.max(), rel=1e-8, abs=0)


@pytest.mark.parametrize("patches", [4, 12, 150])
def test_hosts_and_vectors_down_a_river(patches):
    """Every patch has the same two eigenvalues, so they are repeated in one Jordan block each."""
    matrix = shuffled(np.kron([[0, 2], [0.5, 0]], chain(patches, 0.7, 1, 0)))
    assert spectra.radius(np.array([matrix])) == pytest.approx([1], rel=1e-12)
    assert np.sort(spectra.eigenvalues(matrix).real) == pytest.approx([-1] * patches + [1] * patches)


def opposed(size):
    """Two layers that lean opposite ways."""
    return np.kron(np.diag([1.0, 0]), chain(size, 0.1, 0, 10)) + np.kron(np.diag([0, 1.0]), chain(size, 10, 0, 0.1))


@pytest.mark.parametrize("size", [30, 130])
def test_two_layers_that_lean_apart_and_meet_everywhere(size):
    """No scaling evens this out. Above the root, and only there, the resolvent is positive."""
    matrix = shuffled(opposed(size) + 1e-9 * np.kron([[0, 1], [1, 0]], np.eye(size)))
    found = spectra.rightmost(matrix)

    def is_above(value):
        ordered = opposed(size) + 1e-9 * np.kron([[0, 1], [1, 0]], np.eye(size))
        with flint.ctx.workprec(3000):
            shifted = flint.arb_mat((value * np.eye(2 * size) - ordered).tolist())
            return all(own > 0 for own in shifted.solve(flint.arb_mat([[1]] * (2 * size))).entries())

    assert is_above(found + 1e-8) and not is_above(found - 1e-8)


def test_an_eigenvalue_that_rounding_made_is_not_trusted():
    """A rotation leaves the eigenvalues of a leaning chain all negative, and hides the chain."""
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((100, 100)))[0]
    matrix = turn @ chain(100, 0.03, -0.7, 3) @ turn.T
    assert np.linalg.eigvals(matrix).real.max() > 0 and np.isnan(spectra.trusted_eigenvalues(matrix)).all()


@pytest.mark.parametrize("patches", [150, 300])
def test_infection_that_spreads_mostly_one_way(patches):
    model = cm.loads(f"""
        index p = 1..{patches}
        parameter gamma = 1
        compartment S[p] = 99, I[p] = 1
        S[a] -> I[a] : 0.003*I[a] per capita for a in p
        S[a] -> I[a] : 0.03*I[a + 1] per capita for a in p if a < {patches}
        S[a] -> I[a] : 0.0003*I[a - 1] per capita for a in p if a > 1
        I[a] -> S[a] : gamma per capita for a in p
    """)
    result, r0 = cm.analyze(model), 0.3 + 0.6 * cosines(patches)[0]
    assert result.r0.value == pytest.approx(r0, rel=1e-9) and result.to_dict()["disease_free"]["stable"]
    assert cm.sweep(model, {"gamma": [1, 2]})["R0"] == pytest.approx([r0, r0 / 2], rel=1e-9)


@pytest.mark.parametrize("size", [12, 25, 100])
def test_the_vector_of_a_river_with_one_hot_patch(size):
    """Each row of Av = λv holds to its own scale, which only the one positive eigenvector achieves."""
    matrix = chain(size, 0.1, 0.05, 0.001)
    matrix[2, 2] = 0.3
    vector = spectra.eigenvector(matrix)
    assert vector.min() > 0 and np.ptp(matrix @ vector / vector) < 1e-9


def river(patches, more):
    return cm.loads(f"""
        index p = 1..{patches}
        compartment S[p] = 1, I[p]
        S[i] -> I[i] : 0.12*c*I[i] per capita for i in p
        S[i] -> I[i] : 0.5*c*I[i - 1] per capita for i in p if i > 1
        S[i] -> I[i] : 0.002*c*I[i + 1] per capita for i in p if i < {patches}
        I[i] -> S[i] : 0.21 per capita for i in p
        {more}
    """)


def test_a_seasonal_river():
    """One seasonal factor of mean 1 on all of F, with V a multiple of the identity, leaves R0 as it is."""
    found = cm.analyze(river(40, "let c = 1 + 0.5*cos(2*pi*t/365)"), period=365).r0.value
    assert found == pytest.approx((0.12 + 2 * math.sqrt(0.001) * cosines(40)[0]) / 0.21, rel=1e-7)


@pytest.mark.parametrize(("k", "direction"), [(3000, "backward"), (0.001, "forward")])
def test_saturated_treatment_on_a_long_river(k, direction):
    """a is a positive multiple of 0.2*k - 0.41, for any number of patches."""
    model = river(70, f"parameter c = 1\nI[i] -> S[i] : 0.2/(1 + {k}*I[i]) per capita for i in p")
    assert cm.analyze(model).to_dict()["bifurcation"]["direction"] == direction
