"""A stage's residuals as functions of simulated currents, in blocks small enough to stay in the cache."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from harness.fitting.losses import robust
from harness.fitting.plan import Stage
from harness.measurements.kind import Parasitic
from harness.measurements.sweeps import Curve, Device, Sweeps
from harness.quality.metrics import WEAK_DECADES, resolves_slope
from harness.simulation import BiasPoints, Probe

_BLOCK_POINTS = 3000
# A logarithm turns linear below this share of the measured value, so that a model that is off there still has a slope.
_LOG_SOFTNESS = 0.01
# A first guess of a leakage current can be wrong by many decades.
_LEAKAGE_SOFTNESS = 1e-5


class Block(Protocol):
    """Residuals that depend on what `probe` reads at `points`."""

    @property
    def points(self) -> BiasPoints: ...

    @property
    def probe(self) -> Probe: ...

    def residuals(self, current: np.ndarray) -> np.ndarray: ...

    def linearised(self, current: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The residuals, and their derivatives by the currents."""
        ...


@dataclass(frozen=True)
class MeasuredBlock:
    """`operator` turns currents into quantities: a current itself, or a slope, differenced as the data is."""

    points: BiasPoints
    operator: sparse.csr_array
    measured: np.ndarray
    unit: np.ndarray
    form: np.ndarray
    """Per residual: 0 for a difference, 1 for a logarithm, 2 for a difference of reciprocals."""
    weight: np.ndarray
    share: np.ndarray
    """Applied after the loss, so that each device counts alike however many points it has."""
    loss: str
    loss_scale: float
    probe: Probe = "d"

    def residuals(self, current: np.ndarray) -> np.ndarray:
        return self._evaluate(current)[0]

    def linearised(self, current: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        residuals, slopes = self._evaluate(current)
        return residuals, sparse.diags_array(slopes).tocsr() @ self.operator

    def _evaluate(self, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model, measured = self.operator @ current / self.unit, self.measured / self.unit
        norm = np.hypot(model, 1.0)
        # A smooth positive part of the slope keeps Rout finite where the model's gds passes through zero.
        positive = np.where(model > 0, model + norm, 1 / (norm + np.abs(model)))
        reciprocal = (measured + np.hypot(measured, 1.0)) / positive
        error = np.choose(self.form, [model - measured, np.arcsinh(model) - np.arcsinh(measured), reciprocal - 1])
        slope = np.choose(self.form, [1.0, 1 / norm, -reciprocal / norm]) / self.unit
        residuals, softening = robust(self.weight * error, self.loss, self.loss_scale)
        return self.share * residuals, self.share * softening * self.weight * slope


@dataclass(frozen=True)
class _Term:
    """One target's residuals along one curve: `at` and the two ends of each difference are positions in the curve."""

    target: str
    at: np.ndarray
    unit: np.ndarray
    form: int


def measured_blocks(
    sweeps: Sweeps, stage: Stage, weights: np.ndarray, factors: Mapping[str, np.ndarray] | None = None
) -> list[MeasuredBlock]:
    """The sum of all squared residuals is the mean over devices of their weighted mean squared errors."""
    largest = float(sweeps.current[weights > 0].max(initial=0.0))
    # Like devices share a block, so that a parameter which acts on few of them leaves whole blocks alone.
    ordered = sorted(sweeps.devices, key=lambda device: (device.temp != sweeps.tnom, device.l, device.w))
    devices = [list(_curves(sweeps, stage, weights, device, largest)) for device in ordered]
    devices = [curves for curves in devices if curves]
    by_target = {target: weights * (factors or {}).get(target, 1.0) for target in stage.targets}
    blocks, pending, size = [], [], 0
    for curves in devices:
        counts = Counter[str]()
        for _, terms in curves:
            counts.update({term.target: len(term.at) for term in terms})
        for curve, terms in curves:
            pending.append((curve, terms, [(counts[term.target] * len(devices)) ** -0.5 for term in terms]))
            size += len(curve.rows)
            if size >= _BLOCK_POINTS:
                blocks.append(_block(sweeps, stage, by_target, pending))
                pending, size = [], 0
    return [*blocks, _block(sweeps, stage, by_target, pending)] if pending else blocks


def parasitic_blocks(data: Parasitic, stage: Stage, weights: np.ndarray) -> list[MeasuredBlock]:
    """Logarithmic errors, averaged over the points."""
    thinned = np.zeros(len(weights), dtype=bool)
    for number, trace in enumerate(data.traces):
        rows = trace.rows[weights[trace.rows] > 0]
        stride = max(len(rows) // (stage.points_per_curve or len(weights)), 1)
        thinned[rows[number % stride :: stride]] = True
    blocks = []
    for probe in np.unique(data.probes[thinned]).tolist():
        chosen = np.flatnonzero(thinned & (data.probes == probe))
        for rows in np.array_split(chosen, -(-len(chosen) // _BLOCK_POINTS)):
            measured, ones = data.measured[rows], np.ones(len(rows))
            share = np.sqrt(weights[rows] / weights[thinned].sum())
            terms = (measured, _LEAKAGE_SOFTNESS * np.abs(measured), ones.astype(int), ones, share)
            identity = sparse.eye_array(len(rows), format="csr")
            blocks.append(MeasuredBlock(data.points[rows], identity, *terms, stage.loss, stage.loss_scale, probe))
    return blocks


def _curves(
    sweeps: Sweeps, stage: Stage, weights: np.ndarray, device: Device, largest: float
) -> Iterator[tuple[Curve, list[_Term]]]:
    for number, curve in enumerate(device.curves):
        if not weights[curve.rows].any():
            continue
        if stage.points_per_curve and (stride := len(curve.rows) // stage.points_per_curve) > 1:
            # Each curve starts at another offset, so that together they still sample every bias.
            kept = (number % stride if curve.swept != "vd" else 0) + stride * np.arange(len(curve.rows) // stride)
            curve = Curve(curve.rows[kept], curve.swept if len(kept) > 2 else None, curve.x[kept])
        possible = _terms(sweeps, stage, weights[curve.rows] > 0, curve, largest)
        if terms := [term for term in possible if stage.targets.get(term.target) and len(term.at)]:
            yield curve, terms


def _terms(sweeps: Sweeps, stage: Stage, chosen: np.ndarray, curve: Curve, largest: float) -> Iterator[_Term]:
    rows = curve.rows
    current, strong = sweeps.current[rows], chosen & sweeps.strong[rows]
    weak = chosen & ~strong & sweeps.above_leakage[rows] & (current >= 10.0 ** -(WEAK_DECADES + 1) * sweeps.knee[rows])
    # The corner spread is already in the rows' weights.
    form = "log" if stage.residual == "corner" else stage.residual
    unit = {
        "log": np.maximum(_LOG_SOFTNESS * current, sweeps.floor / 10),
        "relative": current,
        "mixed": np.maximum(np.abs(current), stage.cleak or sweeps.knee[rows]),
        "absolute": np.full(len(rows), largest),
    }[form]
    for target, mask in (("id", strong), ("weak", weak)):
        yield _Term(target, np.flatnonzero(mask), unit[mask], int(form == "log"))
    # The papers' plain sum over points. Only an error that is relative to the current needs the current to be usable.
    every = chosen & (sweeps.usable[rows] | (stage.residual in ("absolute", "mixed")))
    yield _Term("all", np.flatnonzero(every), unit[every], int(form == "log"))
    if curve.swept == "vg" and (peak := _slopes(current, curve.x).max()) > 0:
        yield _Term("gm", np.flatnonzero(strong), np.full(strong.sum(), peak), 0)
    elif curve.swept == "vd":
        gds = _slopes(current, curve.x)
        resolved = chosen & sweeps.usable[rows] & resolves_slope(sweeps, rows, curve.x) & (gds > 0)
        yield _Term("gds", np.flatnonzero(resolved & strong), _LOG_SOFTNESS * gds[resolved & strong], 1)
        yield _Term("rout", np.flatnonzero(resolved), 10 * _LOG_SOFTNESS * gds[resolved], 2)


def _neighbours(at: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    return np.maximum(at - 1, 0), np.minimum(at + 1, length - 1)


def _slopes(current: np.ndarray, x: np.ndarray) -> np.ndarray:
    before, after = _neighbours(np.arange(len(x)), len(x))
    return (current[after] - current[before]) / (x[after] - x[before])


def _block(
    sweeps: Sweeps,
    stage: Stage,
    weights: Mapping[str, np.ndarray],
    curves: list[tuple[Curve, list[_Term], list[float]]],
) -> MeasuredBlock:
    rows = np.concatenate([curve.rows for curve, _, _ in curves])
    parts, offset = [], 0
    for curve, terms, shares in curves:
        for term, share in zip(terms, shares, strict=True):
            ones = np.ones(len(term.at))
            if term.target in ("all", "id", "weak"):
                before, after, rise, fall = term.at, term.at, ones, 0 * ones
            else:
                before, after = _neighbours(term.at, len(curve.x))
                rise = 1 / (curve.x[after] - curve.x[before])
                fall = -rise
            # A row's weight multiplies its squared residual.
            shared = share * np.sqrt(weights[term.target][curve.rows[term.at]])
            weight = stage.targets[term.target] * ones
            parts.append([offset + after, offset + before, rise, fall, term.unit, term.form * ones, weight, shared])
        offset += len(curve.rows)
    after, before, rise, fall, unit, form, weight, shared = np.hstack(parts)
    index = np.tile(np.arange(len(unit)), 2), np.concatenate([after, before]).astype(int)
    operator = sparse.csr_array((sweeps.polarity * np.concatenate([rise, fall]), index), shape=(len(unit), len(rows)))
    measured = operator @ (sweeps.polarity * sweeps.current[rows])
    return MeasuredBlock(
        sweeps.points[rows], operator, measured, unit, form.astype(int), weight, shared, stage.loss, stage.loss_scale
    )
