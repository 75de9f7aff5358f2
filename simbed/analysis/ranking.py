"""Ranking estimators over a suite. Errors are geometric means, so that each scenario counts alike whatever its size."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simbed.analysis import standings
from simbed.analysis.standings import mean
from simbed.analysis.statistics import mean_interval, wilson
from simbed.logs.folder import number
from simbed.maths.values import Array

COLUMNS = ("survived", "ate_pos", "vel_rmse", "nees", "step_us")


def rank(values: Array, scenarios: list[str], names: list[str], fault_free: Sequence[str]) -> dict[str, Any]:
    """The figures of summary.json, best first, from (trials, scenarios, estimators, `COLUMNS`).

    `survived` is NaN where an estimator cannot work on the robot. The order and the ratios count every run, as
    `standings` says. The errors themselves, the NEES and the time are from the runs in which the robot stayed up.
    """
    survived = values[..., 0]
    ate, velocity, nees, time = np.where(survived == 1, np.moveaxis(values[..., 1:], -1, 0), np.nan)
    errors, ran = {"ate_pos": ate, "vel_rmse": velocity}, np.isfinite(survived)
    clean, rivals = np.isin(scenarios, fault_free), np.array(names) != "truth"
    rivals |= not rivals.any()
    upright = {key: mean(np.log(np.maximum(error, 1e-9)), axis=0) for key, error in errors.items()}
    runs = {key: standings.counted(error, survived, key) for key, error in errors.items()}
    means = {key: mean(logs, axis=0) for key, logs in runs.items()}
    over_best = {key: runs[key] - standings.best(means[key], rivals) for key in errors}
    over_other = runs["ate_pos"] - standings.best_other(means["ate_pos"], rivals)
    (order, over_leader), overall = standings.order(means["ate_pos"], rivals), {}
    for k, name in enumerate(names):
        trials, up = int(ran[..., k].sum()), int(np.nansum(survived[..., k]))
        entry = {"scenarios": int(ran[..., k].any(axis=0).sum()), "trials": trials, "survived": up}
        figures = dict(zip(("survival_low", "survival_high"), wilson(up, trials), strict=True))
        figures["ate_pos_over_leader"] = over_leader[k]
        for key in errors:
            figures[key] = np.exp(mean(upright[key][:, k]))
            figures |= _ratio(f"{key}_ratio", f"{key}_worst", over_best[key][..., k])
        figures |= _ratio("ate_pos_over_other", "ate_pos_over_other_worst", over_other[..., k])
        figures |= _interval("nees", nees[:, clean, k]) | _interval("step_us", time[..., k])
        excess = mean(over_other[..., k], axis=0)
        worst = scenarios[np.nanargmax(excess)] if np.isfinite(excess).any() else None
        overall[name] = entry | {key: number(value) for key, value in figures.items()} | {"worst_scenario": worst}
    by_scenario = {
        scenario: {
            name: {key: number(np.exp(logs[s, k])) for key, logs in upright.items()}
            | {f"{key}_counted": number(np.exp(logs[s, k])) for key, logs in means.items()}
            | {
                "ate_pos_over_other": number(np.exp(mean(over_other[:, s, k]))),
                "nees": number(mean(nees[:, s, k])),
                "trials": len(values),
                "survived": int(survived[:, s, k].sum()),
            }
            for k, name in enumerate(names)
            if ran[:, s, k].any()
        }
        for s, scenario in enumerate(scenarios)
    }
    return {"estimators": {names[k]: overall[names[k]] for k in order}, "scenarios": by_scenario}


def _ratio(key: str, worst: str, excess: Array) -> dict[str, float]:
    """The geometric mean of ratios, and the largest in a scenario, from their logarithms by trial and scenario."""
    return _interval(key, excess, np.exp) | {worst: np.exp(np.fmax.reduce(mean(excess, axis=0)))}


def _not_negative(value: float) -> float:
    return float(np.maximum(value, 0.0))


def _interval(key: str, values: Array, back: Any = _not_negative) -> dict[str, float]:
    """The mean over trials and scenarios, with Student's interval from the spread of that figure between trials."""
    value, by_trial = mean(values), mean(values, axis=1)
    _, low, high = mean_interval(by_trial[np.isfinite(by_trial)])
    return {
        key: back(value),
        f"{key}_low": back(value - (high - low) / 2),
        f"{key}_high": back(value + (high - low) / 2),
    }
