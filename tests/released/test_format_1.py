"""`format-1` holds what the first release wrote. It is never rewritten: every later release must open it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released.surface import surface
from simulate import DATA, needs_data

import simbed
from simbed.cli.main import main

HERE = Path(__file__).parent


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(HERE / "format-1", tmp_path / "released" / "format-1")


def assert_same_log(new, old, atol):
    new, old = new.log(), old.log()
    assert set(old.columns) <= set(new.columns)
    # robust-inekf's method is not that of the first release, so it need only find the same place.
    same = [name for name in old if "robust-inekf" not in name]
    places = [name for name in old if "robust-inekf" in name and name.endswith(("_x", "_y", "_z"))][:3]
    assert_allclose(new[same].to_numpy(float), old[same].to_numpy(float), rtol=1e-5, atol=atol)
    assert_allclose(new[places].to_numpy(float), old[places].to_numpy(float), atol=0.005)


def test_every_name_argument_field_and_flag_is_still_there():
    gone = set((HERE / "surface.txt").read_text().splitlines()) - set(surface())
    assert gone == {"Command().data[24]"}  # it has grown at its end, by the servo's fields
    command = simbed.Command(12)
    command.data[:24] = range(24)
    assert [*command.torque, *command.dcm, *command.zmp, *command.footsteps.flat] == list(range(24))


@pytest.mark.parametrize("name", ["run", "replay", "sweep"])
def test_a_folder_opens_whole_and_gives_its_tables(name, released):
    folder = released / name
    assert simbed.load_result(folder).summary == json.loads((folder / "summary.json").read_text())
    assert main(["report", str(folder)]) == 0
    assert ("inekf" if name == "sweep" else "eskf") in min((folder / "tables").glob("*.csv")).read_text()


def test_a_run_is_compared_exported_and_filmed(released, tmp_path):
    simbed.compare([released / "run", released / "replay"], out=tmp_path / "both")
    assert "robust-inekf" in (tmp_path / "both" / "report.html").read_text()
    again = simbed.replay(simbed.export_mcap(released / "run"), "go2", out=tmp_path / "from mcap")
    assert_allclose(again.array("gyro"), simbed.load_result(released / "run").array("gyro"))
    assert simbed.write_video(released / "run").stat().st_size > 5000


@pytest.mark.parametrize("scenario", ["short-walk.toml", "run/scenario.toml"])
def test_a_scenario_runs_as_it_did(scenario, released, tmp_path):
    old = simbed.load_result(released / "run")
    new = simbed.run(released / scenario, seed=old.summary["seed"], out=tmp_path / "again")
    assert old.summary.keys() <= new.summary.keys()
    assert_same_log(new, old, 1e-4)


def test_a_log_replays_as_it_did(released, tmp_path):
    new = simbed.replay(released / "run" / "log.parquet", "go2", "eskf", out=tmp_path / "again")
    assert_same_log(new, simbed.load_result(released / "replay"), 1e-6)


def test_a_sweep_resumes_and_keeps_its_trials(released):
    folder = released / "sweep"
    old = simbed.load_result(folder).trials()
    new = simbed.sweep(released / "short-walk.toml", 5, estimators="inekf,truth", jobs=1, out=folder).trials()
    pd.testing.assert_frame_equal(new[:8][old.columns], old)
    assert new.status[8:].tolist() == ["ok", "ok"]


def test_a_users_estimator_drives(released, tmp_path):
    own = f"{released / 'own_estimator.py'}:Complementary"
    summary = simbed.run("flat", estimator=own, settings={"duration": 4.0, "expect": {}}, out=tmp_path / "own").summary
    assert summary["status"] == "ok"
    assert summary["estimators"][summary["estimator"]]["ate_pos"] < 0.02


def test_a_column_map_reads_a_recording(released, tmp_path):
    log = simbed.load_result(released / "run").log()
    theirs = {f"Base{kind}{a}": log[f"{ours}_{a}"] for kind, ours in (("W", "gyro"), ("A", "accel")) for a in "xyz"}
    theirs |= {f"JointPos{name[2:-6]}": log[name] for name in log if name.startswith("q_")}
    theirs |= {f"{name[3:-5]}_Force": 8 * log[name] for name in log if name.startswith("fz_")}
    pd.DataFrame(theirs).to_csv(tmp_path / "theirs.csv", index_label="Time(s)")
    new = simbed.replay(tmp_path / "theirs.csv", "go2", column_map=released / "column-map.toml", out=tmp_path / "new")
    for column in ("gyro_y", "q_FL_calf_joint", "fz_RR_foot"):
        assert_allclose(new.log()[column], log[column], atol=1e-6)


@needs_data
def test_a_robot_file_gives_a_robot_that_stands_and_walks(released, tmp_path):
    (tmp_path / "data").symlink_to(DATA)
    assert simbed.load_robot(str(released / "nao.toml")).standing_height == pytest.approx(0.31, abs=0.01)
    assert simbed.run({"robot": str(released / "nao.toml"), "duration": 1.0}, out=tmp_path / "nao").passed
    engine = {"robot": str(released / "nao.toml"), "controller": "dcm-mpc-position", "com": "kinematic"}
    assert simbed.run("nao", settings=engine, out=tmp_path / "walk").summary["distance"] > 0.45


def test_every_setting_of_the_first_robust_inekf_is_still_taken(tmp_path):
    settings = {
        "foot_noise": 8e-5, "twist_noise": 1e-3, "landing_noise": 0.014, "landing_time": 0.005, "light_load": 0.03,
        "rolling": True, "rolling_noise": 0.003, "slip_time": 0.013, "slip_threshold": 3.7, "ground_gain": 1.15,
        "slip_noise": 0.0, "ground_noise": 0.003, "kinematic_noise": 5e-5, "wander": 3e-4, "patience": 0.5,
        "drift_threshold": 5.0, "history": 10.0,
    }  # fmt: skip
    scenario = {"robot": "go2", "duration": 2.0, "command": [{"at": 0.1, "velocity": [0.4, 0.0, 0.0]}]}
    result = simbed.run(scenario | {"estimators": {"robust-inekf": settings}}, out=tmp_path)
    assert result.summary["estimators"]["robust-inekf"]["ate_pos"] < 0.01
