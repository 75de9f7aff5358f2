import tomllib

import numpy as np
import pytest
from simulate import ROUGH, simulate, simulation, walking

import simbed
from simbed.analysis import gait_phase


def test_a_model_trained_without_labels_drives_on_other_ground(walk, tmp_path):
    simbed.train_contact(walk.folder, "talos", method="gem", out=tmp_path / "gem.toml")
    trained = tomllib.loads((tmp_path / "gem.toml").read_text())
    slope = {"kind": "slope", "angle": 0.15}
    figures, signals = simulate(duration=5.0, terrain=slope, command=walking(), contact="gem", **trained)
    foot = simbed.load_robot("talos").feet[0]
    true = gait_phase.phases(*(gait_phase.rigid(signals.truth.wrench[:, f], foot, 0.8) for f in (0, 1)))
    assert figures["status"] == "ok"
    assert gait_phase.accuracy(gait_phase.phases(*(signals.contact["gem"].contact.T > 0)), true)["all"] > 0.93


def test_the_default_model_serves_leg_odometry_on_another_robot():
    tables = {"contact": "gem", "estimator": "legodom", "terrain": ROUGH | {"height": 0.03}}
    figures = simulate(robot="g1", duration=5.0, command=walking(), **tables)[0]
    assert figures["status"] == "ok"
    assert figures["estimators"]["legodom"]["drift_pct"] < 5


def test_a_sole_is_not_rigid_when_it_slips_tips_or_twists(talos):
    wrenches = np.array([[0, 0, 100, 0, 0, 0], [90, 0, 100, 0, 0, 0], [0, 0, 100, 0, 15, 0], [0, 0, 100, 0, 0, 20]])
    assert gait_phase.rigid(wrenches, talos.feet[0], 0.8).tolist() == [True, False, False, False]


def test_what_gem_cannot_use_is_refused(tmp_path):
    with pytest.raises(simbed.InputError, match="needs a biped"):
        simulation(robot="go2", contact="gem")
    with pytest.raises(simbed.InputError, match=r"estimators\.gem\.model\.projection"):
        simulation(contact="gem", estimators={"gem": {"model": {"projection": [[1.0]]}}})
    standing = simbed.run({"robot": "talos", "duration": 1.0}, out=tmp_path).folder
    with pytest.raises(simbed.InputError, match="log of walking"):
        simbed.train_contact(standing, "talos", method="gem")
