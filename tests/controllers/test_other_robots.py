import re

import numpy as np
import pytest
from simulate import simulate, simulation, walking

import simbed

NO_FOOT_SENSORS = {"ft": {"enabled": False}, "fsr": {"enabled": False}}


def rough_for(robot):
    return {"kind": "rough", "height": simbed.load_robot(robot).standing_height / 10, "start": 0.2}


@pytest.mark.parametrize("robot", ["go2", "anymal_c", "hyq"])
@pytest.mark.parametrize(("gait", "speed", "lifted"), [("trot", 0.5, 2), ("crawl", 0.1, 1)])
def test_a_quadruped_goes_blind_on_pronto_and_learned_contact(robot, gait, speed, lifted):
    figures, signals = simulate(
        robot=robot, seed=11, duration=10.0, terrain=rough_for(robot), gait={"kind": gait}, command=walking(speed),
        estimator="pronto", contact="logistic", sensors=NO_FOOT_SENSORS,
    )  # fmt: skip
    steady = signals.m.t > 2
    assert figures["status"] == "ok"
    assert np.polyfit(signals.m.t[steady], signals.truth.position[steady, 0], 1)[0] == pytest.approx(speed, rel=0.15)
    assert np.median(4 - signals.truth.contact[steady].sum(axis=1)) == lifted
    assert figures["contact"]["logistic"]["accuracy"] > 0.95
    assert figures["estimators"]["pronto"]["drift_pct"] < 8


@pytest.mark.parametrize(("robot", "speed"), [("g1", 0.3), ("icub", 0.15)])
def test_the_small_humanoids_walk_blind(robot, speed):
    figures, _ = simulate(robot=robot, duration=10.0, terrain={"kind": "rough", "height": 0.04}, command=walking(speed))
    assert figures["status"] == "ok"
    assert figures["distance"] > 8 * speed


def test_go2_takes_a_push_from_the_side_at_full_speed():
    push = [{"at": 2.0, "delta_v": [0, 0.5, 0]}]
    assert simulate(robot="go2", duration=5.0, command=walking(1.0), push=push)[0]["status"] == "ok"


def test_go2_sets_off_with_its_front_left_and_rear_right_feet():
    down = simulate(robot="go2", duration=1.0, command=walking(0.5))[1].truth.contact[100:]
    assert down[down.sum(axis=1) == 2][0].tolist() == [0, 1, 1, 0]


def test_joint_torques_give_the_ground_forces():
    exact = {"sensors": {"noise_scale": 0.0}, "contact_shadows": ["logistic"]}
    _, signals = simulate(robot="anymal_c", duration=3.0, command=walking(0.4), **exact)
    true = np.linalg.norm(signals.truth.wrench[..., :3], axis=2)
    error = np.abs(signals.contact["logistic"].load - true)
    assert np.median(error) < 0.03 * true.mean()


def test_training_gives_about_the_default_contact_model(tmp_path):
    settings = {"duration": 8.0, "terrain.height": 0.049}
    run = simbed.run("trot", robot="anymal_c", shadows="none", settings=settings, out=tmp_path / "run")
    model = simbed.train_contact(run.folder, "anymal_c", out=tmp_path / "logistic.toml")
    assert float(re.search(r"([\d.]+)%", model.about)[1]) > 97
    assert -model.values["beta0"] / model.values["beta1"] == pytest.approx(4.27 / 19.25, rel=0.3)
    assert "[estimators.logistic]" in (tmp_path / "logistic.toml").read_text()


def test_a_gait_that_the_robot_cannot_do_is_refused():
    with pytest.raises(simbed.InputError, match="2 soles, so cannot trot"):
        simulation(gait={"kind": "trot"})


def test_covariances_stay_symmetric_and_positive_far_from_the_origin():
    running = simulation(robot="go2", duration=8.0, command=walking(1.0), shadows=["inekf", "pronto", "serow"])
    for member in running.cascade.base.members:
        member.estimator._initial.position += [400.0, 0.0, 0.0]
    running.run()
    for member in running.cascade.base.members:
        P = member.estimator.kalman.P.array
        assert (P == P.T).all()
        assert np.linalg.eigvalsh(P / np.sqrt(np.outer(P.diagonal(), P.diagonal()))).min() > 0
