"""`simbed train-contact`: fitting the `logistic` contact estimator to a log."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from simbed.errors import InputError
from simbed.experiments.replay import prepare
from simbed.logs.columns import named
from simbed.logs.recorder import Signals
from simbed.recordings.reading import read_table
from simbed.robots.robot import load_robot


class ContactModel(NamedTuple):
    """The fitted parameters, and the share of the log that they get right."""

    beta0: float
    beta1: float
    accuracy: float

    @property
    def toml(self) -> str:
        """The table for a scenario file."""
        about = f"# Right for {self.accuracy:.1%} of the log that it was trained on."
        return f"{about}\n[estimators.logistic]\nbeta0 = {self.beta0:.4f}\nbeta1 = {self.beta1:.4f}"


def train_contact(
    log: str | Path, robot: str | Path, *, column_map: str | Path | None = None, out: str | Path | None = None
) -> ContactModel:
    """Fit to the log's true_contact_<foot> columns, or else its contact_<foot>. `out` is a file for the table."""
    from sklearn.linear_model import LogisticRegression

    if out is not None and Path(out).exists():
        raise InputError(f"{out}: already exists. Choose another --out.")
    whole = load_robot(robot, free=True)
    table, feet = read_table(log, whole, column_map), [foot.name for foot in whole.feet]
    for true, flag in zip(named("true_contact", feet), named("contact", feet), strict=True):
        if true not in table.columns and flag not in table.columns:
            raise InputError(
                f"{log}: has no column '{true}' or '{flag}' to learn from. Add one, or name it in a --map file."
            )
        table.columns.setdefault(true, table.columns.get(flag, np.empty(0)))
    playback = prepare(table, whole, {"robot": str(robot), "estimator": "legodom", "contact": "logistic"})[1]
    pairs = []

    def collect(block: Signals) -> None:
        shares = block.contact["logistic"].load * len(feet) / whole.weight
        pairs.append(np.column_stack([shares.ravel(), block.truth.contact.ravel()]))

    playback.run([collect])
    samples = np.concatenate(pairs)
    samples = samples[np.isfinite(samples).all(axis=1)]
    loads, labels = samples[:, :1], samples[:, 1] > 0.5
    if labels.all() or not labels.any():
        raise InputError(f"{log}: its feet are always {'down' if labels.any() else 'up'}. Train on a log of walking.")
    fit = LogisticRegression(C=100.0).fit(loads, labels)
    model = ContactModel(float(fit.intercept_[0]), float(fit.coef_[0, 0]), float(fit.score(loads, labels)))
    if out is not None:
        Path(out).write_text(model.toml + "\n", encoding="utf-8")
    return model
