import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from simulate import jacobian

from simbed.estimators.legs import LegKinematics
from simbed.maths.values import mat, vec
from simbed.robots.dynamics import Dynamics
from simbed.robots.kinematics import Mechanism
from simbed.robots.robot import load_robot
from simbed.robots.urdf import find_urdf
from simbed.signals import Measurements

URDF = "example-robot-data:talos_data/robots/talos_reduced.urdf"


@pytest.fixture(scope="module")
def free():
    """With a free torso the IMU moves against the base."""
    return load_robot("talos", free=True)


def legs_at(robot, q, dq):
    m = Measurements(len(robot.joints), len(robot.feet))
    m.q, m.dq = q, dq
    return LegKinematics(robot).update(m)


@pytest.mark.parametrize("seed", range(10))
def test_feet_and_com_agree_with_pinocchio_on_the_original_urdf(free, seed, tmp_path):
    model = pin.buildModelFromUrdf(str(find_urdf(URDF, tmp_path)), pin.JointModelFreeFlyer())
    data, rng = model.createData(), np.random.default_rng(seed)
    angles, rates = rng.uniform(-1, 1, (2, len(free.joints)))
    q, v = pin.neutral(model), np.zeros(model.nv)
    for name, angle, rate in zip(free.joints, angles, rates, strict=True):
        joint = model.joints[model.getJointId(name)]
        q[joint.idx_q], v[joint.idx_v] = angle, rate
    pin.centerOfMass(model, data, q, v)
    pin.updateFramePlacements(model, data)
    legs, imu = legs_at(free, angles, rates), data.oMf[model.getFrameId("imu_link")]
    for index, foot in enumerate(free.feet):
        sole = imu.actInv(data.oMf[model.getFrameId(foot.name)])
        assert_allclose(legs.position[index], sole.translation, atol=1e-12)
        assert_allclose(legs.rotation[index], sole.rotation, atol=1e-12)
    assert_allclose([legs.com_position, legs.com_velocity], [data.com[0], data.vcom[0]], atol=1e-12)
    assert free.mass == pytest.approx(data.mass[0])


@pytest.mark.parametrize("seed", range(5))
def test_leg_jacobians_and_rates_match_finite_differences(free, seed):
    q, dq = np.random.default_rng(seed).uniform(-1, 1, (2, len(free.joints)))
    legs = legs_at(free, q, dq)

    def pose(d):
        moved = legs_at(free, q + d, dq)
        return np.r_[moved.position[0], pin.log3(moved.rotation[0] @ legs.rotation[0].T)]

    assert_allclose(legs.jacobian[0], jacobian(pose, len(q)), atol=1e-6)
    assert_allclose(legs.jacobian[0] @ dq, np.r_[legs.velocity[0], legs.spin[0]], atol=1e-12)
    assert_allclose(
        jacobian(lambda d: legs_at(free, q + d, dq).base_position, len(q)) @ dq, legs.base_velocity, atol=1e-6
    )


def test_the_packed_fields_of_legs_are_views_of_the_named_ones(free):
    legs = legs_at(free, *np.random.default_rng(0).uniform(-1, 1, (2, len(free.joints)))).copy()
    legs.base_spin, legs.com_position = [1, 2, 3], [4, 5, 6]
    assert (legs.base == [*legs.base_rotation, legs.base_position, legs.base_velocity, [1, 2, 3]]).all()
    assert (legs.com == [[4, 5, 6], legs.com_velocity]).all()


def test_the_upper_body_is_rigid_unless_freed(talos, free):
    assert len(talos.joints) == 12
    assert len(free.joints) == 30
    assert_allclose(talos.standing_com, free.standing_com, atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_the_equations_of_motion_agree_with_pinocchio(free, seed):
    rng, model = np.random.default_rng(seed), free.pinocchio()
    R, spin, (q, dq) = pin.exp3(rng.normal(size=3)), rng.normal(size=3), rng.normal(size=(2, len(free.joints)))
    dynamics = Dynamics(robot := Mechanism(free.tree, free.frames), free.armature)
    robot.move(mat(R), vec(R @ spin), q, dq)
    dynamics.update()
    M, bias = dynamics.M, dynamics.bias
    theirs = np.r_[0, 0, 0, pin.Quaternion(R).coeffs(), q]
    assert_allclose(M, pin.crba(model, model.createData(), theirs), atol=1e-10)
    assert_allclose(bias, pin.nonLinearEffects(model, model.createData(), theirs, np.r_[0, 0, 0, spin, dq]), atol=1e-9)
