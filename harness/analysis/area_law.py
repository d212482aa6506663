"""Estimate Pelgrom's area coefficient from device-to-device variation, as a posterior over variance components.

Each value is the sum of fixed effects, a smooth trend, noise of variance A²/2WL, and noise that is independent of
area. A few values may be outliers. The likelihood is the restricted one (REML), so it allows for the variation that the
fixed effects and the trend absorb. Every unknown except A is marginalised on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

# The grids, in units of `Usual`. Steps of 7 % in A resolve the narrowest posterior that the callers' data can give.
_COEFFICIENTS = np.geomspace(0.01, 30, 120)
_TRENDS = np.geomspace(0.01, 30, 12)
# The area-independent noise, relative to the mismatch at the median area.
_FLAT_RATIOS = np.geomspace(0.01, 100, 17)
# The prior probability that a transistor which passed screening is still an outlier.
_OUTLIER_PROBABILITY = 0.01
_MAX_OUTLIERS = 3
_ONE_SIGMA = (0.1587, 0.5, 0.8413)
_UPPER = 0.95


@dataclass(frozen=True)
class Usual:
    """The scales of half-Cauchy priors, which are flat below their scale and allow many times more."""

    coefficient: float
    flat: float
    trend: float
    outlier: float

    def sigma(self, area: float) -> float:
        """The standard deviation for one transistor of this area."""
        return float(np.hypot(self.coefficient / np.sqrt(2 * area), self.flat))


@dataclass(frozen=True)
class AreaLaw:
    coefficient: float
    """The posterior's median."""
    uncertainty: float
    """Half the width of the central 68 % interval."""
    upper: float
    """Its 95th percentile."""
    strays: tuple[int, ...]
    """The indices of the values that were excluded as outliers."""


def freedom(effects: np.ndarray) -> int:
    """The residual degrees of freedom after fitting the fixed effects, which are the columns of `effects`."""
    return len(effects) - int(np.linalg.matrix_rank(effects))


def area_law(
    values: np.ndarray, areas: np.ndarray, effects: np.ndarray, trend: np.ndarray | None, usual: Usual
) -> AreaLaw:
    """Estimate A. `effects` has a column for each fixed effect, and `trend` is a covariance up to a scale factor."""
    outliers: list[int] = []
    while True:
        # Each outlier gets a fixed effect of its own, which removes it from the likelihood.
        known = np.column_stack([effects, np.eye(len(values))[:, outliers]])
        posterior, outlier_probability = _posterior(values, areas, linalg.null_space(known.T), trend, usual)
        # Either of a pair may be the outlier, so the sum of the probabilities decides.
        if outlier_probability.sum() < 0.9 or len(outliers) == _MAX_OUTLIERS or freedom(known) < 3:
            break
        outliers.append(int(outlier_probability.argmax()))
    below = np.cumsum(posterior) - posterior / 2
    low, middle, high, upper = usual.coefficient * np.interp([*_ONE_SIGMA, _UPPER], below, _COEFFICIENTS)
    return AreaLaw(float(middle), float(high - low) / 2, float(upper), tuple(outliers))


def _posterior(
    values: np.ndarray, areas: np.ndarray, contrasts: np.ndarray, trend: np.ndarray | None, usual: Usual
) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each coefficient on the grid, and the probability that each value is the outlier."""
    mismatch = 1 / (2 * areas)
    trends = np.ones(1) if trend is None else _TRENDS
    smooth = contrasts.T @ (np.zeros((len(values),) * 2) if trend is None else trend) @ contrasts
    coefficients = usual.coefficient * _COEFFICIENTS[:, None, None]
    amplitudes = usual.trend * trends[:, None]
    informative = np.square(contrasts).sum(axis=1) > 1e-9
    by_coefficient, by_outlier = [], []
    for flat in _FLAT_RATIOS * np.sqrt(np.median(mismatch)):
        noise = contrasts.T * (mismatch + flat**2) @ contrasts
        # In these directions both covariances are diagonal, whatever their scales.
        eigenvalues, directions = linalg.eigh(smooth, noise)
        directions = contrasts @ directions
        projected = values @ directions
        variances = coefficients**2 + amplitudes**2 * np.maximum(eigenvalues, 0)
        log_no_outlier = -0.5 * (
            (projected**2 / variances + np.log(variances)).sum(axis=-1) + np.linalg.slogdet(noise)[1]
        )
        log_no_outlier += _log_prior(_COEFFICIENTS)[:, None] + _log_prior(trends)
        log_no_outlier += _log_prior(flat * coefficients[..., 0] / usual.flat)
        odds = _log_outlier_odds(projected, variances, directions[informative], usual.outlier)
        joint = log_no_outlier[..., None] + np.concatenate([np.zeros((*log_no_outlier.shape, 1)), odds], axis=-1)
        top = joint.max()
        weights = np.exp(joint - top)
        with np.errstate(divide="ignore"):
            by_coefficient.append(top + np.log(weights.sum(axis=(1, 2))))
            by_outlier.append(top + np.log(weights.sum(axis=(0, 1))))
    outlier_probability = np.zeros(len(values))
    outlier_probability[informative] = special.softmax(by_outlier).sum(axis=0)[1:]
    return special.softmax(by_coefficient).sum(axis=0), outlier_probability


def _log_outlier_odds(projected: np.ndarray, variances: np.ndarray, directions: np.ndarray, scale: float) -> np.ndarray:
    """The log odds that each value is an outlier, whose leave-one-out error is Cauchy rather than normal."""
    precision = (1 / variances) @ np.square(directions).T
    error = (projected / variances) @ directions.T / precision
    log_normal = 0.5 * (np.log(precision / (2 * np.pi)) - precision * error**2)
    return np.log(_OUTLIER_PROBABILITY * scale / np.pi / (scale**2 + error**2)) - log_normal


def _log_prior(ratio: np.ndarray) -> np.ndarray:
    """Half-Cauchy, on a logarithmic grid."""
    return np.log(ratio / (1 + ratio**2))
