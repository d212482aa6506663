"""Comparing ngspice with the native model, to confirm that ngspice reads a card as the model's equations say."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, counted
from harness.cards.card import Card, switched_off
from harness.cards.engine import Engine, currents
from harness.cards.metadata import ValidRange
from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.native.engine import NATIVE_MODELS
from harness.quality.valid_range import Place, sample_transistors

TOLERANCE = limit("checks.verify_tolerance")
_FLOOR_AMPS = limit("checks.verify_current_floor")
_RELATIVE_FLOOR = limit("checks.verify_relative_floor")
_SLOPE_FLOOR = limit("checks.verify_slope_floor")
_ROUNDING = limit("checks.verify_rounding") * np.finfo(float).eps
# Slopes are differences over this step in both engines, so it adds no error of its own.
_STEP_VOLTS = 0.02
_SLOPES = {"gm": "vg", "gds": "vd", "gmb": "vb"}


@dataclass(frozen=True)
class Difference:
    quantity: str
    relative: float
    ngspice: float
    native: float
    place: Place


@dataclass(frozen=True, repr=False)
class Verification(Summarised):
    """ngspice against the native model, which is an independent NumPy version of the same equations.

    Attributes:
        passed: Whether the worst difference is within the tolerance.
        differences: The largest in each of id, gm, gds and gmb, with `quantity`, `relative` and `place`.
        worst: The largest of those.
        tolerance: The relative difference that is allowed.
        points: How many bias points were compared.
        notes: What the comparison left out.
    """

    differences: tuple[Difference, ...]
    tolerance: float
    points: int
    notes: tuple[str, ...] = ()

    @property
    def worst(self) -> Difference:
        return max(self.differences, key=lambda difference: difference.relative)

    @property
    def passed(self) -> bool:
        return self.worst.relative <= self.tolerance

    def as_json(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each quantity, with its largest relative difference and both values there, in A or S."""
        rows = [(each.quantity, each.relative, each.ngspice, each.native, str(each.place)) for each in self.differences]
        return pd.DataFrame(rows, columns=["quantity", "relative", "ngspice", "twin", "place"]).set_index("quantity")

    def _brief(self) -> Brief:
        title = f"Verification {'passed' if self.passed else 'FAILED'}, over {counted(self.points, 'point')}"
        worst = self.worst
        line = f"{worst.quantity} differs by {worst.relative:.2g} at {worst.place}; {self.tolerance:g} is allowed."
        return Brief(title, [line, *self.notes], {"Largest differences": self.to_frame()})


@dataclass(frozen=True)
class Biases:
    """Where the two engines are compared."""

    points: BiasPoints
    slopes: tuple[str, ...]
    """Those of gm, gds and gmb that the device has."""
    highest_volts: float


def cross_check(
    card: Card, biases: Biases, ngspice: Engine, native: Engine, tolerance: float = TOLERANCE
) -> Verification:
    grid = biases.points
    card, notes = _without_networks(card)
    step = _STEP_VOLTS * card.polarity
    shifted = [grid, *(grid.shifted(_SLOPES[name], step) for name in biases.slopes)]
    points = BiasPoints.joined(shifted)
    native_id, ngspice_id = (currents(engine, card, points).reshape(len(shifted), -1) for engine in (native, ngspice))
    floor = np.maximum(resolved_amps(grid, ngspice_id[0]), _resolved_in_series(card, biases.highest_volts))
    differences = []
    for index, quantity in enumerate(("id", *biases.slopes)):
        ours, theirs = (each[index] - each[0] if index else each[0] for each in (native_id, ngspice_id))
        # A slope is the difference of two currents, each good to ngspice's tolerance, and cannot be known better.
        scale = np.maximum(np.abs(theirs), np.maximum(_SLOPE_FLOOR * np.abs(ngspice_id[0]), floor))
        relative = np.abs(ours - theirs) / scale
        row = int(relative.argmax())
        unit = step if index else 1.0
        values = (float(relative[row]), float(theirs[row] / unit), float(ours[row] / unit))
        differences.append(Difference(quantity, *values, Place.of(grid, row)))
    return Verification(tuple(differences), tolerance, len(points), notes)


def resolved_amps(points: BiasPoints, current: np.ndarray) -> np.ndarray:
    """For each point, the least current that ngspice gives to its full relative accuracy."""
    highest = pd.Series(np.abs(current)).groupby([points.w, points.l, points.m]).transform("max").to_numpy()
    return np.maximum(_RELATIVE_FLOOR * highest, _FLOOR_AMPS * np.maximum(points.m, 1.0))


def _resolved_in_series(card: Card, volts: float) -> float:
    """The least current, in amperes, that ngspice gives to the tolerance through the card's smallest resistor."""
    least_resistance = getattr(NATIVE_MODELS.get(card.family), "least_resistance", lambda _: np.inf)
    return _ROUNDING * volts / min(map(least_resistance, card.models)) / TOLERANCE


def _without_networks(card: Card) -> tuple[Card, tuple[str, ...]]:
    """The native models have no gate or body resistances. In ngspice, leakage through them can exceed the tolerance."""
    used = [name for name in card.definition.networks if any(values.get(name) for values in card.models)]
    if not used:
        return card, ()
    switches = " and ".join(f"{name}=0" for name in used)
    note = f"Compared with {switches} in both engines: only leakage flows through a resistance network at DC."
    return switched_off(card, used), (note,)


def biases_over(card: Card, valid_range: ValidRange) -> Biases:
    """Over the sizes, layouts, temperatures and voltages of the range."""
    # Uneven fractions, so that no point sits exactly where a model switches between two formulas.
    vd, vb = np.array([(0.031, 0), (0.37, 0), (0.98, 0), (0.031, -0.93), (0.98, -0.47), (0.21, 0.05), (-0.29, -0.53)]).T
    volts = card.polarity * valid_range.vdd
    w, l, sa, sb = sample_transistors(card, valid_range, per_side=3).T[:, :, None, None, None]
    points = BiasPoints.of(
        w=w,
        l=l,
        sa=sa,
        sb=sb,
        ad=0.5e-6 * w,
        as_=0.5e-6 * w,
        pd=2 * w + 1e-6,
        ps=2 * w + 1e-6,
        temp=np.array(valid_range.temperatures)[:, None, None],
        vd=volts * vd[:, None],
        vb=volts * np.minimum(vb, 0.3 / valid_range.vdd)[:, None],
        vg=volts * np.linspace(-0.013, 0.99, 24),
    )
    return Biases(points, tuple(_SLOPES), valid_range.vdd)
