"""ngspice against the twin: proof that simulator and card mean what we think."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from harness.cards.card import Card, switched_off
from harness.cards.engine import Engine, currents
from harness.core.bias_points import BiasPoints
from harness.native.engine import NATIVE_MODELS
from harness.quality.safe_area import within_ratings
from harness.quality.valid_range import Place, ValidRange

TOLERANCE = 1e-5
# Smaller currents are compared as if they were this large, for ngspice's own rounding dominates them.
_FLOOR_AMPS = 1e-9
# That rounding grows with a transistor's conductances, so a wide one's floor is this share of its highest current.
_FLOOR_SHARE = 1e-6
# Behind a series resistance, ngspice stops at a tenth of the tolerance, and a slope has the errors of two currents.
_SLOPE_SHARE = 0.2
# The current through a resistance is the difference of two voltages, and this is the share that rounding takes of them.
_ROUNDING = 4 * np.finfo(float).eps
# Both engines are differenced with this step, so it adds no error of its own.
_STEP_VOLTS = 0.02
_SLOPES = {"gm": "vg", "gds": "vd", "gmb": "vb"}


@dataclass(frozen=True)
class Difference:
    quantity: str
    relative: float
    ngspice: float
    native: float
    place: Place


@dataclass(frozen=True)
class Verification:
    """The worst difference in each of id, gm, gds and gmb."""

    differences: tuple[Difference, ...]
    tolerance: float
    points: int
    notes: tuple[str, ...] = ()
    """What the comparison left out."""

    @property
    def worst(self) -> Difference:
        return max(self.differences, key=lambda difference: difference.relative)

    @property
    def passed(self) -> bool:
        return self.worst.relative <= self.tolerance

    def as_json(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}


def cross_check(
    card: Card, domain: ValidRange, ngspice: Engine, twin: Engine, tolerance: float = TOLERANCE
) -> Verification:
    grid = within_ratings(card, domain, ngspice) if domain.part else _grid(card, domain)
    slopes = {name: terminal for name, terminal in _SLOPES.items() if terminal != "vb" or not domain.part}
    card, notes = _without_networks(card)
    shifted = [grid] + [grid.shifted(terminal, _STEP_VOLTS * card.polarity) for terminal in slopes.values()]
    points = BiasPoints.joined(shifted)
    twin_id, judged_id = (currents(engine, card, points).reshape(len(shifted), -1) for engine in (twin, ngspice))
    differences, floor = (
        [],
        np.maximum(
            resolved_amps(grid, judged_id[0]), _resolved_in_series(card, domain.drain if domain.part else domain.vdd)
        ),
    )
    for index, quantity in enumerate(("id", *slopes)):
        ours, theirs = (each[index] - each[0] if index else each[0] for each in (twin_id, judged_id))
        # A slope is the difference of two currents, each good to ngspice's tolerance, and cannot be known better.
        scale = np.maximum(np.abs(theirs), np.maximum(_SLOPE_SHARE * np.abs(judged_id[0]), floor))
        relative = np.abs(ours - theirs) / scale
        row, unit = int(relative.argmax()), _STEP_VOLTS * card.polarity if index else 1.0
        values = (float(relative[row]), float(theirs[row] / unit), float(ours[row] / unit))
        differences.append(Difference(quantity, *values, Place.of(grid, row)))
    return Verification(tuple(differences), tolerance, len(points), notes)


def resolved_amps(points: BiasPoints, current: np.ndarray) -> np.ndarray:
    """For each point, the least current that ngspice gives to its full relative accuracy."""
    highest = pd.Series(np.abs(current)).groupby([points.w, points.l, points.m]).transform("max").to_numpy()
    return np.maximum(_FLOOR_SHARE * highest, _FLOOR_AMPS * np.maximum(points.m, 1.0))


def _resolved_in_series(card: Card, volts: float) -> float:
    """The least current, in amperes, that ngspice gives to the tolerance through the card's least resistance."""
    least_resistance = getattr(NATIVE_MODELS.get(card.family), "least_resistance", lambda _: np.inf)
    return _ROUNDING * volts / min(map(least_resistance, card.models)) / TOLERANCE


def _without_networks(card: Card) -> tuple[Card, tuple[str, ...]]:
    """The twins have no gate or body resistances. In ngspice, leakage through them can exceed the tolerance."""
    used = [name for name in card.definition.networks if any(values.get(name) for values in card.models)]
    if not used:
        return card, ()
    switches = " and ".join(f"{name}=0" for name in used)
    note = f"Compared with {switches} in both engines: only leakage flows through a resistance network at DC."
    return switched_off(card, used), (note,)


def _grid(card: Card, domain: ValidRange) -> BiasPoints:
    # Uneven fractions, so that no point sits exactly where a model switches between two formulas.
    vd, vb = np.array([(0.031, 0), (0.37, 0), (0.98, 0), (0.031, -0.93), (0.98, -0.47), (0.21, 0.05), (-0.29, -0.53)]).T
    volts = card.polarity * domain.vdd
    w, l, sa, sb = domain.transistors(card, per_side=3).T[:, :, None, None, None]
    return BiasPoints.of(
        w=w,
        l=l,
        sa=sa,
        sb=sb,
        ad=0.5e-6 * w,
        as_=0.5e-6 * w,
        pd=2 * w + 1e-6,
        ps=2 * w + 1e-6,
        temp=np.array(domain.temperatures)[:, None, None],
        vd=volts * vd[:, None],
        vb=volts * np.minimum(vb, 0.3 / domain.vdd)[:, None],
        vg=volts * np.linspace(-0.013, 0.99, 24),
    )
