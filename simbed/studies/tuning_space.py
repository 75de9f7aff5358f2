"""Which of an estimator's parameters `simbed tune` searches, and between what values."""

import math
import typing
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from simbed.errors import InputError, suggest
from simbed.estimators.setup import Setup
from simbed.estimators.tunable import Tunable, data_sheet_figure

_SPAN = 15.0  # a parameter is searched from its value over this to its value times this
_NEAR_SENSOR = 2.0  # likewise about a sensor's figure, for one that states it


class Range(NamedTuple):
    """Where a number is searched."""

    low: float
    high: float
    log: bool

    def rounded(self, value: float) -> float:
        """To three digits, and within the range."""
        return min(max(float(f"{value:.3g}"), self.low), self.high)


class Space(NamedTuple):
    """The numbers and the switches that are searched, and the first try. None leaves a parameter unset."""

    ranges: dict[str, Range]
    switches: list[str]
    start: dict[str, Any]


def space_of(name: str, part: Any, given: dict[str, Any], asked: list[str], setups: Sequence[Setup] | None) -> Space:
    """For an estimator's class, its table, and the entries of `--parameters`.

    `setups` are those of the walks. Before they are known, what depends on them is passed over.
    """
    schema = part.Params.model_json_schema()["properties"] if hasattr(part, "Params") else {}
    space, waiting = Space({}, [], {}), False
    for entry in asked or sorted(schema):
        key, _, span = entry.partition("=")
        if key not in schema:
            raise InputError(f"--parameters: {name} has no '{key}'. {suggest(key, schema)}")
        field = part.Params.model_fields.get(key)  # the schema goes by aliases
        declared = next(_declarations([*field.metadata, field.annotation] if field else []), Tunable())
        value = given.get(key, schema[key].get("default"))
        if declared.fixed and not asked:
            continue
        if isinstance(value, bool):
            if span:
                raise InputError(f"--parameters: {name}'s {key} is true or false. Name it without a range.")
            space.switches.append(key)
            space.start[key] = value
        elif declared.sensor is not None and setups is None and not span:
            waiting = True
        elif (found := _range(schema[key], declared, value, span, setups or [])) is not None:
            space.ranges[key] = found
            if isinstance(value, int | float) and (not span or found.low <= value <= found.high):
                space.start[key] = min(max(value, found.low), found.high)
            elif value is None and not span:
                space.start[key] = None
        elif asked:
            reason = " The walks lack that sensor, or differ too much in it." * bool(declared.sensor and not span)
            raise InputError(f"--parameters: {name}'s {key} needs a range, such as {key}=0.001:0.1.{reason}")
    if not (space.ranges or space.switches or waiting):
        raise InputError(f"--estimator: {name} has no numbers to tune. Give its class a `Params` with defaults.")
    return space


def _declarations(hints: Sequence[Any]) -> Iterator[Tunable]:
    for hint in hints:
        yield from [hint] if isinstance(hint, Tunable) else _declarations(typing.get_args(hint))


def _range(field: dict[str, Any], declared: Tunable, value: Any, span: str, setups: Sequence[Setup]) -> Range | None:
    """Within what the parameter's JSON schema allows. None if there is none."""
    field = next((each for each in field.get("anyOf", []) if each.get("type") == "number"), field)
    least, most = field.get("minimum", 0.0), field.get("maximum", 1e6)
    try:
        low, high = map(float, span.split(":")) if span else _usual_ends(declared, value, most == 1, setups)
    except ValueError:
        return None
    low, high = max(low, least), min(high, most)
    return Range(low, high, low > 0 and (most != 1 or bool(span))) if low < high else None


def _usual_ends(declared: Tunable, value: Any, is_share: bool, setups: Sequence[Setup]) -> tuple[float, float]:
    """NaN where nothing says where to search."""
    floor = -math.inf if declared.low is None else declared.low
    ceiling = math.inf if declared.high is None else declared.high
    if declared.sensor is not None:  # one value serves all walks, so it must be near the sensor of each
        figures = [figure for setup in setups if (figure := data_sheet_figure(declared.sensor, setup))]
        low, high = max(figures, default=math.nan) / _NEAR_SENSOR, min(figures, default=math.nan) * _NEAR_SENSOR
    elif math.isfinite(ceiling - floor):
        low, high = floor, ceiling
    elif isinstance(value, float) and value > 0:
        middle = min(max(value, floor), ceiling)
        low, high = (0.0, 1.0) if is_share else (middle / _SPAN, middle * _SPAN)
    else:
        low = high = math.nan
    return max(low, floor), min(high, ceiling)
