"""An ONNX file, run by ONNX Runtime on one thread. Inputs that the layout does not fill are its recurrent state."""

import difflib
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simbed.errors import InputError, needs_extra, suggest
from simbed.maths.values import Array

MAX_BYTES = 200_000_000  # of a model, with its weights

_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}
_ACTIONS = ("action", "actions", "continuous_actions")
_LOCATION = re.compile(rb"\x0a\x08location\x12([\x01-\x7f])")  # in Protobuf: that key, and the length of its value


def weights_of(path: Path) -> list[str]:
    """The names of the files beside a model that hold its weights, such as policy.onnx.data."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MAX_BYTES / 1e6:g} MB for a policy.")
        model = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    places = {model[found.end() : found.end() + found[1][0]] for found in _LOCATION.finditer(model)}
    names = sorted(place.decode(errors="replace") for place in places)
    for name in names:
        if Path(name).name != name.removeprefix("./") or not path.with_name(Path(name).name or "?").is_file():
            raise InputError(f"{path}: its weights are in {name!r}, which is not beside it. Keep the two together.")
    names = [Path(name).name for name in names]
    if path.stat().st_size + sum(path.with_name(name).stat().st_size for name in names) > MAX_BYTES:
        raise InputError(f"{path}: with its weights, is larger than the limit of {MAX_BYTES / 1e6:g} MB for a policy.")
    return names


class Network:
    """Open it, `connect` it, and `act` at each of the policy's steps."""

    def __init__(self, path: Path) -> None:
        os.environ.setdefault(
            "ORT_DISABLE_TELEMETRY", "1"
        )  # or it keeps a record of this machine, to send to its makers
        with needs_extra("policy", "A policy"):
            import onnxruntime
        onnxruntime.disable_telemetry_events()
        weights_of(path)
        options, self.path = onnxruntime.SessionOptions(), path
        options.intra_op_num_threads, options.inter_op_num_threads, options.log_severity_level = 1, 1, 4
        try:
            self._session = onnxruntime.InferenceSession(
                str(path), options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:  # ONNX Runtime's errors have no common class
            raise InputError(f"{path}: {_not_a_model(path, error)}") from None
        self.metadata: Mapping[str, str] = self._session.get_modelmeta().custom_metadata_map
        self._inputs = {each.name: each for each in self._session.get_inputs()}
        for name, each in self._inputs.items():
            if each.type not in _TYPES:
                raise InputError(f"{path}: its input '{name}' is a {each.type}. Export it with floating-point inputs.")
        if not self._inputs:
            raise InputError(f"{path}: has no input, so it is not a policy. Export the actor.")

    def input_named(self, name: str | None) -> str:
        """The input that a layout means. With no name it is the one called like `obs`, or else the first."""
        if name is None:
            return next((each for each in self._inputs if each.lower().startswith("obs")), next(iter(self._inputs)))
        if name not in self._inputs:
            raise InputError(
                f"{self.path}: has no input '{name}', which the layout names. {suggest(name, self._inputs)}"
            )
        return name

    def shape_for(self, name: str, size: int) -> list[int] | None:
        """That in which an input takes `size` numbers, if it does. An open dimension is 1, unless it must be more."""
        given = self._inputs[name].shape
        shape, open_ = _fixed(given), [axis for axis, length in enumerate(given) if not isinstance(length, int)]
        if open_ and open_[-1] == len(given) - 1:
            shape[-1] = size // max(int(np.prod(shape)), 1)
        return shape if math.prod(shape) == size else None

    def size_of(self, name: str) -> int:
        """How many numbers an input takes."""
        return math.prod(_fixed(self._inputs[name].shape))

    def connect(self, shapes: Mapping[str, list[int]], actions: int, output: str | None) -> int:
        """Say which inputs are observations, and try it once. Returns how many actions it gives."""
        self._feed = {
            name: np.zeros(shapes.get(name) or _fixed(each.shape), _TYPES[each.type])
            for name, each in self._inputs.items()
        }
        names = [each.name for each in self._session.get_outputs()]
        try:
            outputs = dict(zip(names, map(np.asarray, self._session.run(None, self._feed)), strict=True))
        except Exception as error:
            raise InputError(
                f"{self.path}: fails on the layout's inputs: {_reason(error)}. Check the layout."
            ) from None
        self._states = [name for name in self._inputs if name not in shapes]
        if output is not None and output not in names:
            raise InputError(f"controllers.policy.output: {self.path} has no '{output}'. {suggest(output, names)}")
        spare, fed_back = [name for name in names if name != output], []
        for state in self._states:
            alike = [name for name in spare if outputs[name].shape == self._feed[state].shape]
            if not alike or len(spare) + (output is not None) < 2:
                raise InputError(
                    f"{self.path}: its input '{state}' is neither in the layout nor a recurrent state, which has an "
                    f'output of the same shape. Give the layout\'s terms for it input = "{state}".'
                )
            fed_back.append(max(alike, key=lambda name: (_likeness(name, state), name != names[0])))
            spare.remove(fed_back[-1])
        fitting = [name for name in spare if outputs[name].size == actions] or spare[:1]
        self._wanted = [output or self._actions_among(fitting), *fed_back]
        return int(outputs[self._wanted[0]].size)

    def _actions_among(self, names: list[str]) -> str:
        named = [name for name in names if name.lower() in _ACTIONS] if len(names) > 1 else names
        if len(named) != 1:
            problem = f"its actions may be any of the outputs {', '.join(names)}"
            raise InputError(f"{self.path}: {problem}. Name the right one as controllers.policy.output.")
        return named[0]

    def act(self, observations: Mapping[str, Array]) -> Array:
        """The actions."""
        for name, values in observations.items():
            self._feed[name][...] = values.reshape(self._feed[name].shape)
        action, *states = self._session.run(self._wanted, self._feed)
        for name, state in zip(self._states, states, strict=True):
            self._feed[name][...] = state
        return np.array(action, float).reshape(-1)


def _fixed(shape: list[Any]) -> list[int]:
    return [length if isinstance(length, int) else 1 for length in shape]


def _likeness(first: str, second: str) -> float:
    """Of two names, by what h_in has in common with h_out, h with next_h, and h0 with hn."""
    first, second = (
        re.sub(r"input|output|next|prev|new|out|(?<![a-z])in|_", "", name.lower()) for name in (first, second)
    )
    return difflib.SequenceMatcher(None, first, second).ratio()


def _reason(error: Exception) -> str:
    return " ".join(str(error).rpartition(" : ")[2].split())[:300].rstrip(".")


def _not_a_model(path: Path, error: Exception) -> str:
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer, and not the model. Fetch it with: git lfs pull"
    if start.startswith((b"PK", b"\x80")):
        return "is not an ONNX model. It looks like a PyTorch checkpoint: export it with torch.onnx.export."
    if start.lstrip().startswith(b"<"):
        return "is a web page, and not an ONNX model. Download the raw file."
    return f"is not an ONNX model that can be run: {_reason(error)}. Export the policy as ONNX."
