"""A stage's residuals as functions of simulated currents, in blocks that workers take one at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from harness.core.bias_points import BiasPoints, Probe
from harness.fitting.cost.stage import Stage
from harness.fitting.cost.targets import DIFFERENCE, LOGARITHM, Samples, Term, terms
from harness.measurements.kind import CvLeakageData
from harness.measurements.kinds import KINDS
from harness.measurements.sweeps import Device, Sweeps

RESIDUALS = ("log", "relative", "mixed", "absolute", "corner")

_Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
# Each maps z, the square of a residual over its scale, to SciPy's loss divided by z and to the loss's derivative.
LOSSES: dict[str, _Loss] = {
    "linear": lambda z: (np.ones_like(z), np.ones_like(z)),
    "soft_l1": lambda z: (2 / (1 + np.sqrt(1 + z)), 1 / np.sqrt(1 + z)),
    "huber": lambda z: ((2 * np.sqrt(np.maximum(z, 1)) - 1) / np.maximum(z, 1), 1 / np.sqrt(np.maximum(z, 1))),
    "cauchy": lambda z: (np.log1p(np.maximum(z, 1e-30)) / np.maximum(z, 1e-30), 1 / (1 + z)),
}
# Finite differences skip the blocks that a parameter does not affect, so small blocks make them faster.
_BLOCK_POINTS = 3000
# A native model takes some milliseconds a call at any size, so large blocks are faster, if two workers have one each.
_NATIVE_BLOCK_POINTS = (6000, 12500)
# The logarithm turns linear below this fraction of the noise floor, which is far below any usable current.
_LINEAR_BELOW_FLOOR = 1e-3
# A first guess of a leakage current can be wrong by many decades.
_LEAKAGE_SOFTNESS = 1e-5

CurveTerms = dict[tuple, tuple[Samples, list[Term]]]


def robust(residuals: np.ndarray, loss: str, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Transform residuals so that their squares are the loss, and give the derivatives of that transformation."""
    ratio, slope = LOSSES[loss](np.square(residuals / scale))
    shrink = np.sqrt(ratio)
    return residuals * shrink, slope / shrink


class Block(Protocol):
    """Residuals that depend on what `probe` reads at `points`."""

    @property
    def points(self) -> BiasPoints: ...

    @property
    def probe(self) -> Probe: ...

    def residuals(self, current: np.ndarray) -> np.ndarray: ...

    def linearised(self, current: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The residuals, and their derivatives with respect to the currents."""
        ...


@dataclass(frozen=True)
class MeasuredBlock:
    """Residuals between simulated and measured quantities.

    `operator` maps the currents, followed by their logarithms, to quantities such as slopes. The same operator is
    applied to the model and to the data.
    """

    points: BiasPoints
    operator: sparse.csr_array
    scale: float
    """The current below which the logarithm turns linear, with the sign that counts as positive."""
    measured: np.ndarray
    unit: np.ndarray
    form: np.ndarray
    """For each residual, DIFFERENCE, LOGARITHM or RECIPROCAL."""
    weight: np.ndarray
    share: np.ndarray
    """A factor applied after the loss, so that each device has equal weight however many points it has."""
    loss: str
    loss_scale: float
    probe: Probe = "d"

    def residuals(self, current: np.ndarray) -> np.ndarray:
        return self._evaluate(current)[0]

    def linearised(self, current: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        residuals, slopes = self._evaluate(current)
        sign = np.sign(self.scale)
        count = len(current)
        inner = sign * np.concatenate([np.ones(count), 1 / np.hypot(current, self.scale)])
        rows = np.repeat(np.arange(len(slopes)), np.diff(self.operator.indptr))
        values = self.operator.data * slopes[rows] * inner[self.operator.indices]
        pattern = self.operator.indices % count, self.operator.indptr
        return residuals, sparse.csr_array((values, *pattern), shape=(len(slopes), count))

    def _evaluate(self, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model = self.operator @ _with_logarithms(current, self.scale) / self.unit
        measured = self.measured / self.unit
        norm = np.hypot(model, 1.0)
        # A smooth positive part of the slope keeps Rout finite where the model's gds passes through zero.
        positive = np.where(model > 0, model + norm, 1 / (norm + np.abs(model)))
        reciprocal = (measured + np.hypot(measured, 1.0)) / positive
        error = np.choose(self.form, [model - measured, np.arcsinh(model) - np.arcsinh(measured), reciprocal - 1])
        slope = np.choose(self.form, [1.0, 1 / norm, -reciprocal / norm]) / self.unit
        residuals, softening = robust(self.weight * error, self.loss, self.loss_scale)
        return self.share * residuals, self.share * softening * self.weight * slope


def measured_blocks(
    sweeps: Sweeps,
    stage: Stage,
    weights: np.ndarray,
    factors: Mapping[str, np.ndarray] | None = None,
    model_error: float = 1.0,
    known: CurveTerms | None = None,
    for_native: bool = False,
) -> list[MeasuredBlock]:
    """Build the drain-current residuals. Their sum of squares is the mean over devices of the weighted mean square.

    A residual has less weight where its noise exceeds `model_error`, the card's relative error in the currents.
    `known` caches each curve's terms for later stages on the same sweeps.
    """
    largest = float(sweeps.current[weights > 0].max(initial=0.0))
    # Similar devices share a block, so that a parameter which affects few of them leaves whole blocks unchanged.
    ordered = sorted(sweeps.devices, key=lambda device: (device.temp != sweeps.tnom, device.l, device.w))
    devices = [
        list(_curves(sweeps, stage, weights, device, largest, {} if known is None else known)) for device in ordered
    ]
    devices = [curves for curves in devices if curves]
    by_target = {target: weights * (factors or {}).get(target, 1.0) for target in stage.targets}
    if for_native:
        block_size = _native_block_size(sum(len(samples.current) for curves in devices for samples, _ in curves))
    else:
        block_size = _BLOCK_POINTS
    blocks = []
    pending = []
    size = 0
    for curves in devices:
        counts = Counter[str]()
        for _, found in curves:
            counts.update({term.target: len(term.unit) for term in found})
        for samples, found in curves:
            pending.append((samples, found, [(counts[term.target] * len(devices)) ** -0.5 for term in found]))
            size += len(samples.current)
            if size >= block_size:
                blocks.append(_block(sweeps, stage, by_target, pending, model_error))
                pending, size = [], 0
    return [*blocks, _block(sweeps, stage, by_target, pending, model_error)] if pending else blocks


def _native_block_size(points: int) -> float:
    """The block size that gives one small block, or an even number of large ones."""
    alone, largest = _NATIVE_BLOCK_POINTS
    return np.inf if points < alone else points / (2 * np.ceil(points / (2 * largest)))


def parasitic_blocks(data: CvLeakageData, stage: Stage, weights: np.ndarray) -> list[MeasuredBlock]:
    """Build the residuals of C-V or leakage data, averaged over the points.

    They are logarithmic, unless the stage asks for relative errors and the kind of data is scored in percent.
    """
    relative = stage.residual == "relative" and not KINDS[data.name].in_decades
    softness, form = (1.0, DIFFERENCE) if relative else (_LEAKAGE_SOFTNESS, LOGARITHM)
    thinned = np.zeros(len(weights), dtype=bool)
    for number, trace in enumerate(data.traces):
        rows = trace.rows[weights[trace.rows] > 0]
        stride = max(len(rows) // (stage.points_per_curve or len(weights)), 1)
        thinned[rows[number % stride :: stride]] = True
    blocks = []
    for probe in np.unique(data.probes[thinned]).tolist():
        chosen = np.flatnonzero(thinned & (data.probes == probe))
        for rows in np.array_split(chosen, -(-len(chosen) // _BLOCK_POINTS)):
            measured = data.measured[rows]
            block = MeasuredBlock(
                points=data.points[rows],
                operator=sparse.eye_array(len(rows), 2 * len(rows), format="csr"),
                scale=1.0,
                measured=measured,
                unit=softness * np.abs(measured),
                form=np.full(len(rows), form),
                weight=np.ones(len(rows)),
                share=np.sqrt(weights[rows] / weights[thinned].sum()),
                loss=stage.loss,
                loss_scale=stage.loss_scale,
                probe=probe,
            )
            blocks.append(block)
    return blocks


def _curves(
    sweeps: Sweeps, stage: Stage, weights: np.ndarray, device: Device, largest: float, known: CurveTerms
) -> Iterator[tuple[Samples, list[Term]]]:
    targets = tuple(name for name, weight in stage.targets.items() if weight)
    settings = (stage.points_per_curve, stage.by_noise, stage.residual, stage.cleak, targets)
    for number, curve in enumerate(device.curves):
        chosen = weights[curve.rows] > 0
        if chosen.any():
            # Only absolute residuals depend on the largest current.
            key = (curve.rows[0], chosen.tobytes(), largest if stage.residual == "absolute" else 0.0, *settings)
            if key not in known:
                samples = Samples.of(sweeps, stage, curve, number)
                known[key] = samples, terms(sweeps, stage, weights[samples.curve.rows] > 0, samples, largest)
            if known[key][1]:
                yield known[key]


def _block(
    sweeps: Sweeps,
    stage: Stage,
    weights: Mapping[str, np.ndarray],
    curves: list[tuple[Samples, list[Term], list[float]]],
    model_error: float,
) -> MeasuredBlock:
    rows = np.concatenate([samples.curve.rows for samples, _, _ in curves])
    found = [term for _, terms_of_curve, _ in curves for term in terms_of_curve]
    starts = np.cumsum([0, *(len(samples.current) for samples, _, _ in curves)])
    offsets = np.repeat(starts[:-1], [len(terms_of_curve) for _, terms_of_curve, _ in curves])
    sizes = [len(term.unit) for term in found]

    def by_residual(of_terms: Any) -> np.ndarray:
        return np.repeat(of_terms, sizes)

    unit, noise = (np.concatenate([getattr(term, name) for term in found]) for name in ("unit", "noise"))
    form = by_residual([term.form for term in found])
    counts = by_residual([term.positions.shape[1] for term in found])
    weight = by_residual([stage.targets[term.target] for term in found])
    noise_weighted = weight / np.hypot(1.0, weight * noise / model_error)
    # A row's weight multiplies its squared residual.
    own = rows[np.concatenate([term.positions[:, 0] for term in found]) + by_residual(offsets)]
    of_rows = np.array(list(weights.values()))[by_residual([list(weights).index(term.target) for term in found]), own]
    shared = by_residual([share for _, _, shares in curves for share in shares]) * np.sqrt(of_rows)
    shifts = by_residual(offsets + len(rows) * np.array([term.of_logarithms for term in found]))
    columns = np.concatenate([term.positions.ravel() for term in found]) + np.repeat(shifts, counts)
    factors = [term.factors.ravel() for term in found]
    index = np.repeat(np.arange(len(unit)), counts), columns
    operator = sparse.csr_array((np.concatenate(factors), index), shape=(len(unit), 2 * len(rows)))
    current = np.concatenate([samples.current for samples, _, _ in curves])
    scale = sweeps.polarity * _LINEAR_BELOW_FLOOR * sweeps.floor
    measured = operator @ _with_logarithms(sweeps.polarity * current, scale)
    return MeasuredBlock(
        sweeps.points[rows], operator, scale, measured, unit, form, noise_weighted, shared, stage.loss, stage.loss_scale
    )


def _with_logarithms(current: np.ndarray, scale: float) -> np.ndarray:
    return np.concatenate([np.sign(scale) * current, np.arcsinh(current / scale)])
