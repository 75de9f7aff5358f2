"""For `simbed fit`: the hardware on which a simulated walk measures as a recording does.

Rates, steps and noise are read off the recording. The rest shows only through the robot's motion, so the robot walks in
simulation, is measured in the same way, and its figures are moved by what the two measurements differ by.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simbed.errors import InputError
from simbed.fitting.clock import on_gyro_clock
from simbed.fitting.survey import Figures, Survey, survey
from simbed.fitting.traces import Traces
from simbed.fitting.vibration import BANDS, RingModel, Shaking, Spectrum, as_tables
from simbed.hardware.config import Hardware
from simbed.hardware.presets import by_joint, merged, resolve_hardware
from simbed.loop.simulation import Simulation
from simbed.loop.track import Track
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.recordings.poses import to_quaternions
from simbed.recordings.reference import Reference
from simbed.robots.robot import Robot, load_robot
from simbed.scenario.file import open_scenario
from simbed.scenario.overrides import assign

ROUNDS = 6
_SEEDS = (1, 2, 3)
_STANDING, _WALKING = 1.5, 45.0  # s, and in units of 1/ω
_FASTEST = (0.15, 0.35)  # a biped's and a quadruped's simulated speed, in units of ω times the CoM's height
_LOOSEST = 4.0  # times the typical flex and backlash, and as many times less
_MOST_BIAS = 0.015  # s, of a measured delay. One that is further off has mistaken another jolt
_LONGEST_LAG = 0.1  # s
_SHAKING, _STAGGERING = "vibration.gyro.20-45", 2.0
_VELOCITY_NOISE = "encoders.velocity_noise"
_OWN_PACE = "The simulated robot falls at the recording's step time, and so keeps its own."
_UNDELAYED = (
    "The simulated robot falls with the recording's delays between sensors, and so walked without them. The file has "
    "them as they were measured."
)
_READ_OFF = (
    *(f"{part}.{key}" for part in ("imu", "encoders", "forces") for key in ("rate", "jitter", "loss")),
    *(f"imu.{triad}_{key}" for triad in ("gyro", "accel") for key in ("noise", "range")),
    "imu.gyro_bias", "encoders.resolution", "encoders.noise", "forces.zero", "forces.noise",
    *(f"encoders.velocity_{key}" for key in ("bias", "shortfall", "gain")),
)  # fmt: skip


class Match(NamedTuple):
    """`simulated` is None if the robot would not walk, and then `table` has only what was read off the recording."""

    table: dict[str, Any]
    simulated: Survey | None
    notes: list[str]


class _Walk(NamedTuple):
    survey: Survey
    frame: Shaking  # the true motion of the IMU


class _Guess(NamedTuple):
    """The figures that are matched."""

    delays: Figures  # s after the IMU, by part
    lag: float  # s, of the force sensors
    velocity_noise: float  # rad/s/√Hz, of the drives
    looseness: float  # times the typical flex and backlash
    modes: Array


class Matcher:
    """For the robot file `name`, and what was measured of its recording."""

    def __init__(self, name: str, recorded: Survey, forces: str | None, source: str) -> None:
        self._name, self._recorded, self._forces, self._source = name, recorded, forces, source
        self._robot = robot = load_robot(name)
        self._typical = resolve_hardware({"preset": "typical"}, robot, name, source)
        fastest = _FASTEST[len(robot.feet) > 2] * robot.omega * robot.com_height
        self.speed = min(recorded.figures["speed"], fastest)
        self._step_time = recorded.figures.get("step_time")

    def match(self, walked: Callable[[], None]) -> Match:
        """`walked` is called after each of `ROUNDS`."""
        real, figures = self._recorded.shaking, self._recorded.figures
        delays = {part: figures[key] for part in ("encoders", "forces") if (key := f"delay.{part}") in figures}
        guess = measured = _Guess(delays, 0.0, figures.get(_VELOCITY_NOISE, 0.0), 1.0, np.empty((0, 4)))
        try:
            guess, walk, notes = self._first_walk(measured)
        except InputError as error:
            walk, notes = None, [f"The robot could not be simulated: {error}"]
        if walk is None:
            notes.append(
                "The simulated robot does not walk on this hardware, so its vibration and flex are not fitted."
            )
            return Match(self._table(measured, matched=False), None, notes)
        hardware = resolve_hardware(self._table(guess), self._robot, self._name, self._source)
        highest = min(BANDS[-1][1], *(spectrum.highest for spectrum in (*real, *walk.survey.shaking)))
        if highest < BANDS[0][1]:
            notes.append("The IMU is too slow to show its vibration.")
            return Match(self._table(measured, matched=False), walk.survey, notes)
        model = RingModel(walk.frame, hardware.imu.rate or 1e9, hardware.imu.cutoff or math.inf, highest)
        boldness = 1.0
        for done in range(1, ROUNDS):
            walked()
            better = self._improved(guess, walk.survey, model, boldness, done)
            if (tried := self._walk(better)) is None or self._staggers(tried, walk):
                boldness /= 2
            else:
                guess, walk = better, tried
        if boldness < 1:
            notes.append("The simulated robot fell or staggered on some figures; the last to walk well were kept.")
        if not 1 / _LOOSEST < guess.looseness < _LOOSEST:
            notes.append(f"The flex and the backlash stopped at their limit of {guess.looseness:g} times the typical.")
        if guess.velocity_noise < measured.velocity_noise / 2:
            notes.append("The encoders' uneven timing hides the noise of their velocities, so the file has a guess.")
            guess = guess._replace(velocity_noise=min(self._typical.encoders.velocity_noise, measured.velocity_noise))
        return Match(self._table(guess._replace(delays=guess.delays or delays)), walk.survey, notes)

    def _staggers(self, tried: _Walk, before: _Walk) -> bool:
        """Whether it stays up but shakes far more than the recording and the walk before, as late contacts make it."""
        real, now, then = self._recorded.figures, tried.survey.figures, before.survey.figures
        return _SHAKING in real and now.get(_SHAKING, 0.0) > _STAGGERING * max(real[_SHAKING], then.get(_SHAKING, 0.0))

    def _first_walk(self, measured: _Guess) -> tuple[_Guess, _Walk | None, list[str]]:
        """As like the recording as the simulated robot can walk, and notes on what it gave up. It keeps that pace."""
        step_time, speed = self._step_time, self.speed
        guesses = [measured, measured._replace(delays={})] if measured.delays else [measured]
        paces = dict.fromkeys([(step_time, speed), (None, speed), (None, speed / 2)])
        for guess, pace in itertools.product(guesses, paces):
            self._step_time, self.speed = pace
            if walk := self._walk(guess):
                notes = [_OWN_PACE] * (self._step_time != step_time) + [_UNDELAYED] * (guess is not measured)
                return guess, walk, notes
        return measured, None, []

    def _improved(self, guess: _Guess, simulated: Survey, model: RingModel, boldness: float, done: int) -> _Guess:
        real, ours = self._recorded.figures, simulated.figures
        delays, looseness = dict(guess.delays), guess.looseness
        for part, delay in guess.delays.items():  # the IMU's low-pass and its mount make the others seem early
            if abs(bias := ours.get(f"delay.{part}", math.inf) - delay) < _MOST_BIAS:
                delays[part] += (real[f"delay.{part}"] - bias - delay) / max(done - 1, 1)
        lag, noise = guess.lag, guess.velocity_noise
        if _VELOCITY_NOISE in real and _VELOCITY_NOISE in ours:  # jitter passes for some
            noise = math.sqrt(max(noise**2 + real[_VELOCITY_NOISE] ** 2 - ours[_VELOCITY_NOISE] ** 2, 0.0))
        if "lag.forces" in real and "lag.forces" in ours:  # less what the change of their delay does
            left_out = 0.0 if guess.delays else real.get("delay.forces", 0.0)  # of a walk without the delays
            lag += boldness * (real["lag.forces"] - left_out - ours["lag.forces"])
            lag = float(np.clip(lag - delays.get("forces", 0.0) + guess.delays.get("forces", 0.0), 0.0, _LONGEST_LAG))
        if "feet.turning" in real and "feet.turning" in ours:
            looseness *= np.clip(real["feet.turning"] / ours["feet.turning"], 0.5, 2.0) ** boldness
        missing = self._recorded.shaking.levels(model.edges) - simulated.shaking.levels(model.edges)
        wanted = model.levels(guess.modes) + boldness * missing
        modes = model.fit(wanted, self._robot.com_height) if done <= 2 else model.refine(guess.modes, wanted)
        return _Guess(delays, lag, noise, float(np.clip(looseness, 1 / _LOOSEST, _LOOSEST)), modes)

    def _table(self, guess: _Guess, matched: bool = True) -> dict[str, Any]:
        """It names no joint, so that it suits another description of the robot."""
        table: dict[str, Any] = {"format": 1, "preset": "typical"}
        figures, typical = self._recorded.figures, self._typical
        table |= {"step_time": max(self._step_time, 0.05)} if self._step_time else {}
        for key in (key for key in _READ_OFF if key in figures):
            assign(table, key, _allowed(key, figures[key]))
        if _VELOCITY_NOISE in figures:
            assign(table, _VELOCITY_NOISE, _allowed(_VELOCITY_NOISE, guess.velocity_noise))
        if (lag := figures.get("encoders.velocity_lag", 0.0)) > 1e-4:
            period = 1 / figures.get("encoders.rate", 500.0)
            assign(table, "encoders.cutoff", _allowed("encoders.cutoff", math.log1p(period / lag) / math.tau / period))
        if self._forces is None:
            assign(table, "forces.sensor", "none")
        elif typical.forces.sensor == "none":
            assign(table, "forces.sensor", "wrench" if self._forces == "ft" else "fsr")
        if guess.delays:  # only their differences show, so the quickest sensor keeps the typical delay
            delays = {"imu": 0.0} | guess.delays
            delays["torques"] = delays.setdefault("encoders", 0.0)
            for part, delay in delays.items():
                late = _allowed(f"{part}.delay", typical.encoders.delay + delay - min(delays.values()))
                assign(table, f"{part}.delay", round(late, 4))
        if matched:
            table = merged(table, {"ring": as_tables(guess.modes, list(typical.ring))})
            if "lag.forces" in figures:
                assign(table, "forces.lag", round(guess.lag, 4))
            if "feet.turning" in figures:
                table["joints"] = _joints(typical, self._robot, guess.looseness)
        return _rounded(table)

    def _walk(self, guess: _Guess) -> _Walk | None:
        """The mean over some seeds, on the true state so that no estimator decides it. None if it falls."""
        walks, robot = [], self._robot
        scenario = {
            "robot": self._name, "estimator": "truth", "duration": _STANDING + _WALKING / robot.omega,
            "hardware": self._table(guess), "command": [{"at": _STANDING, "velocity": [self.speed, 0.0, 0.0]}],
        }  # fmt: skip
        for seed in _SEEDS:
            track = Track.of(Simulation(open_scenario(scenario).resolve(seed)[0]))
            m, truth = track.m, track.truth
            traces = Traces(robot, m, track.contact)
            if track.status != "ok" or not traces.walking.any():
                return None
            forces = next((name for name in ("ft", "fsr") if name in track.setup.sensors), None)
            reference = Reference(m.t, truth.position, to_quaternions(rotations.to_quaternions(truth.rotation)))
            reference = on_gyro_clock(reference, m.t, m.gyro)[0]
            rate, walking = 1 / m.dt[1], traces.during(traces.walking, m.t)[1:]
            turns = rotations.differences(truth.imu_rotation[1:], truth.imu_rotation[:-1])
            motions = (rate * change[walking] for change in (turns, np.diff(truth.imu_velocity, axis=0)))
            frame = Shaking(*(Spectrum.of([motion], rate) for motion in motions))
            walks.append(_Walk(survey(traces, reference, forces, velocities=True), frame))
        each = [walk.survey.figures for walk in walks]
        figures = {key: float(np.mean([x[key] for x in each if key in x])) for found in each for key in found}
        shaking = _mean([walk.survey.shaking for walk in walks])
        return _Walk(Survey(figures, shaking), _mean([walk.frame for walk in walks]))


def _mean(shakings: list[Shaking]) -> Shaking:
    return Shaking(*(
        Spectrum(f := spectra[0].frequencies, np.mean([np.interp(f, *spectrum) for spectrum in spectra], axis=0))
        for spectra in zip(*shakings, strict=True)
    ))  # fmt: skip


def _joints(typical: Hardware, robot: Robot, looseness: float) -> dict[str, float]:
    """One figure for all joints, since a recording does not tell them apart."""
    compliance = np.mean(1 / by_joint(typical.joints.stiffness, robot, math.inf))
    backlash = np.mean(by_joint(typical.joints.backlash, robot, 0.0))
    return {"stiffness": float(1 / (looseness * compliance)), "backlash": float(looseness * backlash)}


def _allowed(key: str, value: float) -> float:
    """The nearest that a hardware file may hold."""
    part, name = key.split(".")
    field = type(getattr(Hardware(), part)).model_json_schema()["properties"][name]
    field = field.get("anyOf", [field])[0]
    return min(max(value, field["minimum"]), field["maximum"])


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return round(float(f"{value:.3g}"), 7) + 0.0 if isinstance(value, float) else value
