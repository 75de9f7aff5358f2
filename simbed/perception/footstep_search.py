"""Footsteps round obstacles by anytime repairing A* (Likhachev et al.), as in section 6.3 of Piperakis's thesis.

A state is the pose of the foot that has just landed, and which foot that is. A first plan comes quickly with an
inflated heuristic, and is improved, reusing the search so far, until the budget of expansions is spent.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from simbed.maths.values import Array
from simbed.perception.occupancy import Occupancy

Key = tuple[int, int, int, int]
_INFLATIONS, _HEADINGS = (3.0, 2.0, 1.4, 1.0), 24
# Forward in strides, outward in strides, and the turn in headings towards the swinging foot's side.
_MOVES = [
    (1.0, 0.0, 0),
    (1.0, 0.0, 1),
    (1.0, 0.0, -1),
    (0.5, 0.0, 0),
    (0.0, 0.4, 0),
    (0.0, 0.0, 1),
    (0.0, 0.0, -1),
    (-0.5, 0.0, 0),
]
_CROWDED = 20.0  # the cost of a step that is too near an obstacle, which only a robot that is already there takes


class Footstep(NamedTuple):
    """A foot's pose. `side` is 1 for the left foot and -1 for the right."""

    x: float
    y: float
    yaw: float
    side: int


class Body(NamedTuple):
    """In m."""

    stride: float
    half_width: float  # from the middle to a foot
    radius: float  # that is kept clear around the middle

    def middle(self, step: Footstep) -> tuple[float, float]:
        """Where the robot is when it stands square on this step."""
        across = step.side * self.half_width
        return step.x + across * math.sin(step.yaw), step.y - across * math.cos(step.yaw)


def plan(grid: Occupancy, body: Body, start: Footstep, goal: Array, budget: int = 2000) -> list[Footstep]:
    """The best steps found from `start` to within a stride of `goal`; none if there is no way."""
    clearance = grid.clearance()
    to_go = _distances(clearance > body.radius - grid.cell, grid.index(*goal)) * grid.cell / body.stride

    def key(step: Footstep) -> Key:
        return (
            round(2 * step.x / body.stride),
            round(2 * step.y / body.stride),
            round(step.yaw / math.tau * _HEADINGS) % _HEADINGS,
            step.side,
        )

    # For each state its cost, its heuristic, and its steps as a chain of (step, the chain before it).
    nodes: dict[Key, tuple[float, float, tuple]] = {key(start): (0.0, 0.0, (start, None))}
    waiting, best, least = set(nodes), None, math.inf
    for inflation in _INFLATIONS:
        queue, closed = sorted((nodes[k][0] + inflation * nodes[k][1], k) for k in waiting), set[Key]()
        while queue and queue[0][0] < least and budget > (0 if best else -20_000):
            _, here = heapq.heappop(queue)
            if here in closed:
                continue
            closed.add(here)
            waiting.discard(here)
            budget, (cost, _, chain) = budget - 1, nodes[here]
            if math.dist(body.middle(chain[0]), goal) < body.stride and cost < least:
                best, least = chain, cost
            for step in _successors(chain[0], body):
                cell, there = grid.index(*body.middle(step)), key(step)
                total = cost + (1.0 if clearance[cell] > body.radius else _CROWDED)
                if clearance[cell] > 0.5 * body.radius and total < nodes.get(there, (math.inf,))[0]:
                    nodes[there] = total, float(to_go[cell]), (step, chain)
                    waiting.add(there)  # if it is closed, it waits for the next, less inflated, search
                    heapq.heappush(queue, (total + inflation * nodes[there][1], there))
    steps = []
    while best is not None:
        step, best = best
        steps.append(step)
    return steps[::-1]


def _successors(step: Footstep, body: Body) -> list[Footstep]:
    c, s, side, found = math.cos(step.yaw), math.sin(step.yaw), -step.side, []
    for forward, outward, turn in _MOVES:
        x, y = forward * body.stride, side * (2 * body.half_width + outward * body.stride)
        found.append(
            Footstep(
                step.x + c * x - s * y, step.y + s * x + c * y, step.yaw + side * turn * math.tau / _HEADINGS, side
            )
        )
    return found


def _distances(free: Array, goal: tuple[int, int]) -> Array:
    """The heuristic: each cell's way to the goal in cells, where one that is not free counts `_CROWDED` times."""
    index, cost = np.arange(free.size).reshape(free.shape), np.where(free, 1.0, _CROWDED).ravel()
    pairs = [(index[1:], index[:-1], 1.0), (index[:, 1:], index[:, :-1], 1.0)]
    pairs += [(index[1:, 1:], index[:-1, :-1], math.sqrt(2)), (index[1:, :-1], index[:-1, 1:], math.sqrt(2))]
    starts, ends, apart = zip(*pairs, strict=True)
    first, second = np.concatenate(starts, axis=None), np.concatenate(ends, axis=None)
    lengths = np.repeat(apart, [cells.size for cells in starts]) * (cost[first] + cost[second]) / 2
    graph = coo_array((lengths, (first, second)), shape=(free.size, free.size)).tocsr()
    return dijkstra(graph, directed=False, indices=index[goal]).reshape(free.shape)
