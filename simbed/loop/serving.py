"""The closed loop with a program outside it: a node as an estimator, or a Unitree program as the controller."""

import gc
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

from simbed.bridge.options import DOMAIN, Bridge
from simbed.errors import InputError, needs_extra
from simbed.estimators.base.node import NODE, Node
from simbed.logs.recorder import Sink
from simbed.loop.crouching import Crouching
from simbed.loop.simulation import Outside, Simulation
from simbed.robots.robot import load_robot
from simbed.robots.unitree import family_of
from simbed.scenario.schema import Scenario
from simbed.sensors.rig import Rig
from simbed.signals import Measurements
from simbed.world.harness import Harness
from simbed.world.statics import at_rest
from simbed.world.world import World

if TYPE_CHECKING:
    from simbed.bridge.domain import Domain
    from simbed.bridge.link import Link

_DOMAINS = range(DOMAIN, 102)  # higher ones have their ports among those that Linux hands out
_LISTENING = {True: 0.2, False: 2.0}  # s in which another robot would make itself known: on loopback, and elsewhere
_REHEARSAL = 0.1  # s
_WATCHED = 10  # ticks between looks at a quadruped's crouch
_TOO_LATE = 0.01  # of the ticks
_SLOW = 5  # ticks of latency that are worth a word


def served_simulation(scenario: Scenario, bridge: Bridge) -> Simulation:
    """The scenario's robot as the protocol has it. Nothing is connected yet."""
    bridge.check()
    with needs_extra("dds", "Serving a robot"):
        import cyclonedds  # noqa: F401
    if bridge.protocol == "ros2":
        return Simulation(scenario, outside=Outside(node=True))
    robot = load_robot(scenario.robot)
    if (family := family_of(robot)) is None:
        problem = f"{robot.name} does not have the joints of a Unitree Go2 or G1"
        raise InputError(f"{scenario.source}: robot: {problem}. Pass --robot go2 or --robot g1.")
    if bridge.lying and family.lying is None:
        raise InputError(f"--lying: {robot.name} cannot get up from the ground. Use --hold.")
    angles = family.lying if bridge.lying and family.lying else [None] * len(family.motors)
    posture = {name: a for name, a in zip(family.motors, angles, strict=True) if name in (*robot.joints, *robot.held)}
    return Simulation(scenario, walking=False, outside=Outside(posture=posture, collisions=family.lying is not None))


class Served:
    """A simulation that is connected. `run` starts the client, if there is a command for it."""

    def __init__(self, simulation: Simulation, bridge: Bridge, domain: "Domain", timeout: float) -> None:
        from simbed.bridge.ros2 import Ros2Link
        from simbed.bridge.unitree import UnitreeLink

        self._simulation, self._bridge, robot, world = simulation, bridge, simulation.robot, simulation.world
        self._crouching: Crouching | None = None
        self._harness = Harness(world, bridge.hold, robot.standing_height) if bridge.hold else None
        still, self._drives = _standing_still(simulation), True
        if bridge.protocol == "ros2":
            self._member = next(each for each in simulation.cascade.base.members if each.name == NODE)
            self.link: Link = (link := Ros2Link(bridge, domain, simulation.setup, still, world.tick, timeout))
            cast(Node, self._member.estimator).ask = link.estimate
            self._drives = self._member is simulation.cascade.base.driver
        else:
            family = family_of(robot)
            assert family is not None
            self.link = simulation.controller = UnitreeLink(bridge, domain, robot, family, still, world.tick, timeout)
            self._crouching = Crouching(robot, world) if family.lying else None

    def run(self, sinks: Sequence[Sink], keep_going: Callable[[float], bool], log: Path) -> dict[str, Any]:
        """As `Simulation.run`, with the `client`'s figures. `log` takes what the client prints."""
        from simbed.bridge.program import Program

        simulation, link, ticks = self._simulation, self.link, itertools.count()
        link.keep_going = lambda: keep_going(simulation.world.t)

        def between_ticks(t: float) -> bool:
            if self._harness is not None and not self._harness.pull():
                self._harness = None
            if (tick := next(ticks)) % _WATCHED == 0 and self._crouching is not None:
                self._crouching.watch()
            link.idle()
            return not link.interrupted and (tick % 100 != 0 or keep_going(t))

        with ExitStack() as stack:
            if self._bridge.client is not None:
                link.program = stack.enter_context(Program(self._bridge, link.domain.number, log))
            gc.freeze()  # or a collection would look through every library's objects, for many ticks
            stack.callback(gc.unfreeze)
            figures = simulation.run(
                sinks, between_ticks, every=1, spooled=not self._bridge.lockstep, ended=self._judge
            )
        return figures | {"client": (client := link.figures()), "notes": [*link.notes, *_timing(client, link.tick)]}

    def _judge(self) -> None:
        """What only the end shows."""
        simulation, world = self._simulation, self._simulation.world
        if world.status in ("ok", "fell") and (error := self.link.last_failure()) is not None:
            if self._bridge.protocol == "ros2":
                self._member.blame(error)
            if self._drives:
                name = NODE if self._bridge.protocol == "ros2" else "The controller"
                world.status, simulation.error = error.status, f"{name} {error}"
        elif world.status == "ok" and self._crouching is not None and not self._crouching.has_stood:
            world.status = "fell"
            self.link.notes["The robot never stood under its own power, which counts as a fall."] = None


@contextmanager
def connected(
    simulation: Simulation, bridge: Bridge, timeout: float, wait: Callable[[], bool] = lambda: False
) -> Iterator[Served]:
    """`simulation` is from `served_simulation`. `wait` says whether to wait on for a domain that is taken."""
    from simbed.bridge.domain import Domain, reserve

    _rehearse(simulation, bridge)
    numbers = _DOMAINS if bridge.any_domain else [DOMAIN if bridge.domain is None else bridge.domain]
    number, lock = reserve(numbers, wait)
    with lock, Domain(number, None if bridge.on_loopback else bridge.interface) as domain:
        time.sleep(_LISTENING[bridge.on_loopback])
        for topic in {"rt/lowstate", "rt/imu", "rt/clock"} & domain.published().keys():
            problem = f"something on domain {number} already publishes {topic}, and it may be a real robot"
            raise InputError(f"--domain: {problem}. Stop it, or choose another domain.")
        yield Served(simulation, bridge, domain, timeout)


def _rehearse(simulation: Simulation, bridge: Bridge) -> None:
    """Load the compiled code before the clock runs, in a copy."""
    if not bridge.lockstep:
        copy = served_simulation(simulation.scenario.model_copy(update={"duration": _REHEARSAL}), bridge)
        copy.controller = copy.controller or SimpleNamespace(step=lambda *_: copy.command.copy())
        copy.run()


def _standing_still(simulation: Simulation) -> Iterator[Measurements]:
    """What the robot's own sensors read while it is kept as it starts: the run's biases, with noise and no faults."""
    scenario, world = simulation.scenario, simulation.world
    frozen = SimpleNamespace(t=0.0, tick=world.tick, truth=at_rest(world, simulation.robot), pose=world.pose)
    sensors = scenario.sensors.model_copy(update={"vo": None, "lo": None, "height_scan": None})
    rig = Rig(sensors, simulation.hardware, {}, simulation.robot, cast(World, frozen), scenario.seed, {})
    for tick in itertools.count():
        frozen.t = tick * world.tick
        yield rig.read()


def _timing(client: dict[str, Any], tick: float) -> list[str]:
    """What of the timing may show in the result."""
    notes, latency, held = [], client["latency_ms"] or 0.0, client.get("held_back_ms") or 0.0
    if (client["late"] or 0.0) > _TOO_LATE:
        notes.append("This machine did not keep real time, which the result may show. Free a core, or use --lockstep.")
    if not client["lockstep"] and latency > 1e3 * _SLOW * tick:
        notes.append(f"The client's answers came {latency:.0f} ms late. With --lockstep the robot would wait for them.")
    if held > 500 * tick:
        notes.append(
            f"Lockstep gave the node's answers to the robot {held:.1f} ms late on average, as it waits only for one in "
            f"{client['every']} ticks. A node that answers regularly, with --every at its own gap, has no such delay."
        )
    return notes
