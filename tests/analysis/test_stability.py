import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import simbed
from simbed.analysis import stability
from simbed.maths import so3
from simbed.maths.values import EYE, UP, ZERO, Pose, Vec, Vec2, Wrench, vec


@given(st.integers(0, 10**6))
def test_the_margin_is_the_distance_to_the_hull(seed):
    rng = np.random.default_rng(seed)
    points, place = rng.normal(size=(8, 2)), rng.normal(size=2)
    planes = ConvexHull(points).equations @ np.r_[place, 1.0]
    margin = stability.inside([Vec2(*point) for point in points], 8, Vec2(*place))
    assert margin == pytest.approx(-planes.max()) if planes.max() < 0 else margin <= 1e-12 - planes.max()


def test_the_support_of_point_feet_has_no_inside():
    assert stability.inside([ZERO.xy, Vec2(1.0, 0.0)], 2, Vec2(0.5, 0.2)) == pytest.approx(-0.2)
    assert stability.inside([ZERO.xy], 1, Vec2(3.0, 4.0)) == pytest.approx(-5.0)


@given(st.integers(0, 10**6))
def test_the_spare_load_is_what_a_linear_programme_finds(seed):
    x, y, friction = 0.1, 0.06, 0.7
    wrench = np.random.default_rng(seed).normal([0, 0, 500, 0, 0, 0], [100, 100, 100, 10, 20, 20])
    edges = [
        np.r_[force, np.cross([a * x, b * y, 0], force)]
        for a in (-1, 1)
        for b in (-1, 1)
        for force in ([c * friction, d * friction, 1.0] for c in (-1, 1) for d in (-1, 1))
    ]
    A = np.column_stack([*edges, np.eye(6)[2]])
    best = linprog(-np.eye(17)[16], A_eq=A, b_eq=wrench, bounds=[(0, None)] * 16 + [(None, None)])
    spare = stability.spare_load(Wrench(vec(wrench[:3]), vec(wrench[3:])), Vec2(x, y), friction)
    assert spare == pytest.approx(-best.fun, abs=1e-5)


def test_the_rotation_indicator_is_the_cop_at_rest_and_leaves_a_sole_that_tips():
    wrench, foot = Wrench(100 * UP, Vec(0, -10.0, 0)), stability.FootInertia(1.0, ZERO, 0.01 * EYE)
    assert stability.rotation_indicator([Pose(EYE, ZERO)] * 3, 0.01, wrench, foot) == pytest.approx((0.1, 0))
    tipping = [Pose(so3.exp(Vec(0, 0.5 * 100 * t**2, 0)), ZERO) for t in (0.0, 0.01, 0.02)]
    assert stability.rotation_indicator(tipping, 0.01, wrench, foot) == pytest.approx((0.11, 0))


def test_a_walk_has_margins_and_the_estimate_knows_them(walk):
    log = pq.read_table(walk.folder / "log.parquet")
    for name in stability.MEASURES:
        true, estimated = (log[f"{prefix}_{name}"].to_numpy() for prefix in ("true", "est"))
        assert np.nanmedian(true) > 0.02
        assert np.nanmedian(np.abs(true - estimated)) < 0.1 * np.nanmedian(true)


@pytest.mark.long
def test_a_gait_that_cannot_adjust_its_steps_shows_no_sensitivity_in_their_time(tmp_path):
    free, fixed = (
        simbed.sensitivity(
            "flat", settings={"controllers.dcm-mpc.adjust_steps": adjust}, out=tmp_path / str(adjust)
        ).summary["gait_sensitivity_norm"]["sideways"]["step_time"]
        for adjust in (True, False)
    )
    assert fixed is None or fixed < free / 2
    with pytest.raises(simbed.InputError, match="takes no steps"):
        simbed.sensitivity({"robot": "talos"})


def test_fsrs_alone_give_the_estimated_margin(tmp_path):
    log = simbed.run("nao", settings={"duration": 3.0, "expect": {}}, out=tmp_path).log()
    assert (log.true_zmp_margin - log.est_zmp_margin).abs().median() < 0.005
