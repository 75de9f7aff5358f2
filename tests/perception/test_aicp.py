import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulate import jacobian, simulate, walking

from simbed.maths import rotations
from simbed.perception import registration
from simbed.perception.aicp import accepted
from simbed.perception.front_end import moved, pose_of
from simbed.perception.prefilter import planes
from simbed.perception.registration import Gicp, PointToPlane

ASKEW = rotations.from_rpy(0.3, -0.4, 0.7)
MOTION = pose_of(rotations.from_rpy(0.01, -0.02, 0.03), np.array([0.12, -0.08, 0.05]))


def box(seed, axes=(0, 1, 2), count=3000):
    """Points and normals of the faces across these axes of a box that is askew. They stay clear of its edges."""
    rng = np.random.default_rng(seed)
    normals = np.eye(3)[rng.choice(axes, count)] * rng.choice([-1, 1], (count, 1))
    points = np.where(normals, 2 * normals, rng.uniform(-1.5, 1.5, (count, 3)))
    return points @ ASKEW.T, normals @ ASKEW.T


@pytest.mark.parametrize("seed", range(3))
def test_the_jacobian_is_that_of_the_residuals(seed):
    rng, (points, normals) = np.random.default_rng(seed), box(seed, count=20)
    pose = pose_of(rotations.exp(rng.standard_normal(3)), rng.standard_normal(3))

    def residuals(step):
        return np.sum(moved(registration.stepped(pose, step), points) * normals, axis=1)

    matches = registration.Matches(moved(pose, points), normals, residuals(np.zeros(6)))
    assert_allclose(registration.jacobian(matches, pose), jacobian(residuals, 6), atol=1e-7)


@pytest.mark.parametrize(("method", "tolerance"), [(PointToPlane, 1e-6), (Gicp, 2e-3)])
def test_a_known_motion_is_found_from_other_points_of_the_same_planes(method, tolerance):
    reading = moved(np.linalg.inv(MOTION), box(1)[0])
    assert_allclose(method(*box(0)).align(reading, np.eye(4), 0.7), MOTION, atol=tolerance)


def test_points_beyond_the_inlier_ratio_do_not_count():
    points = box(1)[0]
    points[:1200] *= 0.9  # two fifths are of something that the reference lacks
    reference, reading = PointToPlane(*box(0)), moved(np.linalg.inv(MOTION), points)
    assert_allclose(reference.align(reading, np.eye(4), 0.5), MOTION, atol=1e-6)
    assert np.abs(reference.align(reading, np.eye(4), 0.9) - MOTION).max() > 1e-3


def test_a_wall_that_was_hidden_does_not_drag_a_good_prior_though_the_overlap_counts_it():
    rng = np.random.default_rng(0)
    (floor, up), (walls, across) = box(0, (1, 2)), box(0, (0,), 150)
    hidden = ASKEW[:, 0] * 2.8 + rng.uniform(-1.5, 1.5, (2000, 2)) @ ASKEW[:, 1:].T
    reading = np.vstack([box(1, (1, 2))[0], box(1, (0,), 150)[0], hidden])
    found = PointToPlane(np.vstack([floor, walls]), np.vstack([up, across])).align(reading, np.eye(4), 0.7)
    assert np.abs(found - np.eye(4)).max() < 0.01


def test_sliding_along_the_planes_costs_nothing():
    along, across = ASKEW[:, 0], ASKEW[:, 1]
    found = PointToPlane(*box(0, (1, 2))).align(box(1, (1, 2))[0], pose_of(np.eye(3), 0.3 * along + 0.1 * across), 0.7)
    assert_allclose(found, pose_of(np.eye(3), 0.3 * along), atol=1e-6)


@pytest.mark.parametrize(
    ("residuals", "overlap", "passes"),
    [
        ([0.005] * 9 + [0.03], 0.8, True),
        ([0.005] * 9 + [0.2], 0.8, False),  # by the mean
        ([0.0] * 4 + [0.012] * 6, 0.3, False),  # by the median
        ([0.005] * 7 + [0.012] * 3, 0.8, False),  # by the quantile at the overlap
        ([0.005] * 7 + [0.012] * 3, 0.6, True),
    ],
)
def test_each_of_the_papers_three_tests_can_refuse_a_registration(residuals, overlap, passes):
    assert accepted(np.array(residuals), overlap, 0.01) == passes


def test_a_floor_seen_in_rings_far_apart_gets_upright_normals():
    down, around = np.meshgrid(np.radians([14, 16, 18, 20, 22]), np.radians(np.arange(0, 360, 0.5)))
    rays = np.dstack([np.cos(down) * np.cos(around), np.cos(down) * np.sin(around), -np.sin(down)]).reshape(-1, 3)
    ranges = -1.3 / rays[:, 2] + 0.01 * np.random.default_rng(0).standard_normal(len(rays))
    normals = planes(rays * ranges[:, None])[1]
    assert len(normals) > 1000
    assert np.quantile(np.degrees(np.arccos(np.abs(normals[:, 2]))), 0.99) < 3


def test_a_limit_under_the_scanners_noise_drops_every_registration():
    sensors = {"lo": {"source": "lidar", "max_residual": 1e-4}}
    found = simulate(duration=2.0, command=walking(), sensors=sensors)[0]["odometry"]["lo"]
    assert (found["poses"], found["failures"]) == (1, {"residual": 3})
