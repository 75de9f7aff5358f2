import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from simulate import simulate, walking

from simbed.maths.values import ZERO, Vec2
from simbed_controllers import mpc
from simbed_controllers.pattern import Pattern
from simbed_controllers.state import RobotState
from simbed_controllers.support import Box, Phase, Schedule


def test_the_prediction_is_the_integral_of_the_dcm_dynamics():
    omega, period = 3.3, 0.03
    changes = np.random.default_rng(0).normal(size=mpc.SAMPLES)
    states = [np.zeros(2)]
    for rate in np.cumsum(changes):
        motion = solve_ivp(
            lambda _, x, u=rate: [omega * (x[0] - x[1]), u], (0, period), states[-1], rtol=1e-10, atol=1e-12
        )
        states.append(motion.y[:, -1])
    dcm, zmp = np.array(states).T
    _, dcm_forced, _, zmp_forced = mpc.prediction(omega, period)
    assert_allclose(dcm_forced @ changes, np.diff(dcm), atol=1e-7)
    assert_allclose(zmp_forced @ changes, zmp[1:], atol=1e-9)


def test_the_planned_zmp_pushes_against_its_bound_and_never_past_it(talos):
    standing, state, pattern = Schedule(2, Vec2(0.05, 0.05)), RobotState(talos), Pattern()
    standing.phases[0], standing.count = Phase(9.0, ZERO.xy, ZERO.xy, Box(ZERO.xy, standing.sole)), 1
    state.com, planner = (0.045, 0.0, 0.0), mpc.PatternMpc(3.3, leash=0.0)
    assert planner.attempt(pattern, state, standing)
    planner.solve(pattern, standing)
    plan = planner.plan
    assert plan[0].max() == pytest.approx(0.05)
    assert_allclose(plan[1], 0, atol=1e-9)


@pytest.mark.parametrize("velocity", [(0.3, 0, 0), (-0.2, 0, 0), (0, 0.12, 0), (0, 0, 0.4)])
def test_the_true_speed_is_the_commanded_one(velocity, talos):
    _, signals = simulate(duration=8.0, command=walking(*velocity))
    truth, steady = signals.truth, signals.m.t > 3
    found = np.r_[truth.com_velocity[steady, :2].mean(axis=0), truth.angular_velocity[steady, 2].mean()]
    assert np.linalg.norm(found - velocity) < 0.15 * np.linalg.norm(velocity)
    assert (np.abs(signals.command.torque) <= talos.torque_limits).all()


def test_it_stops_on_both_feet():
    _, signals = simulate(duration=8.0, command=[*walking(), {"at": 3.0, "velocity": [0, 0, 0]}])
    assert signals.truth.contact[-500:].all()
    assert np.linalg.norm(signals.truth.com_velocity[-1]) < 0.02


def test_step_adjustment_is_what_survives_a_push():
    push = [{"at": 2.5, "delta_v": [0.5, 0, 0]}]
    for adjust, status in ((True, "ok"), (False, "fell")):
        controllers = {"dcm-mpc": {"adjust_steps": adjust}}
        assert simulate(duration=7.0, command=walking(), push=push, controllers=controllers)[0]["status"] == status
