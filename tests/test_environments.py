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


def test_each_episode_draws_its_hardware_and_the_servos_stay_calm_through_its_delays():
    hardware = {"preset": "typical", "motors.delay": {"uniform": [0.004, 0.012]}}
    env, delays = gymnasium.make("simbed/JointTargets-v0", robot="go2", hardware=hardware).unwrapped, []
    for seed in (1, 2, 1):
        env.reset(seed=seed)
        for _ in range(40):
            env.step(env.session.robot.stance.astype(np.float32))
        assert np.abs(env.session.measurements.dq).max() < 0.5
        delays.append(env.session._simulation.hardware.motors.delay)
    assert delays[0] == delays[2] != delays[1]


def test_gains_go_to_the_motors_own_servos():
    env = gymnasium.make("simbed/JointTargets-v0", robot="go2", kp=25.0, kd=[0.5] * 12).unwrapped
    env.reset(seed=0)
    for _ in range(50):
        env.step(stance := env.session.robot.stance.astype(np.float32))
    truth, m = env.session.truth, env.session.measurements
    assert truth.tau == pytest.approx(25.0 * (stance - truth.q) - 0.5 * m.dq, abs=0.2)
    with pytest.raises(simbed.InputError, match="kd"):
        gymnasium.make("simbed/JointTargets-v0", robot="go2", kd=[0.5] * 3)
