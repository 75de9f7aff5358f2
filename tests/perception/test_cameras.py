import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from simulate import simulation, walking

from simbed.logs.recorder import Keeper
from simbed.perception.front_end import pose_of
from simbed.world.stage import Stage

RING = {"ring": {"mount": {"frequency": 21.0, "damping": 0.05, "shift": 2.0, "tilt": 100.0}}}


def filmed(source, hardware, camera=None):
    """The frames of a walk that does not depend on them, and its signals."""
    sensors = {"vo": {"source": source, "camera": camera or {}}} if source else {}
    running = simulation(duration=1.5, command=walking(), estimator="truth", hardware=hardware, sensors=sensors)
    frames, keeper = [], Keeper()
    if source:
        running.surroundings.perception.sensors["vo"].watchers.append(lambda frame, belief: frames.append(frame))
    running.run([keeper])
    return frames, keeper.signals()


@pytest.mark.parametrize("source", ["camera", "stereo", "slam"])
@pytest.mark.parametrize("hardware", [{}, RING], ids=["ideal", "ringing"])
def test_a_camera_is_rigid_with_the_imu_and_with_the_base_only_if_nothing_rings(source, hardware, monkeypatch):
    running = simulation(duration=1.5, command=walking(), hardware=hardware, sensors={"vo": {"source": source}})
    truth, photograph, seen = running.world.truth, Stage.photograph, {}

    def noted(stage, pose):
        on_base = np.linalg.inv(pose_of(truth.rotation, truth.position)) @ pose
        seen.setdefault(running.world.t, (truth.imu_rotation.T @ pose[:3, :3], on_base[:3, :3], on_base[:3, 3]))
        return photograph(stage, pose)

    monkeypatch.setattr(Stage, "photograph", noted)
    running.run()
    on_imu, on_base, places = map(np.array, zip(*seen.values(), strict=True))
    turned, shifted = Rotation.from_matrix(on_base @ on_base[0].T).magnitude().max(), np.ptp(places, axis=0).max()
    assert turned > 2e-3 if hardware else turned < 1e-12
    assert shifted > 5e-5 if hardware else shifted < 1e-12
    assert Rotation.from_matrix(on_imu @ on_imu[0].T).magnitude().max() < 0.1 * turned + 1e-3


def test_ringing_blurs_an_exposure():
    def sharpness(hardware, exposure):
        frames = filmed("camera", hardware, {"exposure": exposure, "noise": 0.0})[0]
        return np.array([cv2.Laplacian(frame.grey, cv2.CV_32F).var() for frame in frames])

    still, ringing = (sharpness(hardware, 0.04) / sharpness(hardware, 0.0) for hardware in ({}, RING))
    assert (ringing / still).min() < 0.8


def test_a_camera_changes_nothing_of_how_the_imu_rings():
    (_, blind), (_, seeing) = (filmed(source, RING) for source in (None, "stereo"))
    assert_array_equal(seeing.truth.data, blind.truth.data)
    assert_array_equal(seeing.m.gyro, blind.m.gyro)


def test_each_image_of_a_pair_has_its_own_noise():
    clean, noisy = (filmed("stereo", {}, {"noise": noise})[0][3] for noise in (0.0, 4.0))
    left, right = (noisy[k].ravel() - clean[k].ravel().astype(float) for k in range(2))
    assert_allclose([left.std(), right.std()], 4.0, rtol=0.05)
    assert abs(np.corrcoef(left, right)[0, 1]) < 0.02
