import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from simulate import ROUGH, simulation, walking

from simbed import registry
from simbed.estimators.base.rolling import Rolling
from simbed.estimators.legs import Legs
from simbed.loop.track import Track
from simbed.maths.values import EYE
from simbed.robots.feet import foot_shapes
from simbed.signals import FT, Measurements

ANY_FEET = ["inekf", "serow", "linear-kf", "gtsam", "gtsam-smoother"]


@functools.cache
def trot():
    return Track.of(simulation(robot="go2", estimator="truth", duration=2.5, command=walking(0.5)))


@functools.cache
def noisy_stand(robot):
    return Track.of(simulation(robot=robot, estimator="truth", duration=4.0, sensors={"encoders": {"noise": 0.003}}))


def with_and_without(track, name):
    part = registry.find("estimator", name)
    return track.follow(part, part.Params(rolling=True)), track.follow(part, part.Params())


def rolled(robot, turns, centres):
    """The first sole's whole move, as it goes through these rotations with these centres of pressure."""
    sizes = len(robot.joints), len(robot.feet)
    rolling, m, legs, total = Rolling(robot, True), Measurements(*sizes), Legs(*sizes), np.zeros(3)
    m.stamps[FT] = 0.0
    for step, (R, (x, y)) in enumerate(zip(Rotation.from_rotvec(turns).as_matrix(), centres, strict=True)):
        legs.rotation[0], m.wrench[0] = R, 100 * np.array([0, 0, 1, y, -x, 0])
        total += np.array(rolling.roll(0, step > 0, EYE, legs))
        rolling.remember(EYE, m, legs)
    return total


def test_a_sole_that_tips_over_its_toe_leaves_the_toe_in_place(talos):
    toe, turns = np.array([foot_shapes(talos)[0].half.x, 0, 0]), np.linspace(0, 0.3, 30)[:, None] * [0, 1, 0]
    moved = rolled(talos, turns, [toe[:2]] * 30)
    assert_allclose(moved + Rotation.from_rotvec(turns[-1]).apply(toe), toe, atol=1e-12)


def test_a_centre_of_pressure_that_answers_the_noise_does_not_move_a_sole(talos):
    noise = np.random.default_rng(0).normal(0, 0.005, (3000, 3))
    for delay in (0, 1):
        assert abs(rolled(talos, noise, 5 * np.roll(noise[:, [1, 0]] * [1, -1], delay, axis=0))[2]) < 0.006


@pytest.mark.parametrize("name", ANY_FEET)
def test_rolling_removes_most_of_the_drift_on_spherical_feet(name):
    rolling, plain = (trot().score(estimate)["ate_pos"] for estimate in with_and_without(trot(), name))
    assert rolling < 0.3 * plain


@pytest.mark.parametrize(
    ("robot", "name"), [("go2", "inekf"), *(("talos", name) for name in ["ocekf", "diligent", *ANY_FEET[:-1]])]
)
def test_rolling_does_not_rectify_the_encoders_noise(robot, name):
    track = noisy_stand(robot)
    rolling, plain = (
        np.abs(estimate.position[-1] - track.truth.position[-1]) for estimate in with_and_without(track, name)
    )
    assert (rolling < plain + 0.02).all()


@functools.cache
def rough_walk():
    sensors = {"noise_scale": 0, "torques": {"enabled": False}}
    return Track.of(simulation(estimator="truth", duration=5.0, terrain=ROUGH, command=walking(), sensors=sensors))


@pytest.mark.parametrize("name", ["legodom", "eskf", "eskf-th", "rgeskf", "pronto", "serow", "inekf", "diligent"])
def test_fsrs_give_the_centre_of_pressure_that_an_ft_sensor_does(name):
    track, part = rough_walk(), registry.find("estimator", name)
    params = part.Params(**{"rolling": True} if "rolling" in part.Params.model_fields else {})
    fsrs_alone, neither = track.m.copy(), track.m.copy()
    for m in (fsrs_alone, neither):
        m.wrench[:], m.stamps[:, FT] = 0.0, np.nan
    neither.fsr[:] = 0.0
    by_ft, by_fsr, blind = (track._replace(m=m).follow(part, params).position for m in (track.m, fsrs_alone, neither))
    assert np.abs(by_fsr - by_ft).max() < 0.25 * np.abs(blind - by_ft).max()
