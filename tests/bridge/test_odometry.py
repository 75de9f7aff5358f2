import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulate import simulation, walking

from simbed.bridge.odometry import Answer, Converter
from simbed.signals import BaseEstimate

ITS_WORLD = Rotation.from_euler("z", 2.0).as_matrix()
UNKNOWN = np.zeros((2, 6, 6))


def answer(frame, position, rotation, velocity, spin, world_twist=False, covariances=UNKNOWN):
    """As a node would give this motion, in a world of its own."""
    velocity = ITS_WORLD @ velocity if world_twist else rotation.T @ velocity
    pose = ITS_WORLD @ position + [5, -3, 1], Rotation.from_matrix(ITS_WORLD @ rotation).as_quat()
    return Answer(0, frame, np.concatenate([*pose, velocity, spin]), *covariances)


@pytest.mark.parametrize("world_twist", [False, True])
@pytest.mark.parametrize(
    ("frame", "upper_body"), [("base_link", "rigid"), ("imu_link", "rigid"), ("simbed_imu", "free")]
)
def test_a_perfect_node_gives_the_truth_whichever_frames_it_uses(frame, upper_body, world_twist):
    loop = simulation(estimator="truth", upper_body=upper_body, command=walking(turn=0.3), sensors={"noise_scale": 0.0})
    notes, out, truth, legs = {}, BaseEstimate(), loop.world.truth, loop.cascade.legs
    converter = Converter(loop.setup, world_twist, notes)
    for tick in range(601):
        loop.sense()
        if tick % 200 == 0:
            motion = truth.position, truth.rotation, truth.velocity, truth.angular_velocity
            if frame != "base_link":
                spin = legs.base_rotation @ truth.angular_velocity - legs.base_spin
                motion = (
                    truth.position - truth.imu_rotation @ legs.base_position,
                    truth.imu_rotation,
                    truth.imu_velocity,
                    spin,
                )
            converter.convert(answer(frame, *motion, world_twist), legs, out)
            for field in ("position", "rotation", "velocity", "angular_velocity"):
                assert getattr(out, field) == pytest.approx(getattr(truth, field), abs=2e-3 if "vel" in field else 1e-6)
        loop.control()
        loop.world.step()
    assert np.linalg.norm(truth.velocity) > 0.05
    assert not notes


def test_the_covariance_is_turned_into_simbeds_world_and_order():
    loop, out = simulation(), BaseEstimate()
    loop.sense()
    covariances = np.diag([1.0, 2, 3, 4, 5, 6]), np.diag([7.0, 8, 9, 1, 1, 1])
    still = answer("base_link", np.zeros(3), np.eye(3), np.zeros(3), np.zeros(3), covariances=covariances)
    Converter(loop.setup, False, {}).convert(still, loop.cascade.legs, out)
    assert ITS_WORLD @ out.covariance[:3, :3] @ ITS_WORLD.T == pytest.approx(np.diag([4, 5, 6]))
    assert out.covariance[3:6, 3:6] == pytest.approx(np.diag([7, 8, 9]))
    assert ITS_WORLD @ out.covariance[6:, 6:] @ ITS_WORLD.T == pytest.approx(np.diag([1, 2, 3]))


def test_an_upside_down_imu_given_as_the_base_is_kept_and_named():
    loop, notes, out = simulation(), {}, BaseEstimate()
    loop.sense()
    wrong = answer("body", np.zeros(3), loop.world.truth.imu_rotation, np.zeros(3), np.zeros(3))
    Converter(loop.setup, False, notes).convert(wrong, loop.cascade.legs, out)
    assert out.rotation[2, 2] == pytest.approx(-1)
    assert ["'body'" in note or "180°" in note for note in notes] == [True, True]
