import numpy as np
import pinocchio as pin
import pytest
from filters import transition, vectors
from hypothesis import given
from hypothesis import strategies as st
from simulate import ROUGH, jacobian, simulate, simulation, walking

import simbed
from simbed.estimators.com import momentum, observability, pendulum
from simbed.estimators.com.observation import Observation
from simbed.maths.values import EYE, G, cross, vec
from simbed.robots.kinematics import Mechanism

MASS = 90.0
FILTERS = ["ekf", "zmp-ekf", "lipm-kf", "offset-kf", "imu-ekf", "momentum"]
FSR_ALONE = {"ft": {"enabled": False}, "torques": {"enabled": False}}


def point(model, seed, change=0.0):
    rng, x = np.random.default_rng(seed), pendulum.Pendulum(model, pendulum.PendulumParams(), MASS, 0.9)
    x.position, x.velocity, x.force = vectors(rng.normal(0.9 * np.eye(9)[2], np.repeat([0.1, 0.3, 50], 3)) + change)
    (com, cop, torque), (force, rate) = 0.1 * rng.normal(size=(3, 3)), rng.normal([[0, 0, 900], [0, 0, 0]], 30)
    return x, Observation(com=com, cop=cop, torque=torque, force=force, momentum_rate=rate)


def acceleration(model, seed, change=0.0):
    x, seen = point(model, seed, change)
    return x.acceleration(seen)


@given(st.integers(0, 10**6), st.integers(0, 3))
def test_the_pendulums_jacobians(seed, model):
    a, numeric = acceleration(model, seed), jacobian(lambda dx: np.array(acceleration(model, seed, dx).value), 9)
    assert np.hstack([a.by_position, np.zeros((3, 3)), a.by_force]) == pytest.approx(numeric, abs=1e-6)


@given(st.integers(0, 10**6))
def test_ekfs_model_is_newton_and_euler(seed):
    x, seen = point(pendulum.EKF, seed)
    ground = MASS * (x.acceleration(seen).value - G) - x.force
    assert ground.z == pytest.approx(seen.force.z)
    assert cross(seen.cop - x.position, ground).xy == pytest.approx(seen.momentum_rate.xy)


@given(st.integers(0, 10**6))
def test_the_momentum_filters_jacobian(seed):
    seen, start = point(pendulum.EKF, seed)[1], np.random.default_rng(seed).normal(size=15)

    def moved(dx):
        momentum.correct(x := momentum.State(), vectors(start + dx))
        F = transition(momentum.predict, 15, x, seen, MASS, 0.01)
        return F, np.r_[x.position, x.velocity, x.momentum, x.force, x.torque]

    assert moved(0.0)[0] == pytest.approx(jacobian(lambda dx: moved(dx)[1], 15), abs=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([pendulum.EKF, pendulum.ZMP_EKF]))
def test_the_nonlinear_filters_are_observable_everywhere(seed, model):
    assert np.linalg.det(observability.nonlinear(point(model, seed))) == pytest.approx(MASS**-3)
    M = observability.time_varying([point(model, seed + k) for k in range(9)], 0.01)
    assert np.linalg.matrix_rank(M) == 9
    assert abs(np.linalg.det(M[:9])) == pytest.approx((0.01 / MASS) ** 3)  # (2.29)


def test_angular_momentum_is_pinocchios(talos):
    rng, model = np.random.default_rng(1), talos.pinocchio()
    q, dq, spin = rng.normal(size=12), rng.normal(size=12), rng.normal(size=3)
    robot = Mechanism(talos.tree, talos.frames)
    robot.move(EYE, vec(spin), q, dq)
    state = np.r_[np.zeros(6), 1.0, q], np.r_[1.0, 2.0, 3.0, spin, dq]
    theirs = pin.computeCentroidalMomentum(model, model.createData(), *state).angular
    assert np.array(robot.angular_momentum()) == pytest.approx(theirs)


@pytest.mark.parametrize("force", [[50.0, 0.0, 0.0], [0.0, -50.0, 0.0]])
def test_fsrs_alone_show_a_steady_push_within_half_a_second(force):
    push = [{"at": 2.0, "duration": 2.0, "force": force}]
    found = simulate(duration=3.0, com="ekf", sensors=FSR_ALONE, push=push)[1].com["ekf"].force[:, :2]
    assert np.linalg.norm(found[1250:] - found[750:1000].mean(axis=0) - force[:2], axis=1).mean() < 5.0


def test_ekf_has_the_lowest_force_error_in_pushes_on_rough_ground():
    push = [{"at": 2.5, "delta_v": [0.25, 0.1, 0.0]}]
    errors = simulate(duration=4.0, terrain=ROUGH, command=walking(), push=push, com_shadows=FILTERS)[0]["com"]
    assert min(FILTERS[:4], key=lambda name: errors[name]["push_force_xy_rmse"]) == "ekf"
    assert errors["imu-ekf"]["force_rmse"] is None


@pytest.mark.parametrize("name", FILTERS)
def test_each_drives_talos_through_a_jump_of_the_base_estimate(name):
    jump = [{"sensor": "vo", "kind": "jump", "at": 2.0, "size": [0.0, 0.0, 0.05]}]
    tables = {"estimator": "eskf", "sensors": {"vo": {}}, "fault": jump, "com_shadows": ["kinematic"]}
    figures, signals = simulate(duration=4.0, terrain=ROUGH, command=walking(), com=name, **tables)
    assert figures["status"] == "ok"
    assert np.abs(signals.com[name].dcm - signals.com["kinematic"].dcm).max() < 0.02


@pytest.mark.parametrize("sensors", [{}, FSR_ALONE, {"ft": {"enabled": False}, "fsr": {"enabled": False}}])
def test_ekf_drives_a_quadruped_from_any_force_sensor(sensors):
    figures = simulate(robot="go2", duration=3.0, command=walking(0.5), com="ekf", sensors=sensors)[0]
    assert figures["status"] == "ok"
    assert figures["com"]["ekf"]["force_xy_rmse"] < 8.0
    assert figures["com"]["ekf"]["vel_rmse"] < 0.02


def test_momentum_says_that_it_needs_ft():
    with pytest.raises(simbed.InputError, match="robot has none: ft"):
        simulation(com="momentum", sensors=FSR_ALONE)
