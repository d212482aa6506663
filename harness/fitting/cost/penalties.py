"""Penalties on parameters: what must hold at every size and temperature, measured or not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness._util.expressions import evaluate, names_in, number
from harness.cards.card import Card
from harness.cards.family import Family
from harness.core.autodiff import Array, differentiate
from harness.fitting.cost.stage import Penalty
from harness.measurements.characteristics import most_watts
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.temperature_ranges import CRYOGENIC

# Cards are used a little beyond the smallest size measured, and far beyond the largest.
_SMALLER, _LARGER = 0.9, 10.0
_USUAL_CELSIUS = (-40.0, 125.0)
_BOUND_WEIGHT = 0.5


@dataclass(frozen=True)
class ParameterPenalties:
    """A recipe's own penalties, and one that keeps each parameter within its bounds with its L/W/P terms added."""

    penalties: Sequence[Penalty]
    variables: Mapping[str, Array]

    @classmethod
    def of(cls, penalties: Sequence[Penalty], sweeps: Sweeps) -> "ParameterPenalties":
        points = sweeps.points
        temperatures = (min(points.temp.min(), _USUAL_CELSIUS[0]), max(points.temp.max(), _USUAL_CELSIUS[1]))
        if points.temp.max() < CRYOGENIC:
            # A cryogenic card is valid at its own temperature alone.
            temperatures = (points.temp.min(), points.temp.max())
        # The L/W/P terms are linear in the reciprocal sizes, so their extremes lie at the corners.
        sides = ([_SMALLER * side.min(), _LARGER * side.max()] for side in (points.finger_width, points.l))
        axes: dict[str, Any] = dict(zip(("w", "l", "temp"), (*sides, temperatures), strict=True))
        if any(each.over_bias for each in penalties):
            axes |= {
                "vgs": np.linspace(sweeps.vgs.min(), sweeps.vdd, 3),
                "vds": sweeps.vds.max() * np.linspace(0.25, 1, 4),
            }
        grid = {name: axis.ravel() for name, axis in zip(axes, np.meshgrid(*axes.values()), strict=True)}
        return cls(
            penalties, grid | {"vdd": sweeps.vdd, "vbb": max(-sweeps.vbs.min(), 0.0), "watts": most_watts(sweeps)}
        )

    def residuals(self, card: Card) -> np.ndarray:
        """The violations, with a row for each penalty and a column for each size, temperature and bias."""
        return np.maximum(np.reshape(list(self._excesses(card, card.parameters)), (-1, len(self.variables["w"]))), 0.0)

    def linearised(
        self, card: Card, names: Sequence[str], also: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals that are not zero, and their derivatives with a row per name.

        Those that `also` marks are included even if they are met. Their value is then minus the distance to the limit.
        """
        wanted = (self.residuals(card) > 0) | also
        penalties = np.flatnonzero(wanted.any(axis=1))
        if not len(penalties):
            return np.zeros(0), np.zeros((len(names), 0))
        rows = np.eye(len(penalties))[:, :, None]

        def stacked(traced: Sequence[Array]) -> Array:
            every = list(self._excesses(card, {**card.parameters, **dict(zip(names, traced, strict=True))}))
            return sum(row * every[index] for row, index in zip(rows, penalties, strict=True))

        values, slopes = differentiate(stacked, [card.parameters[name] for name in names])
        return values[wanted[penalties]], slopes[:, wanted[penalties]]

    def _excesses(self, card: Card, values: Mapping[str, Array]) -> Iterator[Array]:
        """How far each penalty is past its limit; negative where it holds."""
        family = card.definition
        ones = np.ones_like(self.variables["w"])
        known: dict[str, Array] = {name: row.default for name, row in family.parameters.items() if not row.base}
        known |= {"tnom": 27.0, **values, **self.variables, "polarity": card.polarity}
        known["temp"] = card.simulated_at(known["temp"])
        _derive(family, known)
        if any(row.base for row in family.parameters.values()):
            yield from _add_lwp_terms(card, values, known)
            _derive(family, known)
        for penalty in self.penalties:
            yield -penalty.weight * number(penalty.keep_positive, known, penalty.place) * ones


def _derive(family: Family, known: dict[str, Array]) -> None:
    for name, expression in family.derived.items():
        known[name] = evaluate(expression, dict.fromkeys(names_in(expression), 0.0) | known, family.name)


def _add_lwp_terms(card: Card, values: Mapping[str, Array], known: dict[str, Array]) -> Iterator[Array]:
    """Add each parameter's L/W/P terms to it in `known`, and yield by how far that carries it out of bounds."""
    table = card.definition.parameters
    unit = 1e-6 if values.get("binunit", 1) == 1 else 1.0
    reciprocals = {"l": unit / known["leff"], "w": unit / known["weff"]}
    reciprocals["p"] = reciprocals["l"] * reciprocals["w"]
    terms: dict[str, list[str]] = {}
    for name, row in table.items():
        if row.base and name in values:
            terms.setdefault(row.base, []).append(name)
    for base, names in terms.items():
        row, own = table[base], known[base]
        known[base] = own + sum(values[name] * reciprocals[name[0]] for name in names)
        value = known[base] * (card.polarity if row.signed else 1)
        low, high = row.bounds
        if row.scale != "log":
            yield _BOUND_WEIGHT * np.maximum(low - value, value - high) / row.typical_change
        else:
            # Keep it above a quarter of its base value, since ngspice refuses zero for most such parameters.
            yield 0.25 - value / own if own > 0 else 0.0 * value
