"""The sizes of a fault, by Gauss-Newton steps on the relations."""

from collections.abc import Sequence

import numpy as np

from simbed.checks.corrections import Corrections, numbers
from simbed.checks.relations import RELATIONS, Relation, pairs_of
from simbed.checks.witnesses import Witnesses
from simbed.maths.values import Array

Part = tuple[str, int | None]  # a field of the corrections, and which of its numbers

_NUDGE = 1e-3
_PRIOR = 0.3  # the cost of a step of 1 m, rad or s, beside a relation's 1. It keeps what nothing shows where it is


def parts_of(*fields: str) -> list[Part]:
    """Every number of these fields. A world's turn about the vertical is left out, since nothing shows it."""
    parts: list[Part] = []
    for name in fields:
        single = isinstance(Corrections._field_defaults[name], float)
        parts += [(name, None)] if single else [(name, k) for k in range(2 if name == "world" else 3)]
    return parts


class Slopes:
    """The relations about `c`, as a least-squares problem in some of its numbers."""

    def __init__(self, w: Witnesses, c: Corrections, parts: list[Part], relations: Sequence[Relation]) -> None:
        self._w, self._c, self._parts = w, c, parts
        pairs = pairs_of(w, c, relations)
        judged = [relation for relation in relations if relation.__name__ in pairs]
        scales = [np.sqrt(pair.weights)[:, None] / pair.misfit for pair in pairs.values()]

        def residuals(at: Corrections) -> Array:
            found = (relation(w, at) or pair for relation, pair in zip(judged, pairs.values(), strict=True))
            return np.concatenate([[0.0], *(((p.a - p.b) * s).ravel() for p, s in zip(found, scales, strict=True))])

        now = residuals(c)
        J = np.nan_to_num([residuals(self._moved(_NUDGE * unit)) - now for unit in np.eye(len(parts))]) / _NUDGE
        self._curvature, self._slope = J @ J.T + _PRIOR * np.eye(len(parts)), J @ np.nan_to_num(now)

    def step(self) -> tuple[Corrections, float]:
        """The best corrections, and the fall in the cost that is expected of them."""
        step = -np.linalg.solve(self._curvature, self._slope)
        return self._moved(step), -float(step @ self._slope)

    def best_part(self) -> tuple[Part, float]:
        """The number that does the most alone, and the fall in the cost that is expected of it."""
        falls = self._slope**2 / np.diag(self._curvature)
        return self._parts[int(falls.argmax())], float(falls.max())

    def _moved(self, step: Array) -> Corrections:
        c = self._c
        for (name, index), change in zip(self._parts, step.tolist(), strict=True):
            if change and index is None:
                old = getattr(c, name)
                c = c._replace(**{name: old * (1 + change) if name.endswith("scale") else old + change})
            elif change:
                values = np.array(getattr(c, name) or np.zeros(len(self._w.robot.joints)))
                values[index] += change
                c = c._replace(**{name: numbers(values)})  # type: ignore[arg-type]
        return c


def refined(w: Witnesses, c: Corrections, parts: list[Part], relations: Sequence[Relation] = RELATIONS) -> Corrections:
    """`c` with the best of these numbers. It stops as soon as a step promises little."""
    for step in range(8):
        c, fall = Slopes(w, c, parts, relations).step()
        if fall < (0.05 if step else 0.2):
            break
    return c
