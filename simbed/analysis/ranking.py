"""Ranking estimators over a suite. Errors are geometric means, so that each scenario counts alike whatever its size."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from simbed.analysis.statistics import mean_interval, wilson
from simbed.logs.folder import number
from simbed.maths.values import Array

COLUMNS = ("survived", "ate_pos", "vel_rmse", "nees", "step_us")


def rank(values: Array, scenarios: list[str], names: list[str], fault_free: Sequence[str]) -> dict[str, Any]:
    """The figures of summary.json, best first, from (trials, scenarios, estimators, `COLUMNS`).

    `survived` is NaN where an estimator cannot work on the robot. Errors count only where the robot stayed up.
    """
    survived = values[..., 0]
    ate, velocity, nees, time = np.where(survived == 1, np.moveaxis(values[..., 1:], -1, 0), np.nan)
    clean, rivals = np.isin(scenarios, fault_free), np.array(names) != "truth"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the mean of nothing is NaN, as it should be
        logs = {"ate_pos": np.log(np.maximum(ate, 1e-9)), "vel_rmse": np.log(np.maximum(velocity, 1e-9))}
        means = {key: np.nanmean(log, axis=0) for key, log in logs.items()}
        best = {key: np.nanmin(mean[:, rivals | ~rivals.any()], axis=1) for key, mean in means.items()}
        overall, by_scenario = {}, {}
        for k, name in enumerate(names):
            trials, up = int(np.isfinite(survived[..., k]).sum()), int(np.nansum(survived[..., k]))
            entry = {
                "scenarios": int(np.isfinite(survived[..., k]).any(axis=0).sum()),
                "trials": trials,
                "survived": up,
            }
            figures = dict(zip(("survival_low", "survival_high"), wilson(up, trials), strict=True))
            for key, log in logs.items():
                excess = means[key][:, k] - best[key]
                figures |= {key: np.exp(np.nanmean(means[key][:, k])), f"{key}_worst": np.exp(np.nanmax(excess))}
                figures |= _interval(
                    f"{key}_ratio", np.nanmean(excess), np.nanmean(log[..., k] - best[key], axis=1), np.exp
                )
            figures |= _interval("nees", np.nanmean(nees[:, clean, k]), np.nanmean(nees[:, clean, k], axis=1))
            figures |= _interval("step_us", np.nanmean(time[..., k]), np.nanmean(time[..., k], axis=1))
            overall[name] = entry | {key: number(value) for key, value in figures.items()}
        for s, scenario in enumerate(scenarios):
            by_scenario[scenario] = {
                name: {key: number(np.exp(mean[s, k])) for key, mean in means.items()}
                | {
                    "nees": number(np.nanmean(nees[:, s, k])),
                    "trials": len(values),
                    "survived": int(survived[:, s, k].sum()),
                }
                for k, name in enumerate(names)
                if np.isfinite(survived[:, s, k]).any()
            }
    order = sorted(names, key=lambda name: overall[name]["ate_pos_ratio"] or np.inf)
    return {"estimators": {name: overall[name] for name in order}, "scenarios": by_scenario}


def _not_negative(value: float) -> float:
    return float(np.maximum(value, 0.0))


def _interval(key: str, value: float, by_trial: Array, back: Any = _not_negative) -> dict[str, float]:
    """`value` with Student's interval, from the spread of the same figure between trials."""
    _, low, high = mean_interval(by_trial[np.isfinite(by_trial)])
    return {
        key: back(value),
        f"{key}_low": back(value - (high - low) / 2),
        f"{key}_high": back(value + (high - low) / 2),
    }
