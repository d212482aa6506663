"""A card's error, split into model error and device-to-device variation. docs/methods/mismatch.md has the method."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from harness.analysis.pelgrom import Pelgrom, estimate_pelgrom
from harness.analysis.sampling import GATE_STEP, INDEPENDENT_POINTS, log_weights, sampled_rows, usual_offsets
from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.core.bias_points import BiasPoints
from harness.errors import SimulationError
from harness.measurements.sweeps import Device, Sweeps
from harness.measurements.tidy.noise_floor import SIGMA_PER_MEDIAN
from harness.quality.skews import typical_skews

_POINTS_PER_DEVICE = 150
_STEPS = 4
# As a fraction of the current. It keeps the priors effective where offsets explain everything.
_LEAST_MODEL_ERROR = 1e-3
# The sigma of the length of a gate that is as wide as the shortest is long, as a fraction of that length. Edge
# roughness averages out along a wider one.
_LENGTH_SIGMA = 0.02
# Relative to the length.
_LENGTH_STEP = 1e-3
# In sigmas. An offset beyond this would be the card's error, and not variation.
_FARTHEST = 4.0
# In model errors. A residual beyond this counts linearly, and not by its square.
_SOFT_FROM = 3.0
# If the offsets reduce the error by less than this fraction, the data shows no variation.
_LEAST_REDUCTION = 0.03
_LEAST_CURRENT = 1e-30


@dataclass(frozen=True)
class Offsets:
    """How one transistor differs from the card, at all its temperatures."""

    device: str
    die: str | None
    w: float
    l: float
    m: float
    threshold: float
    """In volts, towards a higher magnitude."""
    mobility: float
    """As a fraction of the current."""
    length: float
    """In metres."""


@dataclass(frozen=True)
class Scatter:
    total_pct: float
    """The median `strong_pct` of the card."""
    model_pct: float
    """The same, once each transistor has its offsets."""
    offsets: tuple[Offsets, ...]
    by_device: tuple[tuple[float, float] | None, ...]
    """`strong_pct` without and with them, for each transistor at each temperature."""
    pelgrom: Pelgrom

    @property
    def split(self) -> str:
        if self.model_pct > (1 - _LEAST_REDUCTION) * self.total_pct:
            return (
                f"The median error of {self.total_pct:.3g} % is model error, not device-to-device variation: "
                "a threshold, mobility and length offset for each transistor hardly reduces it."
            )
        return (
            f"With a threshold, mobility and length offset for each transistor, the median strong-inversion error of "
            f"{self.total_pct:.3g} % becomes {self.model_pct:.3g} %. That remainder is model error."
        )

    def summary(self) -> list[str]:
        return [self.split, *self.pelgrom.summary()]

    def header(self) -> list[str]:
        """Comments for the card. They hold no text from the user's files."""
        return [self.split, *self.pelgrom.header()]

    def as_json(self) -> dict[str, Any]:
        return {
            "total_pct": self.total_pct,
            "model_pct": self.model_pct,
            "pelgrom": self.pelgrom.as_json(),
            "offsets": [asdict(each) for each in self.offsets],
        }


def split_error(card: Card, sweeps: Sweeps, engine: Engine) -> Scatter | None:
    """None for a single transistor, without strong inversion, or if the card cannot be simulated with offsets."""
    transistors = list({device.transistor: device for device in sweeps.devices}.values())
    sweeps = sweeps.for_error_figures
    if len(transistors) < 2 or not sweeps.strong.any():
        return None
    numbers = {device.transistor: number for number, device in enumerate(transistors)}
    owner = np.zeros(len(sweeps.points), dtype=int)
    for device in sweeps.devices:
        owner[device.rows] = numbers[device.transistor]
    strong = np.flatnonzero(sweeps.strong)
    errors = np.zeros((2, len(sweeps.points)))
    try:
        offsets = _fitted_offsets(card, sweeps, engine, owner, _sigmas(sweeps, transistors))
        for found, each in zip(errors, (np.zeros_like(offsets), offsets), strict=True):
            simulated = _with_offsets(card, engine, sweeps.points[strong], each[owner[strong]])
            found[strong] = 100 * (simulated / sweeps.current[strong] - 1)
    except SimulationError:
        return None
    by_device = tuple(_rms_pair(errors[:, each.rows[sweeps.strong[each.rows]]]) for each in sweeps.devices)
    total, own = np.median([each for each in by_device if each], axis=0).tolist()
    listed = tuple(
        Offsets(each.name, each.die, each.w, each.l, each.m, *row)
        for each, row in zip(transistors, offsets.tolist(), strict=True)
    )
    return Scatter(total, own, listed, by_device, estimate_pelgrom(sweeps))


def _rms_pair(errors: np.ndarray) -> tuple[float, float] | None:
    return tuple(np.sqrt(np.mean(errors**2, axis=1)).tolist()) if errors.size else None


def _sigmas(sweeps: Sweeps, transistors: Sequence[Device]) -> np.ndarray:
    """The priors, with a row for each transistor."""
    shortest = min(each.l for each in transistors)
    on_one_die = np.array(
        [
            [
                *usual_offsets(sweeps.vdd, each.w * each.l * each.m),
                _LENGTH_SIGMA * shortest * min(np.sqrt(shortest / (each.w * each.m)), 1.0),
            ]
            for each in transistors
        ]
    )
    if len({each.die for each in transistors}) == 1:
        return on_one_die
    skews = typical_skews(shortest, shortest)
    # The typical skews are three sigma of the variation from die to die.
    return np.hypot(on_one_die, np.array([skews["flat_band"], skews["mobility"], skews["l"]]) / 3)


def _with_offsets(card: Card, engine: Engine, points: BiasPoints, offsets: np.ndarray) -> np.ndarray:
    """|Id| with the offsets. They act on the gate voltage, the current and the length, and so suit any card."""
    threshold, mobility, length = offsets.T
    moved = replace(points, vg=points.vg - card.polarity * threshold, l=points.l + length)
    return card.polarity * currents(engine, card, moved) * (1 + mobility)


def _fitted_offsets(card: Card, sweeps: Sweeps, engine: Engine, owner: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Fit by Gauss-Newton steps. The transistors are independent, so one simulation gives a derivative for all."""
    rows = np.concatenate([sampled_rows(sweeps, device, _POINTS_PER_DEVICE) for device in sweeps.devices])
    points, owner = sweeps.points[rows], owner[rows]
    weights = log_weights(sweeps.strong[rows])
    point_weights = INDEPENDENT_POINTS / np.bincount(owner)[owner]

    def residuals_with(offsets: np.ndarray) -> np.ndarray:
        simulated = np.maximum(_with_offsets(card, engine, points, offsets), _LEAST_CURRENT)
        return weights * np.log(simulated / sweeps.current[rows])

    in_sigmas = np.zeros_like(sigmas)
    for _ in range(_STEPS):
        offsets = (in_sigmas * sigmas)[owner]
        step = _LENGTH_STEP * points.l
        residuals = residuals_with(offsets)
        by_threshold = (residuals_with(offsets + np.array([GATE_STEP, 0, 0])) - residuals) / GATE_STEP
        by_length = (residuals_with(offsets + np.outer(step, [0, 0, 1])) - residuals) / step
        slopes = np.column_stack([by_threshold, weights / (1 + offsets[:, 1]), by_length]) * sigmas[owner]
        # The remaining residuals estimate the model error, against which the priors are weighed.
        error = max(SIGMA_PER_MEDIAN * float(np.median(np.abs(residuals))), _LEAST_MODEL_ERROR)
        # Soft L1, so that a region which the model cannot follow does not set the offsets.
        weighted = slopes * (point_weights / error**2 / np.hypot(1, residuals / (_SOFT_FROM * error)))[:, None]
        for number, current_offsets in enumerate(in_sigmas):
            own = owner == number
            current_offsets -= np.linalg.solve(
                weighted[own].T @ slopes[own] + np.eye(3), residuals[own] @ weighted[own] + current_offsets
            )
        in_sigmas = np.clip(in_sigmas, -_FARTHEST, _FARTHEST)
    return in_sigmas * sigmas
