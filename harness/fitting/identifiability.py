"""From a Jacobian to the Hessian's spectrum, standard errors, correlations, and plain words about them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

# Among columns of unit length, a singular value below this is zero but for rounding.
_SINGULAR = 1e-7
_STRONG_CORRELATION = 0.99
_MOST_PAIRS = 8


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
        findings.append(f"No effect on this data, or zero: {', '.join(names[~active])}.")
    if (vague := errors > 1).any():
        findings.append(f"Standard error larger than the value: {', '.join(names[vague])}.")
    strength = np.triu(np.nan_to_num(np.abs(correlations)), k=1)
    pairs = sorted(zip(*np.nonzero(strength > _STRONG_CORRELATION), strict=True), key=lambda pair: -strength[pair])
    if pairs:
        listed = "; ".join(f"{names[a]} and {names[b]} ({correlations[a, b]:+.3f})" for a, b in pairs[:_MOST_PAIRS])
        more = f"; and {len(pairs) - _MOST_PAIRS} more pairs" if len(pairs) > _MOST_PAIRS else ""
        findings.append(f"Hard to tell apart, with their correlation: {listed}{more}.")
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
    """Inflated for the correlation of neighbouring residuals: a model's error is smooth, so points are not
    independent."""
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
