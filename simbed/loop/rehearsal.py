"""Dead reckoning over a recording's first stretch, to tie other frames to the world that estimators start in.

It uses the IMU and the legs, and of the truth only the pose that every estimator starts at.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from simbed.logs.columns import POSE, named
from simbed.logs.recorder import Signals
from simbed.loop.assembly import REAL_START
from simbed.loop.playback import Playback
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings import poses
from simbed.recordings.recording import Block, Recording
from simbed.recordings.store import Columns
from simbed.robots.robot import Robot
from simbed.scenario.schema import Estimation, InitialError
from simbed.signals import CHANNELS, LO, VO

_FIRST = 1.0  # s of a source's poses that show its frame
_DRIFT = 0.1  # of the way walked, and in rad for each metre of it, by which dead reckoning may be off
_LEVEL = 0.035  # rad of tilt, below which a source's frame is taken to be level
_AWAY = 0.5  # m that the robot goes before its heading is judged


def tie_odometry(settings: Estimation, robot: Robot, recording: Recording, columns: Columns) -> None:
    """Move VO or LO that counts from an origin of its own into the estimators' world, in `columns`."""
    for source in sorted(recording.sensors & {"vo", "lo"}):
        stamps, given = _first_poses(recording, source)
        if not len(stamps) or not len((reckoned := _reckon(settings, robot, recording, stamps[-1]))[0]):
            continue
        t, position, rotation = reckoned
        exact = not np.nan_to_num(given[0, :6]).any()  # the identity is where it counts from, and has no noise
        stamps, given = (stamps[:1], given[:1]) if exact else (stamps, given)
        rows, planar = np.minimum(np.searchsorted(t, stamps - 1e-9), len(t) - 1), np.isnan(given[0, 2])
        turns = rotation[rows] @ rotations.from_quaternion(given[:, 3:]).transpose(0, 2, 1)
        mean = rotations.nearest(turns.sum(axis=0))
        turn = rotations.exp(np.median(rotations.differences(turns, mean[None]), axis=0)) @ mean
        if planar or (not exact and turn[2, 2] > np.cos(_LEVEL)):
            turn = rotations.about_z(rotations.heading(turn))
        given = np.where(np.isnan(given[:, :3]), position[rows], given[:, :3])
        apart, angle = np.linalg.norm(np.median(position[rows] - given, axis=0)), np.linalg.norm(rotations.log(turn))
        slack = _DRIFT * np.linalg.norm(position[rows[-1]] - position[0])
        noise = np.zeros(2) if exact else np.array(getattr(settings.sensors.data_sheet(), source))
        if (np.array([apart, angle]) > 2 * noise + (slack if exact else slack + 0.005) + 1e-3).any():
            _move(columns, source, turn, np.median(position[rows] - given @ turn.T, axis=0))
            recording.notes.append(
                f"{source.upper()} starts in a frame of its own, {apart:.3g} m and {np.degrees(angle):.3g}° from the "
                "estimators' world. It was moved there by its first poses."
            )


def find_heading(settings: Estimation, robot: Robot, recording: Recording) -> float:
    """For a truth of positions alone: the turn of the start at which estimates set off the same way."""
    assert recording.truth is not None
    truth = recording.truth
    gone = np.linalg.norm(truth.position[:, :2] - truth.position[0, :2], axis=1)
    t, position, _ = _reckon(settings, robot, recording, truth.t[np.argmax(gone >= min(_AWAY, gone.max()))])
    ours, true = ((path[:, :2] - path[:1, :2]) @ [1, 1j] for path in (position, truth.at(t)[0]))
    return float(np.angle(np.nansum(true * ours.conj())))


def _first_poses(recording: Recording, source: str) -> tuple[Array, Array]:
    index, stamps, given = CHANNELS.index(source), np.empty(0), np.empty((0, 7))
    for m, *_ in recording.blocks():
        fresh = m.fresh[:, index] > 0
        stamps, given = np.r_[stamps, m.stamps[fresh, index]], np.r_[given, m.channel(source)[fresh]]
        if len(stamps) and m.t[-1] > stamps[0] + _FIRST:
            break
    kept = stamps <= stamps[:1].sum() + _FIRST
    return stamps[kept], given[kept]


def _reckon(settings: Estimation, robot: Robot, recording: Recording, until: float) -> tuple[Array, Array, Array]:
    """Times, positions and rotations, by the default estimator without odometry."""

    def blocks() -> Iterator[Block]:
        for m, *true in recording.blocks():
            if m.t[0] > until and m.dt[0] > 0:
                return
            kept = max(int(np.searchsorted(m.t, until)) + 1, 2)
            m = m.over(m.data[:kept].copy())
            m.fresh[:, [VO, LO]] = 0.0
            yield Block(m, *(values[:kept] for values in true))

    defaults = {key: Estimation.model_fields[key].default for key in ("estimator", "shadows", "com", "com_shadows")}
    plain = settings.model_copy(update=defaults | {"contact_shadows": [], "fault": [], "initial_error": InitialError()})
    blind = dataclasses.replace(recording, blocks=blocks, sensors=recording.sensors - {"vo", "lo"})
    found: list[tuple[Array, ...]] = []

    def keep(block: Signals) -> None:
        base = block.drivers().base
        known = np.isfinite(base.position[:, 0])
        found.append((block.m.t[known], base.position[known], base.rotation[known]))

    Playback(plain, robot, blind, REAL_START).run([keep])
    t, position, rotation = map(np.concatenate, zip(*found, strict=True))
    return t, position, rotation


def _move(columns: Columns, source: str, turn: Array, shift: Array) -> None:
    position, quaternion = poses.positions(columns, source), poses.written_attitudes(columns, source)
    known = np.isfinite(position[:, 0]) & (np.linalg.norm(quaternion, axis=1) > 0)
    moved = np.full((len(known), 7), np.nan)
    moved[known, :3] = np.nan_to_num(position[known]) @ turn.T + shift
    moved[np.isnan(position[:, 2]), 2] = np.nan
    moved[known, 3:] = rotations.to_quaternions(turn @ rotations.from_quaternion(quaternion[known]))
    columns.update(zip(named(source, POSE), moved.T, strict=True))
