"""Figure 3.7 of Piperakis's thesis on the reduced plant, and its Table 3.2 on a simulated Talos."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from simbed.logs.folder import number
from simbed.logs.recorder import Keeper
from simbed.loop.simulation import Simulation
from simbed.maths.compiling import clock
from simbed.maths.values import Array
from simbed.papers import Request
from simbed.papers import reduced_plant as plant
from simbed.report.page import TRUE_COLOUR, colour, line, stacked
from simbed.report.tables import Table, figure
from simbed.scenario.file import open_scenario
from simbed.streams import stream
from simbed.studies.study import Study
from simbed.workers.executors import cores

_TRIALS, _BATCH = 1000, 100
_UNITS = {"com": "CoM m", "velocity": "velocity m/s", "dcm": "DCM m", "force": "force N"}
_TABLE_3_2 = {
    "ekf": (0.0036, 0.0037, 0.0011, 0.0179, 0.0174, 0.0123),
    "momentum": (0.0036, 0.0037, 0.0011, 0.0205, 0.0212, 0.0099),
}
_WALK = {
    "robot": "talos", "duration": 20.0, "estimator": "serow", "com": "ekf",
    "terrain": {"kind": "rough", "height": 0.08},
    "sensors": {"vo": {"rate": 40.0}}, "command": [{"at": 0.5, "velocity": [0.2, 0.0, 0.0]}],
}  # fmt: skip


def study(request: Request) -> Study:
    """The pushes, then the walk."""
    found = Study("Centre of mass")
    _pushes(found, request)
    _walk(found)
    return found


def _pushes(found: Study, request: Request) -> None:
    trials = request.trials or _TRIALS

    def batch(first: int) -> Array:
        return plant.walks(stream(first, "reduced plant"), min(_BATCH, trials - first))

    plant.walks(stream(0, "warm up"), 1)
    started = clock()
    batches = [batch(0)]
    reduced = (clock() - started) / len(batches[0])
    with ThreadPoolExecutor(cores()) as pool:
        for errors in pool.map(batch, range(_BATCH, trials, _BATCH)):
            batches.append(errors)
            request.progress(len(batches) * _BATCH, trials + _BATCH)
    errors = np.concatenate(batches)
    upright = errors[np.isfinite(errors[:, 0, 0, 0])]
    mean, spread = upright.mean(axis=0), upright.std(axis=0)
    mean[2, :, 2] = np.nan  # offset-kf has no vertical axis
    rows = [
        [f"{_UNITS[quantity]}, {axis}", *map(_with_spread, mean[:, q, i], spread[:, q, i])]
        for q, quantity in enumerate(plant.QUANTITIES)
        for i, axis in enumerate("xyz")
    ]
    title = f"Figure 3.7: RMSE during pushes, mean ± deviation over {len(upright):,} walks of the reduced plant"
    found.tables.append(Table(title, ["", *plant.MODELS], rows))

    same = {"duration": plant.STEPS * plant.STEP_TIME, "com_shadows": list(plant.MODELS), "estimator": "truth"}
    full = Simulation(open_scenario(_WALK | same | {"sensors": {}}).resolve()[0]).run()["timing"]["loop_s"]
    by_name: dict[str, Any] = {
        name: {quantity: list(map(number, mean[k, q])) for q, quantity in enumerate(plant.QUANTITIES)}
        for k, name in enumerate(plant.MODELS)
    }
    timing = {"reduced_trial_s": reduced, "full_trial_s": full, "speed_up": full / reduced}
    found.figures["figure_3_7"] = {"trials": trials, "fell": trials - len(upright), "estimators": by_name, **timing}
    found.notes += [
        "The thesis's figure has no numbers. It shows ekf ahead in x and y, most of all in force, and level in z.",
        f"{trials - len(upright)} of {trials:,} walks fell. One takes {1e3 * reduced:.1f} ms on a core: "
        f"{full / reduced:.0f} times less than {same['duration']:g} s of Talos with the same filters.",
    ]


def _with_spread(mean: float, spread: float) -> str:
    return f"{figure(float(mean))} ± {figure(float(spread))}" if np.isfinite(mean) else figure(None)


def _walk(found: Study) -> None:
    keeper, rows, found.figures["table_3_2"] = Keeper(), [], {}
    Simulation(open_scenario(_WALK | {"com_shadows": list(_TABLE_3_2)}).resolve()[0]).run([keeper])
    signals = keeper.signals()
    t, truth = signals.m.t, signals.truth
    for name, paper in _TABLE_3_2.items():
        com = signals.com[name]
        ours = np.sqrt(np.mean(np.hstack([com.position - truth.com, com.velocity - truth.com_velocity]) ** 2, axis=0))
        found.figures["table_3_2"][name] = {"ours": ours.tolist(), "paper": paper}
        rows.append([name, *(f"{figure(a)} | {b:g}" for a, b in zip(ours.tolist(), paper, strict=True))])
    title = "Table 3.2: RMSE in m and m/s over rough ground, with serow and VO. Ours, on Talos | the thesis's Valkyrie"
    found.tables.append(Table(title, ["", "x", "y", "z", "vx", "vy", "vz"], rows))
    panels = {
        f"{axis}, m/s": [line("true", t[::5], truth.com_velocity[::5, i], TRUE_COLOUR)]
        + [line(name, t[::5], com.velocity[::5, i], colour(k)) for k, (name, com) in enumerate(signals.com.items())]
        for i, axis in enumerate("xyz")
    }
    found.plots = [stacked("The CoM's velocity", "The walk of Table 3.2.", panels, "time, s")]
