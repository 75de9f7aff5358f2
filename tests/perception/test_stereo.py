import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from simulate import simulate, simulation, walking

from simbed.perception.front_end import StereoFrame
from simbed.perception.stereo import StereoOdometry, disparities
from simbed.signals import VO
from simbed.world.scenery import texture

LENS = np.array([[200.0, 0, 160], [0, 200, 120], [0, 0, 1]])
WALL = cv2.GaussianBlur(texture(0, 0, 512)[..., 0], (5, 5), 1.0)
STEREO = {"vo": {"source": "stereo"}}


def pair(shift, disparity, wall=WALL):
    """A wall at 20 / `disparity` m, which has slid by `shift` pixels."""
    left, right = (
        cv2.warpAffine(wall, np.array([[1.0, 0, -by], [0, 1, 0]]), (320, 240)) for by in (shift, shift + disparity)
    )
    return StereoFrame(left, right, LENS, 0.1)


def failures(*frames):
    odometry = StereoOdometry(np.eye(4))
    assert [odometry.track(frame, None) for frame in frames][-1] is None
    return odometry.figures()["failures"]


@pytest.mark.parametrize("disparity", [2.5, 10.25, 47.75])
def test_disparities_are_found_to_a_tenth_of_a_pixel(disparity):
    frame = pair(0, disparity)
    corners = cv2.goodFeaturesToTrack(frame.grey[10:-10, 60:-10], 100, 0.05, 5)[:, 0] + [60, 10]
    errors = np.abs(disparities(frame, corners) - disparity)
    assert np.mean(errors < 0.1) > 0.7
    assert np.nanmax(errors) < 0.5


def test_a_pattern_that_repeats_along_the_row_gives_no_disparity():
    frame = pair(0, 5, np.tile(WALL[:, 100:116], 32))
    assert np.isnan(disparities(frame, np.array([[200.0, row] for row in range(10, 230, 5)]))).all()


def test_the_baseline_gives_the_motion_its_scale():
    for baseline in (0.1, 0.2):
        odometry = StereoOdometry(np.eye(4))
        for shift in range(0, 30, 5):
            pose = odometry.track(pair(shift, 10)._replace(baseline=baseline), None)
        assert pose[:3, 3] == pytest.approx([2.5 * baseline, 0, 0], abs=0.005)


def test_a_covered_right_lens_leaves_too_few_inliers():
    covered = pair(3, 10)._replace(right=np.zeros((240, 320), np.uint8))
    assert failures(pair(0, 10), covered, covered) == {"too few inliers": 2}


def test_a_wall_too_far_to_show_travel_is_degenerate():
    far = [pair(shift, 1.5)._replace(baseline=1.0) for shift in (0, 1)]
    assert failures(*far) == {"degenerate": 1}


def test_images_that_no_one_pose_fits_give_a_reprojection_error():
    assert failures(pair(0, 10), pair(2, 14)) == {"reprojection error": 1}


def test_the_front_end_gets_two_grey_images_and_the_calibration_and_needs_no_more():
    running, frames = simulation(duration=2.0, command=walking(), sensors=STEREO), []
    sensor = running.surroundings.perception.sensors["vo"]
    alone = StereoOdometry(sensor.front_end.pose)
    sensor.watchers.append(lambda frame, belief: frames.append(frame))
    assert running.run()["odometry"]["vo"]["ate_pos"] < 0.01
    for frame in frames:
        left, right, lens, baseline = frame
        assert (left.dtype, left.shape) == (right.dtype, right.shape) == (np.uint8, (240, 320))
        assert_array_equal(lens, frames[0].lens)
        assert baseline == 0.12
        alone.track(frame, None)
    assert_array_equal(alone.pose, sensor.front_end.pose)


def test_a_blackout_is_reported_and_the_odometry_goes_on_after_it():
    actor = [{"kind": "dimming", "at": 0.3, "until": 1.8}]
    figures, signals = simulate(duration=2.2, sensors=STEREO, actor=actor)
    assert figures["odometry"]["vo"]["failures"]["too few inliers"] >= 5
    assert signals.m.stamps[-1, VO] > 2.0
