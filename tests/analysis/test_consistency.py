import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from simbed import BaseEstimate, Truth
from simbed.analysis.consistency import Consistency


@pytest.mark.parametrize(("too_sure", "nees", "inside"), [(1.0, 1.0, 0.9973**3), (3.0, 9.0, 0.6827**3)])
def test_errors_as_large_as_stated_have_a_nees_of_1_and_are_inside_their_bounds(too_sure, nees, inside):
    rng, rows, deviations = np.random.default_rng(), 20_000, np.array([0.01, 0.05, 0.2])
    truth, base = (each.over(np.tile(each.data, (rows, 1))) for each in (Truth(12, 2), BaseEstimate()))
    truth.rotation = base.rotation = R = Rotation.from_rotvec([0.3, 1.0, -2.0]).as_matrix()
    base.position, base.velocity = rng.normal(0, deviations, (rows, 3)), rng.normal(0, deviations, (rows, 3)) @ R.T
    base.covariance = np.diag(np.tile(deviations / too_sure, 3) ** 2)
    truth.position[:2000] = truth.velocity[:2000] = np.nan  # a dropout
    (found := Consistency()).take(truth, base)
    assert found.figures() == {
        "vel_nees": pytest.approx(nees, rel=0.05),
        "inside_3_sigma": pytest.approx(inside, abs=0.03),
    }
    base.covariance = 0.0
    (found := Consistency()).take(truth, base)
    assert found.figures() == {"vel_nees": None, "inside_3_sigma": None}
