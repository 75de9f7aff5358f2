"""The contact estimators that need no foot sensors."""

import numpy as np
import pinocchio as pin
import pytest
from faults import record
from numpy.testing import assert_allclose
from simulate import DATA, needs_data, simulate, simulation, walking

import simbed
from simbed.estimators.contact.joint_momentum import JointMomentum
from simbed.estimators.legs import LegKinematics
from simbed.robots.robot import load_robot
from simbed.signals import Measurements

NO_FOOT_SENSORS = {"preset": "typical", "forces": {"sensor": "none"}}
SCALER = pytest.param(DATA / "scaler" / "robot.toml", marks=needs_data, id="sliding-joints")


@pytest.mark.parametrize("name", ["go2", "talos", SCALER])
def test_the_momentum_changes_by_the_torques_of_pinocchios_inverse_dynamics(name):
    robot, rng = load_robot(name), np.random.default_rng(0)
    model, joints, kinematics = robot.pinocchio(), JointMomentum(robot), LegKinematics(robot)
    model.armature[6:], data = robot.armature, model.createData()
    q, (v, a) = pin.integrate(model, pin.neutral(model), rng.normal(size=model.nv)), rng.normal(size=(2, model.nv))
    body, R, p = (each[-1] for each in robot.frames)

    def sensed(t):
        m, at, rate = Measurements(len(robot.joints), len(robot.feet)), pin.integrate(model, q, t * v), v + t * a
        pin.forwardKinematics(model, data, at, rate, a)
        mount, joint = pin.SE3(R, p), int(body) + 1
        twist, change = mount.actInv(data.v[joint]), mount.actInv(data.a[joint])
        gravity = (data.oMi[joint] * mount).rotation.T @ model.gravity.linear
        m.gyro, m.accel = twist.angular, change.linear + np.cross(twist.angular, twist.linear) - gravity
        m.q, m.dq = at[7:], rate[6:]
        joints.update(m, kinematics.update(m))
        return joints.momentum.copy(), joints.drift.copy()

    change = (sensed(1e-6)[0] - sensed(-1e-6)[0]) / 2e-6
    assert_allclose(change - sensed(0.0)[1], pin.rnea(model, data, q, v, a)[6:], atol=1e-5)


@pytest.mark.parametrize(("robot", "speed"), [("go2", 0.2), ("go2", 0.3), ("anymal_c", 0.3), ("g1", 0.2)])
def test_a_robot_with_no_foot_sensors_walks_on_the_momentum_observer(robot, speed):
    figures, signals = simulate(
        robot=robot, duration=4.0, command=walking(speed), hardware=NO_FOOT_SENSORS,
        contact="momentum-observer", contact_shadows=["foot-motion"],
    )  # fmt: skip
    assert figures["status"] == "ok"
    assert figures["contact"]["momentum-observer"]["accuracy"] > 0.95
    assert figures["contact"]["foot-motion"]["accuracy"] > 0.85
    down = signals.truth.contact > 0
    for found in signals.contact.values():
        assert found.load.sum(axis=1).mean() == pytest.approx(load_robot(robot).weight, rel=0.2)
        assert found.probability[down].mean() > 0.7 > 0.4 > found.probability[~down].mean()


def test_both_find_feet_that_stand_at_different_heights():
    figures, signals = simulate(
        robot="go2", duration=5.0, command=walking(0.4), terrain={"kind": "slope", "angle": 0.2, "start": 0.3},
        estimator="truth", contact_shadows=["momentum-observer", "foot-motion"],
    )  # fmt: skip
    assert np.ptp(signals.truth.foot_position[-1, :, 2]) > 0.05
    assert figures["contact"]["momentum-observer"]["accuracy"] > 0.93
    assert figures["contact"]["foot-motion"]["accuracy"] > 0.85


def test_the_momentum_observer_needs_torques():
    with pytest.raises(simbed.InputError, match="torques"):
        simulation(contact="momentum-observer", sensors={"torques": {"enabled": False}})


@pytest.mark.parametrize(
    ("settings", "chosen"), [({}, "foot-motion"), ({"com": "ekf"}, "foot-motion"), ({"contact": "schmitt"}, "schmitt")]
)
def test_a_log_with_no_signal_of_contact_gets_foot_motion_unless_another_is_named(settings, chosen, tmp_path):
    log = record("go2").filter(regex="^(t$|gyro|accel|d?q_|true_)")
    summary = simbed.replay(log, "go2", "inekf", settings=settings, out=tmp_path).summary
    notes = " ".join(summary["notes"])
    assert (summary["status"], list(summary["contact"])) == ("ok", [chosen])
    assert ("foot-motion" in notes, "looking ahead" in notes) == (chosen == "foot-motion", bool(settings))
    assert summary["estimators"]["inekf"]["ate_pos"] < 0.1
