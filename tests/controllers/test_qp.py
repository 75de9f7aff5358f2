import numpy as np
import pytest
from numpy.testing import assert_allclose

from simbed.maths.compiling import kernel
from simbed.maths.rows import padded
from simbed_controllers.qp import Qp


@kernel
def guess(qp: Qp) -> bool:
    return qp.guess()


@pytest.mark.parametrize(("n", "equalities"), [(3, 0), (8, 1), (12, 0), (15, 2)])
def test_a_guess_that_is_accepted_is_daqps_solution(n, equalities):
    rng, A, accepted = np.random.default_rng(n), padded(n, n + 1), 0
    A[:, :n], root = rng.normal(size=(2, n, n))
    ours, theirs = Qp(n, A, equalities), Qp(n, A, equalities)
    bounds, f = np.r_[np.ones(2 * n - equalities), np.zeros(equalities)], np.zeros(n)
    for _ in range(200):
        f += 0.1 * n * rng.normal(size=n)
        for qp in (ours, theirs):
            qp.cost[:, :n], qp.cost[:, n], qp.lower[:], qp.upper[:] = root @ root.T + np.eye(n), f, -bounds, bounds
        accepted += (guessed := guess(ours))
        assert guessed or ours.solve()
        assert theirs.solve()
        assert_allclose(ours.x, theirs.x, atol=1e-6)
    assert accepted > 100
