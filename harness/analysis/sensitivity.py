"""Which parameters the data determines: the ±10 % table and the Hessian of Rykken et al. (1985)."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg

from harness._util.summaries import Brief, Summarised, counted, figure, some
from harness.analysis.sampling import GOLDEN
from harness.cards.card import Card
from harness.cards.engine import Engine, Simulator, unwrap
from harness.core.bias_points import BiasPoints
from harness.errors import SimulationError
from harness.measurements.sweeps import Curve, Device, Sweeps
from harness.native.engine import NativeEngine, derivatives, is_differentiable
from harness.quality.metrics.errors import rms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Among columns of unit length, a singular value below this is zero but for rounding.
_SINGULAR = 1e-7
_STRONG_CORRELATION = 0.99
_MOST_PAIRS = 3
# More points than this add time but no information. Whole curves are taken, from all devices.
_MOST_POINTS = 6000
_DIFFERENCE_STEP = 1e-4
_FACTORS = (0.9, 1.1)


@dataclass(frozen=True)
class Identifiability:
    """Errors and correlations are nan for a parameter that is fixed, or that the data does not determine."""

    eigenvalues: np.ndarray
    eigenvectors: np.ndarray
    relative_errors: np.ndarray
    correlations: np.ndarray
    findings: tuple[str, ...]


def identify(
    jacobian: np.ndarray, residuals: np.ndarray, labels: Sequence[str], fixed: Sequence[bool]
) -> Identifiability:
    """`jacobian` has a column for the relative change of each parameter, and its rows follow the curves."""
    count = len(labels)
    square = np.linalg.qr(np.vstack([jacobian, np.zeros((count, count))]), mode="r")
    _, singular, vectors = np.linalg.svd(square)
    # An eigenvector's sign is arbitrary; this makes its first large component positive.
    leading = (np.abs(vectors) > 0.99 * np.abs(vectors).max(axis=1, keepdims=True)).argmax(axis=1)
    vectors *= np.sign(vectors[np.arange(count), leading])[:, None]

    lengths = np.linalg.norm(square, axis=0)
    active = lengths > 1e-12 * lengths.max(initial=0.0)
    unit = square / np.where(active, lengths, np.inf)
    covariance = _covariance(unit, active & ~np.array(fixed))
    sigma = np.sqrt(np.diag(covariance))
    correlations = covariance / np.outer(sigma, sigma)
    errors = np.sqrt(_noise_variance(residuals, count)) * sigma / np.where(active, lengths, np.nan)

    names = np.array(labels)
    findings = list(_inseparable(unit[:, active], lengths[active], names[active]))
    if not active.all():
        # Listed in full, since no table marks these.
        findings.append(f"No effect on this data, or zero: {', '.join(names[~active])}.")
    uncertain = names[errors > 1].tolist()
    if uncertain:
        findings.append(f"Standard error larger than the value: {some(uncertain)}.")
    strength = np.triu(np.nan_to_num(np.abs(correlations)), k=1)
    pairs = sorted(zip(*np.nonzero(strength > _STRONG_CORRELATION), strict=True), key=lambda pair: -strength[pair])
    if pairs:
        listed = "; ".join(f"{names[a]} and {names[b]} ({correlations[a, b]:+.3f})" for a, b in pairs[:_MOST_PAIRS])
        more = f"; and {len(pairs) - _MOST_PAIRS} more pairs" if len(pairs) > _MOST_PAIRS else ""
        findings.append(f"Strongly correlated: {listed}{more}.")
    return Identifiability(2 * singular**2, vectors, errors, correlations, tuple(findings))


def _covariance(unit: np.ndarray, free: np.ndarray) -> np.ndarray:
    covariance = np.full(unit.shape, np.nan)
    if free.any():
        _, singular, vectors = np.linalg.svd(unit[:, free], full_matrices=False)
        null = singular < _SINGULAR
        scaled = vectors[~null] / singular[~null, None]
        scaled[:, np.linalg.norm(vectors[null], axis=0) > 1e-3] = np.nan
        covariance[np.ix_(free, free)] = scaled.T @ scaled if len(scaled) else np.nan
    return covariance


def _noise_variance(residuals: np.ndarray, parameters: int) -> float:
    """The residuals' variance, inflated for their autocorrelation, since a model's error is smooth along a curve."""
    total = float(residuals @ residuals)
    lag = float(np.clip(residuals[1:] @ residuals[:-1] / total, 0.0, 0.99)) if total else 0.0
    return total / max(len(residuals) - parameters, 1) * (1 + lag) / (1 - lag)


def _inseparable(unit: np.ndarray, lengths: np.ndarray, names: np.ndarray) -> Iterator[str]:
    """One sentence for each column that the others reproduce exactly."""
    if not len(names):
        return
    _, triangle, order = linalg.qr(unit, mode="economic", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > _SINGULAR).sum())
    mixes = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    for column, mix in zip(order[rank:], mixes.T, strict=True):
        shares = dict(zip(order[:rank][np.abs(mix) > 1e-4], mix[np.abs(mix) > 1e-4], strict=True))
        group = names[sorted([column, *shares])]
        power = next((share * lengths[column] / lengths[other] for other, share in shares.items()), 0.0)
        if len(group) == 2 and abs(abs(power) - 1) < 1e-3:
            yield f"Only the {'product' if power > 0 else 'ratio'} of {group[0]} and {group[1]} is determined."
        elif len(group) > 1:
            yield f"The data cannot separate {', '.join(group[:-1])} and {group[-1]}: they trade off exactly."


@dataclass(frozen=True)
class Response:
    """The measured curve on which a parameter acts most, with the model at 0.9, 1 and 1.1 times the parameter."""

    device: str
    swept: str
    x: np.ndarray
    measured: np.ndarray
    model: tuple[np.ndarray, np.ndarray, np.ndarray]
    size_and_temperature: str = ""


@dataclass(frozen=True)
class ParameterSensitivity:
    name: str
    value: float
    rms_low: float | None
    rms_high: float | None
    """The RMS strong-inversion error in % at 0.9 and at 1.1 times the value; None if that cannot be simulated."""
    standard_error: float | None
    """None if the data does not determine the parameter at all."""
    at_bound: bool


@dataclass(frozen=True, repr=False)
class Sensitivity(Summarised):
    """Which of a card's parameters the data determines.

    Attributes:
        findings: The conclusions, as sentences.
        parameters: Each with `name`, `value`, `standard_error`, `at_bound`, and as `rms_low` and `rms_high` the error
            in % at 0.9 and at 1.1 times the value.
        ranked: The same parameters, with the most influential first.
        rms: The RMS error of the unchanged card in strong inversion, in %.
        points: How many measured points were used.
        eigenvalues: Those of the Hessian in relative changes of the parameters, largest first.
        eigenvectors: A row for each eigenvalue, and a column for each parameter.
        correlations: Between the parameters' errors, in the order of `parameters`.
        responses: For each parameter, the curve on which it acts most.
    """

    rms: float | None
    points: int
    parameters: tuple[ParameterSensitivity, ...]
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray
    correlations: np.ndarray
    findings: tuple[str, ...]
    responses: Mapping[str, Response]

    @property
    def ranked(self) -> list[ParameterSensitivity]:
        return sorted(self.parameters, key=lambda each: -max(each.rms_low or 0.0, each.rms_high or 0.0))

    def direction(self, index: int) -> str:
        """An eigenvector's main components, as text."""
        vector = self.eigenvectors[index]
        leading = [position for position in np.argsort(-np.abs(vector))[:5] if abs(vector[position]) >= 0.15]
        return "  ".join(f"{vector[position]:+.2f} {self.parameters[position].name}" for position in leading)

    def as_json(self) -> dict[str, Any]:
        return {
            "rms": self.rms,
            "points": self.points,
            "findings": list(self.findings),
            "parameters": [asdict(each) for each in self.parameters],
            "eigenvalues": self.eigenvalues.tolist(),
            "eigenvectors": np.round(self.eigenvectors, 4).tolist(),
            "correlations": [
                [None if np.isnan(each) else round(each, 4) for each in row] for row in self.correlations.tolist()
            ],
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, with the most influential first."""
        numbers = dict.fromkeys(("rms_low", "rms_high", "standard_error"), float)
        return pd.DataFrame(map(asdict, self.ranked)).astype(numbers).set_index("name")

    def plot(self) -> "Figure":
        """A matplotlib figure of the parameters that matter most: the error when each moves, and their correlations."""
        return figure("sensitivity_plot", self)

    def _brief(self) -> Brief:
        title = f"Sensitivity of {counted(len(self.parameters), 'parameter')}, over {counted(self.points, 'point')}"
        ranked = f"Most influential: {some([each.name for each in self.ranked])}"
        return Brief(title, [ranked, *self.findings], {"Parameters": self.to_frame()})


def analyse(
    card: Card, sweeps: Sweeps, names: Sequence[str], engine: Engine, fixed: Collection[str] = ()
) -> Sensitivity:
    """The standard errors treat the `fixed` parameters as known. All other results include them."""
    curves = _sample(sweeps)
    rows = np.concatenate([curve.rows for _, curve in curves])
    points = sweeps.points[rows]
    measured = sweeps.polarity * sweeps.current[rows]
    strong = sweeps.strong[rows]
    simulate = engine.prepare(points)
    nominal = unwrap(simulate([card])[0])
    moved = simulate([card.scaled(name, factor) for name in names for factor in _FACTORS])

    def error(outcome: Any) -> float | None:
        return None if isinstance(outcome, SimulationError) else rms(100 * (outcome[strong] / measured[strong] - 1))

    counted = sweeps.above_leakage[rows]
    # Relative to the larger of the two, so that a model that is far off somewhere does not dominate.
    size = np.maximum(np.abs(measured), np.abs(nominal))[counted]
    slopes = _slopes(card, names, points, simulate, isinstance(engine, NativeEngine))
    labels = [getattr(card.definition.parameters.get(name), "label", None) or name for name in names]
    known: Identifiability = identify(
        slopes[:, counted].T / size[:, None],
        (nominal - measured)[counted] / size,
        labels,
        [name in fixed for name in names],
    )
    parameters = []
    responses: dict[str, Response] = {}
    for index, name in enumerate(names):
        low, high = moved[2 * index : 2 * index + 2]
        value = card.models[0].get(name, 0.0)
        relative = known.relative_errors[index]
        error_bar = None if np.isnan(relative) else float(relative * abs(value))
        parameters.append(ParameterSensitivity(name, value, error(low), error(high), error_bar, _at_bound(card, name)))
        if isinstance(low, np.ndarray) and isinstance(high, np.ndarray):
            responses |= _response(name, sweeps, curves, strong, (low, nominal, high))
    findings = list(known.findings)
    bounded = [each.name for each in parameters if each.at_bound]
    if bounded:
        findings.append(f"On a bound, so set by the bound and not by the data: {some(bounded)}.")
    matrices = known.eigenvalues, known.eigenvectors, known.correlations
    return Sensitivity(error(nominal), len(rows), tuple(parameters), *matrices, tuple(findings), responses)


def _sample(sweeps: Sweeps) -> list[tuple[Device, Curve]]:
    curves = [
        (device, curve)
        for device in sweeps.devices
        for curve in device.curves
        if sweeps.above_leakage[curve.rows].any()
    ]
    fraction = _MOST_POINTS / sum(len(curve.rows) for _, curve in curves)
    # Steps of the golden ratio cannot alias with the repeating pattern of the biases.
    return [each for index, each in enumerate(curves) if index * GOLDEN % 1 < fraction]


def _slopes(card: Card, names: Sequence[str], points: BiasPoints, simulate: Simulator, is_native: bool) -> np.ndarray:
    """The change of each current for a relative change of each parameter."""
    if is_native and is_differentiable(card) and not card.bins:
        return derivatives(card, names, points)[1] * np.array([[card.parameters[name]] for name in names])
    outcomes = simulate([card.scaled(name, 1 + sign * _DIFFERENCE_STEP) for name in names for sign in (1, -1)])
    return np.array(
        [
            (unwrap(up) - unwrap(down)) / (2 * _DIFFERENCE_STEP)
            for up, down in zip(outcomes[::2], outcomes[1::2], strict=True)
        ]
    )


def _at_bound(card: Card, name: str) -> bool:
    row = card.definition.parameters.get(name)
    if row is None or name not in card.parameters:
        return False
    value = card.parameters[name] * (card.polarity if row.signed else 1)
    return any(
        abs(value - bound) < 2e-3 * row.typical_change * (bound if row.scale == "log" else 1) for bound in row.bounds
    )


def _response(
    name: str, sweeps: Sweeps, curves: list[tuple[Device, Curve]], strong: np.ndarray, models: tuple[np.ndarray, ...]
) -> dict[str, Response]:
    starts = np.cumsum([0, *(len(curve.rows) for _, curve in curves)])
    change = np.maximum.reduceat(np.abs(models[2] - models[0]) * strong, starts[:-1])
    visible = change / np.maximum.reduceat(np.abs(models[1]) + 1e-30, starts[:-1])
    # Curves in strong inversion are preferred, since one that barely conducts exaggerates every effect.
    index = int(np.argmax(visible * np.add.reduceat(strong.astype(float), starts[:-1]) / np.diff(starts)))
    device, curve = curves[index]
    if curve.swept is None or not visible[index]:
        return {}
    low, nominal, high = (sweeps.polarity * each[starts[index] : starts[index + 1]] for each in models)
    measured = sweeps.current[curve.rows]
    unnamed = replace(device, name="", die=None)
    return {name: Response(device.label, curve.swept, curve.x, measured, (low, nominal, high), unnamed.label)}


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    unit: str
    meaning: str
    origin: str
    """fitted, direct, assumed, estimated, held, borrowed, start, default, or setting for a switch."""
    standard_error: float | None
    at_bound: bool


def estimates(card: Card, origins: Mapping[str, str], sensitivity: Sensitivity | None) -> tuple[Estimate, ...]:
    examined = {each.name: each for each in sensitivity.parameters} if sensitivity else {}
    found = []
    for name, value in card.parameters.items():
        row = card.definition.parameters.get(name)
        each = examined.get(name)
        described = (row.unit, row.meaning) if row else ("", "")
        certainty = (each.standard_error, each.at_bound) if each else (None, False)
        found.append(Estimate(name, value, *described, origins.get(name, "setting"), *certainty))
    return tuple(found)
