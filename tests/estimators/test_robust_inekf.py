import numpy as np
import pytest
from filters import copied, drawn_rotation, drawn_state, measured, vectors
from numpy.testing import assert_allclose
from simulate import DATA, ROUGH, jacobian, needs_data, simulate, walking

import simbed
from simbed.estimators.base import inekf
from simbed.estimators.base.poses import PoseNoise
from simbed.estimators.base.robust import odometry
from simbed.estimators.base.robust.odometry import Sighting, SourceFrame
from simbed.maths.values import Pose

NAME = "robust-inekf"


def errors(signals):
    return np.linalg.norm(signals.base[NAME].position - signals.truth.position, axis=1)


@pytest.mark.parametrize("seed", range(8))
def test_the_odometry_jacobian_matches_finite_differences(seed):
    rng, late = np.random.default_rng(seed), 0.3
    x, frame, noise = (
        drawn_state(rng),
        SourceFrame(drawn_rotation(rng), *vectors(rng.normal(size=6)), 5),
        PoseNoise(1.0, 1.0),
    )

    def past(x):
        return Pose(x.R, x.p - late * x.v)

    def seen(error):
        source = odometry.Source(noise, (0.0, 0.0), 1.0, 1.0)
        source.frame = frame
        source.correct(vectors(error))
        inekf.correct(true := copied(x), [], vectors(error))
        Q, t, a, _ = source.frame
        sighting = Sighting(Pose(Q @ true.R, t + Q @ (past(true).p - a)), past(x), late)
        return measured(odometry.measure, 21, frame, sighting, noise)

    assert_allclose(seen(np.zeros(21))[0], jacobian(lambda error: seen(error)[1], 21), atol=1e-6)


@pytest.mark.parametrize(("robot", "speed", "height", "most"), [("talos", 0.3, 0.08, 0.5), ("go2", 0.5, 0.03, 2.0)])
def test_blind_it_drifts_little_and_knows_how_much(robot, speed, height, most):
    terrain = {"kind": "rough", "height": height}
    runs = [
        simulate(robot=robot, seed=seed, duration=10.0, terrain=terrain, command=walking(speed))[0]["estimators"][NAME]
        for seed in range(3)
    ]
    assert max(run["drift_pct"] for run in runs) < most
    assert 0.5 < np.mean([run["nees"] for run in runs]) < 2


def test_after_a_lasting_jump_it_stays_put_and_uses_vo_again():
    fault = {"sensor": "vo", "kind": "jump", "at": 2.0, "size": 1.0}
    _, signals = simulate(duration=6.0, terrain=ROUGH, command=walking(), sensors={"vo": {}}, fault=[fault])
    t, weight = signals.m.t, signals.base[NAME].inlier[:, 0]
    assert errors(signals).max() < 0.05
    assert not weight[(t > 2.05) & (t < 2.4)].any()
    assert weight[t > 4.0].mean() > 0.9


def test_a_drifting_source_is_not_followed():
    fault = {"sensor": "vo", "kind": "drift", "at": 1.0, "size": 0.02}
    figures, _ = simulate(
        duration=15.0, command=walking(), sensors={"vo": {}, "lo": {}}, fault=[fault], shadows=["eskf"]
    )
    assert figures["estimators"][NAME]["ate_pos"] < min(0.05, figures["estimators"]["eskf"]["ate_pos"] / 3)


def test_late_poses_are_used_and_do_not_hold_it_back():
    vo = {"latency": 0.3, "position_noise": 0.005}
    _, signals = simulate(duration=5.0, command=walking(), sensors={"vo": vo})
    assert signals.base[NAME].inlier[:, 0].mean() > 0.95
    assert errors(signals).max() < 0.01


def test_a_poor_start_is_corrected_by_odometry():
    _, signals = simulate(duration=2.0, sensors={"vo": {}}, initial_error={"position": [0.5, 0.0, 0.0]})
    assert errors(signals)[0] < 0.6
    assert errors(signals)[-1] < 0.02
    assert np.ptp(signals.truth.position[:, 0]) < 0.03  # the controller saw no jump


@needs_data
@pytest.mark.parametrize(("name", "limits"), [("walking", (2.29, 0.040, 0.130)), ("sinusoid", (0.75, 0.007, 0.130))])
def test_its_errors_on_the_real_icub_are_within_the_published_ones(name, limits, tmp_path):
    summary = simbed.replay(DATA / "icub" / f"{name}.csv", DATA / "icub" / "robot.toml", NAME, out=tmp_path).summary
    found = [summary["estimators"][NAME][key] for key in ("ate_rot_deg", "ate_pos", "vel_rmse")]
    assert np.less(found, limits).all(), found
