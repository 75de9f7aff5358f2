"""Short simulations for tests, with every signal kept in memory."""

import os
from pathlib import Path

import numpy as np
import pytest

from simbed.logs.recorder import Keeper
from simbed.loop.simulation import Simulation
from simbed.scenario.file import open_scenario

DATA = Path(os.environ.get("SIMBED_DATA", Path(__file__).parents[2] / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the outside recordings are not in {DATA}")

ROUGH = {"kind": "rough", "height": 0.08}


def walking(forward=0.3, left=0.0, turn=0.0):
    return [{"at": 0.3, "velocity": [forward, left, turn]}]


def simulation(**tables):
    return Simulation(open_scenario({"robot": "talos", **tables}).resolve()[0])


def simulate(**tables):
    """The summary's figures, and the signals of the whole run."""
    keeper = Keeper()
    return simulation(**tables).run([keeper]), keeper.signals()


def jacobian(function, size, step=1e-6):
    """Central differences of `function` at zero."""
    return np.column_stack([(function(step * e) - function(-step * e)) / (2 * step) for e in np.eye(size)])
