import numpy as np
import pytest
from simulate import simulate, walking

import simbed
from simbed.papers.foot_chain import chained_poses


@pytest.mark.parametrize("longer", [0.0, 0.05])
def test_chained_feet_follow_a_walk_as_far_as_the_model_says(longer):
    tables = {"command": walking(0.2, turn=0.2), "model_error": {"link_length": longer}, "sensors": {"noise_scale": 0}}
    signals = simulate(duration=5.0, estimator="truth", **tables)[1]
    position, rotation = chained_poses(simbed.load_robot("talos"), signals, signals.drivers().contact.contact)
    walked, true = (np.linalg.norm((p[-1] - p[0])[:2]) for p in (position, signals.truth.position))
    assert walked * (1 + longer) == pytest.approx(true, rel=0.015)
    assert rotation[-1] == pytest.approx(signals.truth.rotation[-1], abs=0.02)
