import numpy as np

from simbed.papers import reduced_plant


def test_it_walks_and_ranks_the_filters_as_figure_3_7():
    errors = reduced_plant.walks(np.random.default_rng(0), 100)
    assert np.isfinite(errors).all()
    force = errors[:, :, 3, :2].mean(axis=0)
    assert (force[0] < force[1:]).all()
