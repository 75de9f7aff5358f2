"""`simbed train-contact`: fitting the `logistic` or the `gem` contact estimator to a log."""

import json
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from simbed.errors import InputError, suggest
from simbed.estimators.contact.gem import VERTICAL_FORCE
from simbed.logs.columns import named
from simbed.logs.folder import write_whole
from simbed.logs.recorder import Signals
from simbed.recordings.reading import read_table
from simbed.recordings.table import Table
from simbed.robots.robot import Robot, load_robot
from simbed.studies.replay import prepare

_LEAST_SHIFT = 0.5  # of the weight: how much more each foot must carry than the other at times, in a log of walking


class ContactModel(NamedTuple):
    """What was fitted: the table of a scenario that it goes in, its values, and a sentence about the fit."""

    table: str
    values: dict[str, Any]
    about: str

    @property
    def toml(self) -> str:
        """The table for a scenario file."""
        lines = [f"{key} = {json.dumps(value)}".replace("], [", "],\n    [") for key, value in self.values.items()]
        return "\n".join([f"# {self.about}", f"[{self.table}]", *lines])


def train_contact(
    log: str | Path, robot: str | Path, *, method: Literal["logistic", "gem"] = "logistic",
    reduction: Literal["pca", "autoencoder"] = "pca", clustering: Literal["gmm", "kmeans"] = "gmm",
    column_map: str | Path | None = None, out: str | Path | None = None,
) -> ContactModel:  # fmt: skip
    """Fit `logistic` to a log's contact labels, or `gem` to a log with none. `out` is a file for the table."""
    options = {"method": (method, ["logistic", "gem"]), "reduction": (reduction, ["pca", "autoencoder"])}
    for key, (choice, choices) in (options | {"clustering": (clustering, ["gmm", "kmeans"])}).items():
        if choice not in choices:
            raise InputError(f"{key}: '{choice}' is not known. {suggest(choice, choices)}")
    if out is not None and Path(out).exists():
        raise InputError(f"{out}: already exists. Choose another --out.")
    whole = load_robot(robot, free=True)
    table, settings = (
        read_table(log, whole, column_map),
        {"robot": str(robot), "estimator": "legodom", "com": "kinematic"},
    )
    if method == "gem":
        model = _gem(table, whole, settings, reduction, clustering)
    else:
        model = _logistic(table, whole, settings)
    if out is not None:
        write_whole(Path(out), model.toml + "\n")
    return model


def _logistic(table: Table, whole: Robot, settings: dict[str, Any]) -> ContactModel:
    """The labels are the true_contact_<foot> columns, or else contact_<foot>."""
    from sklearn.linear_model import LogisticRegression

    log, feet = table.source, [foot.name for foot in whole.feet]
    for true, flag in zip(named("true_contact", feet), named("contact", feet), strict=True):
        if true not in table.columns and flag not in table.columns:
            raise InputError(
                f"{log}: has no column '{true}' or '{flag}' to learn from. Add one, or name it in a --map file."
            )
        table.columns.setdefault(true, table.columns.get(flag, np.empty(0)))
    pairs = []

    def collect(block: Signals) -> None:
        shares = block.contact["logistic"].load * len(feet) / whole.weight
        pairs.append(np.column_stack([shares.ravel(), block.truth.contact.ravel()]))

    prepare(table, whole, settings | {"contact": "logistic"})[1].run([collect])
    samples = np.concatenate(pairs)
    samples = samples[np.isfinite(samples).all(axis=1)]
    loads, labels = samples[:, :1], samples[:, 1] > 0.5
    if labels.all() or not labels.any():
        raise InputError(f"{log}: its feet are always {'down' if labels.any() else 'up'}. Train on a log of walking.")
    fit = LogisticRegression(C=100.0).fit(loads, labels)
    values = {"beta0": round(float(fit.intercept_[0]), 4), "beta1": round(float(fit.coef_[0, 0]), 4)}
    about = f"Right for {fit.score(loads, labels):.1%} of the log that it was trained on."
    return ContactModel("estimators.logistic", values, about)


def _gem(table: Table, whole: Robot, settings: dict[str, Any], reduction: Any, clustering: Any) -> ContactModel:
    from simbed.studies import gem_training

    _, playback, recording, _ = prepare(table, whole, settings | {"contact": "gem"})
    features = gem_training.features_of(recording.m, playback.robot, recording.sensors)
    low, high = np.quantile(features[:, VERTICAL_FORCE], [0.02, 0.98])
    if min(-low, high) < _LEAST_SHIFT:
        raise InputError(f"{table.source}: its weight does not pass from foot to foot. Train on a log of walking.")
    model = gem_training.fit(features, reduction, clustering)
    double, left, right = np.bincount(model.phases(features), minlength=3) / len(features)
    about = f"It finds {double:.0%} double, {left:.0%} left and {right:.0%} right support in its training log."
    return ContactModel("estimators.gem.model", model.model_dump(), about)
