"""What a stage compares along one curve: currents, slopes and Early voltages, each with the noise of its reading."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from harness.fitting.cost.stage import Stage
from harness.measurements.accounting import WEAK_DECADES
from harness.measurements.sweeps import Curve, Sweeps
from harness.measurements.tidy.noise_floor import averaged
from harness.quality.metrics.errors import resolves_slope

# The forms of a quantity's error.
DIFFERENCE, LOGARITHM, RECIPROCAL = range(3)
# A logarithm turns linear below this fraction of the measured value, so that a model that is off still has a gradient.
_LOG_SOFTNESS = 0.01
# The logarithm of a slope turns linear within this many standard deviations of zero. Noisy slopes of either sign are
# then usable, and no point has to be selected by its noise.
_RESOLVED = 4
# Slopes are differenced over at least this fraction of a sweep on each side.
_SLOPE_SPAN = 1 / 40
# The `gds` and `early` targets treat a curve as flat if its relative rise over the whole sweep is below these.
_FLAT_FOR_GDS, _FLAT_FOR_EARLY = 0.03, 3e-4
# Windows as fractions of the highest Vds. A curve that rises by more than _SATURATED over one is not saturated there.
_EARLY_WINDOWS = ((0.3, 0.55), (0.5, 0.8), (0.7, 1.0))
_SATURATED = 0.25


@dataclass(frozen=True)
class Samples:
    """The points of a curve that a stage simulates, with their measured currents and noise."""

    curve: Curve
    current: np.ndarray
    sigma: np.ndarray

    @classmethod
    def of(cls, sweeps: Sweeps, stage: Stage, curve: Curve, number: int) -> "Samples":
        current = sweeps.current[curve.rows]
        sigma = sweeps.noise[curve.rows] if stage.by_noise else np.zeros(len(current))
        stride = len(current) // stage.points_per_curve if stage.points_per_curve else 1
        if stride <= 1:
            return cls(curve, current, sigma)
        # Each curve starts at a different offset, so that together they still sample every bias.
        kept = (number % stride if curve.swept != "vd" else 0) + stride * np.arange(len(current) // stride)
        thinned = Curve(curve.rows[kept], curve.swept if len(kept) > 2 else None, curve.x[kept])
        return cls(thinned, *averaged(current, sigma, kept, stride if stage.by_noise and curve.is_even else 0))


@dataclass(frozen=True)
class Term:
    """One target's quantities along one curve. Each is a weighted sum of currents, or of their logarithms."""

    target: str
    positions: np.ndarray
    """Indices into the curve, with a row for each quantity. The quantity has the weight of its row's first point."""
    factors: np.ndarray
    unit: np.ndarray
    form: int
    noise: np.ndarray
    """The standard deviation of each quantity's error."""
    of_logarithms: bool = False


def terms(sweeps: Sweeps, stage: Stage, chosen: np.ndarray, samples: Samples, largest: float) -> list[Term]:
    """The stage's terms on one curve. `chosen` marks the samples in its region, whose highest current is `largest`."""
    found = list(_currents(sweeps, stage, chosen, samples, largest))
    if samples.curve.swept in ("vg", "vd"):
        found += _slopes(sweeps, stage, chosen, samples)
    if samples.curve.swept == "vd" and stage.targets.get("early"):
        found += _early_voltages(sweeps, chosen, samples)
    return [term for term in found if stage.targets.get(term.target) and len(term.unit)]


def _currents(sweeps: Sweeps, stage: Stage, chosen: np.ndarray, samples: Samples, largest: float) -> Iterator[Term]:
    rows, current = samples.curve.rows, samples.current
    strong = chosen & sweeps.strong[rows]
    weak = (
        chosen
        & ~strong
        & sweeps.above_leakage[rows]
        & (current >= 10.0 ** -(WEAK_DECADES + 1) * sweeps.onset_current[rows])
    )
    # The plain sum over points of the papers. Only an error relative to the current needs a current above the noise.
    every = chosen & (sweeps.usable[rows] | (stage.residual in ("absolute", "mixed")))
    # The corner spread is already in the rows' weights.
    form = "log" if stage.residual == "corner" else stage.residual
    unit = {
        "log": np.maximum(_LOG_SOFTNESS * current, sweeps.floor / 10),
        "relative": current,
        "mixed": np.maximum(np.abs(current), stage.cleak or sweeps.onset_current[rows]),
        "absolute": np.full(len(rows), largest),
    }[form]
    scale = np.hypot(current, unit) if form == "log" else unit
    kind = LOGARITHM if form == "log" else DIFFERENCE
    for target, mask in (("id", strong), ("weak", weak), ("all", every)):
        at = np.flatnonzero(mask)[:, None]
        yield Term(target, at, np.ones(at.shape), unit[mask], kind, samples.sigma[mask] / scale[mask])


def _slopes(sweeps: Sweeps, stage: Stage, chosen: np.ndarray, samples: Samples) -> Iterator[Term]:
    curve, current = samples.curve, samples.current
    span = max(int(_SLOPE_SPAN * len(current)), 1) if stage.by_noise else 1
    positions, factors = _differences(curve.x, span)
    slope = (factors * current[positions]).sum(axis=1)
    sigma = np.linalg.norm(factors * samples.sigma[positions], axis=1)
    strong, usable = (chosen & each[curve.rows] for each in (sweeps.strong, sweeps.usable))

    def term(target: str, mask: np.ndarray, unit: np.ndarray, form: int, scale: np.ndarray) -> Term:
        return Term(target, positions[mask], factors[mask], unit[mask], form, sigma[mask] / scale[mask])

    if curve.swept == "vg":
        if slope.max() > 0:
            peak = np.full(len(slope), slope.max())
            yield term("gm", strong, peak, DIFFERENCE, peak)
        return
    resolved = usable & resolves_slope(sweeps, curve.rows, curve.x) & (slope > 0)
    yield term("rout", resolved, 10 * _LOG_SOFTNESS * slope, RECIPROCAL, slope)
    if not stage.by_noise:
        yield term("gds", resolved & strong, _LOG_SOFTNESS * slope, LOGARITHM, slope)
        return
    unit = np.hypot(_RESOLVED * sigma, _FLAT_FOR_GDS * current / np.ptp(curve.x))
    yield term("gds", strong, unit, LOGARITHM, np.hypot(slope, unit))


def _differences(x: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions and factors of each point's central difference."""
    own = np.arange(len(x))
    before, after = np.maximum(own - span, 0), np.minimum(own + span, len(x) - 1)
    return np.column_stack([own, before, after]), np.array([0.0, -1.0, 1.0]) / (x[after] - x[before])[:, None]


def _early_voltages(sweeps: Sweeps, chosen: np.ndarray, samples: Samples) -> Iterator[Term]:
    """The slope of a straight line fitted to ln Id against Vds, which is the reciprocal of the Early voltage."""
    rows = samples.curve.rows
    vds = sweeps.vds[rows]
    conducts = chosen & sweeps.usable[rows] & (samples.current > 0.01 * sweeps.onset_current[rows])
    for low, high in _EARLY_WINDOWS:
        at = np.flatnonzero((vds >= 0.999 * low * vds[-1]) & (vds <= 1.001 * high * vds[-1]))
        if len(at) < 3 or not conducts[at].all():
            continue
        offset = vds[at] - vds[at].mean()
        factors = offset / (offset @ offset)
        current = samples.current[at]
        slope = factors @ np.log(current)
        sigma = np.linalg.norm(factors * samples.sigma[at] / current)
        unit = np.hypot(_RESOLVED * sigma, _FLAT_FOR_EARLY / vds[-1])
        # A current that falls by more than its noise shows self-heating, and has no Early voltage.
        if -unit < slope < _SATURATED / np.ptp(vds[at]):
            noise = np.array([sigma / np.hypot(slope, unit)])
            yield Term("early", at[None], factors[None], np.array([unit]), LOGARITHM, noise, of_logarithms=True)
