import mujoco
import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulate import simulate, simulation, walking

from simbed.world.config import TerrainTable
from simbed.world.terrain import make_terrain


@pytest.mark.parametrize("kind", ["flat", "rough", "slope", "stairs", "blocks"])
def test_the_simulated_ground_is_where_the_height_function_says(kind):
    world = simulation(terrain={"kind": kind}).world
    for x, y in np.random.default_rng(0).uniform(-40, 40, (30, 2)):
        world.terrain.follow(x, y, world.data.mocap_pos)
        mujoco.mj_kinematics(world.model, world.data)
        down = mujoco.mj_ray(world.model, world.data, [x, y, 50], [0, 0, -1], None, True, -1, np.zeros(1, np.int32))
        assert 50 - down == pytest.approx(world.terrain.height(np.array(x), np.array(y)), abs=2e-3)


def test_rough_ground_is_level_at_the_start_and_as_high_as_asked():
    terrain = make_terrain(TerrainTable(kind="rough", height=0.08), seed=4)
    assert not terrain.height(*np.mgrid[-0.3:0.3:20j, -0.3:0.3:20j]).any()
    assert 0.075 < np.ptp(terrain.height(*np.mgrid[0:8:300j, -2:2:150j])) <= 0.08


def test_a_push_has_the_impulse_asked_for(talos):
    push = {"at": 0.2003, "delta_v": [0.1, 0.0, 0.0], "duration": 0.051, "direction": np.pi / 2}
    _, signals = simulate(duration=0.4, push=[push])
    assert_allclose(signals.truth.push.sum(axis=0) / 500 / talos.mass, [0, 0.1, 0], atol=1e-9)


def test_a_hard_push_fells_the_robot_and_an_absurd_one_diverges():
    assert simulate(duration=4.0, push=[{"at": 0.2, "delta_v": [0, 3, 0]}])[0]["status"] == "fell"
    assert simulate(duration=1.0, push=[{"at": 0.2, "delta_v": [1e5, 0, 0]}])[0]["status"] == "diverged"


def test_soft_ground_sinks_as_far_as_asked():
    _, signals = simulate(duration=3.0, terrain={"sink": 0.01})
    assert -signals.truth.foot_position[-1, :, 2].mean() == pytest.approx(0.01, rel=0.3)


def test_ice_under_the_feet_fells_the_robot():
    ice = {"patch": [{"x": [0.5, 9.0], "friction": 0.02}]}
    figures, _ = simulate(duration=8.0, terrain=ice, command=walking())
    assert figures["status"] == "fell"
    assert figures["sim_time"] > 2


def test_model_error_changes_the_world_and_not_what_the_estimators_know(talos):
    running = simulation(model_error={"payload": 5.0, "link_length": 0.02})
    assert running.world.model.body_subtreemass[1] == pytest.approx(talos.mass + 5)
    assert running.world.truth.position[2] > talos.standing_height + 0.01
    assert running.robot.mass == talos.mass
