import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulate import ROUGH, jacobian, simulate, simulation, walking

import simbed
from simbed.estimators.com import momentum, observability, observation, pendulum
from simbed.papers import reduced_plant
from simbed.robots import kinematics

MASS = 90.0
FILTERS = ["ekf", "zmp-ekf", "lipm-kf", "offset-kf", "imu-ekf", "momentum"]
FSR_ALONE = {"ft": {"enabled": False}, "torques": {"enabled": False}}


def point(seed):
    rng = np.random.default_rng(seed)
    x, seen = rng.normal(size=9) * np.repeat([0.1, 0.3, 50], 3), 0.1 * rng.normal(size=(observation.ROWS, 3))
    x[2] += 0.9
    seen[[observation.FORCE, observation.MOMENTUM_RATE]] = rng.normal([[0, 0, 900], [0, 0, 0]], 30)
    return x, pendulum.PendulumParams().figures(MASS, 0.9), seen


def acceleration(model, x, figures, seen):
    a, J = np.zeros(3), np.zeros((3, 9))
    pendulum.acceleration(model, x, figures, seen, a, J)
    return a, J


@given(st.integers(0, 10**6), st.integers(0, 3))
def test_the_pendulums_jacobians(seed, model):
    x, figures, seen = point(seed)
    numeric = jacobian(lambda dx: acceleration(model, x + dx, figures, seen)[0], 9)
    assert acceleration(model, x, figures, seen)[1] == pytest.approx(numeric, abs=1e-6)


@given(st.integers(0, 10**6))
def test_ekfs_model_is_newton_and_euler(seed):
    x, figures, seen = point(seed)
    ground = MASS * (acceleration(pendulum.EKF, x, figures, seen)[0] + [0, 0, 9.81]) - x[6:]
    assert ground[2] == pytest.approx(seen[observation.FORCE, 2])
    assert np.cross(seen[observation.COP] - x[:3], ground)[:2] == pytest.approx(seen[observation.MOMENTUM_RATE, :2])


@given(st.integers(0, 10**6))
def test_the_momentum_filters_jacobian(seed):
    seen, x = point(seed)[2], np.random.default_rng(seed).normal(size=(5, 3))

    def moved(dx):
        momentum.predict(after := x + dx.reshape(5, 3), seen, MASS, 0.01)
        return after.ravel()

    assert np.eye(15) + momentum.predict(x.copy(), seen, MASS, 0.01) == pytest.approx(jacobian(moved, 15), abs=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([pendulum.EKF, pendulum.ZMP_EKF]))
def test_the_nonlinear_filters_are_observable_everywhere(seed, model):
    assert np.linalg.det(observability.nonlinear(model, point(seed))) == pytest.approx(MASS**-3)
    M = observability.time_varying(model, [point(seed + k) for k in range(9)], 0.01)
    assert np.linalg.matrix_rank(M) == 9
    assert abs(np.linalg.det(M[:9])) == pytest.approx((0.01 / MASS) ** 3)  # (2.29)


def test_angular_momentum_is_pinocchios(talos):
    rng, model = np.random.default_rng(1), talos.pinocchio()
    q, dq, spin = rng.normal(size=12), rng.normal(size=12), rng.normal(size=3)
    bodies = kinematics.body_motions(talos.tree, np.eye(3), spin, q, dq)
    ours = kinematics.angular_momentum(talos.tree, bodies, kinematics.centre_of_mass(talos.tree, bodies))
    state = np.r_[np.zeros(6), 1.0, q], np.r_[1.0, 2.0, 3.0, spin, dq]
    assert ours == pytest.approx(pin.computeCentroidalMomentum(model, model.createData(), *state).angular)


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


def test_the_reduced_plant_walks_and_ranks_the_filters_as_figure_3_7():
    models = np.array(list(reduced_plant.MODELS.values()))
    errors = reduced_plant.walks(np.random.default_rng(0), models, reduced_plant.filter_figures(), 100)
    assert np.isfinite(errors).all()
    force = errors[:, :, 3, :2].mean(axis=0)
    assert (force[0] < force[1:]).all()
