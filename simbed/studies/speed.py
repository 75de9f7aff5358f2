"""`simbed bench speed`: each filter's step, and where a tick of the closed loop goes.

Rivals take turns over the same steps, several times, and each keeps its best time for each stretch. So a busy moment
on the machine does not count against one of them.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from simbed import registry
from simbed.errors import InputError
from simbed.estimators.legs import Legs
from simbed.logs import folder as folders
from simbed.loop.simulation import Simulation
from simbed.loop.track import Track
from simbed.maths.compiling import clock
from simbed.progress import Progress
from simbed.report.tables import Table, figure
from simbed.scenario.file import open_scenario, split_names
from simbed.signals import ContactEstimate, Measurements
from simbed.studies.result import Result
from simbed.studies.study import Study

Step = tuple[Measurements, Legs, ContactEstimate]
Rival = tuple[Callable[..., Any], Callable[..., Any]]  # what is timed, and what makes its arguments from a step

_LOOPS = {"talos": "rough", "go2": "trot"}  # the scenario that each robot is timed on
_FRONT_ENDS = (("vo", "camera"), ("vo", "slam"), ("lo", "lidar"), ("lo", "planar"))
_SECONDS, _ROUNDS, _STRETCH = 6.0, 5, 100


def bench_speed(
    estimators: Sequence[str] | str = "all", *, out: str | Path | None = None, progress: Progress | None = None
) -> Result:
    """Time the named filters on one walk of Talos, and the closed loop of each robot."""
    changes = {"duration": _SECONDS, "shadows": [], "expect": {}}
    names = split_names(estimators) + ["gtsam"] * ("gtsam" in registry.registered("estimator"))
    walk = open_scenario("rough", changes | {"shadows": names, "estimator": "truth"}).resolve()[0]
    if out is not None:
        folders.refuse_taken(Path(out))
    steps = _steps(Track.of(Simulation(walk.model_copy(update={"shadows": []}))))
    rounds: dict[str, list[Any]] = defaultdict(list)
    for done in range(_ROUNDS):
        if progress is not None:
            progress(done, _ROUNDS)
        for name, times in _time_filters(Simulation(walk), steps).items():
            rounds[name].append(times)
    step_us = {name: 1e6 * float(np.min(times, axis=0).sum()) / (len(steps) - 1) for name, times in rounds.items()}
    loops = {robot: _time_loop(open_scenario(name, changes).resolve()[0]) for robot, name in _LOOPS.items()}

    peer = step_us.get("gtsam")
    rows = [[name, figure(time), figure(time / peer if peer else None)] for name, time in step_us.items()]
    tables = [Table("Predict and update on Talos, without kinematics or output", ["", "µs", "over gtsam"], rows)]
    parts = next(iter(loops.values()))
    rows = [[part, *(figure(loop[part]) for loop in loops.values())] for part in parts]
    tables.append(Table("A tick on rough ground in µs, at 1 kHz physics and 500 Hz control", ["", *loops], rows))
    notes: list[str] = [] if peer else ["Install gtsam to time its LeggedInvariantEKF beside these."]
    front_ends = {}
    for sensor, source in _FRONT_ENDS:
        try:
            front_ends[source] = _time_front_end(sensor, source)
        except InputError as missing:
            notes.append(f"{source} was not timed: {missing}")
    rows = [[source, *map(figure, times.values())] for source, times in front_ends.items()]
    headings = ["", "rendering or rays", "front end", "rest of the loop", "front end over the rest"]
    tables.append(Table("Front ends on Talos, in ms for each simulated second", headings, rows))
    figures = {"step_us": step_us, "loop": loops, "front_ends": front_ends}
    return Study("speed", figures, tables, notes).save(folders.claim(out, "bench-speed"))


def _steps(track: Track) -> list[Step]:
    blocks: tuple[Any, ...] = track.m, track.legs, track.contact
    return list(zip(*([block.over(row) for row in block.data] for block in blocks), strict=True))


def _time_filters(fresh: Simulation, steps: list[Step]) -> dict[str, list[float]]:
    """Each filter's seconds for each stretch of steps. The first step, which starts a filter, is not timed."""
    rivals: dict[str, Rival] = {}
    for member in fresh.cascade.base.members[1:]:
        member.step(*steps[0])
        if member.failure is None:
            rivals[member.name] = getattr(member.estimator, "advance", member.estimator.step), lambda *step: step
        if member.name == "gtsam":
            rivals[member.name] = _bare_gtsam(member.estimator)
    live, times = [record.copy() for record in steps[0]], defaultdict(list)
    for first in range(1, len(steps), _STRETCH):
        for name, (advance, prepare) in rivals.items():
            spent = 0.0
            for step in steps[first : first + _STRETCH]:
                for target, record in zip(live, step, strict=True):  # as in the loop, the inputs were just written
                    target.data = record.data
                arguments, started = prepare(*live), perf_counter()
                advance(*arguments)
                spent += perf_counter() - started
            times[name].append(spent)
    return times


def _bare_gtsam(adapter: Any) -> Rival:
    """GTSAM's own two calls, without the time that the adapter takes to make their arguments."""

    def advance(gyro: Any, accel: Any, dt: float, contacts: list[Any]) -> None:
        adapter.theirs.predict(gyro, accel, dt)
        adapter.theirs.processContacts(contacts)

    return advance, lambda m, legs, contact: (m.gyro, m.accel, float(m.dt), adapter.contacts(legs, contact))


def _time_loop(scenario: Any) -> dict[str, float]:
    """The ratio is from a plain run, and the parts from a second one with a timer around each."""
    plain = Simulation(scenario).run()["timing"]
    timed = Simulation(scenario)
    spent: dict[str, float] = defaultdict(float)

    def wrap(owner: Any, method: str, part: str) -> None:
        inner = getattr(owner, method)

        def outer(*arguments: Any) -> Any:
            started = clock()
            result = inner(*arguments)
            spent[part] += clock() - started
            return result

        setattr(owner, method, outer)

    wrap(timed.rig, "read", "sensors")
    wrap(timed.cascade, "step", "estimators")
    wrap(timed.controller, "step", "controller")
    wrap(timed.world, "step", "truth")
    timing = timed.run()["timing"]
    spent["scoring and the rest"] = timing["loop_s"] - sum(spent.values())
    spent["truth"] -= timing["physics_s"]
    ticks = scenario.duration * scenario.physics.control_rate
    parts = {part: 1e6 * seconds / ticks for part, seconds in {"physics": timing["physics_s"], **spent}.items()}
    return parts | {"loop over physics": plain["loop_s"] / plain["physics_s"]}


def _time_front_end(sensor: str, source: str) -> dict[str, float]:
    changes = {"duration": _SECONDS, "shadows": [], "expect": {}, f"sensors.{sensor}.source": source}
    figures = Simulation(open_scenario("rough", changes).resolve()[0]).run()
    sensing, own = (figures["odometry"][sensor][key] for key in ("sensing_s", "front_end_s"))
    times = {"sensing_ms": sensing, "front_end_ms": own, "rest_ms": figures["timing"]["loop_s"] - sensing - own}
    return {key: 1e3 * seconds / _SECONDS for key, seconds in times.items()} | {"ratio": own / times["rest_ms"]}
