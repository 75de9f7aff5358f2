"""Chapter 5 of Piperakis's thesis: gait phases with no labels, on its author's Valkyrie data and on Talos."""

from pathlib import Path
from typing import Any, get_args

import numpy as np

from simbed.analysis import gait_phase
from simbed.errors import InputError
from simbed.estimators.contact.gem import GemModel
from simbed.files import read_text
from simbed.maths.values import Array
from simbed.papers import Request, misses
from simbed.papers.claims import Range, Reproduction, beside
from simbed.papers.foot_chain import chained_poses
from simbed.papers.walks import Walk, claim_upright, pose_errors, rms, walk
from simbed.report.page import Figure, colour, line, stacked
from simbed.report.tables import Table
from simbed.studies import gem_training

_HOME = "GEM_test_valkyrie of the GitHub repository mrsp/gem"
_MOTION = ("c_encx", "c_ency", "c_encz", "roll", "pitch")
_WRENCH = [kind + axis for kind in "ft" for axis in "XYZ"]
_FILES = [*_MOTION, *(side + part for side in "lr" for part in _WRENCH), "gt"]
_MAX_BYTES = 200_000_000
_HEADINGS = ["", "all", "double", "left", "right"]
_THESIS = {"gmm": "about 95 %", "kmeans": "poor in double support"}
_FAST = {"gait": {"step_time": 0.4, "transfer": 0.1}, "command.0.velocity": [0.5, 0.0, 0.0], "terrain.height": 0.04}
_UNSEEN: dict[str, tuple[str, dict[str, Any]]] = {
    "other rough ground": ("rough", {"seed": 2}),
    "a 10° slope": ("slope", {}),
    "10 cm stairs": ("stairs", {}),
    "a fast gait: 0.4 s steps at 0.5 m/s": ("rough", _FAST),
}
_TABLE_5_2 = (0.0038, 0.0231, 0.0199, 0.0044, 0.0034, 0.0064)
_PHASES_FOUND = {"double": 0.96, "left": 0.89, "right": 0.94}  # in that walk
# Valkyrie climbs up and down, slowly enough to be statically stable, and its friction goes from 0.7 to 1.5.
_UP_AND_DOWN = {
    "robot": "talos", "duration": 76.0, "contact": "gem", "gait": {"step_time": 1.2, "transfer": 0.35},
    "terrain": {
        "kind": "rough", "height": 0.08, "size": 2.0, "friction": 0.7,
        "patch": [{"x": [2.0, 5.0], "y": [-5.0, 5.0], "friction": 1.5}],
    },
    "command": [{"at": 0.5, "velocity": [0.1, 0.0, 0.0]}],
}  # fmt: skip


def study(request: Request) -> Reproduction:
    """Each reduction and clustering on Valkyrie; then Talos on ground that it was not trained on."""
    found, rows = Reproduction("GEM", {"valkyrie": {}, "talos": {}}), []
    features, labels = _read(request.folder([f"{name}.txt" for name in _FILES], "valkyrie_gait", _HOME))
    methods = [(r, c) for r in get_args(gem_training.Reduction) for c in get_args(gem_training.Clustering)]
    for done, (reduction, clustering) in enumerate(methods):
        request.progress(done, len(methods) + 1)
        model = gem_training.fit(features, reduction, clustering, least_variance=1e-6)
        scores = found.figures["valkyrie"][f"{reduction}-{clustering}"] = gait_phase.accuracy(
            model.phases(features), labels
        )
        rows.append([*_row(f"{reduction}, {clustering}", scores), _THESIS[clustering]])
        if clustering == "gmm":
            found.claim(f"5.3.1: {reduction}, gmm is right", scores["all"], 0.95, Range(0.92))
        else:
            found.claim(f"5.3.1: {reduction}, kmeans in double support", scores["double"], "poor", Range(high=0.8))
        if reduction == "pca":
            found.plots = [*found.plots, _latent(f"Valkyrie's phases by {clustering}", model, features[::10])]
    found.tables.append(Table("Valkyrie: the share of its author's labels that is found", [*_HEADINGS, "thesis"], rows))

    model, rows = gem_training.fit(_features(walk("omni", {"shadows": []}))), []
    for name, (scenario, changes) in _UNSEEN.items():
        run = walk(scenario, changes | {"shadows": []})
        found.figures["talos"][name] = scores = gait_phase.accuracy(model.phases(_features(run)), _true_phases(run))
        rows.append(_row(name, scores))
    found.tables.append(Table("Talos, trained on the scenario omni, against (5.3) to (5.6)", _HEADINGS, rows))
    _leg_odometry(found, model)
    return found


def _leg_odometry(found: Reproduction, model: GemModel) -> None:
    """Section 5.3.2, and the same walk on level ground, where no sole rocks."""
    rows, found.figures["table_5_2"] = [], {"paper": _TABLE_5_2}
    for ground, kind in (("hills", "rough"), ("level", "flat")):
        run = walk(_UP_AND_DOWN, {"terrain.kind": kind, "estimators.gem.model": model.model_dump()})
        truth, contact = run.signals.truth, run.signals.contact["gem"].contact > 0
        claim_upright(found, f"5.3.2, {ground}", int(run.upright), 1)
        poses = chained_poses(run.simulation.robot, run.signals, contact)
        found.figures["table_5_2"][ground] = ours = rms(pose_errors(*poses, truth.position, truth.rotation)).tolist()
        rows.append([ground, *beside(ours, _TABLE_5_2)])
        for unit, axes, known in (("m", [0, 1, 2], misses.ROCKING_IN_M), ("rad", [3, 4, 5], misses.ROCKING_IN_RAD)):
            error, paper = (float(np.linalg.norm(np.take(row, axes))) for row in (ours, _TABLE_5_2))
            excuse = known if kind == "rough" else None
            found.claim(f"Table 5.2, {ground}: {unit}", error, paper, Range(high=2 * paper), excuse)
        if kind == "rough":
            scores = gait_phase.accuracy(gait_phase.phases(*contact.T), _true_phases(run))
            for phase, paper in _PHASES_FOUND.items():
                found.claim(f"5.3.2: {phase} support found", scores[phase], paper, Range(paper - 0.05))
    title = "Table 5.2: leg odometry's RMSE in m and rad. Ours, on Talos | the thesis's Valkyrie"
    found.tables.append(Table(title, ["", "x", "y", "z", "roll", "pitch", "yaw"], rows))


def _row(name: str, scores: dict[str, float]) -> list[str]:
    return [name, *(f"{100 * score:.1f} %" for score in scores.values())]


def _read(folder: Path) -> tuple[Array, Array]:
    """The features, each from -1 to 1 as in the thesis, and the labels. Files are cut to the shortest."""
    columns = []
    for name in _FILES:
        path = folder / f"{name}.txt"
        try:
            columns.append(np.array(read_text(path, _MAX_BYTES).split(), float))
        except ValueError as error:
            raise InputError(f"{path}: {error}. It should hold one number a line.") from None
        if len(columns[-1]) < 100 or not np.isfinite(columns[-1]).all():
            raise InputError(f"{path}: should hold 100 finite numbers or more. Get it again from {_HOME}.")
    table = np.column_stack([column[: min(map(len, columns))] for column in columns])
    motion = np.diff(np.unwrap(table[:, :5], axis=0), axis=0, prepend=table[:1, :5])
    features = np.hstack([motion, table[:, 5:11] - table[:, 11:17]])
    return features / np.maximum(np.abs(features).max(axis=0), 1e-12), table[:, -1]


def _features(run: Walk) -> Array:
    return gem_training.features_of(run.signals.m, run.simulation.robot, frozenset(["ft"]))


def _true_phases(run: Walk) -> Array:
    wrench, feet, friction = (
        run.signals.truth.wrench,
        run.simulation.robot.feet,
        run.simulation.scenario.terrain.friction,
    )
    return gait_phase.phases(*(gait_phase.rigid(wrench[:, f], feet[f], friction) for f in (0, 1)))


def _latent(title: str, model: GemModel, features: Array) -> Figure:
    latent, phases = features @ np.transpose(model.projection) + model.offset, model.phases(features)
    dots = [
        line(name, latent[phases == k, 0], latent[phases == k, 1], colour(k))
        | {"mode": "markers", "marker": {"size": 3, "color": colour(k)}}
        for k, name in enumerate(_HEADINGS[2:])
    ]
    return stacked(title, "The latent space.", {"second component": dots}, "first component", height=380)
