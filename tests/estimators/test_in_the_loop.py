import numpy as np
import pytest
from simulate import ROUGH, simulate, simulation, walking

from simbed.estimators.contact.schmitt import Schmitt

BOTH, ROBUST = ["rgeskf", "eskf"], ["rgeskf", "eskf-th"]


def test_with_clean_vo_the_robust_filter_costs_nothing_and_is_consistent():
    runs = [
        simulate(seed=seed, duration=6.0, terrain=ROUGH, command=walking(), sensors={"vo": {}}, shadows=BOTH)[0]
        for seed in range(4)
    ]
    for errors in (run["estimators"] for run in runs):
        assert errors["rgeskf"]["ate_pos"] == pytest.approx(errors["eskf"]["ate_pos"], rel=0.1)
    assert 0.4 < np.mean([run["estimators"]["eskf"]["nees"] for run in runs]) < 2


@pytest.mark.parametrize("sensor", ["vo", "lo"])
def test_outliers_get_no_weight(sensor):
    fault = {"sensor": sensor, "kind": "jump", "at": 1.0, "until": 2.0, "size": [0.4, 0.0, 0.0]}
    sensors = {"vo": {}} if sensor == "vo" else {"lo": {"planar": True}}
    _, signals = simulate(duration=3.0, command=walking(), sensors=sensors, fault=[fault], shadows=ROBUST)
    t = signals.m.t
    for name in ROBUST:
        weight = signals.base[name].inlier[:, int(sensor == "lo")]
        assert not weight[(t > 1.1) & (t < 2.0)].any()
        assert weight[(t < 1.0) | (t > 2.1)].mean() > 0.9


def test_a_filter_recovers_from_an_initial_error():
    error = {"rotation": [0.2, -0.1, 0.0], "velocity": [0.3, 0.0, 0.0]}
    _, signals = simulate(duration=3.0, estimator="truth", shadows=["eskf"], initial_error=error)
    tilts = np.linalg.norm(signals.base["eskf"].rotation[:, 2] - signals.truth.rotation[:, 2], axis=1)
    assert tilts[0] > 0.2
    assert tilts[-1] < 0.01


def test_the_schmitt_trigger_has_hysteresis_and_ignores_blips():
    running = simulation()
    trigger, m, states = Schmitt(running.setup, Schmitt.Params(high=60, low=30, settle=0.004)), running.rig.read(), []
    for force in (0, 90, 0, 90, 90, 50, 50, 10, 50, 10, 10):
        m.dt, m.wrench[0, 2] = 0.002, force
        states.append(trigger.step(m, running.cascade.legs).contact[0])
    assert states == [0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0]


def test_fsrs_can_stand_in_for_the_force_torque_sensors():
    figures, _ = simulate(duration=4.0, terrain=ROUGH, command=walking(), sensors={"ft": {"enabled": False}})
    assert figures["status"] == "ok"
    assert figures["contact"]["schmitt"]["accuracy"] > 0.98
