"""`simbed serve`: one scenario with the user's own program in the loop, into one output folder."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simbed.bridge.options import Bridge
from simbed.estimators.base.node import NODE
from simbed.loop.serving import connected, served_simulation
from simbed.progress import Progress, deferred_interrupts
from simbed.scenario.file import Named, Source, changes_from, open_scenario
from simbed.studies.result import Result
from simbed.studies.run import Output, unchecked_in
from simbed.workers.executors import check_execution

CLIENT_LOG = "client.log"


def serve(
    scenario: Source,
    bridge: Bridge,
    *,
    robot: str | Path | None = None,
    estimator: Named | None = None,
    shadows: Sequence[Named] | str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    timeout: float = 30.0,
    out: str | Path | None = None,
    progress: Progress | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> Result:
    """Run a scenario as `run` does, with a ROS 2 node as the estimator or a Unitree program as the controller.

    A node is the estimator called "node". It drives, unless `estimator` names another, and then it shadows.
    `timeout` is how many seconds to wait for the client, and in lockstep for each answer. `say` is told when it
    may join.
    """
    check_execution(None, timeout)
    changes = changes_from(settings, shadows, robot=robot, estimator=estimator, seed=seed)
    resolved = open_scenario(scenario, changes).resolve()[0]
    if bridge.protocol == "ros2":  # the estimator that a node replaces watches it, unless the shadows are given
        driver = resolved.estimator if "estimator" in changes else NODE
        others = [NODE, *[resolved.estimator] * ("shadows" not in changes), *resolved.shadows]
        roles = {"estimator": driver, "shadows": [name for name in dict.fromkeys(others) if name != driver]}
        resolved = open_scenario(scenario, changes | roles).resolve()[0]
    simulation = served_simulation(resolved, bridge)
    unchecked = unchecked_in(simulation, changes)
    bridge.warn()
    with connected(simulation, bridge, timeout) as served:
        output, link = Output(simulation, out), served.link
        place = f"{bridge.interface or 'loopback'}, domain {link.domain.number}"
        waiting = f" Start your program within {timeout:g} s." * (bridge.client is None)
        say(f"Serving {simulation.robot.name} as {bridge.protocol} on {place}.{waiting}")
        with deferred_interrupts(f"The run so far is saved in {output.folder}.") as asked:

            def keep_going(t: float) -> bool:
                if progress is not None:
                    progress(t, resolved.duration)
                return not asked.is_set()

            with output.log() as log:
                figures = served.run([log.add], keep_going, output.folder / CLIENT_LOG)
            return output.conclude(figures, unchecked)
