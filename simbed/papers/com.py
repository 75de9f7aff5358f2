"""Section 3.4.1 of Piperakis's thesis: Figure 3.7 on the reduced plant and on Talos, and Table 3.2 on Talos."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from simbed.logs.folder import number
from simbed.maths.compiling import clock
from simbed.maths.values import GRAVITY, Array
from simbed.papers import Request, misses
from simbed.papers import reduced_plant as plant
from simbed.papers.claims import Range, Reproduction, beside, near
from simbed.papers.walks import TYPICAL, Walk, against_truth, claim_upright, rms, walk
from simbed.progress import Progress
from simbed.report.tables import Table, figure
from simbed.robots.robot import load_robot
from simbed.streams import stream
from simbed.workers.executors import cores

_TRIALS, _BATCH, _FULL_TRIALS = 1000, 100, 30
_OFF_CENTRE = 0.1  # m
_HARSHER = {"reduced, off centre": misses.PUSH_OFF_CENTRE, "Talos, typical": misses.SHAKING_GYRO}
_UNITS = {"com": "CoM m", "velocity": "velocity m/s", "dcm": "DCM m", "force": "force N"}
_TABLE_3_2 = {
    "ekf": (0.0036, 0.0037, 0.0011, 0.0179, 0.0174, 0.0123),
    "momentum": (0.0036, 0.0037, 0.0011, 0.0205, 0.0212, 0.0099),
}
_BASE_ERRORS = (0.0034, 0.0036, 0.001, 0.0139, 0.0159, 0.0128)  # of Valkyrie's base, in the same walk
_WALK = {
    "robot": "talos", "duration": 20.0, "estimator": "serow", "com": "ekf",
    "terrain": {"kind": "rough", "height": 0.08},
    "sensors": {"vo": {"rate": 40.0}}, "command": [{"at": 0.5, "velocity": [0.2, 0.0, 0.0]}],
}  # fmt: skip
# The push is past what Talos can survive, so each walk has one and ends with it.
_PUSHED = {
    "robot": "talos", "estimator": "truth", "com_shadows": list(plant.MODELS),
    "estimators": dict.fromkeys(plant.MODELS, plant.PARAMS.model_dump()),
    "terrain": {"kind": "rough", "height": 0.04, "start": 0.2},
    "command": [{"at": 0.3, "velocity": [{"uniform": span} for span in ([-0.2, 0.3], [-0.1, 0.1], [-0.2, 0.2])]}],
}  # fmt: skip


def study(request: Request) -> Reproduction:
    """The pushes on both plants, then the walk."""
    found, trials = Reproduction("Centre of mass"), request.trials or _TRIALS
    fewer = min(trials, _FULL_TRIALS)
    errors = {
        "reduced": _reduced_pushes(found, trials, request.progress),
        "Talos": _full_pushes({}, fewer),
        "reduced, off centre": plant.walks(stream(0, "off centre"), min(trials, _TRIALS), _OFF_CENTRE),
        "Talos, typical": _full_pushes(TYPICAL, fewer),
    }
    _figure_3_7(found, {name: walks[np.isfinite(walks[:, 0, 0, 0])] for name, walks in errors.items()})
    _walk(found)
    return found


def _reduced_pushes(found: Reproduction, trials: int, progress: Progress) -> Array:
    def batch(first: int) -> Array:
        return plant.walks(stream(first, "reduced plant"), min(_BATCH, trials - first))

    plant.walks(stream(0, "warm up"), 1)
    started = clock()
    batches = [batch(0)]
    reduced = (clock() - started) / len(batches[0])
    with ThreadPoolExecutor(cores()) as pool:
        for errors in pool.map(batch, range(_BATCH, trials, _BATCH)):
            batches.append(errors)
            progress(len(batches) * _BATCH, trials + _BATCH)
    errors = np.concatenate(batches)
    same = {"duration": plant.STEPS * plant.STEP_TIME, "com_shadows": list(plant.MODELS), "estimator": "truth"}
    full, fell = (
        walk(_WALK | same | {"sensors": {}}).figures["timing"]["loop_s"],
        int(np.isnan(errors[:, 0, 0, 0]).sum()),
    )
    timing = {"reduced_trial_s": reduced, "full_trial_s": full, "speed_up": full / reduced}
    found.figures["figure_3_7"] = {"trials": trials, "fell": fell, **timing}
    found.notes.append(
        f"{fell} of {trials:,} walks of the reduced plant fell. One takes {1e3 * reduced:.1f} ms on a core: "
        f"{full / reduced:.0f} times less than {same['duration']:g} s of Talos with the same filters."
    )
    return errors


def _full_pushes(changes: dict[str, Any], trials: int) -> Array:
    """As `plant.walks`, in the full simulation."""
    errors, weight = np.full((trials, len(plant.MODELS), len(plant.QUANTITIES), 3), np.nan), load_robot("talos").weight
    for seed, trial in enumerate(errors, 1):
        rng = stream(seed, "figure 3.7")
        at, force = rng.uniform(2.0, 3.0), [weight * plant.signed(rng, size) for size in plant.PUSH_SIZES]
        push = {"at": at, "duration": plant.PUSH_TIME, "force": force}
        if (run := walk(_PUSHED | {"duration": at + plant.PUSH_TIME, "push": [push]}, changes, seed)).upright:
            trial[:] = [_while_pushed(run, name) for name in plant.MODELS]
    return errors


def _while_pushed(run: Walk, name: str) -> list[Array]:
    com, truth = run.signals.com[name], run.signals.truth
    level = np.average(truth.foot_position[..., 2], weights=np.maximum(truth.wrench[..., 2], 1e-6), axis=1)
    dcm = truth.com + np.sqrt((truth.com[:, 2] - level) / GRAVITY)[:, None] * truth.com_velocity
    errors = com.position - truth.com, com.velocity - truth.com_velocity, com.dcm - dcm, com.force - truth.push
    return [rms(error[truth.push.any(axis=1)]) for error in errors]


def _figure_3_7(found: Reproduction, errors: dict[str, Array]) -> None:
    """The tables and the claims, from the errors of each plant's walks."""
    means, rows = {name: walks.mean(axis=0) for name, walks in errors.items()}, []
    for mean in means.values():
        mean[2, :, 2] = np.nan  # offset-kf has no vertical axis
    mean, spread = means["reduced"], errors["reduced"].std(axis=0)
    cells = [
        [f"{_UNITS[quantity]}, {axis}", *map(_with_spread, mean[:, q, i], spread[:, q, i])]
        for q, quantity in enumerate(plant.QUANTITIES)
        for i, axis in enumerate("xyz")
    ]
    title = (
        f"Figure 3.7: RMSE during pushes, mean ± deviation over {len(errors['reduced']):,} walks of the reduced plant"
    )
    found.tables.append(Table(title, ["", *plant.MODELS], cells))
    found.figures["figure_3_7"] |= {"estimators": _by_name(mean), "plants": {n: _by_name(m) for n, m in means.items()}}
    for name, mean in means.items():
        level = np.linalg.norm(mean[..., :2], axis=2)
        rows.append([name, str(len(errors[name])), *map(figure, level[:, 3].tolist())])
        *others, force = (level[0] / level[1:].min(axis=0)).tolist()
        found.claim(f"{name}: force", force, "well below 1", Range(high=0.95), _HARSHER.get(name))
        if name not in _HARSHER:
            for quantity, ratio in zip(("CoM", "velocity", "DCM"), others, strict=True):
                found.claim(f"{name}: {quantity}", ratio, "below 1", Range(high=0.95), misses.LEVEL_IN_POSITION)
            found.claim(f"{name}: force in z", mean[0, 3, 2] / mean[1, 3, 2], "about 1", near(1.0, 1.1))
    found.tables.append(Table("The horizontal force's RMSE in N, on each plant", ["", "walks", *plant.MODELS], rows))
    found.notes.append("Figure 3.7 has no numbers. Its claims are judged by ekf's error over the best other filter's.")


def _by_name(mean: Array) -> dict[str, Any]:
    return {
        name: {quantity: list(map(number, mean[k, q])) for q, quantity in enumerate(plant.QUANTITIES)}
        for k, name in enumerate(plant.MODELS)
    }


def _with_spread(mean: float, spread: float) -> str:
    return f"{figure(float(mean))} ± {figure(float(spread))}" if np.isfinite(mean) else figure(None)


def _walk(found: Reproduction) -> None:
    run, rows, found.figures["table_3_2"] = walk(_WALK | {"com_shadows": list(_TABLE_3_2)}), [], {}
    signals = run.signals
    t, truth = signals.m.t, signals.truth
    claim_upright(found, "Table 3.2", int(run.upright), 1)
    compared: dict[str, Any] = {
        name: (signals.com[name], truth.com, truth.com_velocity, paper) for name, paper in _TABLE_3_2.items()
    }
    compared["serow's base"] = signals.base["serow"], truth.position, truth.velocity, _BASE_ERRORS
    for name, (estimate, position, velocity, paper) in compared.items():
        ours = rms(np.hstack([estimate.position - position, estimate.velocity - velocity])).tolist()
        found.figures["table_3_2"][name] = {"ours": ours, "paper": paper}
        rows.append([name, *beside(ours, paper)])
        for unit, axes, known in (("m", [0, 1, 2], None), ("m/s", [3, 4, 5], misses.CLEAN_SENSORS)):
            error, theirs = (float(np.linalg.norm(np.take(row, axes))) for row in (ours, paper))
            found.claim(f"Table 3.2: {name}, {unit}", error, theirs, near(theirs, 3), known)
    title = "Table 3.2: RMSE in m and m/s over rough ground, with serow and VO. Ours, on Talos | the thesis's Valkyrie"
    found.tables.append(Table(title, ["", "x", "y", "z", "vx", "vy", "vz"], rows))
    velocities = {name: com.velocity for name, com in signals.com.items()}
    found.plots = [
        against_truth("The CoM's velocity", "The walk of Table 3.2.", "m/s", t, truth.com_velocity, velocities, every=5)
    ]
