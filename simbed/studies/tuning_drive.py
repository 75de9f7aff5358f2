"""The last step of `simbed tune accuracy`: the robot walks on the best tries.

Values that fit a finished walk can still make a robot fall, as when a filter trusts legs that bend. The benchmark
counts that against the estimator, so tuning must not bring it about.
"""

from collections.abc import Callable, Sequence
from typing import Any

from simbed import registry
from simbed.errors import InputError
from simbed.estimators.setup import UnsuitableError
from simbed.loop.simulation import Simulation
from simbed.scenario.schema import Scenario

Values = dict[str, Any]


def first_that_walks(
    spec: str, tries: Sequence[Values], start: Values, walks: Sequence[Scenario], alive: Callable[[], None]
) -> int:
    """The place of the first of `tries` that loses no more walks than `start`, which is one of them."""
    order, allowed = list(walks), None

    def losses(values: Values, most: int) -> int:
        """It stops past `most`. Lost walks move to the front, so that the next bad try is found out early."""
        lost = 0
        for walk in list(order):
            alive()
            if lost <= most and _loses(spec, values, walk):
                order.insert(0, order.pop(order.index(walk)))
                lost += 1
        return lost

    for place, values in enumerate(tries[: tries.index(start)]):
        if allowed is None:
            if (lost := losses(values, len(walks))) == 0 or lost <= (allowed := losses(start, len(walks))):
                return place
        elif losses(values, allowed) <= allowed:
            return place
    return tries.index(start)


def _loses(spec: str, values: Values, walk: Scenario) -> bool:
    name = registry.label(spec)
    tables = walk.estimators | {name: walk.estimators.get(name, {}) | values}
    try:
        simulation = Simulation(walk.model_copy(update={"estimator": spec, "shadows": [], "estimators": tables}))
    except InputError as error:  # such as values that its own checks refuse
        return not isinstance(error, UnsuitableError)
    return simulation.run()["status"] != "ok"
