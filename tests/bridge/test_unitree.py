import json
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import simbed


@pytest.mark.parametrize(("hardware", "lockstep"), [("ideal", False), ("typical", True)])
def test_the_c_client_stands_a_go2_up(examples, hardware, lockstep, tmp_path):
    bridge = simbed.Bridge("unitree", f"{examples}/stand {{domain}}", lying=True, lockstep=lockstep)
    settings = {"duration": 2.5, "hardware.preset": hardware}
    result = simbed.serve("flat", bridge, robot="go2", settings=settings, out=tmp_path)
    heights = result.array("true_z")
    assert result.passed
    assert heights[0] < 0.13
    assert heights[-1] == pytest.approx(0.022 + 2 * 0.213 * np.cos(0.75), abs=0.04)  # less what its gains let it sag
    assert "0x322AC991" in (tmp_path / "client.log").read_text()
    assert not lockstep or result.summary["client"]["answers"] == len(heights)


def test_a_state_has_the_sensors_in_the_sdks_order_and_the_estimate_and_not_the_truth(serve, tmp_path):
    settings = {
        "hardware.preset": "typical",
        "initial_error.rotation": [0, 0, 0.5],
        "initial_error.position": [2, 0, 0],
    }
    result = serve("unitree_go", "record", settings | {"command": [{"velocity": [0.5, 0, 0]}]}, press="0.1:A")
    found, row = json.loads((tmp_path / "state.json").read_text()), result.log().iloc[99]  # one state came before t = 0
    state, legs = found["state"], ("FR", "FL", "RR", "RL")
    joints = [f"{leg}_{part}_joint" for leg in legs for part in ("hip", "thigh", "calf")]
    for field, column in (("q", "q"), ("dq", "dq"), ("tau_est", "tau")):
        assert [m[field] for m in state["motor_state"][:12]] == pytest.approx([row[f"{column}_{j}"] for j in joints])
    assert state["imu_state"]["gyroscope"] == pytest.approx([row.gyro_x, row.gyro_y, row.gyro_z])
    assert state["foot_force"] == [round(row.filter(regex=f"^fsr.*{leg}_foot").sum()) for leg in legs]
    assert state["imu_state"]["quaternion"] == pytest.approx([row[f"eskf_q{axis}"] for axis in "wxyz"], abs=1e-6)
    attitude = Rotation.from_quat(state["imu_state"]["quaternion"], scalar_first=True)
    assert state["imu_state"]["rpy"] == pytest.approx(attitude.as_euler("xyz"), abs=1e-6)
    assert state["imu_state"]["rpy"][2] > 0.4
    assert found["estimate"]["position"] == pytest.approx([row.eskf_x, row.eskf_y, row.eskf_z], abs=0.06)
    assert (state["tick"], *struct.unpack_from("<H16xf", bytes(state["wireless_remote"]), 2)) == (202, 1 << 8, 0.5)
    check, release, select = (json.loads((tmp_path / f"{api}.json").read_text()) for api in (1001, 1003, 1002))
    assert (check["header"]["identity"], json.loads(check["data"])["name"]) == ({"id": 1, "api_id": 1001}, "")
    assert [each["header"]["status"]["code"] for each in (check, release, select)] == [0, 0, 3203]


def test_a_harness_holds_a_limp_g1_with_all_its_joints_free_until_it_is_let_down(serve):
    result = serve("unitree_hg", "limp", {"duration": 3.0, "terrain.kind": "rough"}, hold=1.4)
    log = result.log()
    assert len(log.filter(regex="^q_").columns) == 29
    assert log.true_z[:0.4].to_numpy() == pytest.approx(log.true_z.iloc[0], abs=0.02)
    assert np.abs(log[["true_x", "true_y", "true_qx", "true_qy"]][:1.4].to_numpy()).max() < 1e-3
    assert result.summary["status"] == "fell"
    assert result.summary["sim_time"] > 1.4


@pytest.mark.parametrize(
    ("fault", "status", "said"),
    [("no-target", "ok", ""), ("limp", "fell", "never stood"), ("off", "fell", "mode was 0"), ("stop", "fell", "")],
)
@pytest.mark.long
def test_a_go2_has_fallen_if_it_collapses_or_never_stands(serve, fault, status, said):
    summary = serve("unitree_go", fault, {"duration": 1.0}).summary
    assert summary["status"] == status
    assert said in " ".join(summary["notes"])
    assert (summary["sim_time"] < 1.0) == (fault == "stop")
