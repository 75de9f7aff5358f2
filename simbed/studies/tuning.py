"""`simbed tune`: searching estimators' parameters on some seeds or logs, and reporting on others.

A scenario is walked once for each seed, on the true state. Every candidate then goes over the same measurements.
"""

import copy
import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from simbed import registry
from simbed.errors import FAILURES, InputError, SimbedError, needs_extra, raised, suggest
from simbed.estimators.cascade import Member
from simbed.estimators.setup import UnsuitableError
from simbed.files import bundled
from simbed.logs import folder as folders
from simbed.loop.simulation import Simulation
from simbed.loop.track import Track
from simbed.progress import Progress
from simbed.recordings.reading import read_table
from simbed.report.tables import Table, figure
from simbed.robots.robot import load_robot
from simbed.scenario import bundle
from simbed.scenario.file import Source, changes_from, open_scenario, split_names
from simbed.scenario.schema import Scenario
from simbed.scenario.suite import load_suite
from simbed.settings import validate
from simbed.signals import BaseEstimate
from simbed.sources import check, watching
from simbed.studies.expectations import given_in, none_checked
from simbed.studies.replay import prepare
from simbed.studies.result import Result
from simbed.studies.study import Study

Ranges = dict[str, tuple[float, float]]
Case = tuple[Track, dict[str, Any]]  # with the `[estimators]` tables that it came with
Failed = Member[BaseEstimate]  # an estimator that has a `failure`

MAX_BUDGET, MAX_SEEDS, MAX_STEPS = 10_000, 100, 2_000_000
_SPAN = 15.0  # a parameter is searched from its value over this to its value times this
_FIRST_SEED = 900_000_000  # far from those of sweeps and benchmarks
_ERRORS = ("ate_pos", "vel_rmse")
_FAILED = 1e3  # the error of an estimator that fails


@watching()
def tune(
    sources: Source | Sequence[Source], estimators: Sequence[str] | str, *, budget: int = 24, seeds: int = 1,
    parameters: Sequence[str] | str = (), robot: str | Path | None = None, column_map: str | Path | None = None,
    settings: Mapping[str, Any] | None = None, out: str | Path | None = None, progress: Progress | None = None,
) -> Result:  # fmt: skip
    """Lower each estimator's position and velocity errors, in `budget` tries, and write tuned.toml.

    `sources` are scenarios, or "accuracy" for the benchmark's suite: it tunes on `seeds` seeds of each, and reports on
    as many others. Or they are logs with true poses: it reports on the last, and tunes on the rest.
    `parameters` are names, or name=low:high; by default every number that has a default.
    """
    with needs_extra("tune", "simbed tune"):
        import optuna
    for option, value, most in (("budget", budget, MAX_BUDGET), ("seeds", seeds, MAX_SEEDS)):
        if not 1 <= value <= most:
            raise InputError(f"--{option}: should be from 1 to {most:,}; found {value}.")
    parts = {registry.label(spec): registry.find("estimator", spec) for spec in split_names(estimators)}
    for name, part in parts.items():
        _ranges(name, part, {}, split_names(parameters), frozenset())  # to refuse bad names before the long part
    if out is not None:
        folders.refuse_taken(Path(out))
    listed = [sources] if isinstance(sources, str | Path | Mapping) else list(sources)
    training, held_out, verdicts = _cases(listed, seeds, changes_from(settings, "none", robot=robot), column_map)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    found, rows, tables, done = Study("tune", {"budget": budget, "estimators": {}}), [], {}, itertools.count()
    found.figures["expect"], remarks = verdicts, []

    def tried() -> None:
        check()
        if progress is not None:
            progress(next(done), budget * len(parts))

    try:
        for name, part in parts.items():
            values, tries = _best(name, part, split_names(parameters), training, budget, tried)
            (before, _), (after, failed) = _errors(name, part, {}, held_out), _errors(name, part, values, held_out)
            if tries:
                remarks += [f"# {name} failed in {len(tries)} of {budget} tries. In the first, it {tries[0].failure}"]
            if failed is not None or len(tries) == budget:
                failed = failed or tries[0]
                found.figures["status"] = failed.status
                remarks += [f"# {name} fails with these values too: it {failed.failure}"]
            scores = {
                "before": dict(zip(_ERRORS, before, strict=True)),
                "after": dict(zip(_ERRORS, after, strict=True)),
            }
            tables[name], found.figures["estimators"][name] = values, {"parameters": values, **scores}
            rows.append([name, *(f"{figure(a)} → {figure(b)}" for a, b in zip(before, after, strict=True))])
    except KeyboardInterrupt:
        if not tables:
            raise
        found.figures["status"] = "interrupted"
    check()
    found.tables.append(Table("Errors on what it was not tuned on: geometric means", ["", "ATE m", "vel m/s"], rows))
    folder = folders.claim(out, "tune", "tuned.toml", text := tomli_w.dumps({"estimators": tables}))
    found.notes = [f"Paste this into a scenario. It is also in {folder / 'tuned.toml'}.", *text.splitlines(), *remarks]
    found.notes += [f"# {name} was not reached before the interrupt." for name in parts if name not in tables]
    return found.save(folder)


def _best(
    name: str, part: Any, asked: list[str], cases: list[Case], budget: int, tried: Callable[[], None]
) -> tuple[dict[str, Any], list[Failed]]:
    """The estimator's table, with the best values that were found; and the tries that failed."""
    import optuna

    failures = []
    given, sensors = cases[0][1].get(name, {}), frozenset().union(*(case[0].setup.sensors for case in cases))
    ranges, start = _ranges(name, part, given, asked, sensors)

    def cost(trial: Any) -> float:
        tried()
        values = {key: trial.suggest_float(key, *ends, log=ends[0] > 0) for key, ends in ranges.items()}
        errors, failed = _errors(name, part, _rounded(values), cases)
        failures.extend([failed] if failed else [])
        return float(np.log(errors).mean())

    sampler = optuna.samplers.TPESampler(seed=0, multivariate=True, n_startup_trials=budget // 4)
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(start)
    study.optimize(cost, n_trials=budget)
    return given | _rounded(study.best_params), failures


def _rounded(values: dict[str, float]) -> dict[str, float]:
    return {key: float(f"{value:.3g}") for key, value in values.items()}


def _ranges(
    name: str, part: Any, given: dict[str, Any], asked: list[str], sensors: frozenset[str]
) -> tuple[Ranges, dict[str, float]]:
    """Where each parameter is searched, and where the search starts."""
    schema = part.Params.model_json_schema()["properties"] if hasattr(part, "Params") else {}
    values = {key: given.get(key, field.get("default")) for key, field in schema.items()}
    usual = {key: value for key, value in values.items() if isinstance(value, float) and value > 0 and key != "history"}
    usual |= {key: values[key] or 0.02 for sensor in sensors if (key := f"{sensor}_position_noise") in values}
    ranges = {}
    for entry in asked or sorted(usual):
        key, _, span = entry.partition("=")
        if key not in schema:
            raise InputError(f"--parameters: {name} has no '{key}'. {suggest(key, schema)}")
        least, most = schema[key].get("minimum", 0.0), schema[key].get("maximum", 1e6)
        try:
            low, high = map(float, span.split(":")) if span else (usual[key] / _SPAN, usual[key] * _SPAN)
        except (ValueError, KeyError):
            low = high = 0.0
        ranges[key] = (least, most) if most == 1 and not span else (max(low, least), min(high, most))
        if not ranges[key][0] < ranges[key][1]:
            raise InputError(f"--parameters: {name}'s {key} needs a range, such as {key}=0.001:0.1.")
    if not ranges:
        raise InputError(f"--estimator: {name} has no numbers to tune. Give its class a `Params` with defaults.")
    return ranges, {key: usual[key] for key, (low, high) in ranges.items() if low <= usual.get(key, -np.inf) <= high}


def _errors(name: str, part: Any, values: dict[str, Any], cases: list[Case]) -> tuple[list[float], Failed | None]:
    """The geometric mean of each of `_ERRORS`, over the cases that the estimator can work on; and its first failure."""
    errors, refusal, failed = [], None, None
    for track, tables in cases:
        try:
            params = validate(part.Params, tables.get(name, {}) | values, name)
            member = Member(name, part(copy.deepcopy(track.setup), params), BaseEstimate())
        except UnsuitableError as error:
            refusal = error
            continue
        except FAILURES as error:  # such as values that its own checks refuse
            member = Member(name, None, BaseEstimate(), raised(error, "when it was made"))
        score = track.score(track.lead(member)) if member.failure is None else dict.fromkeys(_ERRORS, _FAILED)
        errors.append([score[key] for key in _ERRORS])
        failed = failed or (member if member.failure else None)
    if not errors:
        raise InputError(f"--estimator: '{name}' cannot work here: {refusal}")
    return np.exp(np.log(np.clip(errors, 1e-9, _FAILED)).mean(axis=0)).tolist(), failed


def _cases(
    sources: list[Source], seeds: int, changes: dict[str, Any], column_map: str | Path | None
) -> tuple[list[Case], list[Case], list[dict[str, Any]]]:
    """Those to tune on, those to report on, and the verdicts on the scenarios' expectations."""
    logs = [s for s in sources if not isinstance(s, Mapping) and s not in (*bundled("scenarios"), "accuracy")]
    logs = [s for s in logs if Path(s).suffix != ".toml" and Path(s).exists()]
    if not sources or (logs and (len(logs) < max(len(sources), 2) or "robot" not in changes)):
        raise InputError("tune: give scenarios; or give --robot and two logs or more, since the last is held out.")
    if logs:
        for key in given_in(changes):
            raise InputError(f"--set expect.{key}: cannot be checked, as tune takes no expectations. Remove it.")
        cases = [_of_log(log, changes, column_map) for log in logs]
        return cases[:-1], cases[-1:], []
    suite = list(load_suite().scenarios.values())
    files = [open_scenario(s, changes) for source in sources for s in (suite if source == "accuracy" else [source])]
    scenarios = [
        [
            file.resolve(_FIRST_SEED + (half * MAX_SEEDS + seed) * len(files) + k)[0]
            for k, file in enumerate(files)
            for seed in range(seeds)
        ]
        for half in range(2)
    ]
    if (steps := sum(s.duration * s.physics.control_rate for half in scenarios for s in half)) > MAX_STEPS:
        raise InputError(f"--seeds: these runs have {steps:,.0f} steps, and {MAX_STEPS:,} fit in memory. Use fewer.")
    verdicts = {v["key"]: v for scenario in scenarios[0] for v in none_checked(scenario, changes, "tune")}
    training, held_out = ([_of_scenario(scenario) for scenario in half] for half in scenarios)
    return training, held_out, list(verdicts.values())


def _of_scenario(scenario: Scenario) -> Case:
    simulation = Simulation(scenario.model_copy(update={"estimator": "truth"}))
    bundle.watch(scenario.model_dump(exclude_none=True))
    if (track := Track.of(simulation)).status == "diverged":
        raise SimbedError(f"{scenario.source}: the walk to tune on diverged: {simulation.error or 'the physics did'}")
    return track, simulation.scenario.estimators


def _of_log(log: str | Path, changes: dict[str, Any], column_map: str | Path | None) -> Case:
    whole = load_robot(changes["robot"], free=True)
    resolved, playback, recording, _ = prepare(
        read_table(log, whole, column_map), whole, changes | {"estimator": "legodom"}
    )
    if recording.truth is None or not recording.truth.whole:
        raise InputError(f"{log}: has no whole true pose to tune against. Add its columns, or name them in a --map.")
    return Track.of(playback), resolved.estimators
