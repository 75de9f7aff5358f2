"""The parts of `robust-inekf`, each against an independent reference."""

import numpy as np
import pytest
from filters import copied, drawn_state
from numpy.testing import assert_allclose
from simulate import jacobian, simulation

from simbed.estimators.base import inertial
from simbed.estimators.base.inertial import State
from simbed.estimators.base.robust import drift, flex
from simbed.estimators.base.robust.drift import DriftWatch, Reckoning
from simbed.estimators.base.robust.params import RobustParams
from simbed.estimators.base.robust.trust import Stride, Trust
from simbed.estimators.base.robust.vibration import Vibration
from simbed.estimators.legs import LegKinematics, leg_of
from simbed.maths import rotations
from simbed.maths.values import ZERO, Vec, mat, vec
from simbed.signals import Measurements


@pytest.mark.parametrize("seed", range(4))
def test_joined_steps_depend_on_the_biases_as_finite_differences_say(seed):
    rng = np.random.default_rng(seed)
    start, readings = drawn_state(rng), rng.normal(size=(5, 2, 3)) * [[1.0], [5.0]]

    def after(biases):
        x = copied(start)
        x.gyro_bias, x.accel_bias = x.gyro_bias + vec(biases[:3]), x.accel_bias + vec(biases[3:])
        span, *rest = (inertial.strapdown(x, vec(gyro), vec(accel), 0.004) for gyro, accel in readings)
        for step in rest:
            span = inertial.joined(span, step)
        return np.array(x.R), np.array(x.v), span

    R, _, span = after(np.zeros(6))
    found = jacobian(lambda biases: np.r_[rotations.log(after(biases)[0] @ R.T), after(biases)[1]], 6)
    blocks = [[span.turn_by_gyro, np.zeros((3, 3))], [span.kick_by_gyro, span.kick_by_accel]]
    assert_allclose(np.block([[np.array(block) for block in row] for row in blocks]), found, atol=1e-8)


@pytest.mark.parametrize("robot", ["talos", "g1"])
def test_the_bend_is_that_of_the_kinematics_with_each_joint_turned_by_its_spring(robot):
    setup, rng = simulation(robot=robot, duration=0.01).setup, np.random.default_rng(0)
    robot, kinematics, errors = setup.robot, LegKinematics(setup.robot), flex.Flex(setup, 0)
    m, x = Measurements(len(robot.joints), len(robot.feet)), State(R=mat(rotations.exp(rng.normal(size=3))))
    m.q, m.tau = robot.stance + 0.2 * rng.normal(size=len(m.q)), 20.0 * rng.normal(size=len(m.q))
    measured, errors.values[flex.SPRINGS :] = kinematics.update(m).copy()._as_values(), 1e-5
    m.q -= 1e-5 * m.tau / (robot.weight * robot.com_height)
    true = kinematics.update(m)
    for f in range(len(robot.feet)):
        errors.feel(f, x, m._as_values(), leg := leg_of(measured, f), 0.0, 0.0)
        turn = rotations.log(np.array(leg.rotation) @ true.rotation[f].T)
        assert_allclose(errors.bend(f), [leg.position - vec(true.position[f]), turn] @ np.array(x.R).T, atol=1e-9)


def test_vibration_is_the_variance_of_white_noise_and_leaves_out_motion():
    t, found = np.arange(3000) * 0.002, {}
    motion, noise = 3.0 * np.sin(20.0 * t)[:, None] * np.ones(3), np.random.default_rng(0).normal(0.0, 0.5, (3000, 3))
    for name, samples in {"motion": motion, "both": motion + noise}.items():
        meter = Vibration()
        found[name] = np.mean([meter.listen(vec(sample), 0.002) or meter.variance for sample in samples][200:])
    assert found["motion"] < 1e-4
    assert found["both"] == pytest.approx(0.25, rel=0.1)


def weights(speeds, seconds):
    """Of feet that have moved at these speeds for so long, over that of a foot at rest."""
    trust, at_rest = Trust(RobustParams(ground_gain=0.0), len(speeds), 1.0), None
    for step in range(1 + round(seconds / 0.01)):
        for f, speed in enumerate(speeds):
            trust.judge(f, Stride(0.01, Vec(0.01 * speed * (step > 0), 0.0, 0.0), ZERO, ZERO, 1.0, 1.0), ZERO, 1e-6)
        trust.settle(0.01)
        at_rest = at_rest or trust.walk(0)
    return np.array([at_rest / trust.walk(f) for f in range(len(speeds))])


@pytest.mark.parametrize("speed", [0.02, 0.2, 2.0])
def test_a_slip_moves_trust_to_other_feet_but_feet_that_all_seem_to_slip_get_it_back(speed):
    assert weights([speed, speed], 0.2).max() < 0.01
    assert weights([speed, speed], 30.0) == pytest.approx([1.0, 1.0], rel=0.01)
    assert weights([speed, 0.0], 30.0) == pytest.approx([0.0, 2.0], abs=0.01)


def watched(t, positions, velocity=(0.5, 0.0, 0.0)):
    watch = DriftWatch(0.02, 0.5)
    for stamp, position in zip(t, positions, strict=True):
        walked = stamp * np.array(velocity)
        watch.see(stamp, walked + position, Reckoning(walked, 1.0, 0.0))
    return watch


def test_a_sources_rate_and_its_variance_are_those_of_weighted_least_squares():
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.uniform(0.01, 0.1, 100))
    gaps, fading = 0.01 * t[:, None] + rng.normal(0.0, 0.02, (100, 3)), np.exp((t - t[-1]) / drift.MEMORY / 2.0)
    watch = watched(t, gaps)
    assert_allclose(watch.rate, np.polyfit(t, gaps, 1, w=fading)[0], atol=2e-5)
    assert watch.variance == pytest.approx(0.02**2 * np.sum(np.polyfit(t, np.eye(100), 1, w=fading)[0] ** 2), rel=0.01)


def test_spikes_and_a_lasting_jump_are_no_drift_and_of_two_sources_the_one_further_from_the_legs_is_blamed():
    t = np.arange(180) / 30.0
    faulty = np.zeros((180, 3)) + (t > 1.2)[:, None]
    faulty[::15] += 1.0 * (t[::15, None] > 0.0)
    good, drifting = watched(t, faulty), watched(t, t[:, None] * [0.0, 0.02, 0.0])
    good.judge(drifting, 4.0)
    drifting.judge(good, 4.0)
    assert np.abs(good.rate).max() < 1e-6
    assert (good.suspect, drifting.suspect) == (False, True)
