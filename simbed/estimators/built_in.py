"""The base of simbed's own estimators."""

from typing import Any

from simbed.maths.compiling import Call
from simbed.maths.structs import Struct


class Estimator(Struct):
    """A step is a list of calls that fill `out`. The cascade keeps that list, and runs it in place of `step`."""

    def __init__(self, out: Any) -> None:
        self.out, self._started = out, False

    def step(self, *inputs: Any) -> Any:
        """The estimate now. It takes the measurements, the legs, and the estimates of the earlier stages."""
        if not self._started:
            self.start(*inputs)
            self._started = True
        for first, then in self.calls(*inputs):
            if first():
                then()
        return self.out

    def start(self, *inputs: Any) -> None:
        """Get ready, from the inputs of the first step."""

    def calls(self, *inputs: Any) -> list[Call]:
        """A step on these records."""
        raise NotImplementedError
