"""The walks or logs that `simbed tune` goes over: those to tune on, and those to report on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simbed.errors import InputError, SimbedError
from simbed.files import bundled
from simbed.loop.simulation import Simulation
from simbed.loop.track import Track
from simbed.recordings.reading import read_table
from simbed.robots.robot import load_robot
from simbed.scenario import bundle
from simbed.scenario.file import Source, open_scenario
from simbed.scenario.schema import Scenario
from simbed.scenario.suite import load_suite
from simbed.studies.expectations import given_in, none_checked
from simbed.studies.replay import prepare

MAX_SEEDS, MAX_STEPS = 100, 2_000_000
_FIRST_SEED = 900_000_000  # far from those of sweeps and benchmarks
_FALLING = 1.0  # s before the end of a walk that fell, whose errors would outweigh all the rest


class Case(NamedTuple):
    """A walk or a log."""

    track: Track
    tables: dict[str, Any]  # the `[estimators]` tables that it came with


def cases_of(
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
    benchmark = load_suite()
    suite = [benchmark.scenarios[name] for name in benchmark.tuning]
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


def proving_walks(changes: dict[str, Any]) -> list[Scenario]:
    """Those in which the suite has the robots walk on the best tries."""
    return [open_scenario(s, changes).resolve(_FIRST_SEED - 1 - k)[0] for k, s in enumerate(load_suite().proving)]


def _of_scenario(scenario: Scenario) -> Case:
    simulation = Simulation(scenario.model_copy(update={"estimator": "truth"}))
    bundle.watch(scenario.model_dump(exclude_none=True))
    if (track := Track.of(simulation)).status == "diverged":
        raise SimbedError(f"{scenario.source}: the walk to tune on diverged: {simulation.error or 'the physics did'}")
    if track.status == "fell":
        track = track.until(max(track.m.t[-1] - _FALLING, track.m.t[-1] / 2))
    return Case(track, simulation.scenario.estimators)


def _of_log(log: str | Path, changes: dict[str, Any], column_map: str | Path | None) -> Case:
    whole = load_robot(changes["robot"], free=True)
    resolved, playback, recording, _ = prepare(
        read_table(log, whole, column_map), whole, changes | {"estimator": "legodom"}
    )
    if recording.truth is None or not recording.truth.whole:
        raise InputError(f"{log}: has no whole true pose to tune against. Add its columns, or name them in a --map.")
    return Case(Track.of(playback), resolved.estimators)
