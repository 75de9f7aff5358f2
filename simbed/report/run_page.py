"""report.html of a run or a replay, made from the files in its folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simbed.analysis.metrics import in_frame, rotation_errors
from simbed.analysis.stability import MEASURES
from simbed.files import read_toml
from simbed.kernels import Array
from simbed.lie import so3
from simbed.logs import parquet
from simbed.logs.columns import POSE, SIGMAS, VELOCITY, XYZ, named
from simbed.logs.folder import LOG, REPORT, read_summary
from simbed.report.page import TRUE_COLOUR, Figure, Trace, colour, line, stacked, write_page
from simbed.report.tables import run_lines, run_tables

_POINTS = 2000  # on a line, at most
_UNPLOTTED = ("q_", "dq_", "tau_", "gyro_", "accel_", "fsr")


class _Log:
    """The log, thinned out. An inlier weight keeps its lowest value, and a pose from odometry is not skipped."""

    def __init__(self, path: Path) -> None:
        rows, names = parquet.shape_of(path)
        names = [name for name in names if not name.startswith(_UNPLOTTED)]
        stride, parts = -(-rows // _POINTS), []
        lowest = np.array(["_inlier_" in name or name.startswith(("vo_", "lo_")) for name in names])
        for batch in parquet.batches(path, names):
            values = np.array([parquet.to_numpy(column) for column in batch.columns])
            thinned = values[:, ::stride].copy()
            thinned[lowest] = np.fmin.reduceat(values[lowest], np.arange(0, len(batch), stride), axis=1)
            parts.append(thinned)
        self.columns = dict(zip(names, np.concatenate(parts, axis=1), strict=True))
        self.t = self.columns["t"] - self.columns["t"][0]

    def get(self, prefix: str, parts: tuple[str, ...] | str) -> Array:
        return np.column_stack([self.columns[name] for name in named(prefix, parts)])

    def path(self, prefix: str) -> tuple[Array, Array]:
        return self.columns[f"{prefix}_x"], self.columns[f"{prefix}_y"]

    def motion(self, prefix: str) -> tuple[Array, Array, Array]:
        """Position, rotation, and velocity in the base frame."""
        rotation = so3.from_quaternions(self.get(prefix, POSE[3:]))
        return self.get(prefix, XYZ), rotation, in_frame(rotation, self.get(prefix, VELOCITY))


def write_run_report(folder: Path) -> Path:
    """Write report.html into the output folder of a run or a replay."""
    summary, log = read_summary(folder), _Log(folder / LOG)
    scenario = read_toml(folder / ("replay.toml" if "log" in summary else "scenario.toml"))
    names, events = list(summary["estimators"]), _events(scenario, float(log.t[-1]))
    timed = [
        *_errors(log, names),
        *_weights(log, names),
        _contacts(log, summary),
        *_balance(log, summary),
        *_forces(log, summary),
        *_margins(log),
    ]
    figures = [stacked(title, caption, panels, "time, s", **events) for title, caption, panels in timed]
    parts = [*run_tables(summary), _path(log, names), *figures]
    write_page(folder / REPORT, f"simbed: {summary['name']}", run_lines(summary), parts)  # type: ignore[arg-type]
    return folder / REPORT


Panels = tuple[str, str, dict[str, list[Trace]]]


def _events(scenario: dict[str, Any], end: float) -> dict[str, Any]:
    spans = [(f["at"], f.get("until", end), f"{f['sensor']} {f['kind']}", "#d55e00") for f in scenario.get("fault", [])]
    spans += [(p["at"], p["at"] + p["duration"], "push", "#7b3294") for p in scenario.get("push", [])]
    spans = [span for span in spans if span[0] <= end]
    box = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 0}, "layer": "below"}
    label = {"yref": "paper", "y": 1, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    return {
        "shapes": [
            box | {"x0": at, "x1": min(until, end), "fillcolor": color, "opacity": 0.4 if text == "push" else 0.1}
            for at, until, text, color in spans
        ],
        "annotations": [label | {"x": at, "text": text, "font": {"color": color}} for at, _, text, color in spans],
    }


def _path(log: _Log, names: list[str]) -> Figure:
    traces = [line("true", *log.path("true"), TRUE_COLOUR, width=2.5)] * bool(np.isfinite(log.columns["true_x"]).any())
    traces += [line(name, *log.path(name), colour(index)) for index, name in enumerate(names)]
    for name, color in (("vo", "#bbbbbb"), ("lo", "#c9b37e")):
        if f"{name}_x" in log.columns:
            dots = {"mode": "markers", "marker": {"size": 3, "color": color}}
            traces.insert(0, line(name.upper(), *log.path(name), color) | dots)
    caption = "The base from above. Click a name to hide it, and drag to zoom."
    return stacked("Path", caption, {"y, m": traces}, "x, m", yaxis={"scaleanchor": "x"}, height=420)


def _errors(log: _Log, names: list[str]) -> Iterator[Panels]:
    true_position, true_rotation, true_velocity = log.motion("true")
    scored = bool(np.isfinite(true_position).any())
    panels: list[list[Trace]] = [[] for _ in SIGMAS]
    for index, name in enumerate(names):
        position, rotation, velocity = log.motion(name)
        if scored:
            turn = rotation_errors(rotation, true_rotation)
            values = np.column_stack([np.degrees(turn), velocity - true_velocity, position - true_position])
        else:
            values = np.column_stack(
                [np.degrees(rotation_errors(rotation, rotation[:1] + 0 * rotation)), velocity, position]
            )
        bounds = 3 * log.get(name, SIGMAS) * np.repeat([np.degrees(1), 1, 1], 3)
        for panel, value, bound in zip(panels, values.T, bounds.T, strict=True):
            panel.append(line(name, log.t, value, colour(index)))
            if scored and np.any(bound > 0):
                t, edges = np.r_[log.t[::4], np.nan, log.t[::4]], np.r_[bound[::4], np.nan, -bound[::4]]
                band = line(f"{name} ±3σ", t, edges, colour(index), dash="dot")
                panel.append(band | {"visible": True if index == 0 else "legendonly"})
    for first, title, unit, axes in (
        (6, "Position", "m", "world"),
        (3, "Velocity", "m/s", "base"),
        (0, "Rotation", "°", "world"),
    ):
        caption = (
            f"Estimate minus truth, in {axes} axes, with each filter's own 3σ bounds." if scored else f"In {axes} axes."
        )
        yield (
            title + " error" * scored,
            caption,
            {f"{axis}, {unit}": panels[first + i] for i, axis in enumerate(XYZ)},
        )


def _weights(log: _Log, names: list[str]) -> Iterator[Panels]:
    panels = {
        sensor.upper(): [line(n, log.t, log.columns[f"{n}_inlier_{sensor}"], colour(i)) for i, n in enumerate(names)]
        for sensor in ("vo", "lo")
        if f"{sensor}_x" in log.columns
    }
    if panels:
        yield "Inlier weight", "The weight given to the newest pose: 1 trusts it, 0 drops it.", panels


def _contacts(log: _Log, summary: dict[str, Any]) -> Panels:
    driver, panels = next(iter(summary["contact"])), {}
    for foot in (name.removeprefix("contact_") for name in log.columns if name.startswith("contact_")):
        load = log.columns[f"{driver}_load_{foot}"]
        top = np.fmax.reduce(load)
        traces = [line("load", log.t, load, "#999999")]
        if f"true_contact_{foot}" in log.columns:
            traces.append(
                line("true contact", log.t, top * log.columns[f"true_contact_{foot}"], TRUE_COLOUR, dash="dot")
            )
        for index, name in enumerate(summary["contact"]):
            traces.append(line(name, log.t, top * log.columns[f"{name}_contact_{foot}"], colour(index)))
        panels[foot] = traces
    return "Contacts", "Each foot's load in N. A contact line is high while the foot is down.", panels


def _balance(log: _Log, summary: dict[str, Any]) -> Iterator[Panels]:
    if "plan_dcm_x" not in log.columns:
        return
    panels, driver = {}, next(iter(summary["com"]))
    for axis in "xy":
        true, estimated = (
            log.get(f"{n}_com", (axis, f"v{axis}")) @ [1, 1 / summary["omega"]] for n in ("true", driver)
        )
        panels[f"{axis}, m"] = [
            line("true ZMP", log.t, log.columns[f"true_zmp_{axis}"], "#aaaaaa"),
            line("commanded ZMP", log.t, log.columns[f"plan_zmp_{axis}"], colour(4)),
            line("true DCM", log.t, true, TRUE_COLOUR),
            line("estimated DCM", log.t, estimated, colour(0)),
            line("planned DCM", log.t, log.columns[f"plan_dcm_{axis}"], colour(2), dash="dot"),
        ]
    yield (
        "DCM and ZMP",
        "Planned and commanded values are in the estimate's world, so they drift with it.",
        panels,
    )


def _forces(log: _Log, summary: dict[str, Any]) -> Iterator[Panels]:
    names = [name for name in summary["com"] if np.isfinite(log.columns.get(f"{name}_force_x", np.nan)).any()]
    if names:
        panels = {
            f"{axis}, N": [line("push", log.t, log.columns.get(f"true_push_{axis}", np.nan * log.t), TRUE_COLOUR)]
            + [line(name, log.t, log.columns[f"{name}_force_{axis}"], colour(i)) for i, name in enumerate(names)]
            for axis in XYZ
        }
        yield "External force", "What each CoM estimator finds beyond gravity and the feet, in world axes.", panels


def _margins(log: _Log) -> Iterator[Panels]:
    panels = {
        label: [
            line("estimated", log.t, log.columns[f"est_{name}"], colour(0)),
            line("true", log.t, log.columns[f"true_{name}"], TRUE_COLOUR),
        ]
        for name, label in zip(MEASURES, ("ZMP, m", "FRI, m", "wrench cone", "capture, m"), strict=True)
        if np.isfinite(log.columns.get(f"true_{name}", np.nan)).any()
    }
    if panels:
        caption = (
            "Below 0: the ZMP is off the support, the foot tips, a foot slips or tips, one step cannot stop the robot."
        )
        yield "Stability margins", caption, panels
