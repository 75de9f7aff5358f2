"""What a sweep and a search share: a scenario, the estimators that take turns to drive it, and seeds."""

import contextlib
import os
import shlex
import shutil
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from simbed import registry, sources
from simbed.bridge.options import DOMAIN, Bridge
from simbed.errors import InputError
from simbed.estimators.base.node import NODE
from simbed.estimators.setup import UnsuitableError
from simbed.logs import folder as folders
from simbed.loop.serving import served_simulation
from simbed.loop.simulation import Simulation
from simbed.report.tables import hardware_line
from simbed.scenario import bundle, draws
from simbed.scenario.file import Source, anchored_table, changes_from, open_scenario, split_names
from simbed.scenario.schema import MAX_TRIALS, Scenario
from simbed.workers.executors import cores
from simbed.workers.store import CONTENTS, Store

_SEEDS_APART = 1_000_000  # between sweeps whose own seeds are neighbours, so that they share no trial


def check_trials(trials: int | None) -> None:
    """Refuse a number of trials past the limit."""
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise InputError(
            f"--trials: should be from 1 to {MAX_TRIALS:,}; found {trials}. For more, run sweeps with other seeds."
        )


def _is_code(word: str) -> bool:
    """Whether a word of a client's command is a program or a script. Any other file may be one that it writes."""
    return os.path.isfile(word) and (os.access(word, os.X_OK) or word.endswith((".py", ".sh")))


class Campaign:
    """Making one checks the scenario with each estimator, so that bad input is refused before any trial runs."""

    def __init__(
        self, scenario: Source, estimators: Sequence[str] | str | None, settings: Mapping[str, Any] | None,
        seed: int | None, robot: str | Path | None, only_suitable: bool = False, bridge: Bridge | None = None,
    ) -> None:  # fmt: skip
        """With `only_suitable`, an estimator that cannot work on the robot is left out instead."""
        named, self.bridge = split_names(estimators or []), bridge
        if bridge is not None and bridge.client is None:
            raise InputError("--client: is missing. Give the command that starts your program for each trial.")
        if bridge is not None and bridge.protocol == "ros2" and NODE not in named:
            named = [NODE, *(named or ["truth"])]
        changes = changes_from(settings, seed=seed, robot=robot) | ({"sweep.estimators": named} if named else {})
        self.changes, self.file = changes, open_scenario(scenario, changes)
        self.first = self.file.resolve()[0]
        if isinstance(self.file.table.get("estimator"), dict) and not self.first.sweep.estimators:
            raise InputError(
                f"{self.file.source}: estimator: cannot be drawn in a sweep. Name them all with --estimator."
            )
        self.estimators: list[str] = []
        for spec in self.first.sweep.estimators or [self.first.estimator]:
            with contextlib.suppress(*[UnsuitableError] * only_suitable):
                self.sample = self.simulation(self.first.model_copy(update={"estimator": spec, "shadows": []}))
                self.estimators.append(spec)
        if bridge is not None:
            bridge.warn()
        self.labels = [registry.label(spec) for spec in self.estimators]
        self.name = Path(self.file.source).stem
        self.table = anchored_table(self.file.table)
        self._files = self._travelling = bundle.pack(self.table, self.estimators)
        self._shadows: dict[str, list[str]] = {}
        words = bridge.words(DOMAIN) if bridge else []
        self._programs = [Path(word) for word in (*map(shutil.which, words[:1]), *words[1:]) if word and _is_code(word)]
        paths = [*bundle.model_files(self.table), *bundle.code_files(self.table, self.estimators).values()]
        paths += self._programs
        self.digests = {path: sources.digest_of(path) or "" for path in map(os.path.abspath, paths)}

    def simulation(self, scenario: Scenario) -> Simulation:
        """As a trial would make it."""
        return Simulation(scenario) if self.bridge is None else served_simulation(scenario, self.bridge)

    def jobs(self, asked: int | None) -> int | None:
        """How many trials may run at once. Those that share a DDS domain take turns, and real time takes two cores."""
        if self.bridge is None:
            return asked
        return (asked or max(cores() // (1 if self.bridge.lockstep else 2), 1)) if self.bridge.any_domain else 1

    def client_lines(self) -> list[str]:
        """What a reader must know of the trials' client."""
        real_time = self.bridge is not None and not self.bridge.lockstep
        return ["The client ran in real time, so these results depend on this machine and will not repeat."] * real_time

    def add_shadows(self, shadows: dict[str, list[str]]) -> None:
        """Have these run in every trial, by the scenario's keys. One that cannot work is refused."""
        if specs := [spec for specs in shadows.values() for spec in specs]:
            self.simulation(self.first.model_copy(update={"estimator": self.estimators[0], **shadows}))
            self._shadows, self._travelling = shadows, bundle.pack(self.table, self.estimators + specs)

    def seed(self, trial: int) -> int:
        """The seed that every estimator meets in a trial."""
        return (self.file.seed * _SEEDS_APART + trial) % 2**63

    def hardware_line(self) -> str:
        """What the trials ran on."""
        if any(key.startswith("hardware") for key in draws.kinds(self.table)):
            return hardware_line("drawn for each trial")
        return hardware_line(self.sample.hardware_name)

    def identity(self) -> dict[str, Any]:
        """All that decides the trials. What cannot change one, such as `[expect]`, is left out."""
        table = {key: value for key, value in self.table.items() if key not in ("expect", "sweep", "search")}
        files = {name: bundle.digest(files) for name, files in self._files.items()}
        table |= {"seed": self.file.seed, "--estimator": self.estimators, CONTENTS: files}
        table |= {"--client": vars(self.bridge)} if self.bridge else {}
        return table | {"versions": {name: version(name) for name in ("simbed", "mujoco")}}

    def open_store(self, out: str | Path | None, **more: Any) -> Store:
        """The folder's store, with the scenario beside it."""
        store = Store(out, self.name, self.identity() | more, self.digests)
        runnable = {key: value for key, value in self.table.items() if key not in self._code_keys()}
        folders.write_whole(store.folder / "scenario.toml", tomli_w.dumps(runnable))
        return store

    def job(
        self, trial: int, changes: dict[str, Any], timeout: float, remote: bool, figures: Sequence[str] = ()
    ) -> dict[str, Any]:
        """A trial, for a worker. Its row will also have these `figures`, by the keys of `[expect]`."""
        job = {"table": self.table, "source": self.file.source, "seed": self.seed(trial), "figures": list(figures)}
        job |= {"changes": self._shadows | changes, "function": "simbed.studies.trial:run_trial"}
        if self.bridge is not None:
            job |= {"bridge": vars(self.bridge), "programs": [os.path.abspath(path) for path in self._programs]}
        return job | {"timeout": timeout, "version": version("simbed"), "files": self._travelling if remote else {}}

    def command(self, folder: Path, trial: int, estimator: str) -> str:
        """The command that runs one trial again in full."""
        served = self.bridge if self.bridge and (self.bridge.protocol == "unitree" or estimator == NODE) else None
        words = ["simbed", "serve" if served else "run", str(folder / "scenario.toml"), "--seed", str(self.seed(trial))]
        words += ["--estimator", estimator, *(served.flags() if served else ())]
        for key in sorted(self._code_keys() & {"contact", "com", "controller"}):
            words += ["--set", f"{key}={self.table[key]}"]
        return shlex.join(words)

    def _code_keys(self) -> set[str]:
        """The keys that name the user's code, which a scenario file may not hold."""
        keys = ("estimator", "shadows", "contact", "contact_shadows", "com", "com_shadows", "controller", "sweep")
        return {key for key in keys if any(":" in text for text in bundle.strings(self.table.get(key)))}
