"""Replays with stalls, far origins, odometry in its own frame, partial truths and alignments."""

import copy
import json

import numpy as np
import pytest
from evo.core import metrics, sync
from evo.tools.file_interface import read_tum_trajectory_file
from faults import PLACE, TURN, as_good, changed, outcome, record, world
from scipy.spatial.transform import Rotation

import simbed
from simbed.cli.main import main
from simbed.recordings import recording, store


def test_a_stall_widens_the_covariance(tmp_path):
    log = record("go2")
    names, stalled = "robust-inekf,eskf,inekf,serow,pronto,gtsam,linear-kf", log[~log.t.between(2.301, 2.409)]
    clean, found = (
        simbed.replay(each, "go2", names, out=tmp_path / n) for n, each in zip("ab", (log, stalled), strict=True)
    )
    assert (found.table().nees < 3 * clean.table().nees).all()
    before, after = (found.log().pronto_sigma_rx.loc[t:].iloc[0] for t in (2.298, 2.409))
    assert after > 1.5 * before


def test_far_from_the_origin_the_errors_are_the_same_and_the_estimates_are_there(tmp_path):
    log, far = record("go2", vo=True), np.array([5e5, 5e6, 300.0])
    moved = changed(changed(log, PLACE, log[PLACE] + far), vo := ["vo_x", "vo_y", "vo_z"], log[vo] + far)
    near, found = (
        simbed.replay(each, "go2", "robust-inekf,inekf", out=tmp_path / n)
        for n, each in zip("ab", (log, moved), strict=True)
    )
    assert found.table().ate_pos.tolist() == pytest.approx(near.table().ate_pos.tolist(), rel=1e-3)
    assert found.array("inekf") - far == pytest.approx(near.array("inekf"), abs=1e-5)


def test_odometry_may_start_in_a_frame_of_its_own():
    log = record("go2", vo=True)
    found = outcome(
        world(changed(log, PLACE, log[PLACE] + np.array([3, -1, 0])), Rotation.from_rotvec([0, 0, 2])), "go2"
    )
    assert "VO starts in a frame of its own" in found.said
    assert as_good(found.errors, outcome(log, "go2").errors)


@pytest.mark.parametrize("align", ["se3", "sim3"])
def test_an_aligned_error_is_evos(align, tmp_path):
    result = simbed.replay(record("go2", "typical"), "go2", align=align, out=tmp_path)
    true, estimate = sync.associate_trajectories(
        *(read_tum_trajectory_file(tmp_path / f"{n}.tum") for n in ("truth", "eskf"))
    )
    estimate = copy.deepcopy(estimate)
    estimate.align(true, correct_scale=align == "sim3")
    assert result.summary["alignment"] == align
    for key, relation in (("ate_pos", "translation_part"), ("ate_rot_deg", "rotation_angle_deg")):
        (error := metrics.APE(metrics.PoseRelation[relation])).process_data((true, estimate))
        assert result.table()[key].iloc[0] == pytest.approx(error.get_statistic(metrics.StatisticsType.rmse), rel=1e-4)


def test_a_planar_truth_and_one_of_positions_alone_score_what_they_have(tmp_path):
    log = world(record("go2"), Rotation.from_rotvec([0, 0, 2]))
    yaw = Rotation.from_quat(log[TURN].to_numpy().copy()).as_euler("xyz")[:, 2]
    planar = simbed.replay(log.drop(columns=[*TURN, "true_z"]).assign(true_yaw=yaw), "go2", out=tmp_path / "planar")
    apart = planar.array("eskf_x", "eskf_y") - log[PLACE[:2]].to_numpy()
    errors = planar.summary["estimators"]["eskf"]
    assert errors["ate_pos"] == pytest.approx(np.sqrt(np.mean(np.sum(apart**2, axis=1))))
    assert (errors["ate_pos"] < 0.02, errors["ate_rot_deg"] < 1, errors["tilt_rmse_deg"]) == (True, True, None)
    alone = simbed.replay(log.drop(columns=TURN), "go2", out=tmp_path / "alone").summary
    errors = alone["estimators"]["eskf"]
    assert (alone["alignment"], errors["ate_pos"] < 0.01, errors["ate_rot_deg"]) == ("yaw", True, None)
    with pytest.raises(simbed.InputError, match="no attitude to start from"):
        simbed.replay(log.drop(columns=TURN), "go2", align="start")


def test_a_long_recording_goes_through_the_disk_in_blocks_and_gives_the_same(monkeypatch):
    log = record("go2", vo=True).filter(regex="^(?!dq_)")
    whole = outcome(log, "go2").errors
    monkeypatch.setattr(recording, "_BLOCK_ROWS", 333)
    monkeypatch.setattr(store, "_KEPT_ROWS", 500)
    assert outcome(log, "go2").errors == pytest.approx(whole, rel=1e-9)


def test_the_command_runs_the_default_estimator_beside_eskf(tmp_path, capsys):
    record("go2")[:600].to_csv(tmp_path / "log.csv", index=False)
    assert main(["replay", str(tmp_path / "log.csv"), "--robot", "go2", "--out", str(tmp_path / "out")]) == 0
    assert list(json.loads((tmp_path / "out/summary.json").read_text())["estimators"]) == ["eskf", "robust-inekf"]
    assert "The alignment is start" in capsys.readouterr().out
