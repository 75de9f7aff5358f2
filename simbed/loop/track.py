"""A run or a recording with its kinematics and contacts worked out, so that base estimators go over it quickly."""

import copy
from typing import Any, NamedTuple

import numpy as np

from simbed.analysis.metrics import BaseScore
from simbed.errors import SimbedError
from simbed.estimators.cascade import Member, step_all
from simbed.estimators.legs import LegKinematics, Legs
from simbed.estimators.setup import Setup
from simbed.logs.recorder import Keeper
from simbed.loop.playback import Playback
from simbed.loop.simulation import Simulation
from simbed.signals import BaseEstimate, ContactEstimate, Measurements
from simbed.world.truth import Truth


class Track(NamedTuple):
    """Blocks with a row for each step."""

    setup: Setup
    m: Measurements
    legs: Legs
    contact: ContactEstimate
    truth: Truth
    status: str

    @classmethod
    def of(cls, source: Simulation | Playback) -> "Track":
        """Run `source`, and keep what its base estimators were given."""
        keeper, kinematics = Keeper(), LegKinematics(source.robot)
        figures = source.run([keeper])
        if (status := figures["status"]) == "crashed":
            raise SimbedError(figures.get("error", "An estimator crashed."))
        signals = keeper.signals()
        m, rows = signals.m.over(signals.m.data[0].copy()), []
        for row in signals.m.data:
            m.data = row
            rows.append(kinematics.update(m).data.copy())
        legs = kinematics.update(m).over(np.array(rows))
        return cls(source.setup, signals.m.copy(), legs, signals.drivers().contact.copy(), signals.truth.copy(), status)

    def until(self, t: float) -> "Track":
        """Its steps up to this time."""
        rows = max(1, int(np.searchsorted(self.m.t, t, "right")))
        blocks = {name: getattr(self, name) for name in ("m", "legs", "contact", "truth")}
        return self._replace(**{name: block.over(block.data[:rows]) for name, block in blocks.items()})

    def follow(self, part: Any, *params: Any) -> BaseEstimate:
        """What an estimator of class `part` gives at each step; NaN from where it fails."""
        return self.lead(Member("", part(copy.deepcopy(self.setup), *params), BaseEstimate()))

    def lead(self, member: Member[BaseEstimate]) -> BaseEstimate:
        """Likewise for one that is made already, and which afterwards tells how it failed."""
        blocks = [record.data for record in (self.m, self.legs, self.contact)]
        inputs: list[Any] = [record.over(record.data[0].copy()) for record in (self.m, self.legs, self.contact)]
        (m, legs, contact), found = (
            (record.data for record in inputs),
            np.empty((len(self.m.t), len(member.output.data))),
        )
        member.connect(*inputs)
        for row, m[:], legs[:], contact[:] in zip(found, *blocks, strict=True):
            step_all([member])
            row[:] = member.output.data
        return member.output.over(found)

    def score(self, estimate: BaseEstimate) -> dict[str, float]:
        """The errors of what `follow` gave. They are infinite if it failed."""
        if np.isnan(estimate.position[-1, 0]):
            return {"ate_pos": np.inf, "vel_rmse": np.inf, "ate_rot_deg": np.inf, "nees": np.nan}
        score, thinned = BaseScore(), slice(None, None, 5)
        truth, estimate = (record.over(record.data[thinned]) for record in (self.truth, estimate))  # type: ignore[assignment]
        with np.errstate(all="ignore"):
            score.take(self.m.t[thinned], truth, estimate, np.zeros(len(truth.data), bool))  # type: ignore[arg-type]
        return {key: score.rms(key) for key in ("ate_pos", "vel_rmse", "ate_rot_deg")} | {"nees": score.mean("nees")}
