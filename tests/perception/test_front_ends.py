import numpy as np
import pytest
from simulate import simulate, simulation, walking

import simbed
from simbed.logs.ply import read_ply
from simbed.perception.front_end import Belief, Frame, moved, pose_of
from simbed.perception.scan_matching import ScanMatcher
from simbed.perception.visual import VisualOdometry
from simbed.world import graphics
from simbed.world.scenery import texture

NOWHERE = Belief(np.eye(4), np.eye(4))
LENS = np.array([[200.0, 0, 160], [0, 200, 120], [0, 0, 1]])


def test_a_wall_that_slides_by_gives_the_cameras_motion():
    wall, odometry = texture(0, 0, 512)[..., 0], VisualOdometry(np.eye(4))
    for shift in range(0, 30, 5):  # 5 pixels at 2 m are 5 cm
        pose = odometry.track(Frame(wall[:240, shift : shift + 320].copy(), np.full((240, 320), 2.0), LENS), NOWHERE)
    assert pose[:3, 3] == pytest.approx([0.25, 0, 0], abs=0.005)


def test_a_dark_frame_is_a_counted_failure():
    odometry, dark = VisualOdometry(np.eye(4)), Frame(np.zeros((240, 320), np.uint8), np.full((240, 320), 2.0), LENS)
    odometry.track(dark, NOWHERE)
    assert odometry.track(dark, NOWHERE) is None
    assert odometry.figures()["failures"] == {"too few inliers": 1}


def test_scan_matching_finds_a_known_motion_in_a_square_room():
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    rays = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    walls, matcher = 3 * rays / np.abs(rays).max(axis=1, keepdims=True), ScanMatcher(np.eye(4))
    c, s = np.cos(0.04), np.sin(0.04)
    motion = pose_of(np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]), np.array([0.1, -0.05, 0]))
    matcher.track(walls, NOWHERE)
    assert matcher.track(moved(np.linalg.inv(motion), walls), NOWHERE) == pytest.approx(motion, abs=2e-3)


@pytest.mark.parametrize("registration", ["point-to-plane", "gicp"])
def test_a_bare_corridor_is_degenerate_along_its_length(registration):
    sensors = {"lo": {"source": "lidar", "registration": registration}}
    found = simulate(duration=3.0, command=walking(), scene={"kind": "corridor"}, sensors=sensors)[0]["odometry"]["lo"]
    assert found["degenerate"] >= 4
    assert found["degenerate_direction"][0] > 0.99


@pytest.mark.parametrize("source", ["camera", "stereo"])
def test_a_carried_board_misleads_vo_and_eskf_but_not_the_robust_filters(source, tmp_path):
    scenario = {
        "robot": "talos", "duration": 5.0, "command": walking(0.2), "sensors": {"vo": {"source": source}},
        "actor": [{"kind": "object", "at": 0.5, "until": 5.0}],
    }  # fmt: skip
    result = simbed.run(scenario, shadows="eskf,rgeskf", out=tmp_path)
    errors = result.table()["ate_pos"]
    assert result.summary["odometry"]["vo"]["ate_pos"] > 0.2
    assert max(errors["rgeskf"], errors["robust-inekf"]) < errors["eskf"] / 2
    assert "What the camera saw" in (tmp_path / "report.html").read_text()


@pytest.mark.long
@pytest.mark.parametrize("preset", ["ideal", "typical"])
def test_stereo_and_lidar_odometry_drift_no_more_than_their_scenario_expects(preset, tmp_path):
    assert simbed.run("perception", settings={"hardware.preset": preset}, out=tmp_path).passed


def test_dense_slam_saves_a_map_that_lies_on_the_scene(tmp_path):
    summary = simbed.run("slam", settings={"duration": 2.0, "expect": {}}, out=tmp_path).summary
    assert len(read_ply(tmp_path / "map.ply")) == summary["map"]["points"] > 1000
    assert summary["map"]["median"] < 0.02


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"goal": [{"position": [1, 0]}]}, "needs a scanner"),
        ({"actor": [{"kind": "figure", "at": 0, "until": 1}]}, "nothing would see it"),
        ({"sensors": {"vo": {"source": "camra"}}}, "'camera'"),
        ({"sensors": {"vo": {"source": "camera", "camera": {"width": 10**6}}}}, "camera.width"),
        ({"sensors": {"vo": {"source": "sterio"}}}, "'stereo'"),
        ({"sensors": {"vo": {"source": "stereo", "camera": {"baseline": 0.0}}}}, "camera.baseline.*0.01"),
        ({"sensors": {"lo": {"source": "lidar", "registration": "icp"}}}, "registration.*'gicp'"),
        ({"sensors": {"lo": {"source": "lidar", "max_residual": 0.0}}}, "max_residual.*greater than 0"),
    ],
)
def test_bad_scenes_are_refused(tables, said):
    with pytest.raises(simbed.InputError, match=said):
        simulation(**tables)


def test_without_opengl_the_message_names_the_packages(monkeypatch):
    monkeypatch.setattr(graphics, "_BACKENDS", {"linux": ("absent",), "darwin": ("absent",)})
    monkeypatch.delenv("MUJOCO_GL", raising=False)
    with pytest.raises(simbed.InputError, match="apt install libegl1"):
        graphics.context.__wrapped__()
