import numpy as np
import pytest
from PIL import Image, ImageColor
from small_robots import DOG, add

from simbed.robots import drawing


def test_the_picture_has_the_imu_and_the_base_where_they_are(tmp_path):
    robot, _, notes = add(DOG, tmp_path, draw=True)
    assert "robot.png" in notes
    side = np.array(Image.open(tmp_path / "out" / "robot.png"), int)[: drawing._TOP + drawing._PANEL, : drawing._PANEL]

    def rows(colour):
        return np.nonzero(np.abs(side - ImageColor.getrgb(colour)).max(axis=2) < 12)[0]

    base, ground, imu = np.median(rows(drawing._BASE)), rows(drawing._FOOT).max(), rows(drawing._IMU).max() - 4
    assert (base - imu) / (ground - base) == pytest.approx(0.04 / robot.standing_height, abs=0.02)


def test_a_users_picture_and_folder_are_never_overwritten(tmp_path):
    out = tmp_path / "out"
    (out / "robot-urdf").mkdir(parents=True)
    own = [out / "robot.png", out / "robot-urdf" / "robot.urdf"]
    for path in own:
        path.write_text("mine")
    for _ in range(2):  # what is already there, unchanged, is used again
        (out / "robot.toml").unlink(missing_ok=True)
        _, table, notes = add(DOG, tmp_path, draw=True)
        assert table["urdf"] == "robot-urdf-2/robot.urdf"
        assert "robot-2.png" in notes
    assert [path.read_text() for path in own] == ["mine", "mine"]
