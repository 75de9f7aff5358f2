import numpy as np
import pytest
from simulate import simulate, simulation, walking

from simbed.estimators.base.linear_kf import LinearKf
from simbed.loop.track import Track


@pytest.mark.parametrize("hardware", ["ideal", "typical"])
def test_a_quadruped_trots_on_it(hardware):
    figures, _ = simulate(
        robot="go2", estimator="linear-kf", duration=4.0, command=walking(), hardware={"preset": hardware}
    )
    assert figures["status"] == "ok"
    assert figures["estimators"]["linear-kf"]["ate_pos"] < 0.1
    assert figures["estimators"]["linear-kf"]["vel_rmse"] < 0.1


def test_it_follows_a_slope_unless_it_is_told_that_the_ground_is_flat_wherever_the_floor_is():
    slope = {"kind": "slope", "angle": 0.1, "start": 0.4}
    track = Track.of(simulation(robot="go2", estimator="truth", duration=4.0, command=walking(0.5), terrain=slope))
    track.setup.initial.position += [0, 0, 5.0]
    climb = track.truth.position[-1, 2] - track.truth.position[0, 2]
    free, flat = (
        track.follow(LinearKf, LinearKf.Params(flat_ground=flat, rolling=True)).position[:, 2] for flat in (False, True)
    )
    assert climb > 0.08
    assert free[-1] - free[0] == pytest.approx(climb, rel=0.25)
    assert np.abs(flat - flat[0]).max() < 0.4 * climb
