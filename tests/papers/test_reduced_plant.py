import numpy as np
import pytest
from scipy.integrate import solve_ivp

from simbed.maths.values import GRAVITY
from simbed.papers import reduced_plant


def horizontal_force_errors(**options):
    errors = reduced_plant.walks(np.random.default_rng(0), 100, **options)
    assert np.isfinite(errors).all()
    return np.linalg.norm(errors[:, :, 3, :2].mean(axis=0), axis=1)


def test_it_walks_and_ranks_the_filters_as_figure_3_7():
    ekf, *others = horizontal_force_errors()
    assert ekf < 0.8 * min(others)


def test_ekf_does_not_win_by_construction():
    ekf, *others = horizontal_force_errors(off_centre=0.15)
    assert ekf > max(others)


def test_the_body_moves_by_the_forces_and_moments_on_it():
    points, forces, push, arm = np.split(np.random.default_rng(1).normal(size=(6, 3)), [2, 4, 5])
    forces, push, body = 500 * forces, 500 * push[0], reduced_plant.Body()
    body.push, body.push_arm = push, arm[0]
    for foot, point, force in zip(body.feet, points, forces, strict=True):
        foot.point, foot.force = point, force
    for _ in range(2000):
        body.move(1e-4)

    def rates(t, x):
        acceleration = (forces.sum(axis=0) + push) / reduced_plant.MASS - [0, 0, GRAVITY]
        return np.r_[x[3:6], acceleration, np.cross(points - x[:3], forces).sum(axis=0) + np.cross(arm[0], push)]

    expected = solve_ivp(rates, (0, 0.2), np.zeros(9), rtol=1e-9).y[:, -1]
    assert np.r_[body.position, body.velocity, body.momentum] == pytest.approx(expected, rel=2e-3)
