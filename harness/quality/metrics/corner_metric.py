"""Sakamoto and Iizuka's metric: the fitting error as a fraction of the process spread at each bias."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, currents, unwrap
from harness.errors import InputError, SimulationError, suggest
from harness.measurements.sweeps import Sweeps
from harness.quality.skews import FASTER, pinned, skewed, typical_skews
from harness.quality.valid_range import Place

METRIC_SKEWS = ("l", "w", "tox", "doping")
# Where no skew moves the current by this much, the model is showing leakage and not its channel.
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class CornerMetric:
    total_pct: float
    hot_spot_pct: float
    hot_spot: Place
    skews: Mapping[str, float]
    errors: np.ndarray
    """The paper's e for each row of the table; nan where a point does not count."""

    def as_json(self) -> dict[str, Any]:
        figures = {"total_pct": self.total_pct, "hot_spot_pct": self.hot_spot_pct, "hot_spot": asdict(self.hot_spot)}
        return figures | {"skews": dict(self.skews), "points": int(np.isfinite(self.errors).sum())}

    def __str__(self) -> str:
        return f"{self.total_pct:.3g} % of the corner spread; hot spot {self.hot_spot_pct:+.3g} % at {self.hot_spot}"


def metric_skews(sweeps: Sweeps, given: Mapping[str, float]) -> dict[str, float]:
    for name, value in given.items():
        if name not in METRIC_SKEWS:
            raise InputError(f"skew {name}: the metric has no such skew. {suggest(name, METRIC_SKEWS)}")
        largest = {"l": sweeps.points.l.min(), "w": sweeps.points.finger_width.min()}.get(name, 1.0) / 2
        if not 0 <= value <= largest:
            raise InputError(
                f"skew {name}={value:g}: give 0 to {largest:g}. l and w are in metres, tox and doping are fractions."
            )
    usual = typical_skews(float(sweeps.points.finger_width.min()), float(sweeps.points.l.min()))
    return {name: given.get(name, usual[name]) for name in METRIC_SKEWS}


def corner_spread(model: Card, sweeps: Sweeps, engine: Engine, skews: Mapping[str, float]) -> np.ndarray:
    """The paper's D (equations 1 and 2) from its Model I, for each row; nan where there is none."""
    model = pinned(model)
    points = sweeps.points
    moves = {name: FASTER[name] * amount for name, amount in skews.items()}
    on_card = [name for name in moves if name in model.definition.skews]
    outcomes = engine.prepare(points)([model, *(skewed(model, {name: moves[name]}) for name in on_card)])
    # A family without a width offset is skewed through the drawn width.
    if "w" not in on_card:
        outcomes.append(currents(engine, model, replace(points, w=points.w + moves["w"] * points.detail("nf"))))
    with np.errstate(all="ignore"):
        typical, *others = (np.log(sweeps.polarity * unwrap(each)) for each in outcomes)
        spread = np.sqrt(np.sum((np.array(others) - typical) ** 2, axis=0))
    return np.where(sweeps.above_leakage & np.isfinite(spread) & (spread > _LEAST_SPREAD), spread, np.nan)


def corner_metric(
    sweeps: Sweeps, simulated: np.ndarray, model: Card, engine: Engine, given: Mapping[str, float]
) -> CornerMetric | None:
    """Equations 3 and 4, for Model II's terminal currents. None if no point counts, or Model I cannot be skewed."""
    skews = metric_skews(sweeps, given)
    if "l" not in model.definition.skews:
        return None
    try:
        spread = corner_spread(model, sweeps, engine, skews)
    except SimulationError:
        return None
    with np.errstate(all="ignore"):
        errors = np.log(sweeps.polarity * simulated / sweeps.current) / spread
    errors[~np.isfinite(errors)] = np.nan
    if np.isnan(errors).all():
        return None
    hot = int(np.nanargmax(np.abs(errors)))
    return CornerMetric(
        100 * float(np.sqrt(np.nanmean(errors**2))),
        100 * float(errors[hot]),
        Place.of(sweeps.points, hot),
        skews,
        errors,
    )
