"""A sweep's `[expect]`: a driving estimator's figures are statistics, and any other must hold in every trial."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from simbed import registry
from simbed.analysis.metrics import SWEEP_METRICS
from simbed.errors import BROKEN
from simbed.scenario import expect
from simbed.scenario.file import STAGES
from simbed.scenario.schema import Scenario
from simbed.studies.expectations import Gap, gap_in_a_run, screen, subject
from simbed.studies.trial import figures_of_row


class SweepGate:
    """Takes each trial's row in turn, and then gives the verdicts."""

    def __init__(self, scenario: Scenario, changes: Mapping[str, Any], drivers: Sequence[str]) -> None:
        self._scenario, self._drivers = scenario, drivers
        self._specs = {kind: _shadows(kind, scenario) for kind in STAGES}
        self._unchecked = screen(scenario, changes, self._gap)
        self._each = [key for key in scenario.expect if key not in self._unchecked and not self._is_statistic(key)]
        self._tallies = {key: _Tally(scenario.expect[key]) for key in self._each}
        self._fell = self._lost = False

    def shadows(self) -> dict[str, list[str]]:
        """The shadows that the trials need, by the scenario's keys. No others run, as they cannot change a trial."""
        named = {about[:2] for about in map(subject, self._each) if about}
        named -= {("estimator", name) for name in self._drivers}
        return {
            STAGES[kind]: [spec for name, spec in specs.items() if (kind, name) in named]
            for kind, specs in self._specs.items()
        }

    def keys(self, slot: int) -> list[str]:
        """The figures that each row of one driving estimator must have."""
        others = {("estimator", name) for name in self._drivers if name != self._drivers[slot]}
        return [key for key in self._each if (subject(key) or ())[:2] not in others]

    def lacking(self, slot: int, row: dict[str, Any]) -> bool:
        """Whether a stored row is without one of them, having been run under another `[expect]`."""
        return bool(self._each) and not figures_of_row(row, self._drivers[slot]).keys() >= set(self.keys(slot))

    def add(self, trial: int, slot: int, row: dict[str, Any]) -> None:
        """Take a row. One that broke, as an expectation allows, has no figures and is not held to any."""
        name, status = self._drivers[slot], row["status"]
        allowed = status in BROKEN and expect.allows(self._scenario.expect, name, status)
        self._fell |= status == "fell"
        self._lost |= status != "ok" and not allowed
        figures = figures_of_row(row, name) if self._each else {}
        for key in self.keys(slot):
            if key == "status" or not allowed:
                self._tallies[key].add(figures.get(key), f"trial {trial}, {name}")

    def verdicts(self, summary: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Those of summary.json, given the rest of it."""
        fell = self._fell or (None if self._lost else False)  # a trial that broke off shows neither
        figures = expect.figures_of(summary) | {"fell": fell}
        return [
            verdict | self._tallies[verdict["key"]].verdict() if verdict["key"] in self._tallies else verdict
            for verdict in expect.judge(self._scenario.expect, figures, self._unchecked)
        ]

    def _is_statistic(self, key: str) -> bool:
        if (about := subject(key)) is None:
            return key in ("fell", *BROKEN)
        return about[0] == "estimator" and about[1] in self._drivers and about[2] != "step_us"

    def _gap(self, key: str) -> Gap | None:
        if self._is_statistic(key):
            return None
        running = {kind: {*specs, registry.label(getattr(self._scenario, kind))} for kind, specs in self._specs.items()}
        running["estimator"] = {*self._specs["estimator"], *self._drivers}
        gap = gap_in_a_run(key, self._scenario, running)
        if gap is None or (about := subject(key)) is None:
            return gap
        kind, name, metric = about
        if kind != "estimator":
            return gap._replace(keys=(kind, STAGES[kind]))
        reason = f"{name} does not drive in this sweep" + " and is no shadow" * (metric not in SWEEP_METRICS)
        for_a_run = name == self._scenario.estimator and metric not in SWEEP_METRICS
        return Gap(reason, None if for_a_run else ("estimator", "shadows", "sweep"))


def _shadows(kind: registry.Kind, scenario: Scenario) -> dict[str, str]:
    specs = getattr(scenario, STAGES[kind])
    everyone = [name for name in registry.registered(kind) if name != "truth" and "all" in specs]
    return {registry.label(spec): spec for spec in (*everyone, *specs) if spec != "all"}


class _Tally:
    """How often one expectation was missed, and the trial that came out worst."""

    def __init__(self, wanted: Any) -> None:
        self._wanted, self._runs, self._missed = wanted, 0, 0
        self._margin, self._worst = math.inf, dict[str, Any](found=None)

    def add(self, found: Any, place: str) -> None:
        margin = expect.margin(self._wanted, found)
        self._runs, self._missed = self._runs + 1, self._missed + (margin < 0)
        if margin < self._margin:
            self._margin, self._worst = margin, {"found": found, "worst": place}

    def verdict(self) -> dict[str, Any]:
        return self._worst | {"met": self._runs > 0 and not self._missed, "runs": self._runs, "missed": self._missed}
