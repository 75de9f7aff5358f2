"""The `simbed` command. Each command imports what it needs when it runs, so that help is quick."""

import gc
import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import cyclopts
from cyclopts import Parameter

import simbed
from simbed.cli.terminal import progress_bar, say, show, warn
from simbed.errors import InputError, SimbedError
from simbed.report.tables import Table, run_lines, run_tables, verdict_lines

app = cyclopts.App(
    name="simbed",
    help="A testbed for legged-robot state estimation, with a robot that walks on the estimate.",
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
)

Assignments = Annotated[
    tuple[str, ...],
    Parameter(
        name="--set",
        consume_multiple=False,
        help="key=value: a dotted key and a TOML value. Repeat for more.",
    ),
]
Out = Annotated[Path | None, Parameter(help="The output folder. By default, a new one under runs/.")]


def _settings(assignments: tuple[str, ...]) -> dict[str, Any]:
    from simbed.experiments.overrides import parse

    return dict(map(parse, assignments))


@app.command
def run(
    scenario: str,
    /,
    *,
    robot: str | None = None,
    estimator: str | None = None,
    shadow: str | None = None,
    seed: int | None = None,
    assignments: Assignments = (),
    out: Out = None,
) -> int:
    """Run one scenario in closed loop and score the estimators.

    Parameters
    ----------
    scenario
        A bundled name or a file.
    robot
        A bundled name or a robot file.
    estimator
        The one that drives: a name, module:Class or file.py:Class.
    shadow
        Estimators that only watch, with commas between; or all, or none.
    seed
        Decides the terrain, the noise and the draws.
    """
    with progress_bar("Simulating") as progress:
        result = simbed.run(
            scenario, robot=robot, estimator=estimator, shadows=shadow, seed=seed, settings=_settings(assignments),
            out=out, progress=progress,
        )  # fmt: skip
    return _conclude(result)


@app.command
def replay(
    log: str,
    /,
    *,
    robot: str,
    estimator: str = "eskf",
    column_map: Annotated[str | None, Parameter(name="--map")] = None,
    assignments: Assignments = (),
    out: Out = None,
) -> int:
    """Run estimators over a recording.

    Parameters
    ----------
    log
        A CSV or Parquet file, a ROS 1 or ROS 2 bag, an MCAP file, or a run's output folder.
    robot
        A bundled name or a robot file.
    estimator
        Names, module:Class or file.py:Class, with commas between; or all.
    column_map
        A bundled name or a map file, for other column names, units or topics.
    """
    with progress_bar("Replaying") as progress:
        result = simbed.replay(
            log, robot, estimator, column_map=column_map, settings=_settings(assignments), out=out, progress=progress
        )
    return _conclude(result)


def _conclude(result: "simbed.Result") -> int:
    show(run_tables(result.summary))
    say(*run_lines(result.summary), f"Report: {result.folder / 'report.html'}")
    return 0 if result.passed else 1


@app.command
def export(folder: Path, /, *, out: Path | None = None) -> int:
    """Write a run as an MCAP file for Foxglove.

    Parameters
    ----------
    folder
        The output folder of a run or a replay.
    out
        The file to write. By default, run.mcap in that folder.
    """
    say(f"Wrote {simbed.export_mcap(folder, out)}")
    return 0


@Parameter(name="*")
@dataclass
class Trials:
    """What `sweep` and `search` share.

    Parameters
    ----------
    trials
        How many worlds each estimator meets. By default, what the scenario says.
    estimator
        Those that take turns to drive, with commas between: names, module:Class or file.py:Class.
    robot
        A bundled name or a robot file.
    seed
        Decides the trials' seeds.
    jobs
        Local processes. By default, one for each core.
    scheduler
        The address of a Dask scheduler to run on instead.
    timeout
        Seconds without progress after which a trial counts as hung. By default 30.
    out
        The output folder. One that holds the same trials is resumed.
    """

    trials: int | None = None
    estimator: str | None = None
    robot: str | None = None
    seed: int | None = None
    assignments: Assignments = ()
    jobs: int | None = None
    scheduler: str | None = None
    timeout: float = 30.0
    out: Path | None = None

    def arguments(self) -> dict[str, Any]:
        """As the Python functions take them."""
        given = dict(vars(self))
        return {"estimators": given.pop("estimator"), "settings": _settings(given.pop("assignments"))} | given


@app.command
def sweep(scenario: str, /, *, options: Trials | None = None) -> int:
    """Run many draws of a scenario, with each estimator driving through the same worlds.

    Parameters
    ----------
    scenario
        A bundled name or a file.
    """
    with progress_bar("Trials") as progress:
        result = simbed.sweep(scenario, **(options or Trials()).arguments(), progress=progress)
    return _conclude_study(result)


@app.command
def search(
    scenario: str, /, *, key: str | None = None, safe: float | None = None, harsh: float | None = None,
    level: float | None = None, options: Trials | None = None,
) -> int:  # fmt: skip
    """Find the breaking point: the value of a scenario's key at which survival falls to a level.

    Parameters
    ----------
    scenario
        A bundled name or a file.
    key
        A dotted key, as for --set. By default, the cases of the scenario's [search].
    safe
        A value that the robot survives.
    harsh
        A value that it does not.
    level
        The share of trials that survive at the breaking point. By default 0.5.
    """
    with progress_bar("Searching") as progress:
        result = simbed.search(
            scenario, key, safe, harsh, level=level, **(options or Trials()).arguments(), progress=progress
        )
    return _conclude_study(result)


@app.command
def sensitivity(
    scenario: str, /, *, robot: str | None = None, estimator: str | None = None, seed: int | None = None,
    assignments: Assignments = (), out: Out = None,
) -> int:  # fmt: skip
    """Find the gait sensitivity norm: how much small pushes disturb a scenario's steps.

    Parameters
    ----------
    scenario
        A bundled name or a file.
    """
    with progress_bar("Pushing") as progress:
        result = simbed.sensitivity(
            scenario, robot=robot, estimator=estimator, seed=seed, settings=_settings(assignments), out=out,
            progress=progress,
        )  # fmt: skip
    return _conclude_study(result)


@app.command
def reproduce(
    name: str, /, *, data: Path | None = None, trials: int | None = None, front_ends: bool = False, out: Out = None
) -> int:
    """Print a paper's table beside ours.

    Parameters
    ----------
    name
        com, diligent, gem, pronto, rgeskf or slam.
    data
        For diligent and gem, the folder with the authors' files. By default $SIMBED_DATA.
    trials
        For com, how many walks of the reduced plant: 1000 by default, and 100000 in the thesis. For slam, seeds.
    front_ends
        For pronto and rgeskf: cameras and scanners in a scene, in place of synthetic odometry.
    """
    with progress_bar("Reproducing") as progress:
        result = simbed.reproduce(name, data=data, trials=trials, front_ends=front_ends, out=out, progress=progress)
    return _conclude_study(result)


@app.command
def bench(what: Literal["accuracy", "speed"] = "accuracy", /, *, cases: str = "", options: Trials | None = None) -> int:
    """Rank the estimators over a fixed suite of scenarios; or time each filter's step, and the loop against physics.

    Parameters
    ----------
    cases
        For accuracy, the robots or cases to keep, with commas between, such as go2 or talos/stairs.
    """
    options = options or Trials()
    if options.robot is not None or (
        what == "speed" and (cases or options != Trials(None, options.estimator, out=options.out))
    ):
        raise InputError("bench: accuracy has its own robots, and speed takes only --estimator and --out.")
    arguments = {key: value for key, value in options.arguments().items() if key != "robot"}
    with progress_bar("Benchmark") as progress:
        if what == "speed":
            result = simbed.bench_speed(options.estimator or "all", out=options.out, progress=progress)
        else:
            result = simbed.bench_accuracy(cases=cases, **arguments, progress=progress)
    return _conclude_study(result)


@app.command
def tune(
    *sources: str, estimator: str, budget: int = 24, seeds: int = 1, parameters: str = "", robot: str | None = None,
    column_map: Annotated[str | None, Parameter(name="--map")] = None, assignments: Assignments = (), out: Out = None,
) -> int:  # fmt: skip
    """Search estimators' parameters on some seeds or logs, report on others, and print TOML for a scenario.

    Parameters
    ----------
    sources
        Scenarios; or accuracy, the benchmark's suite; or logs with true poses, of which the last is held out.
    estimator
        Names, module:Class or file.py:Class, with commas between.
    budget
        How many sets of values each estimator may try. By default 24.
    seeds
        How many seeds of each scenario to tune on. By default 1.
    parameters
        Names, or name=low:high, with commas between. By default, every number that has a default.
    """
    with progress_bar("Tuning") as progress:
        result = simbed.tune(
            sources, estimator, budget=budget, seeds=seeds, parameters=parameters, robot=robot, column_map=column_map,
            settings=_settings(assignments), out=out, progress=progress,
        )  # fmt: skip
    return _conclude_study(result)


def _conclude_study(result: "simbed.Result") -> int:
    show(Table(**table) for table in result.summary["tables"])
    say(*result.summary["notes"], *verdict_lines(result.summary), f"Report: {result.folder / 'report.html'}")
    return 0 if result.passed else 1


robots = cyclopts.App(name="robot", help="Work with robot files.")
app.command(robots)


@robots.command
def add(urdf: str, /, *, out: Path, feet: str = "", base: str | None = None, imu: str | None = None) -> int:
    """Write a commented robot file for a URDF.

    Parameters
    ----------
    urdf
        A path, example-robot-data:PATH or robot_descriptions:NAME.
    out
        The robot file to write.
    feet
        The feet's links, with commas between, if they are not found.
    base
        The link whose pose is estimated. By default, the root.
    imu
        The IMU's link.
    """
    names = [name.strip() for name in feet.split(",") if name.strip()]
    with progress_bar("Reading"):
        say(*simbed.add_robot(urdf, out, feet=names, base=base, imu=imu))
    say(f"Wrote {out}. Try it: simbed run flat --robot {shlex.quote(str(out))}")
    return 0


@app.command
def train_contact(
    log: str,
    /,
    *,
    robot: str,
    method: Literal["logistic", "gem"] = "logistic",
    reduction: Literal["pca", "autoencoder"] = "pca",
    clustering: Literal["gmm", "kmeans"] = "gmm",
    column_map: Annotated[str | None, Parameter(name="--map")] = None,
    out: Path | None = None,
) -> int:
    """Fit a contact estimator to a log.

    Parameters
    ----------
    log
        Anything that replay reads.
    robot
        A bundled name or a robot file.
    method
        logistic needs joint torques and contact labels; gem needs a biped's F/T sensors, and no labels.
    reduction
        How gem reduces its features to two.
    clustering
        How gem clusters them.
    column_map
        A bundled name or a map file.
    out
        A file for the table that is printed.
    """
    with progress_bar("Training"):
        model = simbed.train_contact(
            log, robot, method=method, reduction=reduction, clustering=clustering, column_map=column_map, out=out
        )
    say(model.toml)
    return 0


@app.command(name="list")
def list_() -> int:
    """List the bundled scenarios, robots and IMU presets, and the registered estimators and controllers."""
    show(Table(title, ["", ""], [list(row) for row in rows.items()]) for title, rows in simbed.catalogue().items())
    return 0


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 1 a fall or an unmet expectation, 2 bad input."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # every matrix here is small, and threads only slow it
    gc.set_threshold(50_000)  # the libraries make many objects as they load, and few of them are garbage
    os.environ.setdefault("MUJOCO_GL", "disable")
    if "" not in sys.path:
        sys.path.append("")  # so that module:Class finds a module in the working folder
    try:
        return app(arguments, exit_on_error=False, print_error=False) or 0
    except (cyclopts.CycloptsError, InputError) as error:
        warn(f"error: {error}")
        return 2
    except (SimbedError, OSError) as error:
        warn(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        warn("Stopped. What was finished is saved.")
        return 130
