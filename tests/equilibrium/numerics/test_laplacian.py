import numpy as np
import pytest
import scipy.sparse as sp

from equilibrium._numerics.laplacian import approximate_inverse, conjugate_gradients, sparse_product

pytestmark = pytest.mark.usefixtures("kernels")

SIZE = 200


def graph_of(kind, spread):
    rng, nodes = np.random.default_rng(0), np.arange(1, SIZE)
    tails, heads = {
        "path": (nodes, nodes - 1),
        "tree": (nodes, rng.integers(nodes)),
        "star": (nodes, 0 * nodes),
        "random, with repeats": rng.integers(90, size=(2, 1500)) + np.array([[0], [90]]),
        "no edges": (nodes[:0], nodes[:0]),
    }[kind]
    weights, ground = rng.lognormal(5, spread, len(tails)), rng.random(SIZE)
    incidence = np.eye(SIZE)[tails] - np.eye(SIZE)[heads]
    return (tails, heads, weights, ground), incidence.T * weights @ incidence + np.diag(ground)


KINDS = ["path", "tree", "star", "random, with repeats", "no edges"]


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_a_few_preconditioned_steps_match_a_dense_solve(kind, spread):
    graph, matrix = graph_of(kind, spread)
    right, allowed = np.random.default_rng(1).normal(size=SIZE), np.full(SIZE, 1e-8)
    precondition = approximate_inverse(*graph, SIZE)
    x, done = conjugate_gradients(matrix.dot, precondition, right, allowed, np.ones(SIZE), 40)
    assert done
    np.testing.assert_allclose(x, np.linalg.solve(matrix, right), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_factor_is_symmetric_and_positive_definite(kind):
    precondition = approximate_inverse(*graph_of(kind, 3)[0], SIZE)
    inverse = np.array([precondition(unit) for unit in np.eye(SIZE)])
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-10)
    assert np.linalg.eigvalsh(inverse).min() > 0


def test_on_a_barely_grounded_path_the_factor_is_exact_for_the_nodes_that_are_kept():
    (*edges, ground), matrix = graph_of("path", 1)
    inverse = np.linalg.inv(matrix - np.diag(0.9999 * ground))
    right = np.random.default_rng(1).normal(size=50)
    found = approximate_inverse(*edges, 0.0001 * ground, 50)(right)
    np.testing.assert_allclose(found, inverse[:50, :50] @ right, rtol=1e-6)


def test_conjugate_gradients_say_when_their_steps_run_out():
    _, matrix = graph_of("path", 3)
    right, allowed = np.arange(SIZE) % 3.0, np.full(SIZE, 1e-8)
    assert not conjugate_gradients(matrix.dot, np.copy, right, allowed, np.zeros(SIZE), 10)[1]


@pytest.mark.parametrize("count", [0, 5000])
def test_the_product_matches_scipy(count):
    rng = np.random.default_rng(0)
    rows, columns = rng.integers(39, size=count), rng.integers(70, size=count)
    entries, x = rng.lognormal(0, 3, count), rng.normal(size=70)
    product = sparse_product(rows, columns, entries, x, 40)
    np.testing.assert_allclose(product, sp.coo_array((entries, (rows, columns)), (40, 70)) @ x)
