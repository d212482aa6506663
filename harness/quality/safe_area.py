"""The biases at which a discrete part can be run without overheating."""

from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.core.bias_points import BiasPoints
from harness.quality.valid_range import ValidRange

# The share of its thermal resistance at which a die stays at the temperature of its case.
_TIED = 1e-5


def within_ratings(card: Card, domain: ValidRange, engine: Engine) -> BiasPoints:
    """Biases over the part's range. If it heats itself, only those at which the die stays within its rated power."""
    part, sign = domain.ratings, card.polarity
    # Uneven fractions, so that no point sits exactly where the model switches between two formulas.
    drains = np.append(part.drain * np.array([0.0031, 0.037, 0.21, 0.47, 0.98]), -0.43)[:, None]
    gates = np.linspace(part.gate[0] - 1.013, part.gate[1], 24)
    temps = np.array(domain.temperatures)[:, None, None]
    points = BiasPoints.of(w=0, l=0, temp=temps, vg=sign * gates, vd=sign * drains)
    if not card.heated:
        return points
    # With the die's temperature rising by less than that power brings, a balance lies between these two. The thermal
    # pins stay in use, with the die tied to the case, because ngspice's temperature laws differ without them.
    warmest = replace(points, temp=points.temp + die_heating(card, part.watts))
    tied = card.scaled(card.definition.physics["thermal_resistance"], _TIED)
    watts = [np.abs(currents(engine, tied, each) * each.vd) for each in (points, warmest)]
    return points[np.maximum(*watts) < part.watts / 2]


def die_heating(card: Card, watts: float) -> float:
    """In kelvin, over the case."""
    return watts * card.definition.value(card.definition.physics["thermal_resistance"], card.parameters)
