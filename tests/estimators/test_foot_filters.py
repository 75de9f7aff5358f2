from types import SimpleNamespace

import numpy as np
import pinocchio as pin
import pytest
from filters import copied, drawn_rotation, drawn_state, measured, plain_error, transition, vectors
from numpy.testing import assert_allclose
from simulate import ROUGH, jacobian, simulate, simulation, walking

from simbed.estimators.base import diligent, footholds, inekf, ocekf, serow
from simbed.estimators.base.error_map import dense
from simbed.estimators.base.footholds import Foot, FootParams, KinematicNoise
from simbed.estimators.base.gtsam_adapter import GtsamFilter, GtsamSmoother
from simbed.estimators.base.inertial import CORE
from simbed.estimators.legs import Leg
from simbed.loop.track import Track
from simbed.maths import se3
from simbed.maths.kalman import Kalman
from simbed.maths.values import UP, ZERO, Vec, cross

MODULES = {"inekf": (inekf, 2, 1), "diligent": (diligent, 2, 2), "ocekf": (ocekf, 2, 2), "serow": (serow, 1, 2)}


def leg_to(foot, x, jacobian=None):
    return Leg(x.R.T @ foot.R, x.R.T @ (foot.place - x.p), ZERO, ZERO, jacobian)


class Drawn:
    """A filter's functions at a drawn state, with errors read off by inverting its own `correct`."""

    def __init__(self, name, seed):
        self.name, (self.module, count, self.blocks) = name, MODULES[name]
        self.rng = rng = np.random.default_rng(seed)
        self.size = 3 * (CORE + count * self.blocks)
        self.state = drawn_state(rng), [Foot(R=drawn_rotation(rng), place=rng.normal(size=3)) for _ in range(count)]

    def plus(self, state, error):
        x, feet = copied(state[0]), [Foot(R=foot.R, place=foot.place) for foot in state[1]]
        self.module.correct(x, feet[0] if self.name == "serow" else feet, vectors(error))
        return x, feet

    def flat(self, state):
        x, feet = state
        return np.ravel([*x.R, x.v, x.p, x.gyro_bias, x.accel_bias, *(row for f in feet for row in (*f.R, f.place))])

    def tangent(self, function):
        """The Jacobian of a function from errors to states, in the error's coordinates at its value."""
        at = function(np.zeros(self.size))
        chart = jacobian(lambda e: self.flat(self.plus(at, e)), self.size)
        return np.linalg.lstsq(chart, jacobian(lambda e: self.flat(function(e)), self.size))[0]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", ["inekf", "diligent", "ocekf"])
def test_the_prediction_jacobian_matches_finite_differences(name, seed):
    drawn = Drawn(name, seed)
    gyro, accel = vectors(3 * drawn.rng.normal(size=6))

    def predicted(error):
        x, feet = drawn.plus(drawn.state, error)
        extra = {"inekf": [feet], "ocekf": [copied(x)]}.get(name, [])
        return (x, feet), transition(drawn.module.predict, drawn.size, x, *extra, gyro, accel, 0.02)

    assert_allclose(predicted(np.zeros(drawn.size))[1], drawn.tangent(lambda e: predicted(e)[0]), atol=1e-7)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", MODULES)
def test_the_measurement_jacobian_matches_finite_differences(name, seed):
    drawn = Drawn(name, seed)
    x, feet = drawn.state

    def seen(error, f):
        true_x, true_feet = drawn.plus(drawn.state, error)
        block, leg = CORE + drawn.blocks * f, leg_to(true_feet[f], true_x)
        rest = (True, leg) if name == "serow" else (block, leg)
        return measured(drawn.module.measure, drawn.size, x, feet[f], *rest)

    for f in range(len(feet)):
        H = seen(np.zeros(drawn.size), f)[0]
        assert_allclose(H, jacobian(lambda e, f=f: seen(e, f)[1], drawn.size), atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("name", "kind"), [("inekf", inekf.Inekf), ("diligent", diligent.Diligent)])
def test_the_conversion_to_the_plain_error_matches_finite_differences(name, kind, seed):
    drawn = Drawn(name, seed)
    x = drawn.state[0]
    numeric = jacobian(lambda e: plain_error(drawn.plus(drawn.state, np.r_[e, np.zeros(drawn.size - 9)])[0], x), 9)
    assert_allclose(dense(kind.to_plain(SimpleNamespace(x=x))), numeric, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-3, 0.1, 0.8])
def test_the_reparametrisation_is_the_groups_right_jacobian(scale):
    drawn = Drawn("diligent", 0)
    correction = scale * drawn.rng.normal(size=drawn.size)
    numeric = drawn.tangent(lambda e: drawn.plus(drawn.state, correction + e))
    assert_allclose(transition(diligent.reparametrise, drawn.size, vectors(correction)), numeric, atol=1e-7)
    assert_allclose(se3.coupling(*vectors(-correction[:6])), pin.Jexp6(correction[:6])[:3, 3:], atol=1e-7)


def test_ocekf_keeps_yaw_unobservable_across_an_update():
    drawn = Drawn("ocekf", 1)
    prior, first = drawn.state

    def yaw(x, feet):
        soles = [np.r_[cross(UP, foot.place), UP] for foot in feet]
        return np.r_[UP, cross(UP, x.v), cross(UP, x.p), np.zeros(6), *soles]

    def predict(F):
        ocekf.predict(F, x, prior, ones, ones, 0.01)
        for f, foot in enumerate(feet):
            ocekf.renew(F, CORE + 2 * f, foot.place, first[f].place)

    (x, feet), ones = drawn.plus(drawn.state, 0.1 * drawn.rng.normal(size=drawn.size)), Vec(1.0, 1.0, 1.0)
    F = transition(predict, drawn.size)
    assert_allclose(F @ yaw(prior, first), yaw(x, feet), atol=1e-12)
    for f, foot in enumerate(feet):
        H, _ = measured(ocekf.measure, drawn.size, x, foot, CORE + 2 * f, leg_to(foot, x))
        assert_allclose(H @ yaw(x, feet), 0, atol=1e-12)


@pytest.mark.parametrize("rotation", [[0.4, 0.3, 0.0], [-0.3, 0.4, 0.0]])
def test_ocekf_recovers_from_a_start_that_is_tens_of_degrees_off(rotation):
    error, stiff = {"rotation": rotation, "velocity": [0.4, -0.4, 0.3]}, {"foot_noise": 1e-3, "rock_noise": 4e-4}
    tables = {"initial_error": error, "estimators": {"ocekf": stiff | {"kinematic_noise": 1e-4}}}
    _, signals = simulate(duration=3.0, estimator="truth", shadows=["ocekf"], **tables)
    estimate, truth = signals.base["ocekf"], signals.truth
    assert np.linalg.norm(estimate.rotation[-1, 2] - truth.rotation[-1, 2]) < 0.02
    assert np.linalg.norm(estimate.velocity[-1] - truth.velocity[-1]) < 0.02


def test_anchoring_a_foot_is_an_update_from_infinite_variance():
    drawn = Drawn("diligent", 2)
    (x, feet), root = drawn.state, drawn.rng.normal(size=(27, 27))
    kalman, vague, leg = Kalman(root @ root.T), root @ root.T, leg_to(feet[0], x, drawn.rng.normal(size=(6, 12)))
    diligent.measure(kalman.z, x, feet[0], CORE, leg)
    footholds.set_pose_noise(kalman.z, leg, x.R, KinematicNoise(0.1, 0.1))
    H, N = kalman.z.H.array.copy(), kalman.z.N.array.copy()
    vague[15:21, 15:21] += 1e9 * np.eye(6)
    kalman.anchor(15)
    assert_allclose(kalman.P.array, vague - vague @ H.T @ np.linalg.solve(H @ vague @ H.T + N, H @ vague), atol=1e-3)


def test_inekf_with_frozen_biases_follows_gtsam():
    params = dict.fromkeys(("gyro_walk", "accel_walk", "gyro_bias", "accel_bias"), 1e-12) | {"encoder_noise": 0.0}
    params |= {"gyro_noise": 1e-3, "accel_noise": 1e-2}
    tables = {"duration": 5.0, "terrain": ROUGH, "command": walking(turn=0.2)}
    track = Track.of(simulation(**tables))
    ours = track.follow(inekf.Inekf, FootParams(**params))
    theirs = track.follow(GtsamFilter, GtsamFilter.Params(gyro_noise=1e-3, accel_noise=1e-2, inflation=1.0))
    assert_allclose(ours.rotation, theirs.rotation, atol=1e-4)
    assert_allclose([ours.position, ours.velocity], [theirs.position, theirs.velocity], atol=1e-3)
    assert np.linalg.norm(ours.position[-1, :2]) > 1


def test_the_smoother_takes_states_that_are_one_imu_sample_apart():
    track = Track.of(simulation(robot="go2", estimator="truth", duration=2.0, command=walking()))
    for foot in range(4):
        track.contact.contact[foot::100, foot] = 0.0
    params = GtsamSmoother.Params(lag=0.2, kinematic_noise=0.05, accel_noise=0.05, gyro_noise=0.01)
    assert track.score(track.follow(GtsamSmoother, params))["ate_pos"] < 0.1


@pytest.mark.parametrize("name", ["legodom", "serow", "ocekf", "inekf", "diligent", "swa", "pronto", "linear-kf"])
def test_each_estimator_drives_talos_over_rough_ground(name):
    figures, _ = simulate(duration=8.0, estimator=name, terrain=ROUGH, command=walking())
    assert figures["status"] == "ok"
    assert figures["estimators"][name]["ate_pos"] < 0.1
