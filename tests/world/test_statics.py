import pytest
from simulate import ROUGH, simulation

from simbed.world.statics import at_rest


@pytest.mark.parametrize("robot", ["talos", "go2"])
def test_the_forces_at_rest_are_those_that_a_standing_robot_settles_to(robot):
    loop = simulation(robot=robot, terrain=ROUGH, estimator="truth", duration=1.5)
    loop.run()
    still, truth, weight = at_rest(loop.world, loop.robot), loop.world.truth, loop.robot.weight
    assert still.wrench == pytest.approx(truth.wrench, abs=0.01 * weight)
    assert still.corner_force.sum(axis=1) == pytest.approx(truth.corner_force.sum(axis=1), abs=0.01 * weight)
    assert still.tau == pytest.approx(truth.tau, abs=0.03 * abs(truth.tau).max())
