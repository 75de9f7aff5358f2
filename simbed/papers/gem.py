"""Chapter 5 of Piperakis's thesis: gait phases with no labels, on its author's Valkyrie data and on Talos."""

from pathlib import Path
from typing import Any, get_args

import numpy as np

from simbed.analysis import gait_phase
from simbed.errors import InputError
from simbed.estimators.contact.gem import GemModel
from simbed.files import read_text
from simbed.logs.recorder import Keeper
from simbed.loop.simulation import Simulation
from simbed.maths.values import Array
from simbed.papers import Request
from simbed.report.page import Figure, colour, line, stacked
from simbed.report.tables import Table
from simbed.scenario.file import Source, open_scenario
from simbed.studies import gem_training
from simbed.studies.study import Study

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


def study(request: Request) -> Study:
    """Each reduction and clustering on Valkyrie; then Talos on ground that it was not trained on."""
    found, rows = Study("GEM", {"valkyrie": {}, "talos": {}}), []
    features, labels = _read(request.folder([f"{name}.txt" for name in _FILES], "valkyrie_gait", _HOME))
    methods = [(r, c) for r in get_args(gem_training.Reduction) for c in get_args(gem_training.Clustering)]
    for done, (reduction, clustering) in enumerate(methods):
        request.progress(done, len(methods) + 1)
        model = gem_training.fit(features, reduction, clustering, least_variance=1e-6)
        scores = found.figures["valkyrie"][f"{reduction}-{clustering}"] = gait_phase.accuracy(
            model.phases(features), labels
        )
        rows.append([*_row(f"{reduction}, {clustering}", scores), _THESIS[clustering]])
        if reduction == "pca":
            found.plots = [*found.plots, _latent(f"Valkyrie's phases by {clustering}", model, features[::10])]
    found.tables.append(Table("Valkyrie: the share of its author's labels that is found", [*_HEADINGS, "thesis"], rows))

    model, rows = gem_training.fit(_simulate("omni", {})[0]), []
    for name, scenario in _UNSEEN.items():
        features, labels = _simulate(*scenario)
        found.figures["talos"][name] = scores = gait_phase.accuracy(model.phases(features), labels)
        rows.append(_row(name, scores))
    found.tables.append(Table("Talos, trained on the scenario omni, against (5.3) to (5.6)", _HEADINGS, rows))
    return found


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


def _simulate(scenario: Source, changes: dict[str, Any]) -> tuple[Array, Array]:
    simulation, keeper = Simulation(open_scenario(scenario, changes | {"shadows": []}).resolve()[0]), Keeper()
    simulation.run([keeper])
    signals, robot, friction = keeper.signals(), simulation.robot, simulation.scenario.terrain.friction
    left, right = (gait_phase.rigid(signals.truth.wrench[:, f], robot.feet[f], friction) for f in (0, 1))
    return gem_training.features_of(signals.m, robot, frozenset(["ft"])), gait_phase.phases(left, right)


def _latent(title: str, model: GemModel, features: Array) -> Figure:
    latent, phases = features @ np.transpose(model.projection) + model.offset, model.phases(features)
    dots = [
        line(name, latent[phases == k, 0], latent[phases == k, 1], colour(k))
        | {"mode": "markers", "marker": {"size": 3, "color": colour(k)}}
        for k, name in enumerate(_HEADINGS[2:])
    ]
    return stacked(title, "The latent space.", {"second component": dots}, "first component", height=380)
