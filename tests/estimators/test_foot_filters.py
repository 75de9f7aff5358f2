import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from simulate import ROUGH, jacobian, simulate, simulation, walking

from simbed.maths import kalman
from simbed.estimators.base import diligent, footholds, inekf, ocekf, serow
from simbed.estimators.base.footholds import FootParams
from simbed.estimators.base.gtsam_adapter import GtsamFilter
from simbed.loop.track import Track
from simbed.maths import se3, so3

MODULES = {"inekf": (inekf, 2, 3), "diligent": (diligent, 2, 6), "ocekf": (ocekf, 2, 6), "serow": (serow, 1, 6)}


class Drawn:
    """A filter's functions at a drawn state, with errors read off by inverting its own `correct`."""

    def __init__(self, name, seed):
        self.name, (self.module, count, self.rows) = name, MODULES[name]
        self.rng = rng = np.random.default_rng(seed)
        self.size = 15 + count * self.rows
        X = np.vstack([so3.exp(rng.normal(size=3)), rng.normal(size=(2, 3)), 0.1 * rng.normal(size=(2, 3))])
        self.state = X, np.array([np.vstack([so3.exp(rng.normal(size=3)), rng.normal(size=3)]) for _ in range(count)])

    def plus(self, state, error):
        X, feet = (part.copy() for part in state)
        self.module.correct(X, feet, error)
        return X, feet

    def flat(self, state):
        return np.r_[state[0].ravel(), state[1].ravel()]

    def tangent(self, function):
        """The Jacobian of a function from errors to states, in the error's coordinates at its value."""
        at = function(np.zeros(self.size))
        chart = jacobian(lambda e: self.flat(self.plus(at, e)), self.size)
        return np.linalg.lstsq(chart, jacobian(lambda e: self.flat(function(e)), self.size))[0]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", ["inekf", "diligent", "ocekf"])
def test_the_prediction_jacobian_matches_finite_differences(name, seed):
    drawn = Drawn(name, seed)
    gyro, accel = 3 * drawn.rng.normal(size=(2, 3))

    def predicted(error):
        X, feet = drawn.plus(drawn.state, error)
        return (X, feet), drawn.module.predict(
            X, feet, *[drawn.size] * (name == "inekf"), gyro, accel, 0.02, *[X.copy()] * (name == "ocekf")
        )

    D = predicted(np.zeros(drawn.size))[1]
    assert_allclose(np.eye(drawn.size) + D, drawn.tangent(lambda e: predicted(e)[0]), atol=1e-7)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", MODULES)
def test_the_measurement_jacobian_matches_finite_differences(name, seed):
    drawn = Drawn(name, seed)
    X, feet = drawn.state
    extra = {"ocekf": [feet], "serow": [6]}.get(name, [])

    def measured(error):
        true_X, true_feet = drawn.plus(drawn.state, error)
        R = true_X[:3]
        return drawn.module.measure(X, feet, R.T @ true_feet[:, :3], (true_feet[:, 3] - true_X[4]) @ R, *extra)

    H = measured(np.zeros(drawn.size))[0].reshape(-1, drawn.size)
    assert_allclose(H, jacobian(lambda e: measured(e)[1].ravel(), drawn.size), atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", ["inekf", "diligent"])
def test_the_conversion_to_the_plain_error_matches_finite_differences(name, seed):
    drawn = Drawn(name, seed)
    X = drawn.state[0]

    def plain(error):
        moved = drawn.plus(drawn.state, np.r_[error, np.zeros(drawn.size - 9)])[0]
        return np.r_[so3.log(moved[:3] @ X[:3].T), (moved[3:5] - X[3:5]).ravel()]

    assert_allclose(drawn.module.to_plain(X), jacobian(plain, 9), atol=1e-7)


@pytest.mark.parametrize("scale", [1e-3, 0.1, 0.8])
def test_the_reparametrisation_is_the_groups_right_jacobian(scale):
    drawn = Drawn("diligent", 0)
    correction = scale * drawn.rng.normal(size=drawn.size)
    numeric = drawn.tangent(lambda e: drawn.plus(drawn.state, correction + e))
    assert_allclose(np.eye(drawn.size) + diligent.reparametrisation(correction), numeric, atol=1e-7)
    assert_allclose(se3.coupling(-correction[:3], -correction[3:6]), pin.Jexp6(correction[:6])[:3, 3:], atol=1e-7)


def test_ocekf_keeps_yaw_unobservable_across_an_update():
    drawn = Drawn("ocekf", 1)
    (prior, first), up = drawn.state, np.array([0.0, 0.0, 1.0])

    def yaw(X):
        feet = [np.r_[np.cross(up, foot[3]), up] for foot in first]
        return np.r_[up, np.cross(up, X[3]), np.cross(up, X[4]), np.zeros(6), *feet]

    X, feet = drawn.plus(drawn.state, 0.1 * drawn.rng.normal(size=drawn.size))
    D = ocekf.predict(X, feet, np.ones(3), np.ones(3), 0.01, prior)
    assert_allclose(yaw(prior) + D @ yaw(prior), yaw(X), atol=1e-12)
    H = ocekf.measure(X, feet, feet[:, :3].copy(), feet[:, 3].copy(), first)[0]
    assert_allclose(H @ yaw(X), 0, atol=1e-12)


def test_anchoring_a_foot_is_an_update_from_infinite_variance():
    drawn = Drawn("diligent", 2)
    X, feet = drawn.state
    H = diligent.measure(X, feet, feet[:, :3].copy(), feet[:, 3].copy())[0][0]
    N = footholds.measurement_noise(6, X[:3], drawn.rng.normal(size=(6, 12)), np.full(5, 0.1))
    root = drawn.rng.normal(size=(27, 27))
    P, vague = root @ root.T, root @ root.T
    vague[15:21, 15:21] += 1e9 * np.eye(6)
    kalman.anchor(P, H, N, 15)
    assert_allclose(P, vague - vague @ H.T @ np.linalg.solve(H @ vague @ H.T + N, H @ vague), atol=1e-3)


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


@pytest.mark.parametrize("name", ["legodom", "serow", "ocekf", "inekf", "diligent", "swa", "pronto"])
def test_each_estimator_drives_talos_over_rough_ground(name):
    figures, _ = simulate(duration=8.0, estimator=name, terrain=ROUGH, command=walking())
    assert figures["status"] == "ok"
    assert figures["estimators"][name]["ate_pos"] < 0.1
