"""Running a paper's experiment in simulation."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from simbed.logs.recorder import Keeper, Signals
from simbed.loop.playback import Playback
from simbed.loop.simulation import Simulation
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.papers.claims import Range, Reproduction
from simbed.progress import Progress
from simbed.recordings.recording import Block, Recording
from simbed.report.page import TRUE_COLOUR, Figure, colour, line, stacked
from simbed.scenario.file import Source, open_scenario
from simbed.sensors.config import SensorsTable
from simbed.signals import CHANNELS

TYPICAL = {"hardware": {"preset": "typical"}}


class Walk(NamedTuple):
    """One run, with every signal."""

    simulation: Simulation
    figures: dict[str, Any]
    signals: Signals

    @property
    def upright(self) -> bool:
        """Whether it ran to its end."""
        return self.figures["status"] == "ok"

    def replayed(self, without: Collection[str] = (), **changes: Any) -> Signals:
        """Its measurements, `without` some channels, given again to estimators whose settings have these changes."""
        scenario, (m, truth), keeper = self.simulation.scenario, self.signals[:2], Keeper()
        changes["sensors"] = SensorsTable.model_validate(scenario.for_replay()["sensors"])
        fewer = m.copy()
        fewer.fresh[:, [CHANNELS.index(channel) for channel in without]] = 0.0
        blocks = [Block(fewer, truth.position, truth.rotation, truth.velocity, truth.contact)]
        recording = Recording(blocks.copy, len(m.t), scenario.sensors.present() - set(without), [])
        Playback(scenario.model_copy(update=changes), self.simulation.robot, recording).run([keeper])
        return keeper.signals()


def walk(scenario: Source, changes: dict[str, Any] | None = None, seed: int = 1) -> Walk:
    """Run a scenario."""
    simulation, keeper = Simulation(open_scenario(scenario, changes).resolve(seed)[0]), Keeper()
    return Walk(simulation, simulation.run([keeper]), keeper.signals())


class Runs:
    """Runs scenarios on seeds from 1, and reports the progress through `total` of them."""

    def __init__(self, total: int, progress: Progress) -> None:
        self._done, self._total, self._progress = 0, total, progress

    def of(self, scenario: Source, seeds: int, changes: dict[str, Any] | None = None) -> Iterator[Walk]:
        """One at a time, since each holds its whole log."""
        for seed in range(1, seeds + 1):
            self._progress(self._done, self._total)
            self._done += 1
            yield walk(scenario, changes, seed)


def claim_upright(found: Reproduction, what: str, upright: int, seeds: int) -> None:
    """The papers' robots do not fall. Ours may in one seed, or in a fifth of them, but not in all."""
    least = max(1, seeds - max(1, seeds // 5))
    found.claim(f"{what}: stays up, of {seeds}", upright, "it does", Range(least))


def rms(errors: Array) -> Array:
    """Of each column."""
    return np.sqrt(np.mean(np.square(errors), axis=0))


def typical_of(rows: list[Array], width: int) -> Array:
    """The median over the seeds; NaN if no walk gave a row."""
    return np.median(rows, axis=0) if rows else np.full(width, np.nan)


def pose_errors(position: Array, rotation: Array, true_position: Array, true_rotation: Array) -> Array:
    """Rows of x, y, z in m and roll, pitch, yaw in rad, about the world's axes."""
    return np.hstack([position - true_position, rotations.differences(rotation, true_rotation)])


def against_truth(
    title: str, caption: str, unit: str, t: Array, true: Array, estimates: dict[str, Array], every: int = 1
) -> Figure:
    """A panel for each axis of a vector, with every so many of its rows."""
    curves = [("true", true, TRUE_COLOUR)]
    curves += [(name, rows, colour(k)) for k, (name, rows) in enumerate(estimates.items())]
    panels = {
        f"{axis}, {unit}": [line(name, t[::every], rows[::every, i], color) for name, rows, color in curves]
        for i, axis in enumerate("xyz")
    }
    return stacked(title, caption, panels, "time, s")
