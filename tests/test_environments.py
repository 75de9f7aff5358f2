import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import simbed

NAMES = [name for name in gymnasium.registry if name.startswith("simbed/")]


def episode(env, seed, steps=10):
    env.action_space.seed(0)
    return np.array([env.reset(seed=seed)[0], *(env.step(env.action_space.sample())[0] for _ in range(steps))])


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")  # actions are in SI units
@pytest.mark.parametrize("name", NAMES)
def test_gymnasium_accepts_it_and_a_seed_decides_the_episode(name):
    env = gymnasium.make(name, robot="go2")
    check_env(env.unwrapped)
    assert (episode(env, 3) == episode(env, 3)).all()
    assert (episode(env, 3) != episode(env, 4)).any()


def test_the_robot_goes_where_it_is_told_until_its_time_is_up():
    env = gymnasium.make("simbed/Velocity-v0", settings={"duration": 5.0})
    env.reset(seed=0)
    steps = [env.step(np.array([-0.2, 0, 0], np.float32)) for _ in range(250)]
    assert [step[3] for step in steps] == [False] * 249 + [True]
    assert -1.1 < steps[-1][4]["true_position"][0] < -0.7


def test_observations_are_the_estimators_and_info_has_the_truth():
    settings = {"initial_error.velocity": [0.5, 0, 0]}
    for estimator, seen in (("eskf", 0.5), ("truth", 0.0)):
        observation, info = gymnasium.make("simbed/JointTorques-v0", estimator=estimator, settings=settings).reset()
        assert (observation[0], info["true_velocity"][0]) == pytest.approx((seen, 0.0), abs=0.05)


def test_targets_hold_a_stance_and_no_torque_is_a_fall():
    stance = simbed.load_robot("go2").stance
    for name, action, falls in (("JointTargets", stance, False), ("JointTorques", 0 * stance, True)):
        env = gymnasium.make(f"simbed/{name}-v0", robot="go2")
        env.reset(seed=0)
        assert any(env.step(action.astype(np.float32))[2] for _ in range(100)) == falls


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_match_single_ones(mode):
    envs = gymnasium.make_vec("simbed/Velocity-v0", 2, vectorization_mode=mode)
    envs.reset(seed=5)
    observations = envs.step(np.zeros((2, 3), np.float32))[0]
    envs.close()
    single = gymnasium.make("simbed/Velocity-v0")
    single.reset(seed=6)
    assert (observations[1] == single.step(np.zeros(3, np.float32))[0]).all()
