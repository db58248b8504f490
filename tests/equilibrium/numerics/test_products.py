import numpy as np
import pytest
import scipy.sparse as sp

from equilibrium._numerics import products


@pytest.mark.parametrize("count", [0, 5000])
def test_the_product_matches_scipy(count, kernels):
    rng = np.random.default_rng(0)
    rows, columns = rng.integers(39, size=count), rng.integers(70, size=count)
    entries, x = rng.lognormal(0, 3, count), rng.normal(size=70)
    product = products.sparse_product(rows, columns, entries, x, 40)
    np.testing.assert_allclose(product, sp.coo_array((entries, (rows, columns)), (40, 70)) @ x)
