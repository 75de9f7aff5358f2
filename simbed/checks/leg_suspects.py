"""What may be wrong with the joints and the feet's loads: units, order, signs, zeros and clocks."""

import itertools
from collections.abc import Iterator

import numpy as np

from simbed.checks import relations
from simbed.checks.corrections import Corrections, Order, reordered
from simbed.checks.excerpt import REACH
from simbed.checks.refining import Slopes, parts_of, refined
from simbed.checks.relations import gains, is_precise, pairs_of
from simbed.checks.series import known_rows, leads
from simbed.checks.units import ANGLE_UNITS
from simbed.checks.witnesses import Witnesses
from simbed.maths.values import Array
from simbed.robots.robot import Robot

_TELLING = [relations.limits, relations.sway, relations.true_travel]  # enough to pass over most joint faults
_NEAR = [0.025 * step for step in range(-8, 9) if step]  # s
_SOUND = {"limits": 0.105, "sway": 0.08, "true_travel": 0.025}  # misfits that leave no room for one
_GROSS = {"limits": 0.12, "sway": 0.85, "true_travel": 0.5}  # and those that joints in no order at all would give


def leg_suspects(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """Other readings that may fit better."""
    yield from _clocks(w, c)
    yield from _feet(w, c)
    if max(abs(c.joints_clock), abs(c.forces_clock)) > 0.1:  # half a stride later, the legs have changed places
        for other in other_leg_orders(w, c._replace(joints_clock=0.0, forces_clock=0.0), swaps=True):
            yield from (other, *_clocks(w, other))
    now = pairs_of(w, c, _TELLING)
    if any(pair.misfit > _SOUND[name] for name, pair in now.items()):
        gross = bool(c.joint_order) or any(pair.misfit > _GROSS[name] for name, pair in now.items())
        brief, now = w.brief, pairs_of(w.brief, c, _TELLING)
        yield from (
            other for other in _joints(w, c, gross) if gains(now, pairs_of(brief, other, _TELLING)).sum() > 0.05
        )


def other_leg_orders(w: Witnesses, c: Corrections, swaps: bool = False) -> list[Corrections]:
    """With the joints of whole legs in each other order; or only in those in which every leg swaps with another."""
    if (legs := own_joints(w.robot)) is None or len(legs) > 4:
        return []
    orders = list(itertools.permutations(range(len(legs))))[1:]
    orders = [feet for feet in orders if not swaps or all(feet[foot] == at != foot for at, foot in enumerate(feet))]
    return [_with_legs(w, c, legs, legs[list(feet)]) for feet in orders]


def leg_calibrations(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """The one joint whose zero would explain the most."""
    telling = [relations.rigid, relations.true_travel, relations.sway]
    if any(pair.misfit > _SOUND[name] for name, pair in pairs_of(w, c, _TELLING).items()):
        part, fall = Slopes(w.brief, c, [("joint_offset", joint) for joint in w.leg_joints], telling).best_part()
        if fall > 0.3:
            yield refined(w, c, [part], telling)


def _clocks(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """The joints' clock, alone or with the others, when it is really the IMU's that is off; and the forces'."""
    timing = [relations.sway, relations.turn, relations.lowest]
    pairs = pairs_of(w, c, timing)
    found = {name: leads(pair.a, pair.b, REACH) for name, pair in pairs.items()}
    if "sway" in pairs and pairs["sway"].misfit < 0.3:  # then it is off by less than a step
        found = {name: shifts[:1] for name, shifts in found.items()}
    shifts = {round(-x, 3) for each in found.values() for x in each if abs(x) > 0.003}
    groups = [["joints_clock"], ["joints_clock", "forces_clock"]][: 1 + (w.loads is not None)]
    if "sway" in pairs and pairs["sway"].misfit > 0.6:  # legs that bend blur those, so try each shift outright
        tried = {x: pairs_of(w.brief, _shifted(c, groups[-1], x), timing[:1]) for x in _NEAR}
        shifts.add(min(tried, key=lambda x: tried[x]["sway"].misfit if tried[x] else 2.0))
    for shift, group in itertools.product(sorted(shifts), groups):
        if gains(pairs, pairs_of(w, other := _shifted(c, group, shift), timing)).sum() > 0.1:
            other = refined(w, other, parts_of("joints_clock"), timing[:1])
            if is_precise(w, other):  # so the turn tells too
                other = refined(w, other, parts_of("joints_clock"), timing[:2])
            fine = other.joints_clock - c.joints_clock
            yield _shifted(c, group, fine)
            if w.truth is not None:
                yield _shifted(c, [*group, "truth_clock"], fine)
    for late in (late for late in found.get("lowest", []) if abs(late) > 0.012):
        yield from (_shifted(c, ["forces_clock"], late + more) for more in (-0.02, 0.0, 0.02))
    if c.truth_clock != c.joints_clock and abs(c.truth_clock) < REACH:
        yield c._replace(**dict.fromkeys(groups[-1], c.truth_clock))  # type: ignore[arg-type]
    if "lowest" in pairs and c.forces_clock != c.joints_clock:
        yield c._replace(forces_clock=c.joints_clock)


def _shifted(c: Corrections, clocks: list[str], seconds: float) -> Corrections:
    return c._replace(**{name: getattr(c, name) + seconds for name in clocks})


def _feet(w: Witnesses, c: Corrections) -> Iterator[Corrections]:
    """The order of the loads that best matches the lowest feet; and loads that are least on the ground."""
    if w.loads is None:
        return
    same = tuple(range(1, len(w.robot.feet) + 1))
    inverted = [same, *((foot,) for foot in same)] if w.invertible else []
    orders = [tuple(-foot if foot in feet else foot for foot in same) for feet in inverted]
    if (pair := relations.lowest(w, c)) is not None and len(same) <= 6:
        known = known_rows(pair.a, pair.b)
        alike = pair.b[known].T @ pair.a[known]
        orders += sorted(itertools.permutations(same), key=lambda o: -np.trace(reordered(alike, o)))[:4]
    yield from (c._replace(foot_order=_after(c.foot_order, order)) for order in orders)


def _joints(w: Witnesses, c: Corrections, gross: bool) -> Iterator[Corrections]:
    legs, same = own_joints(w.robot), np.arange(1, len(w.robot.joints) + 1)
    if gross:
        yield from (c._replace(joint_scale=unit) for unit in ANGLE_UNITS)
    sets = [[joint] for joint in w.leg_joints]
    if legs is not None:
        sides = [np.ones(len(legs), bool)] + [s * w.robot.standing_feet[:, a] > 0 for a in (0, 1) for s in (1, -1)]
        sides = [side for side in sides[: None if gross else 1] if side.sum() > 1]
        sets += [list(joints) for side in sides for joints in legs[side].T]
        sets += [list(legs.ravel()), *map(list, legs)] * gross
    for joints in sets:
        yield c._replace(joint_order=_after(c.joint_order, np.where(np.isin(same - 1, joints), -same, same)))
    if legs is None:
        return

    for feet in itertools.permutations(range(len(legs))) if len(legs) <= 4 else ():
        if gross or all(feet[foot] == index for index, foot in enumerate(feet)):  # swaps, which make up all the rest
            yield (other := _with_legs(w, c, legs, legs[list(feet)]))
            if w.loads is not None:
                yield other._replace(foot_order=_after(c.foot_order, np.array(feet) + 1))
    if gross:
        yield from (
            _with_legs(w, c, legs, each) for each in (legs.ravel().reshape(legs.shape[::-1]).T, legs.T, legs[:, ::-1])
        )
        rest = list(range(3, legs.shape[1]))
        yield from (
            _with_legs(w, c, legs, legs[:, [*hip, *rest]])
            for hip in itertools.permutations(range(legs.shape[1] - len(rest)))
        )
        if len(rest) > 2:
            yield _with_legs(w, c, legs, legs[:, [*range(legs.shape[1] - 2), -1, -2]])


def _with_legs(w: Witnesses, c: Corrections, legs: Array, sources: Array) -> Corrections:
    order = np.arange(1, len(w.robot.joints) + 1)
    order[legs.ravel()] = sources.ravel() + 1
    return c._replace(joint_order=_after(c.joint_order, order))


def own_joints(robot: Robot) -> Array | None:
    """(feet, joints): those that each leg shares with no other. None unless all legs have as many."""
    chains = [robot.leg(foot) for foot in range(len(robot.feet))]
    own = [[joint for joint in chain if sum(joint in other for other in chains) == 1] for chain in chains]
    return np.array(own) if len({len(joints) for joints in own}) == 1 and own[0] else None


def _after(first: Order, then: Order | Array) -> Order:
    """Both in one; empty if they undo each other."""
    same = np.arange(1, len(then) + 1)
    both = reordered(reordered(same, first), tuple(map(int, then)))
    return () if (both == same).all() else tuple(map(int, both))
